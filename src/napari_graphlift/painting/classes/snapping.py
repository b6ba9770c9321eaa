"""Moving boundaries to midway between the brightness on their two sides, where that clearly differs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...runtime.jit import hot_kernel, kernel
from ...solvers.cpu.lanes import WIDE, load, natural, splat, store

SNAP = 4.0  # what brightness counts beside the teacher's costs
REACH, STEP, ROUNDS = 6.0, 2.0, 4  # pixels over which brightness is taken; that a boundary can move in a round


def snapped(ranks: np.ndarray, planes: np.ndarray, costs: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """`planes` is ``(channels, *ranks.shape)`` and `costs` ``(*ranks.shape, classes)``. A rank of -1 is left out."""
    wide, near = ((0, *(round(reach / step) for step in steps))[-3:] for reach in (REACH, STEP))
    present = np.flatnonzero(np.bincount(ranks.ravel() + 1)[1:])
    shape, moved = (1, *ranks.shape)[-3:], ranks.flatten()
    rows = planes.reshape(len(planes), -1).astype(np.float32)
    rows -= rows.mean(1, keepdims=True)
    for _ in range(ROUNDS if len(present) > 1 else 0):
        _snap(moved, present, rows, costs.reshape(len(moved), -1), shape, wide, near)
    return moved.reshape(ranks.shape)


@kernel
def _snap(
    ranks: np.ndarray, present: np.ndarray, planes: np.ndarray, costs: np.ndarray, shape: Any, wide: Any, near: Any
) -> None:
    size, one = len(ranks), np.float32(1)
    inside, counts = np.empty((len(present), size), np.float32), np.empty((len(present), size), np.float32)
    misses, misfit, work = np.empty_like(inside), np.zeros_like(inside), np.empty((2, size), np.float32)
    part, own = work[0], work[1]
    for k, rank in enumerate(present):
        for pixel in range(size):
            inside[k, pixel] = counts[k, pixel] = ranks[pixel] == rank
        _box(counts[k], shape, wide)
    for plane in planes:
        own[:] = 0
        for k in range(len(present)):
            for pixel in range(size):
                part[pixel] = inside[k, pixel] * plane[pixel]
            _box(part, shape, wide)
            for pixel in range(size):
                miss = plane[pixel] - part[pixel] / (counts[k, pixel] + np.float32(1e-4))
                misses[k, pixel] = miss * miss
                own[pixel] += miss * miss * inside[k, pixel]
        _box(own, shape, wide)
        for k in range(len(present)):
            for pixel in range(size):
                misfit[k, pixel] += misses[k, pixel] / ((own[pixel] + one) * np.float32(len(planes)))
    own[:], part[:] = 0, np.inf
    for k in range(len(present)):
        for pixel in range(size):
            own[pixel] += misfit[k, pixel] * inside[k, pixel]
    before = ranks.copy()
    for k, rank in enumerate(present):
        _box(inside[k], shape, near)
        for pixel in range(size):
            total = np.float32(SNAP) * misfit[k, pixel] + costs[pixel, rank]
            if inside[k, pixel] > 1e-4 and total < part[pixel]:
                part[pixel], ranks[pixel] = total, rank if misfit[k, pixel] < own[pixel] else before[pixel]


@kernel
def _box(values: np.ndarray, shape: Any, radii: Any) -> None:
    """The mean over a box, in place, with the edges mirrored."""
    stride = len(values)
    for axis in range(3):
        length, radius = shape[axis], radii[axis]
        stride //= length
        if radius > 0 and length > 1:
            lines = np.zeros((len(values) // (length * stride), (length + 2 * radius) * stride + 64), np.float32)
            _mean_along(values.reshape(len(lines), -1), length, radius, lines)


@hot_kernel
def _mean_along(values: np.ndarray, length: int, radius: int, lines: np.ndarray) -> None:
    """Each row of `values` has `length` equal parts. `lines` is room for them, their mirrored ends and 64 more."""
    run = values.shape[1]
    stride, share = run // length, np.float32(1 / (2 * radius + 1))
    for row in range(len(values)):
        source, middle = values[row], lines[row, radius * stride :]
        for at in range(run):
            middle[at] = source[at]
        for side in range(2 * radius):
            place = side if side < radius else side + length
            folded = radius - 1 - side if side < radius else length + radius - 1 - side
            while not 0 <= folded < length:
                folded = -1 - folded if folded < 0 else 2 * length - 1 - folded
            for at in range(stride):
                lines[row, natural(place * stride + at)] = source[natural(folded * stride + at)]
    for row in range(len(values)):
        for at in range(0, run, 64):
            a = b = c = d = splat(0, WIDE)
            for shift in range(at, at + (2 * radius + 1) * stride, stride):
                a, b = a + load(lines, row, shift, WIDE), b + load(lines, row, shift + 16, WIDE)
                c, d = c + load(lines, row, shift + 32, WIDE), d + load(lines, row, shift + 48, WIDE)
            for index, sums in enumerate((a, b, c, d)):
                store(lines, row, at + 16 * index, sums * share)
        source, target = lines[row], values[row]
        for at in range(run):
            target[at] = source[at]
