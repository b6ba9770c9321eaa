"""Dask arrays that open their file for each read. They hold no pixels, so they can travel to a cluster's workers."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.files import reading
from ..runtime.limits import require_memory

Index = tuple[slice, ...]
WINDOW_SIDE = 512  # of a chunk of a large plane. Dask reads whole chunks, however little of one is asked for.


class _File:
    def __init__(self, read: Callable[[Index], Any], path: Path, shape: Sequence[int], dtype: Any) -> None:
        self.read = read
        self.path = path
        self.shape = tuple(shape)
        self.dtype = np.dtype(dtype)
        self.ndim = len(shape)

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        spans = tuple(each if isinstance(each, slice) else slice(each, each + 1) for each in index)
        with reading(self.path, "image"):
            block = np.asarray(self.read(spans + (slice(None),) * (self.ndim - len(index))))
        return block[tuple(slice(None) if isinstance(each, slice) else 0 for each in index)]


def windowed(read: Callable[[Index], Any], path: Path, shape: Sequence[int], dtype: Any, chunks: Any = "32MiB") -> Any:
    """`read` takes a slice for each axis, and must be picklable."""
    import dask.array as da

    file = _File(read, path.absolute(), shape, dtype)
    return da.from_array(file, chunks, name=False, fancy=False, meta=np.empty((0,) * file.ndim, dtype))


def by_plane(
    read: Callable[[tuple[int, ...]], Any],
    path: Path,
    outer: Sequence[int],
    plane: Sequence[int],
    dtype: Any,
    lazy: bool,
) -> Any:
    """Of shape ``(*outer, *plane)``. `read` takes an index into `outer`, and must be picklable."""
    gather = partial(_planes, read, tuple(outer), tuple(plane), dtype)
    shape = (*outer, *plane)
    if lazy:
        return windowed(gather, path, shape, dtype, (*(1,) * len(outer), *plane))
    require_memory(math.prod(shape) * np.dtype(dtype).itemsize, f"{path}, of shape {shape},")
    return gather((slice(None),) * len(shape))


def mapped(path: Path, offset: int, shape: Sequence[int], dtype: Any, lazy: bool, fortran: bool = False) -> Any:
    """Pixels that lie uncompressed in one run."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if offset + size > path.stat().st_size:
        raise ValueError("it ends before its pixels do")
    read = partial(_mapped, path.resolve(), offset, tuple(shape), dtype, fortran)
    if lazy:
        return windowed(read, path, shape, dtype)
    require_memory(size, f"{path}, of shape {tuple(shape)},")
    return np.array(read(()))


def _mapped(path: Path, offset: int, shape: tuple[int, ...], dtype: Any, fortran: bool, index: Index) -> np.ndarray:
    return np.memmap(path, dtype, "r", offset, shape, "F" if fortran else "C")[index]


def _planes(
    read: Callable[[tuple[int, ...]], Any], outer: tuple[int, ...], plane: tuple[int, ...], dtype: Any, index: Index
) -> np.ndarray:
    ranges = [range(size)[span] for size, span in zip(outer + plane, index, strict=True)]
    block = np.empty([len(each) for each in ranges], dtype)
    for place in np.ndindex(block.shape[: len(outer)]):
        found = read(tuple(each[at] for each, at in zip(ranges, place, strict=False)))
        block[place] = np.reshape(found, plane)[index[len(outer) :]]
    return block
