"""Small filters on a plane, wherever it lies."""

from typing import Any

import numpy as np

from ..runtime import device
from ..runtime.device import on_device
from ..runtime.jit import hot_kernel
from ..runtime.simd import WIDE, load, splat, store


def framed(plane: Any, margin: int, mode: Any = "edge") -> Any:
    """With a `margin` all round, and room on the right for a last whole vector."""
    return np.pad(plane, ((margin, margin), (margin, margin + 16)), mode)


def gaussian(plane: Any, sigma: float, radius: int) -> Any:
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return _separable(plane, (taps / taps.sum()).astype(np.float32))


def box(plane: Any, side: int) -> Any:
    return _separable(plane, np.full(side, 1 / side, np.float32))


def block_means(plane: np.ndarray, side: int) -> np.ndarray:
    if plane.shape[0] % side or plane.shape[1] % side:
        plane = np.pad(plane, [(0, -size % side) for size in plane.shape], "edge")
    rows = sum((plane[first::side] for first in range(1, side)), plane[::side])
    return np.asarray(sum((rows[:, first::side] for first in range(1, side)), rows[:, ::side]) * np.float32(side**-2))


def _separable(plane: Any, taps: np.ndarray) -> Any:
    if on_device(plane):
        weights = device.cupy().asarray(taps)
        correlate = device.ndimage().correlate1d
        return correlate(correlate(plane, weights, 0, mode="nearest"), weights, 1, mode="nearest")
    padded = framed(plane, len(taps) // 2)
    out = np.empty((len(plane), plane.shape[1] + 16), np.float32)
    _correlate(padded, taps, np.zeros((1, padded.shape[1] + 16), np.float32), out)
    return out[:, :-16]


@hot_kernel
def _correlate(padded: np.ndarray, taps: np.ndarray, line: np.ndarray, out: np.ndarray) -> None:
    """A separable correlation: down the columns into `line`, then along it."""
    for y in range(len(out)):
        for x in range(0, padded.shape[1] - 16, 16):
            total = splat(0, WIDE)
            for tap in range(len(taps)):
                total = total + load(padded, y + tap, x, WIDE) * taps[tap]
            store(line, 0, x, total)
        for x in range(0, out.shape[1] - 16, 16):
            total = splat(0, WIDE)
            for tap in range(len(taps)):
                total = total + load(line, 0, x + tap, WIDE) * taps[tap]
            store(out, y, x, total)
