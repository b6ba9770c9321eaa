"""An image's brightness and contrast, measured so that neither debris nor the number of things in view counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..images.picture import Space
from ..runtime.jit import kernel

BLUR = 1.5  # pixels, for slopes
NOISE_SLOPE = 0.34  # four deviations of the slope that white noise of deviation 1 leaves after that blur
EDGE_WIDTH = 6.0  # turns a slope into the height of its step
N_SAMPLED = 2**18  # pixels
NOISE_LIKE = 8.0  # typical edge over quiet slope, below which there may be nothing but noise
REACHES = 4.0, 12.0  # pixels, of two Laplacians, whose ratio is the coarseness
FINE = 1.6  # white noise has a coarseness of 1.2, and noise that is blurred by a pixel 1.35


class ChannelSample(NamedTuple):
    """One channel at a sample of pixels, in the image's own units."""

    values: np.ndarray
    slopes: np.ndarray
    grain: np.ndarray  # what is left of a pixel beside its neighbours
    laplacians: np.ndarray  # (fewer pixels, reaches)


class Exposure(NamedTuple):
    """An entry per channel, in the image's own units. A stored model may not know its grain and coarseness."""

    level: np.ndarray  # the median
    edge: np.ndarray  # the slope of a typical edge; 0 where there is none
    noise: np.ndarray  # the slope of the flat parts, which is noise
    grain: np.ndarray | None  # the deviation of white noise that would be as rough
    coarseness: np.ndarray | None  # a ratio: how much more the image varies over long distances than over short ones

    @classmethod
    def of(cls, parts: Sequence[Sequence[ChannelSample]]) -> "Exposure":
        channels = (
            [np.concatenate(each) for each in zip(*samples, strict=True)] for samples in zip(*parts, strict=True)
        )
        return cls(*np.array([_measure(*channel) for channel in channels]).T)

    def known(self) -> list[np.ndarray]:
        return [each for each in self if each is not None]

    def as_noise(self) -> "Exposure":
        """With no edges in the channels whose edges might be noise."""
        return self._replace(edge=np.where(self.edge < NOISE_LIKE * self.noise, 0.0, self.edge))

    def is_empty(self, trained: "Exposure") -> np.ndarray:
        """For each channel, whether it shows nothing but noise, where the training image showed more."""
        with np.errstate(all="ignore"):
            clarity = self.edge / self.noise
            usual = trained.edge / trained.noise
        noise_like = clarity < NOISE_LIKE
        plainer = usual > 2.5 * clarity
        if self.coarseness is not None:
            # A crowded field has no quiet parts for its edges to stand out from either, but it is coarse.
            noise_like &= self.coarseness < FINE
            if trained.coarseness is not None:
                plainer |= trained.coarseness > 1.2 * self.coarseness
        return np.asarray((self.edge == 0) | (trained.edge == 0) | (noise_like & plainer))

    def gain_ratios(self, other: "Exposure") -> np.ndarray:
        """Edges give the scale. In a field with none, the noise does, and ends up no stronger than it is here."""
        noise = other.noise / self.noise
        if self.grain is not None and other.grain is not None:
            noise = np.fmax(noise, other.grain / self.grain)
        return np.where(other.is_empty(self), noise, other.edge / self.edge)

    def gains(self, trained: "Exposure", photo: bool) -> np.ndarray:
        """What to divide by, so that this image has the contrast that the `trained` one had."""
        with np.errstate(all="ignore"):
            ratios = trained.gain_ratios(self)
        known = np.isfinite(ratios) & (ratios > 0)
        shared = np.exp(np.log(ratios[known]).mean()) if known.any() else 1.0  # a photo's colours keep their balance
        own = np.where(trained.edge > 0, trained.edge, np.where(trained.noise > 0, 6 * trained.noise, 1.0))
        return np.asarray(EDGE_WIDTH * own * np.where(known & (not photo), ratios, shared))


def sample_channel(
    plane: np.ndarray, blurred: np.ndarray, space: Space, steps: Sequence[float], low: float, span: float
) -> ChannelSample:
    """`plane` and `blurred` are in [0, 1], which stands for ``low`` to ``low + span``."""
    pixels = sample_pixels(space, N_SAMPLED)
    places = np.unravel_index(pixels, space.shape)

    def at(values: np.ndarray, *moves: tuple[int, int], every: int = 1) -> np.ndarray:
        index = [each[::every] for each in places]
        for axis, move in moves:
            index[axis] = np.clip(index[axis] + move, 0, space.shape[axis] - 1)
        return np.asarray(values[tuple(index)], np.float64)

    y, x = sorted(range(len(steps)), key=lambda axis: (steps[axis], -axis))[:2]  # the two finest axes
    slopes = np.hypot(*((at(blurred, (a, 1)) - at(blurred, (a, -1))) / (2 * steps[a]) for a in (y, x)))
    grain = np.abs(at(plane, (y, 1), (x, 1)) - at(plane, (y, 1)) - at(plane, (x, 1)) + at(plane)) / 2

    def laplacian(reach: float) -> np.ndarray:
        every = 1 + len(pixels) // 2**15
        moves = [(a, s * max(round(reach / steps[a]), 1)) for a in (y, x) for s in (1, -1)]
        return np.asarray(sum(at(blurred, move, every=every) for move in moves) - 4 * at(blurred, every=every))

    laplacians = np.stack([laplacian(reach) for reach in REACHES], 1)
    return ChannelSample(low + span * at(blurred), span * slopes, span * grain * min(steps), span * laplacians)


def sample_pixels(space: Space, count: int) -> np.ndarray:
    """Flat indices, rising, of a seeded sample of the pixels that count."""
    pool = None if space.valid is None or not space.valid.any() else np.flatnonzero(space.valid)
    size = space.size if pool is None else len(pool)
    jitter = np.random.default_rng(0).random(count)
    chosen = np.arange(size) if size <= count else ((np.arange(count) + jitter) * (size / count)).astype(np.int64)
    return chosen if pool is None else pool[chosen]


def _measure(values: np.ndarray, slopes: np.ndarray, grain: np.ndarray, laplacians: np.ndarray) -> tuple[float, ...]:
    """A typical edge is the median of the slopes that are above the noise and above half of that median."""
    noise = 1.25 * np.minimum(grain, 3 * grain.mean()).mean()
    slopes = np.sort(slopes)
    edge = 0.0
    for _ in range(30):
        steep = slopes[np.searchsorted(slopes, max(edge / 2, NOISE_SLOPE * noise), "right") :]
        edge = float(steep[len(steep) // 2]) if len(steep) else 0.0
    near, far = laplacians.std(0)
    return float(np.median(values)), edge, float(slopes[len(slopes) // 5]), noise, far / near if near else 0.0


@kernel
def without_hot_pixels(plane: np.ndarray) -> np.ndarray:
    """In each slice, a pixel far outside all eight of its neighbours takes their mean."""
    out = plane.copy()
    depth, height, width = plane.shape
    for z in range(depth if min(height, width) > 2 else 0):
        page = plane[z]
        grain = 0.0
        for y in range(0, height, 4):
            grain += np.abs(page[y, 1:] - page[y, :-1]).mean() / ((height + 3) // 4)
        for y in range(height):
            up = page[abs(y - 1)]
            row = page[y]
            down = page[height - 1 - abs(height - 2 - y)]
            for x in range(width):
                left = abs(x - 1)
                right = width - 1 - abs(width - 2 - x)
                if abs(row[x] - row[left]) > 6 * grain:
                    ring = up[left], up[x], up[right], row[left], row[right], down[left], down[x], down[right]
                    if max(row[x] - max(ring), min(ring) - row[x]) > 6 * grain + 2 * (max(ring) - min(ring)):
                        out[z, y, x] = (up[x] + row[left] + row[right] + down[x]) / 4
    return out
