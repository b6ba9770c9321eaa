"""Sublabel kernels on an edge list."""

import numpy as np

from ...runtime.jit import inlined, kernel
from ...runtime.simd import Lanes, load, maximum, row_length, splat, store, total
from ..hulls import Hulls
from .edges import ascend
from .simplex import ONE, Arrays

CHUNK = 64


@inlined
def _descend(arrays: Arrays, hulls: Hulls, scratch: Arrays, node: int, lanes: Lanes) -> None:
    shares, spans, lifted, ahead, _, pull, tau = arrays
    moved, means, masses, ends = scratch
    first, step = hulls.starts[node], tau[node]
    count = hulls.starts[node + 1] - first
    # The regression is 1 up to the peak of one running sum and 0 after the peak of another.
    above_one = above_zero = peak_one = peak_zero = np.float32(0)
    low = high = 0
    for slot in range(count):
        segment = np.uint64(first + slot)
        value = shares[segment] - step * (hulls.slopes[segment] + pull[np.uint64(node), hulls.intervals[segment]])
        moved[np.uint64(slot)] = value
        above_one += hulls.lengths[segment] * (value - ONE)
        above_zero += hulls.lengths[segment] * value
        low = slot + 1 if above_one > peak_one else low
        high = slot + 1 if above_zero > peak_zero else high
        peak_one, peak_zero = max(peak_one, above_one), max(peak_zero, above_zero)
    high = max(low, high)
    top = 0
    for slot in range(low, high):  # pool adjacent violators in between
        mean, mass = moved[slot], hulls.lengths[first + slot]
        while top and means[top - 1] <= mean:
            top -= 1
            mean = (mean * mass + means[top] * masses[top]) / (mass + masses[top])
            mass += masses[top]
        means[top], masses[top], ends[top] = mean, mass, slot
        top += 1
    for at in range(0, row_length(lifted, lanes), len(lanes)):
        store(ahead, node, at, load(lifted, node, at, lanes))
        store(pull, node, at, splat(0, lanes))
    pool = 0
    for slot in range(min(low, spans[node, 0]), max(high, spans[node, 1])):
        share = ONE if slot < low else np.float32(0)
        if low <= slot < high:
            pool += slot > ends[pool]
            share = min(max(means[pool], np.float32(0)), ONE)
        change, interval = hulls.lengths[first + slot] * (share - shares[first + slot]), hulls.intervals[first + slot]
        shares[first + slot] = share
        lifted[node, interval] += change
        ahead[node, interval] += change + change
    spans[node, 0], spans[node, 1] = low, high


@kernel
def sweep(
    arrays: Arrays,
    hulls: Hulls,
    schedule: Arrays,
    rate: np.float32,
    room: int,
    span: tuple[int, int, int],
    lanes: Lanes,
) -> None:
    first, last, count = span
    edges, limits, starts = schedule
    scratch = (
        np.empty(room, np.float32),
        np.empty(room, np.float32),
        np.empty(room, np.float32),
        np.empty(room, np.int64),
    )
    for _ in range(count):
        for begin in range(first, last, CHUNK):
            end = min(begin + CHUNK, last)
            for node in range(begin, end):
                _descend(arrays, hulls, scratch, node, lanes)
            ascend(arrays[3], arrays[4], arrays[5], edges, limits, rate, starts[begin], starts[end], lanes)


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
    """Read off each node's value; return the relaxed data term, the rounded one in cost units, and the bound."""
    shares, lifted, pull = arrays[0], arrays[2], arrays[5]
    relaxed = rounded = bound = 0.0
    for node in range(first, last):
        for interval in range(lifted.shape[1]):  # summed anew, so that rounding errors do not pile up
            lifted[node, interval] = 0
        running = lowest = paid = hulls.origins[node]
        for segment in range(hulls.starts[node], hulls.starts[node + 1]):
            length, interval = np.float64(hulls.lengths[segment]), hulls.intervals[segment]
            lifted[node, interval] += length * shares[segment]
            paid += length * shares[segment] * hulls.slopes[segment]
            running += length * (np.float64(hulls.slopes[segment]) + pull[node, interval])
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
        relaxed, bound = relaxed + paid, bound + lowest
    return relaxed, rounded, bound


@kernel
def score_edges(
    lifted: np.ndarray, values: np.ndarray, edges: np.ndarray, weights: np.ndarray, lanes: Lanes
) -> tuple[float, float]:
    relaxed = rounded = 0.0
    for edge in range(len(edges)):
        low, high, jumps = edges[edge, 0], edges[edge, 1], splat(0, lanes)
        for at in range(0, row_length(lifted, lanes), len(lanes)):
            jump = load(lifted, low, at, lanes) - load(lifted, high, at, lanes)
            jumps = jumps + maximum(jump, 0 - jump)
        relaxed += weights[edge] * total(jumps)
        rounded += weights[edge] * abs(values[low] - values[high])
    return relaxed, rounded
