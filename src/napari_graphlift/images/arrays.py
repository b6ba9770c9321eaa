"""Arrays of any library, lazy or not."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..runtime.device import on_device
from ..runtime.errors import InputError

Window = tuple[slice, ...]


def as_array(data: Any, name: str = "image") -> Any:
    """Anything array-like and numeric, without loading what is lazy. A GPU's array is copied to the host."""
    data = off_device(data)
    if not hasattr(data, "shape") or not isinstance(getattr(data, "dtype", None), np.dtype):
        try:
            data = np.asarray(data)
        except ValueError as error:
            raise InputError(f"The {name} is not a rectangular array of numbers.") from error
    if data.dtype.kind not in "biuf":
        raise InputError(f"The {name} must hold real numbers, not {data.dtype}. Pass an array of pixels.")
    return data


def off_device(value: Any) -> Any:
    """A GPU's array as NumPy's; anything else as it is."""
    return value.get() if on_device(value) else value


def to_host(data: Any) -> np.ndarray:
    """A NumPy array from any array, CuPy's included. A masked array stays masked."""
    data = off_device(data)
    if hasattr(data, "__dask_graph__"):
        data = data.compute()
    array = data if np.ma.isMaskedArray(data) else np.asarray(data)
    return array.view(np.uint8) != 0 if array.dtype == bool else array  # Pillow's True is the byte 255


def sliceable(data: Any) -> Any:
    """NumPy and Dask slice and transpose without reading; anything else is wrapped in Dask so that it does."""
    if isinstance(data, np.ndarray) or hasattr(data, "__dask_graph__"):
        return data
    if not hasattr(data, "__getitem__"):
        return np.asarray(data)
    import dask.array as da  # slow, and it imports CuPy where that is installed

    return da.from_array(data, chunks="32MiB", name=False)


def slabs(shape: Sequence[int], pixels: int = 2**16) -> Iterator[Window]:
    """Runs of the first axis with about `pixels` pixels each, to bound temporary arrays."""
    step = max(1, pixels // math.prod(shape[1:]))
    for start in range(0, shape[0], step):
        yield (slice(start, min(start + step, shape[0])), *(slice(0, size) for size in shape[1:]))


def some_rows(data: Any, count: int = 256) -> np.ndarray:
    """About `count` whole runs of the last axis, spread over all the others."""
    steps = []
    for done, size in enumerate(data.shape[:-1]):
        taken = min(size, math.ceil(count ** (1 / (data.ndim - 1 - done))))
        steps.append(slice(size // taken // 2, None, size // taken))
        count = math.ceil(count / taken)
    return np.asarray(to_host(data[tuple(steps)])).reshape(-1, data.shape[-1])


def odd_stride(size: int, count: int) -> int:
    """The step that takes about `count` of `size` pixels. An even one would stay in a few columns of most images."""
    return size // count | 1


def in_runs(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The key and the length of each run of equal keys. Along strokes there are few."""
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]][: len(keys)])
    return keys[starts], np.diff(starts, append=len(keys))


def in_blocks(values: np.ndarray, window: Window) -> np.ndarray:
    """What was sampled by a window's steps, repeated to fill it."""
    for axis, span in reversed([*enumerate(window)]):
        if (span.step or 1) > 1:
            values = values.repeat(span.step, axis)[(slice(None),) * axis + (slice(span.stop - span.start),)]
    return values


def places_of(values: np.ndarray) -> tuple[np.ndarray, ...]:
    """`np.nonzero`, which is several times as fast on flat booleans."""
    rest = np.flatnonzero(values.astype(bool, copy=False))
    places = []
    for size in values.shape[:0:-1]:
        before = rest // size
        places.append(rest - before * size)
        rest = before
    return rest, *places[::-1]
