"""Launching kernels.

CuPy passes a scalar by its own type and checks nothing: a Python float arrives as a double and
silently corrupts a ``float`` parameter. So every scalar here is a NumPy scalar of the kernel's type.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from . import device

BLOCK = 128
MAX_BLOCKS = 4096  # enough to fill any card; the kernels stride over the rest

DeviceArray = Any


def upload(array: np.ndarray, dtype: DTypeLike) -> DeviceArray:
    return device.cupy().asarray(np.ascontiguousarray(array, dtype))


def zeros(*shape: int, dtype: DTypeLike = np.float32) -> DeviceArray:
    return device.cupy().zeros(shape, dtype)


def launch(name: str, items: int, *arguments: DeviceArray | np.generic) -> None:
    device.require().get_function(name)((_blocks(items),), (BLOCK,), arguments)


def launch_and_total(name: str, items: int, rows: int, *arguments: DeviceArray | np.generic) -> np.ndarray:
    """For a kernel that ends in ``double* totals``: each row's sum over threads, which is all the host reads."""
    totals = zeros(rows, _blocks(items) * BLOCK, dtype=np.float64)
    launch(name, items, *arguments, totals)
    return np.asarray(totals.sum(axis=1).get())


def _blocks(items: int) -> int:
    return min(max(-(-int(items) // BLOCK), 1), MAX_BLOCKS)
