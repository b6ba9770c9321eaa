"""One frame as the solvers want it."""

import math
from dataclasses import dataclass

import numpy as np

from ..runtime.jit import hot_kernel
from ..runtime.limits import require_memory, require_pixels
from ..runtime.threads import split_range, thread_map
from .arrays import slabs
from .image import Image
from .intensities import Range, counted, with_range


@dataclass(frozen=True)
class Space:
    """The pixels of a problem. Work is done in `shape`, which drops `outer_shape`'s singleton axes."""

    outer_shape: tuple[int, ...]
    outer_spacing: tuple[float, ...]
    valid: np.ndarray | None = None  # in `shape`; None when every pixel counts

    @classmethod
    def of(cls, frame: Image) -> "Space":
        """Before any pixel is left out."""
        require_pixels(frame.label_shape)
        return cls(frame.label_shape, frame.spacing)

    @property
    def axes(self) -> list[int]:
        long = [axis for axis, size in enumerate(self.outer_shape) if size > 1]
        return long or [len(self.outer_shape) - 1]

    @property
    def shape(self) -> tuple[int, ...]:
        """Two or three axes; a line of pixels is one row."""
        sizes = tuple(self.outer_shape[axis] for axis in self.axes)
        return (1, *sizes) if len(sizes) == 1 else sizes

    @property
    def spacing(self) -> tuple[float, ...]:
        """Relative to the finest axis."""
        steps = [self.outer_spacing[axis] for axis in self.axes]
        relative = tuple(step / min(steps) for step in steps)
        return (1.0, *relative) if len(relative) == 1 else relative

    @property
    def size(self) -> int:
        return math.prod(self.outer_shape)

    def restricted(self, valid: np.ndarray | None) -> "Space":
        if valid is None or valid.all():
            return self
        valid = valid.reshape(self.shape)
        return Space(self.outer_shape, self.outer_spacing, valid if self.valid is None else valid & self.valid)


@dataclass(frozen=True)
class Picture:
    """float32 in [0, 1], shaped ``(*space.shape, channels)``, and the frame that it was made from."""

    data: np.ndarray
    space: Space
    image: Image

    @property
    def value_range(self) -> Range:
        return self.image.value_range

    @property
    def rows(self) -> np.ndarray:
        return self.data.reshape(-1, self.data.shape[-1])

    @property
    def slices(self) -> np.ndarray:
        """``(slices, rows, columns, channels)``; a 2D image is one slice."""
        return self.data.reshape(-1, *self.data.shape[-3:])

    def grey(self) -> np.ndarray:
        count = self.data.shape[-1]
        return self.data @ np.array([0.299, 0.587, 0.114] if self.image.rgb else [1 / count] * count, np.float32)


def prepare(frame: Image, reserve: float = 0.0) -> Picture:
    """`reserve` is the bytes per pixel that the caller will need, so that a job is refused at once."""
    space = Space.of(frame)
    needed = math.prod(frame.shape) * (4.0 + frame.dtype.itemsize) + reserve * space.size
    require_memory(needed, f"An image of shape {frame.shape}")
    frame = with_range(frame.load())
    raw, valid = counted(frame)
    space, raw = space.restricted(valid), raw.reshape(*space.shape, -1)
    if space.valid is not None:
        raw = fill_from_nearest(raw, space.valid)
    low, high = map(np.asarray, frame.value_range)
    data = np.empty(raw.shape, np.float32)
    span = np.where(high > low, high - low, 1.0)
    if raw.dtype == np.uint8 and not low.ndim:
        levels = np.clip((np.arange(256.0) - low) / span, 0, 1).astype(np.float32)
        values = np.require(raw, requirements=["C", "W"]).ravel()
        out = data.ravel()
        spans = split_range(len(out), 2**20)
        thread_map(lambda span: _look_up(levels, values[slice(*span)], out[slice(*span)]), spans)
        return Picture(data, space, frame)
    for slab in slabs(space.shape):
        scaled = np.subtract(raw[slab], low, dtype=np.float64)
        scaled /= span
        np.clip(scaled, 0, 1, out=data[slab])
    return Picture(data, space, frame)


@hot_kernel
def _look_up(levels: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    for index in range(len(out)):
        out[index] = levels[values[index]]


def fill_from_nearest(raw: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Filters then see no trace of the pixels that are left out."""
    from scipy.ndimage import distance_transform_edt

    if not valid.any():
        return np.zeros_like(raw)
    return raw[tuple(distance_transform_edt(~valid, return_distances=False, return_indices=True))]
