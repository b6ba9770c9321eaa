"""Launching kernels.

CuPy passes a scalar by its own type and checks nothing: a Python float arrives as a double and
silently corrupts a ``float`` parameter. So every scalar here is a NumPy scalar of the kernel's type.
"""

import weakref
from functools import lru_cache
from importlib import import_module
from typing import Any, SupportsInt

import numpy as np
from numpy.typing import DTypeLike

from . import device
from .device import on_device

BLOCK = 128
MAX_BLOCKS = 4096  # enough to fill any card; the kernels stride over the rest
ITEMS_PER_TOTAL = 8  # a total for every item would be as much traffic as the items
FEW_THREADS = 2**14

DeviceArray = Any


def upload(array: Any, dtype: DTypeLike) -> DeviceArray:
    """An array that is there already stays."""
    packed = array.astype(dtype, "C", copy=False) if on_device(array) else np.ascontiguousarray(array, dtype)
    return device.cupy().asarray(packed)


def kept_on_device(owner: object, array: np.ndarray) -> DeviceArray:
    """A copy that is made once, and lasts as long as `owner` or until the device fails."""
    if id(owner) not in device.KEPT:
        device.KEPT[id(owner)] = upload(array, array.dtype)
        weakref.finalize(owner, device.forget, id(owner))
    return device.KEPT[id(owner)]


def placed(array: np.ndarray, backend: str) -> Any:
    return upload(array, array.dtype) if backend == "cuda" else array


def ndimage_for(array: Any) -> Any:
    """SciPy's filters, or CuPy's of the same names."""
    return device.ndimage() if on_device(array) else import_module("scipy.ndimage")


def contiguous(array: Any) -> Any:
    return array.astype(array.dtype, "C", copy=False)


def zeros(*shape: int, dtype: DTypeLike = np.float32) -> DeviceArray:
    return device.cupy().zeros(shape, dtype)


def empty(*shape: int, dtype: DTypeLike = np.float32) -> DeviceArray:
    return device.cupy().empty(shape, dtype)


def in_3d(sides: tuple[int, ...]) -> tuple[np.int32, ...]:
    """As kernels take them: depth, height and width."""
    return tuple(map(np.int32, (1, *sides)[-3:]))


def launch(
    name: str, items: SupportsInt, *arguments: DeviceArray | np.generic, variant: device.Variant | None = None
) -> None:
    module = device.require() if variant is None else device.variant_module(device.require(), variant)
    _kernel(module, name)((_blocks(items),), (BLOCK,), arguments)


def launch_and_total(
    name: str,
    items: SupportsInt,
    rows: int,
    *arguments: DeviceArray | np.generic,
    variant: device.Variant | None = None,
) -> np.ndarray:
    """For a kernel that ends in ``double* totals``: each row's sum over threads, which is all the host reads."""
    items = min(int(items), max(int(items) // ITEMS_PER_TOTAL, FEW_THREADS))
    totals = empty(rows, _blocks(items) * BLOCK, dtype=np.float64)
    launch(name, items, *arguments, totals, variant=variant)
    return np.asarray(totals.sum(axis=1).get())


@lru_cache(128)
def _kernel(module: Any, name: str) -> Any:
    """CuPy would build a new wrapper for each launch."""
    return module.get_function(name)


def _blocks(items: SupportsInt) -> int:
    return min(max(-(-int(items) // BLOCK), 1), MAX_BLOCKS)
