"""TRW-S for two labels, where a message is one number and a vector can hold sixteen pixels.

Costs, beliefs and messages are the second label's less the first's, so the update of `trws_grid` becomes
``m_ij <- clip(gamma_ij b_i - m_ji, -w_ij, w_ij)``.

A grid is cut along Y into sixteen strips, one to a lane: ``(Z, rows of a strip, X, strips)``. The edge from a strip's
last row to the next strip's first is then one lane along, and points backward in the order of a sweep.
"""

from typing import Any

import numpy as np

from ...runtime.jit import hot_kernel, inlined
from ...runtime.monitor import Monitor
from ...runtime.simd import WIDE, exceeds, load, maximum, minimum, splat, store, transpose
from ..topology import Lattice
from .grids import halving
from .pyramid import Arena

STRIPS = len(WIDE)
TOP = 1024  # nodes of a level that starts from nothing
# Where a node's values lie, in vectors; the last two have one for each axis.
COSTS = 0
WEIGHTS = 1
MESSAGES = 4


def as_volume(shape: tuple[int, ...], steps: tuple[float, ...]) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """The kernels take three axes, so a plane is a volume of one slice."""
    if len(shape) == 3:
        return tuple(shape), tuple(steps)
    return (1, *shape), (1.0, *steps)


def label_two(
    costs: np.ndarray, lattice: Lattice, steps: tuple[float, ...], smoothness: float, passes: int, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray]:
    """Labels after a fixed number of passes, and each pixel's cheapest cost."""
    shape, volume_steps = as_volume(lattice.shape, steps)
    arena = Arena.local()
    unary = np.empty(shape, np.float32)
    limit = 2 * len(steps) * lattice.weights.max() + 1
    cheapest = arena.take(unary.size, 1).reshape(lattice.shape)
    _differences(costs.ravel(), np.float32(1 / max(smoothness, 1e-30)), limit, unary.ravel(), cheapest.ravel())
    strips = ascend(unary, lattice.weights.reshape(-1, *shape), volume_steps, passes, arena, monitor)
    sweep(strips, shape, len(steps), 0, 1, True)
    unpack(strips, COSTS, unary)
    return (unary < 0).reshape(lattice.shape).astype(np.int32), cheapest


def ascend(
    unary: np.ndarray, weights: np.ndarray, steps: tuple[float, ...], passes: int, arena: Arena, monitor: Monitor
) -> np.ndarray:
    """`unary` is what the second label costs more than the first."""
    shape = unary.shape
    ndim = len(weights)
    # 1 where an axis is halved and else 0, so that `index >> shift` is an index of the coarser level.
    shifts = tuple(factor - 1 for factor in halving(shape, steps))
    small = tuple((size + shift) >> shift for size, shift in zip(shape, shifts, strict=True))
    unit_messages = np.zeros((ndim, *small), np.float32)  # each coarse message, over its edge's weight
    if unary.size > TOP:
        sums = np.zeros(small, np.float32)
        lengths = np.zeros_like(unit_messages)
        _coarsen(unary, weights, shifts, sums, lengths)
        longer = tuple(step * 2**shift for step, shift in zip(steps, shifts, strict=True))
        coarse = ascend(sums, lengths, longer, passes, arena, monitor)
        for axis in range(ndim):
            unpack(coarse, MESSAGES + 3 - ndim + axis, unit_messages[axis])
        unit_messages /= np.maximum(lengths, 1e-20, out=lengths)
    monitor.check()
    strips = arena.take(7, STRIPS * (shape[0] * strip_height(shape[1]) * shape[2] + 1))
    _pack(unary, weights, unit_messages, shifts, strips.reshape(7, -1, STRIPS), arena.take(STRIPS, shape[2] + 1))
    sweep(strips, shape, ndim, 0, 2 * (passes // 2), False)
    return strips


@hot_kernel
def strip_height(rows: int) -> int:
    return max((rows + STRIPS - 1) // STRIPS, 2)


@hot_kernel
def _differences(
    costs: np.ndarray, scale: np.float32, limit: np.float32, out: np.ndarray, cheapest: np.ndarray
) -> None:
    for pixel in range(len(out)):
        first = costs[2 * pixel]
        second = costs[2 * pixel + 1]
        out[pixel] = min(max((second - first) * scale, -limit), limit)
        cheapest[pixel] = min(first, second)


@hot_kernel
def _coarsen(unary: np.ndarray, weights: np.ndarray, shifts: Any, sums: np.ndarray, lengths: np.ndarray) -> None:
    """As for any number of labels, a boundary takes the cheaper of the two links that it could."""
    depth, height, width = unary.shape
    for z in range(depth):
        for y in range(height):
            at = z >> shifts[0], y >> shifts[1]
            _add_row(unary[z, y], unary[z, y], shifts[2], sums[at])
            if len(weights) == 3 and z & shifts[0] == shifts[0]:
                _add_row(weights[0, z, y], weights[0, z - shifts[0], y], shifts[2], lengths[0][at])
            if y & shifts[1] == shifts[1]:
                _add_row(weights[-2, z, y], weights[-2, z, y - shifts[1]], shifts[2], lengths[-2][at])
            row = weights[-1, z, y]
            out = lengths[-1][at]
            for x in range(width >> shifts[2]):
                out[x] += min(row[x << shifts[2]], row[(x << shifts[2]) + shifts[2]])


@inlined
def _add_row(one: np.ndarray, other: np.ndarray, shift: int, out: np.ndarray) -> None:
    """Add the lesser of two rows, in pairs if `shift` is 1."""
    pairs = (len(one) >> 1) * shift
    for x in range(pairs):
        out[x] += min(one[2 * x], other[2 * x]) + min(one[2 * x + 1], other[2 * x + 1])
    for x in range(2 * pairs, len(one)):
        out[x >> shift] += min(one[x], other[x])


@hot_kernel
def _pack(
    unary: np.ndarray, weights: np.ndarray, unit_messages: np.ndarray, shifts: Any, strips: np.ndarray, rows: np.ndarray
) -> None:
    """The first vector of each row of `strips` stays zero, for the edges that lead nowhere.

    `rows` is space for one row of each strip, and one value more.
    """
    depth, count, width = unary.shape
    height = strip_height(count)
    skipped = 3 - len(weights)
    strips[:, 0] = 0
    for z in range(depth):
        for row in range(height):
            first = 1 + (z * height + row) * width
            for axis in range(-1, len(weights)):
                for lane in range(STRIPS):
                    y = lane * height + row
                    target = rows[lane]
                    source = unary[z, min(y, count - 1)] if axis < 0 else weights[axis, z, min(y, count - 1)]
                    for x in range(width):
                        target[x] = source[x] if y < count else 0
                transpose_rows(rows, width, strips[COSTS if axis < 0 else WEIGHTS + skipped + axis][first:])
                if axis < 0:
                    continue
                for lane in range(STRIPS):
                    y = min(lane * height + row, count - 1)
                    _scale_row(rows[lane], unit_messages[axis, z >> shifts[0], y >> shifts[1]], shifts[2])
                transpose_rows(rows, width, strips[MESSAGES + skipped + axis][first:])


@inlined
def _scale_row(row: np.ndarray, factors: np.ndarray, shift: int) -> None:
    for x in range(len(factors) * shift):
        row[2 * x] *= factors[x]
        row[2 * x + 1] *= factors[x]
    for x in range(len(factors) * (1 - shift)):
        row[x] *= factors[x]


@hot_kernel
def transpose_rows(rows: np.ndarray, width: int, out: np.ndarray) -> None:
    for x in range(0, width * (width >= STRIPS), STRIPS):
        transpose(rows, 0, min(x, width - STRIPS), out, WIDE)
    for x in range(width * (width < STRIPS)):
        for lane in range(STRIPS):
            out[x, lane] = rows[lane, x]


@hot_kernel
def unpack(strips: np.ndarray, which: int, out: np.ndarray) -> None:
    depth, rows, width = out.shape
    height = strip_height(rows)
    for z in range(depth):
        for row in range(height):
            for y in range(row, rows, height):
                source = strips[which, STRIPS * (1 + (z * height + row) * width) + y // height :]
                target = out[z, y]
                for x in range(width):
                    target[np.uint64(x)] = source[np.uint64(x * STRIPS)]


@inlined
def _send(strips: np.ndarray, axis: int, at: int, belief: Any) -> None:
    """The update, given the belief times ``gamma_ij / w_ij``."""
    weight = load(strips, WEIGHTS + axis, at, WIDE)
    sent = belief * weight - load(strips, MESSAGES + axis, at, WIDE)
    store(strips, MESSAGES + axis, at, minimum(maximum(sent, 0 - weight), weight))


@hot_kernel
def sweep(strips: np.ndarray, shape: Any, ndim: int, first: int, last: int, decide: bool) -> None:
    """Odd passes run backward. With `decide`, each node sends its choice, and leaves its belief in its costs."""
    depth = shape[0]
    height = strip_height(shape[1])
    width = shape[2]
    line = STRIPS * width
    plane = STRIPS * width * height
    for turn in range(first, last):
        forward = turn & 1 == 0
        for step in range(depth * height):
            z, row = divmod(step if forward else depth * height - 1 - step, height)
            up = -line if row else plane - line - 1
            sends_up = forward == (row == 0)
            sends_down = forward == (row < height - 1)
            for x in range(width):
                at = STRIPS + z * plane + row * line + STRIPS * (x if forward else width - 1 - x)
                front = at - plane if z else 0
                above = load(strips, WEIGHTS + 1, at + up, WIDE)
                below = load(strips, WEIGHTS + 1, at, WIDE)
                behind = load(strips, WEIGHTS + 2, at - STRIPS, WIDE)
                ahead = load(strips, WEIGHTS + 2, at, WIDE)
                behind = behind + above * (row > 0) + below * (row == height - 1)
                ahead = ahead + above * (row == 0) + below * (row < height - 1)
                belief = load(strips, COSTS, at, WIDE)
                belief = belief + load(strips, MESSAGES + 1, at + up, WIDE) + load(strips, MESSAGES + 1, at, WIDE)
                if ndim == 3:
                    behind = behind + load(strips, WEIGHTS, front, WIDE)
                    ahead = ahead + load(strips, WEIGHTS, at, WIDE)
                    belief = belief + load(strips, MESSAGES, front, WIDE) + load(strips, MESSAGES, at, WIDE)
                belief = belief + (load(strips, MESSAGES + 2, at - STRIPS, WIDE) + load(strips, MESSAGES + 2, at, WIDE))
                if decide:
                    store(strips, COSTS, at, belief)
                    belief = splat(2, WIDE) - exceeds(0, belief) * 4
                else:
                    belief = belief * (1 / maximum(maximum(behind, ahead), 1e-20))
                _send(strips, 2, at if forward else at - STRIPS, belief)
                if sends_up:
                    _send(strips, 1, at + up, belief)
                if sends_down:
                    _send(strips, 1, at, belief)
                if ndim == 3:
                    _send(strips, 0, at if forward else front, belief)
