"""One frame's normalised channels and their features, kept between updates."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...filters.brightness import Relief
from ...filters.exposure import BLUR, ChannelSample, Exposure, sample_channel, sample_pixels, without_hot_pixels
from ...filters.features import filter_bank, layout
from ...graphs.graph import lattice_of
from ...images.arrays import to_host
from ...images.picture import Picture
from ...images.resolution import zoom_of
from ...runtime.launch import placed
from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ...runtime.threads import thread_map
from ...solvers.topology import Lattice

SAMPLED = 6000  # pixels that stand for the frame
BOUNDARY_FLOOR = 0.03  # no boundary is free, so the strongest edge still has to be short
NEIGHBOURHOOD = 16.0  # pixels; an edge is strong or weak beside the others within about this


class Normalisation(NamedTuple):
    """What brings an image's own values to the classifier's: ``(value / shading - level) / gain``."""

    level: np.ndarray
    gain: np.ndarray
    shading: np.ndarray  # (terms, channels), of the logarithm
    extent: np.ndarray  # the centre and the half-width in the world, along Y and X, of the image that it was fitted to

    def terms(self, y: np.ndarray, x: np.ndarray) -> list[np.ndarray]:
        """Two tilts and a vignette, at places in the world."""
        y = (y - self.extent[0, 0]) / self.extent[1].max()
        x = (x - self.extent[0, 1]) / self.extent[1].max()
        return [y, x, y * y + x * x]


class ChannelChoice(NamedTuple):
    """The channels that a model reads."""

    channels: np.ndarray  # those that it uses
    limits: np.ndarray  # (2, channels): debris is clipped to a little beyond what training saw

    def layout(self, ndim: int) -> list[tuple[str, int]]:
        return layout(ndim) * len(self.channels)


class FeatureStack:
    def __init__(self, picture: Picture, pixel_size: float = 0.0) -> None:
        """`pixel_size` is the model's, in metres; 0 where it is not known."""
        self.picture = picture
        self.space = picture.space
        self.zoom = zoom_of(picture.image, pixel_size)
        self.steps = tuple(self.zoom * step for step in self.space.spacing)
        self.sample = sample_pixels(self.space, SAMPLED)
        low, high = (np.broadcast_to(end, picture.data.shape[-1]) for end in picture.value_range)
        self._low = low
        self._span = np.where(high > low, high - low, 1.0)
        self._key = b""
        self.backend = "cpu"
        self._lattice: tuple[Lattice, float] | None = None

    @cached_property
    def channels(self) -> list[np.ndarray]:
        data = self.picture.data
        shape = self.space.shape
        volumes = (np.ascontiguousarray(data[..., c]).reshape(-1, *shape[-2:]) for c in range(data.shape[-1]))
        return thread_map(lambda volume: without_hot_pixels(volume).reshape(shape), volumes)

    @cached_property
    def samples(self) -> list[ChannelSample]:
        def of(c: int) -> ChannelSample:
            plane = self.channels[c]
            return sample_channel(plane, self.blurred(plane, BLUR), self.space, self.steps, self._low[c], self._span[c])

        return thread_map(of, range(len(self.channels)))

    def samples_under(self, norm: Normalisation) -> list[ChannelSample]:
        """With the shading divided out."""

        def of(c: int) -> ChannelSample:
            plane = ((self.channels[c] + self._low[c] / self._span[c]) / self._shade(c, norm)).astype(np.float32)
            return sample_channel(plane, self.blurred(plane, BLUR), self.space, self.steps, 0.0, self._span[c])

        return thread_map(of, range(len(self.channels)))

    @cached_property
    def summaries(self) -> np.ndarray:
        """``(channels, 3, pixels)``: brightness, contrast and texture, by which channels are judged."""

        def of(plane: np.ndarray) -> np.ndarray:
            fine = self.blurred(plane, BLUR)
            wide, texture = (
                ndimage.uniform_filter(each, [2 * round(6 / s) + 1 for s in self.steps])
                for each in (fine, np.abs(plane - fine))
            )
            return np.stack([fine, fine - wide, texture]).reshape(3, -1)

        return np.stack(thread_map(of, self.channels))

    def relief_at(self, pixels: np.ndarray, channels: np.ndarray) -> Relief:
        own = Relief._make(each[:, channels] for each in self._relief.at(pixels))
        return own.rescaled(self._span[channels], self._low[channels])

    @cached_property
    def _relief(self) -> Relief:
        return Relief.of_planes(self.channels, self.steps)

    def blurred(self, plane: np.ndarray, scale: float) -> np.ndarray:
        sigmas = [scale / step if scale > 0.2 * step else 0.0 for step in self.steps]
        return np.asarray(ndimage.gaussian_filter(plane, sigmas, truncate=3))

    def world(self, pixels: np.ndarray | None = None) -> list[np.ndarray]:
        """Y and X of some pixels, or of all as arrays that broadcast."""
        image = self.picture.image
        shape = self.space.outer_shape
        index = np.indices(shape, sparse=True) if pixels is None else np.unravel_index(pixels, shape)
        places = dict(zip(image.label_axes, index, strict=True))
        geometry = image.geometry
        return [geometry["origin"].get(a, 0) + geometry["scale"].get(a, 1) * places.get(a, 0 * index[0]) for a in "YX"]

    def values(self, pixels: np.ndarray) -> np.ndarray:
        """``(pixels, channels)``, in the image's own units."""
        return np.asarray(self._low + self._span * np.stack([each.ravel()[pixels] for each in self.channels], 1))

    @cached_property
    def exposure(self) -> Exposure:
        return Exposure.of([self.samples])

    @cached_property
    def _ends(self) -> np.ndarray:
        return np.asarray(self._low + self._span * np.array([[each.min(), each.max()] for each in self.channels]).T)

    def own_limits(self, norm: Normalisation) -> np.ndarray:
        low, high = (self._ends - norm.level) / norm.gain
        return np.stack([low - (high - low), high + (high - low) / 2])

    def compute(self, choice: ChannelChoice, norm: Normalisation, monitor: Monitor) -> None:
        """Normalise the chosen channels, and set `features`, ``(pixels, features)``."""
        if (key := b"".join(np.asarray(part).tobytes() for part in (*choice, *norm, self.backend))) == self._key:
            return
        count = len(choice.layout(len(self.steps)))
        self._key = b""
        self._lattice = None
        self.features = np.empty((0, 0), np.int16)
        require_memory((2.0 * count + 100) * self.space.size, f"Classifying shape {self.space.outer_shape}")
        self.normalised = [self._normalised_channel(c, choice, norm) for c in choice.channels.tolist()]
        self.features = filter_bank([placed(plane, self.backend) for plane in self.normalised], self.steps, monitor)
        self._key = key

    def features_at(self, pixels: np.ndarray) -> np.ndarray:
        return to_host(self.features[pixels])

    def lattice(self, mean_step: float = 0.0) -> tuple[Lattice, float]:
        """Boundaries are cheap across steps that stand out from those nearby, so faint things have edges too.

        Also returns the mean step, which a model passes back so that an empty field's noise gives no edges.
        """
        if self._lattice is None or mean_step not in (0.0, self._lattice[1]):
            guides = thread_map(lambda channel: self.blurred(channel, 1.0), self.normalised)
            squares = [
                sum((np.diff(each, axis=a, append=each.take([-1], a)) / np.float32(step)) ** 2 for each in guides)
                / len(guides)
                for a, step in enumerate(self.steps)
            ]
            strength = np.sqrt(sum(squares) / len(squares))
            usual = mean_step or float(strength.ravel()[self.sample].mean()) + 1e-6
            nearby = ndimage.uniform_filter(strength, [2 * round(1.7 * NEIGHBOURHOOD / s) + 1 for s in self.steps])
            scale = -0.5 / (0.8 * nearby * nearby + np.float32(0.2 * usual**2))
            lattice = lattice_of(self.space)
            for weights, square in zip(lattice.weights, squares, strict=True):
                weights *= BOUNDARY_FLOOR + (1 - BOUNDARY_FLOOR) * np.exp(np.maximum(square * scale, -20))
            self._lattice = lattice, usual
        return self._lattice

    def _shade(self, c: int, norm: Normalisation) -> np.ndarray:
        logs = sum(a * term for a, term in zip(norm.shading[:, c], norm.terms(*self.world()), strict=True))
        return np.broadcast_to(np.exp(logs), self.space.outer_shape).reshape(self.space.shape)

    def _normalised_channel(self, c: int, choice: ChannelChoice, norm: Normalisation) -> np.ndarray:
        gain = norm.gain[c]
        plane = self.channels[c] * np.float32(self._span[c] / gain)
        if norm.shading[:, c].any():
            shade = 1 / self._shade(c, norm)
            plane = (plane * shade + (self._low[c] * shade - norm.level[c]) / gain).astype(np.float32)
        else:
            plane += np.float32((self._low[c] - norm.level[c]) / gain)
        return np.asarray(plane.clip(*choice.limits[:, c].astype(np.float32)))
