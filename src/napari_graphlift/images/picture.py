"""The one place where axes, dtype, range, alpha, NaN and spacing are settled."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..runtime.errors import InputError
from ..runtime.limits import require_memory, require_pixels

Spacing = Sequence[float] | None
Range = tuple[float, float]


@dataclass(frozen=True)
class Space:
    """The pixels of a problem. Work is done in `shape`, which drops `outer_shape`'s singleton axes."""

    outer_shape: tuple[int, ...]
    outer_spacing: tuple[float, ...]
    valid: np.ndarray | None = None  # in `shape`; None when every pixel counts

    @classmethod
    def of(cls, shape: Sequence[int], spacing: Spacing = None, mask: ArrayLike | None = None) -> "Space":
        shape = tuple(map(int, shape))
        if not shape or 0 in shape:
            raise InputError(f"The data has no pixels: its spatial shape is {shape}. Pass a 2D or 3D image.")
        if sum(size > 1 for size in shape) > 3:
            raise InputError(
                f"Shape {shape} has more than three spatial axes. Name the channel axis, or take one frame at a time."
            )
        require_pixels(shape)
        space = cls(shape, _checked_spacing(spacing, shape))
        if mask is None:
            return space
        if np.shape(mask) != shape:
            raise InputError(f"The mask has shape {np.shape(mask)} but the image has {shape}. Make them equal.")
        return space.restricted(np.asarray(mask).reshape(space.shape) != 0)

    @property
    def axes(self) -> list[int]:
        long = [axis for axis, size in enumerate(self.outer_shape) if size > 1]
        return long or [len(self.outer_shape) - 1]

    @property
    def shape(self) -> tuple[int, ...]:
        """Two or three axes; a line of pixels is one row."""
        return (1,) * (len(self.axes) == 1) + tuple(self.outer_shape[axis] for axis in self.axes)

    @property
    def spacing(self) -> tuple[float, ...]:
        """Relative to the finest axis."""
        steps = [self.outer_spacing[axis] for axis in self.axes]
        return (1.0,) * (len(steps) == 1) + tuple(step / min(steps) for step in steps)

    @property
    def size(self) -> int:
        return math.prod(self.outer_shape)

    def restricted(self, valid: np.ndarray | None) -> "Space":
        if valid is None or valid.all():
            return self
        return Space(self.outer_shape, self.outer_spacing, valid if self.valid is None else valid & self.valid)


@dataclass(frozen=True)
class Picture:
    """An image as every task wants it: float32 in [0, 1], shaped ``(*space.shape, channels)``."""

    data: np.ndarray
    space: Space
    value_range: Range
    dtype: np.dtype
    channel_axis: int | None

    @property
    def rows(self) -> np.ndarray:
        return self.data.reshape(-1, self.data.shape[-1])

    def grey(self) -> np.ndarray:
        count = self.data.shape[-1]
        return self.data @ np.array([0.299, 0.587, 0.114] if count == 3 else [1 / count] * count, np.float32)


def restore(values: np.ndarray, value_range: Range, dtype: np.dtype) -> np.ndarray:
    """Values in [0, 1], back in an image's own units and type."""
    low, high = value_range
    values = low + values.astype(np.float64) * (high - low)
    return (values if dtype.kind == "f" else np.rint(values)).astype(dtype.newbyteorder("="))


def as_array(data: Any, name: str = "image") -> Any:
    """Anything array-like and numeric, without loading what is lazy."""
    if not hasattr(data, "shape") or not isinstance(getattr(data, "dtype", None), np.dtype):
        try:
            data = np.asarray(data)
        except ValueError as error:
            raise InputError(f"The {name} is not a rectangular array of numbers.") from error
    if data.dtype.kind not in "biuf":
        raise InputError(f"The {name} must hold real numbers, not {data.dtype}. Pass an array of pixels.")
    return data


def to_host(data: Any) -> np.ndarray:
    """A NumPy array from any array, CuPy's included."""
    return np.asarray(data.get() if hasattr(data, "__cuda_array_interface__") else data)


def find_channel_axis(shape: Sequence[int], channel_axis: int | None) -> int | None:
    """Left open, a last axis of length 3 or 4 on three or more axes is colour, as in napari."""
    if channel_axis is None:
        return len(shape) - 1 if len(shape) >= 3 and shape[-1] in (3, 4) else None
    if not isinstance(channel_axis, int | np.integer) or not -len(shape) <= channel_axis < len(shape):
        raise InputError(f"channel_axis {channel_axis!r} is not an axis of shape {tuple(shape)}. Pick one that is.")
    return int(channel_axis) % len(shape)


def spatial_shape(shape: Sequence[int], channel_axis: int | None) -> tuple[int, ...]:
    return tuple(size for axis, size in enumerate(shape) if axis != channel_axis)


def slabs(shape: Sequence[int], pixels: int = 2**16) -> Iterator[tuple[slice, ...]]:
    """Runs of the first axis with about `pixels` pixels each, to bound temporary arrays."""
    step = max(1, pixels // math.prod(shape[1:]))
    for start in range(0, shape[0], step):
        yield (slice(start, min(start + step, shape[0])), *(slice(0, size) for size in shape[1:]))


def prepare(
    image: ArrayLike,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    *,
    match: tuple[tuple[int, ...], str] | None = None,
    value_range: Range | None = None,
    reserve: float = 0.0,
) -> Picture:
    """Settle an image. `match` is the spatial shape of a companion array, and that array's name.

    `reserve` is the bytes per pixel that the caller will need, so that a job is refused at once.
    """
    source = as_array(image)
    shape = tuple(source.shape)
    axis = find_channel_axis(shape, channel_axis) if match is None else _matching_axis(shape, channel_axis, *match)
    space = Space.of(spatial_shape(shape, axis), spacing, mask)
    require_memory(
        math.prod(shape) * (4.0 + source.dtype.itemsize) + reserve * space.size, f"An image of shape {shape}"
    )
    raw = to_host(source)
    raw = raw[..., None] if axis is None else np.moveaxis(raw, axis, -1)
    raw = raw.reshape(*space.shape, -1)
    if axis == len(shape) - 1 and has_alpha(raw, guessed=channel_axis is None):
        raw = raw[..., :-1]
    if raw.dtype.kind == "f":
        space = space.restricted(np.isfinite(raw).all(-1))
    if space.valid is not None:
        raw = _fill_from_nearest(raw, space.valid)
    low, high = value_range or _own_range(raw, space.valid)
    data = np.empty(raw.shape, np.float32)
    for slab in slabs(space.shape):
        scaled = np.subtract(raw[slab], low, dtype=np.float64)
        scaled /= (high - low) or 1.0
        np.clip(scaled, 0, 1, out=data[slab])
    return Picture(data, space, (low, high), source.dtype, axis)


def has_alpha(raw: np.ndarray, guessed: bool) -> bool:
    """Whether the last of the last axis is opacity. Among named channels, only one that looks it is."""
    if raw.shape[-1] not in (2, 4):
        return False
    if guessed and raw.shape[-1] == 4:
        return True
    last = raw[..., -1]
    opaque = np.iinfo(raw.dtype).max if raw.dtype.kind in "iu" else 1
    return bool((last == last.flat[0]).all() or (last == opaque).mean() > 0.5)


def range_statistics(raw: np.ndarray, valid: np.ndarray | None = None) -> np.ndarray:
    """The least and greatest value, then the same among values that two adjacent pixels reach."""
    raw = raw.view(np.uint8) if raw.dtype == bool else raw
    if valid is not None:  # NaN carries through a pair, and the reductions below skip it
        raw = np.where(valid[..., None], raw, np.nan)
    lows, highs = [np.inf], [-np.inf]
    for a, b in ((raw[..., 1:, :], raw[..., :-1, :]), (raw[..., 1:, :, :], raw[..., :-1, :, :])):
        if a.size:
            lows.append(np.fmin.reduce(np.maximum(a, b), axis=None))
            highs.append(np.fmax.reduce(np.minimum(a, b), axis=None))
    extremes = [np.fmin.reduce(raw, axis=None), np.fmax.reduce(raw, axis=None)]
    return np.array([*extremes, np.nanmin(lows), np.nanmax(highs)], np.float64)


def robust_range(statistics: np.ndarray) -> Range:
    """The full range, short of lone pixels that lie far outside the rest."""
    least, greatest, low, high = map(float, statistics)
    if not math.isfinite(least):
        return 0.0, 0.0
    if not low < high:
        return least, greatest
    reach = high - low
    return (least if least >= low - reach else low), (greatest if greatest <= high + reach else high)


def _own_range(raw: np.ndarray, valid: np.ndarray | None) -> Range:
    statistics = range_statistics(raw, valid)
    low, high = robust_range(statistics)
    if low == high or [low, high] == statistics[:2].tolist():
        return low, high
    # Only the hot pixels are left out, so the range is that of the same image without them.
    reach = statistics[3] - statistics[2]
    ordinary = raw[(raw >= statistics[2] - reach) & (raw <= statistics[3] + reach)]
    return float(ordinary.min()), float(ordinary.max())


def _matching_axis(shape: tuple[int, ...], channel_axis: int | None, wanted: tuple[int, ...], name: str) -> int | None:
    if shape == wanted:
        return None
    candidates = range(len(shape) - 1, -1, -1) if channel_axis is None else [find_channel_axis(shape, channel_axis)]
    for axis in candidates:
        if spatial_shape(shape, axis) == wanted:
            return axis
    raise InputError(
        f"The image has shape {shape} but the {name} cover shape {wanted}. They must match, apart from a channel axis."
    )


def _checked_spacing(spacing: Spacing, shape: tuple[int, ...]) -> tuple[float, ...]:
    if spacing is None:
        return (1.0,) * len(shape)
    try:
        steps = tuple(map(float, spacing))
    except (TypeError, ValueError):
        steps = ()
    if len(steps) != len(shape) or not all(0 < step < math.inf for step in steps):
        raise InputError(f"spacing must be {len(shape)} positive numbers, one per axis of {shape}; got {spacing!r}.")
    return steps


def _fill_from_nearest(raw: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Filters then see no trace of the pixels that are left out."""
    from scipy.ndimage import distance_transform_edt

    if not valid.any():
        return np.zeros_like(raw)
    return raw[tuple(distance_transform_edt(~valid, return_distances=False, return_indices=True))]
