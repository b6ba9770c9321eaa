"""The primal-dual steps of `solvers.sublabel` on an edge list."""

import numpy as np

from ...runtime.jit import inlined, kernel
from ...runtime.simd import Lanes, load, maximum, row_length, splat, store, total
from ..hulls import Hulls
from .edges import ascend
from .simplex import ONE, Arrays

CHUNK = 64  # nodes whose rows are still in cache when their edges follow


@inlined
def _descend(arrays: Arrays, hulls: Hulls, scratch: Arrays, node: int, lanes: Lanes) -> None:
    """``x <- clip(isotonic(x - tau (slopes + K^T p)), 0, 1)``: the falling regression, weighted by the lengths.

    It also updates the node's `lifted` variables and their extrapolation.
    """
    fractions, spans, lifted, u_bar, _, adjoint, tau = arrays
    moved, means, masses, ends = scratch
    first = hulls.starts[node]
    step = tau[node]
    count = hulls.starts[node + 1] - first
    # The regression is 1 up to the peak of one running sum and 0 after the peak of another.
    above_one = above_zero = peak_one = peak_zero = np.float32(0)
    low = high = 0
    for slot in range(count):
        segment = np.uint64(first + slot)
        value = fractions[segment] - step * (hulls.slopes[segment] + adjoint[np.uint64(node), hulls.intervals[segment]])
        moved[np.uint64(slot)] = value
        above_one += hulls.lengths[segment] * (value - ONE)
        above_zero += hulls.lengths[segment] * value
        low = slot + 1 if above_one > peak_one else low
        high = slot + 1 if above_zero > peak_zero else high
        peak_one = max(peak_one, above_one)
        peak_zero = max(peak_zero, above_zero)
    high = max(low, high)
    top = 0
    for slot in range(low, high):  # pool adjacent violators in between
        mean = moved[slot]
        mass = hulls.lengths[first + slot]
        while top and means[top - 1] <= mean:
            top -= 1
            mean = (mean * mass + means[top] * masses[top]) / (mass + masses[top])
            mass += masses[top]
        means[top] = mean
        masses[top] = mass
        ends[top] = slot
        top += 1
    for at in range(0, row_length(lifted, lanes), len(lanes)):
        store(u_bar, node, at, load(lifted, node, at, lanes))
        store(adjoint, node, at, splat(0, lanes))
    pool = 0
    for slot in range(min(low, spans[node, 0]), max(high, spans[node, 1])):
        fraction = ONE if slot < low else np.float32(0)
        if low <= slot < high:
            pool += slot > ends[pool]
            fraction = min(max(means[pool], np.float32(0)), ONE)
        change = hulls.lengths[first + slot] * (fraction - fractions[first + slot])
        interval = hulls.intervals[first + slot]
        fractions[first + slot] = fraction
        lifted[node, interval] += change
        u_bar[node, interval] += change + change
    spans[node, 0] = low
    spans[node, 1] = high


@kernel
def sweep(
    arrays: Arrays,
    hulls: Hulls,
    schedule: Arrays,
    sigma: np.float32,
    capacity: int,
    span: tuple[int, int, int],
    lanes: Lanes,
) -> None:
    first, last, count = span
    edges, limits, starts = schedule
    floats = np.empty((3, capacity), np.float32)
    scratch = floats[0], floats[1], floats[2], np.empty(capacity, np.int64)
    for _ in range(count):
        for begin in range(first, last, CHUNK):
            end = min(begin + CHUNK, last)
            for node in range(begin, end):
                _descend(arrays, hulls, scratch, node, lanes)
            ascend(arrays[3], arrays[4], arrays[5], edges, limits, sigma, starts[begin], starts[end], lanes)


@kernel
def score_nodes(
    arrays: Arrays,
    hulls: Hulls,
    costs: np.ndarray,
    least: np.ndarray,
    knots: np.ndarray,
    values: np.ndarray,
    first: int,
    last: int,
) -> tuple[float, float, float]:
    """Read off each node's value; return the relaxed unary term, the rounded one in cost units, and the bound."""
    fractions = arrays[0]
    lifted = arrays[2]
    adjoint = arrays[5]
    relaxed = rounded = bound = 0.0
    for node in range(first, last):
        for interval in range(lifted.shape[1]):  # summed anew, so that rounding errors do not pile up
            lifted[node, interval] = 0
        running = lowest = unary = hulls.origins[node]
        for segment in range(hulls.starts[node], hulls.starts[node + 1]):
            length = np.float64(hulls.lengths[segment])
            interval = hulls.intervals[segment]
            lifted[node, interval] += length * fractions[segment]
            unary += length * fractions[segment] * hulls.slopes[segment]
            running += length * (np.float64(hulls.slopes[segment]) + adjoint[node, interval])
            lowest = min(lowest, running)
        # Only the intervals beside the median count: a trace of mass far away would drag the mean.
        middle = 0
        for interval in range(len(knots) - 1):
            middle += 2 * lifted[node, interval] > knots[interval + 1] - knots[interval]
        value = np.float32(knots[max(middle - 1, 0)])
        for interval in range(max(middle - 1, 0), min(middle + 1, len(knots) - 1)):
            value += lifted[node, interval]
        values[node] = value = min(value, np.float32(knots[-1]))
        below = min(int(value), costs.shape[1] - 2)
        rounded += costs[node, below] - least[node] + (value - below) * (costs[node, below + 1] - costs[node, below])
        relaxed = relaxed + unary
        bound = bound + lowest
    return relaxed, rounded, bound


@kernel
def score_edges(
    lifted: np.ndarray, values: np.ndarray, edges: np.ndarray, weights: np.ndarray, lanes: Lanes
) -> tuple[float, float]:
    """The relaxed pairwise term ``sum w |lifted_i - lifted_j|_1``, and the rounded one of the `values`."""
    relaxed = rounded = 0.0
    for edge in range(len(edges)):
        low = edges[edge, 0]
        high = edges[edge, 1]
        jumps = splat(0, lanes)
        for at in range(0, row_length(lifted, lanes), len(lanes)):
            jump = load(lifted, low, at, lanes) - load(lifted, high, at, lanes)
            jumps = jumps + maximum(jump, 0 - jump)
        relaxed += weights[edge] * total(jumps)
        rounded += weights[edge] * abs(values[low] - values[high])
    return relaxed, rounded
