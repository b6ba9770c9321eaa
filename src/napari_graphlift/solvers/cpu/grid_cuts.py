"""Binary cuts of one grid, in turn. Each removes the edges that it cuts, and the next starts from its flow.

The messages of `two_labels` are a flow. A few passes do not make it a maximum one, so the cuts are inexact.
"""

import numpy as np

from ...runtime.jit import hot_kernel
from ...runtime.monitor import Monitor
from ...runtime.simd import WIDE, aligned_empty, exceeds, load, magnitude, store
from ..topology import Lattice
from .pyramid import Arena
from .two_labels import COSTS, MESSAGES, STRIPS, WEIGHTS, as_volume, ascend, strip_height, sweep, transpose_rows, unpack


class GridCuts:
    def __init__(self, lattice: Lattice, steps: tuple[float, ...]) -> None:
        self.ndim = len(steps)
        self.shape, self._steps = as_volume(lattice.shape, steps)
        self._weights = lattice.weights.reshape(-1, *self.shape)
        self._strips: np.ndarray | None = None
        self._rows = aligned_empty(STRIPS, self.shape[2] + 1)

    def cut(self, unary: np.ndarray, passes: int, monitor: Monitor) -> None:
        """`unary` is what a pixel's being inside costs. It is overwritten, with a value below 0 where it is inside."""
        unary = unary.reshape(self.shape)
        if self._strips is None:
            self._strips = ascend(unary, self._weights, self._steps, passes, Arena(), monitor)
        else:
            _pack_costs(unary, self._strips[COSTS].reshape(-1, STRIPS), self._rows)
            for first in range(0, passes, 2):
                monitor.check()
                sweep(self._strips, self.shape, self.ndim, first, first + 2, False)
        flow = self._strips[MESSAGES + 3 - self.ndim :]
        kept = flow.copy()  # deciding sends choices in its place
        sweep(self._strips, self.shape, self.ndim, 0, 1, True)
        flow[:] = kept
        unpack(self._strips, COSTS, unary)
        _remove_cut_edges(self._strips, self.shape, self.ndim)


@hot_kernel
def _pack_costs(unary: np.ndarray, costs: np.ndarray, rows: np.ndarray) -> None:
    depth, count, width = unary.shape
    height = strip_height(count)
    for z in range(depth):
        for row in range(height):
            for lane in range(STRIPS):
                y = lane * height + row
                source = unary[z, min(y, count - 1)]
                target = rows[lane]
                for x in range(width):
                    target[x] = source[x] if y < count else 0
            transpose_rows(rows, width, costs[1 + (z * height + row) * width :])


@hot_kernel
def _remove_cut_edges(strips: np.ndarray, shape: tuple[int, ...], ndim: int) -> None:
    """The costs hold each node's decision. An edge that leads nowhere has no weight, so any neighbour will do."""
    depth = shape[0]
    height = strip_height(shape[1])
    width = shape[2]
    line = STRIPS * width
    plane = STRIPS * width * height
    last = strips.shape[1] - STRIPS
    for z in range(depth):
        for row in range(height):
            down = line if row < height - 1 else line - plane + 1
            for x in range(width):
                at = STRIPS + z * plane + row * line + STRIPS * x
                inside = exceeds(0, load(strips, COSTS, at, WIDE))
                for axis in range(3 - ndim, 3):
                    if axis == 0:
                        stride = plane
                    elif axis == 1:
                        stride = down
                    else:
                        stride = STRIPS
                    beyond = min(at + stride, last)
                    same = 1 - magnitude(inside - exceeds(0, load(strips, COSTS, beyond, WIDE)))
                    store(strips, WEIGHTS + axis, at, load(strips, WEIGHTS + axis, at, WIDE) * same)
                    store(strips, MESSAGES + axis, at, load(strips, MESSAGES + axis, at, WIDE) * same)
