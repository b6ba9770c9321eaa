"""The examples that a model was trained on, so that in their own image they come back as they were drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....images.image import Image
from ....images.intensities import counted
from ....images.picture import Space


class Shown(NamedTuple):
    """The entries of a `Remembered` that lie in a frame."""

    places: np.ndarray
    numbers: np.ndarray
    image: int


class Remembered(NamedTuple):
    """An entry for each pixel in or beside an example. Places are along the frame's axes that are longer than 1."""

    places: np.ndarray  # int32, (pixels, axes)
    numbers: np.ndarray  # int32: the example, `NOT_A_CELL`, or 0 beside them
    values: np.ndarray  # float32: the sum of the channels, by which the image is recognised
    patch: np.ndarray  # int32, rising: the connected part that the pixel belongs to
    image: np.ndarray  # int32: an index into `origins`
    origins: np.ndarray  # float64, (images, axes): of each image in the world, in its pixels

    @classmethod
    def of(cls, frames: Sequence[Image], examples: Sequence[np.ndarray]) -> "Remembered":
        parts = []
        n_patches = 0
        for index, (frame, own) in enumerate(zip(frames, examples, strict=True)):
            own = own.reshape(Space.of(frame).shape)
            patches, count = ndimage.label(ndimage.binary_dilation(own != 0))
            places = np.argwhere(patches)
            places = places[np.argsort(patches[tuple(places.T)], kind="stable")]
            at = tuple(places.T)
            parts.append((places, own[at], _sums(frame)[at], patches[at] + n_patches, np.full(len(places), index)))
            n_patches += count
        columns = zip(zip(*parts, strict=True), DTYPES, strict=False)
        arrays = [np.concatenate(column).astype(dtype) for column, dtype in columns]
        return cls._make([*arrays, np.array([_origin(frame) for frame in frames])])

    @classmethod
    def empty(cls, ndim: int) -> "Remembered":
        shapes = (0, ndim), 0, 0, 0, 0, (0, ndim)
        return cls._make(np.zeros(shape, dtype) for shape, dtype in zip(shapes, DTYPES, strict=True))

    def find(self, frame: Image) -> Shown | None:
        """The examples that this frame shows. It may be a tile of their image, and lazy."""
        space = Space.of(frame)
        if len(space.axes) != self.places.shape[1]:
            return None
        for index, origin in enumerate(self.origins):
            unmoved = (0,) * len(origin)
            as_tile = tuple(np.rint(origin - _origin(frame)).astype(int))
            for shift in dict.fromkeys([unmoved, as_tile]):
                places = self.places + shift
                within = np.flatnonzero((self.image == index) & ((places >= 0) & (places < space.shape)).all(1))
                telling = len(within) > 0 and np.ptp(self.values[within]) > 0
                patches = np.split(within, np.flatnonzero(np.diff(self.patch[within])) + 1)
                if telling and all(_shows(frame, places[rows], self.values[rows]) for rows in patches):
                    return Shown(places[within], self.numbers[within], index)
        return None

    def is_sound(self, ndim: int) -> bool:
        count = len(self.numbers)
        shapes = [(count, ndim), (count,), (count,), (count,), (count,), (len(self.origins), ndim)]
        return [each.shape for each in self] == shapes and bool(np.isfinite(self.origins).all())


DTYPES = np.int32, np.int32, np.float32, np.int32, np.int32, np.float64  # of its fields


def _shows(frame: Image, places: np.ndarray, values: np.ndarray) -> bool:
    window = [slice(None)] * len(frame.label_shape)
    low = places.min(0)
    for axis, start, last in zip(Space.of(frame).axes, low.tolist(), places.max(0).tolist(), strict=True):
        window[axis] = slice(start, last + 1)
    sums = counted(frame.crop(tuple(window)))[0].sum(-1, dtype=np.float32).reshape(places.max(0) + 1 - low)
    return np.allclose(sums[tuple((places - low).T)], values, 1e-6, 0, equal_nan=True)


def _sums(frame: Image) -> np.ndarray:
    return np.asarray(counted(frame)[0].sum(-1, dtype=np.float32).reshape(Space.of(frame).shape))


def _origin(frame: Image) -> np.ndarray:
    places = [
        origin / step for origin, step, axis in zip(frame.origin, frame.scale, frame.axes, strict=True) if axis != "C"
    ]
    return np.take(places, Space.of(frame).axes)
