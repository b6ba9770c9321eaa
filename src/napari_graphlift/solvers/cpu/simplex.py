"""What the Potts kernels do at one node or edge, whatever the topology.

Costs are in units of the smoothness, so an edge's dual lies within half its weight.
"""

import numpy as np

from ...runtime.jit import hot_kernel, inlined
from ...runtime.simd import (
    WIDE,
    Lanes,
    exceeds,
    largest,
    load,
    maximum,
    minimum,
    row_length,
    smallest,
    splat,
    store,
    total,
    transpose,
)

DROPPED = np.float32(1e15)  # the cost of a label that cannot win
ONE = np.float32(1)
Arrays = tuple[np.ndarray, ...]
HALF = np.float32(0.5)


@hot_kernel
def reduce_costs(costs: np.ndarray, degrees: np.ndarray, unit: float, out: np.ndarray, first: int, last: int) -> float:
    """Subtract each node's least cost. A label dearer than all its boundary is a dead end."""
    floor = 0.0
    scale = np.float32(1 / unit)
    for node in range(first, last):
        least = costs[node, 0]
        for label in range(costs.shape[1]):
            least = min(least, costs[node, label])
        floor += least
        limit = degrees[node] * np.float32(1.00001)
        for label in range(costs.shape[1]):
            excess = (costs[node, label] - least) * scale
            out[node, label] = excess if excess <= limit else DROPPED
        for label in range(costs.shape[1], out.shape[1]):
            out[node, label] = DROPPED
    return floor


@hot_kernel
def start_nodes(u: np.ndarray, costs: np.ndarray, labels: np.ndarray) -> None:
    for node in range(len(u)):
        label = labels[node]
        if label < 0 or costs[node, label] >= DROPPED:
            label = 0
            while label < costs.shape[1] - 1 and costs[node, label] > 0:
                label += 1
        for other in range(u.shape[1]):
            u[node, other] = other == label


@inlined
def project(u: np.ndarray, u_bar: np.ndarray, scratch: np.ndarray, first: int, last: int, lanes: Lanes) -> None:
    """Project rows of `u_bar` onto the simplex, into `u`, and leave ``2 u - previous u`` in `u_bar`.

    The projection of ``v`` is ``max(v - shift, 0)``, with the shift at which that sums to 1. Newton's method finds it
    from below, for 16 rows at once: transposed in `scratch`, ``(width + 1, 16)``, they need no sums across a vector.
    """
    width = row_length(u, lanes)
    for begin in range(first, last, 16):
        for at in range(0, width, len(lanes)):
            transpose(u_bar, begin, at, scratch, lanes)
        shift = load(scratch, 0, 0, WIDE)
        for label in range(1, width):
            shift = maximum(shift, load(scratch, label, 0, WIDE))
        shift = shift - ONE
        for _ in range(width):
            surplus = splat(-1, WIDE)
            support = splat(0, WIDE)
            for label in range(width):
                part = maximum(load(scratch, label, 0, WIDE) - shift, 0)
                surplus = surplus + part
                support = support + exceeds(part, 0)
            # Rows that are done stay put, so none depends on the rows that it came with.
            surplus = surplus * exceeds(surplus, 2e-6)
            shift = shift + surplus / maximum(support, 1)
            if largest(surplus * exceeds(support, 2)) <= 0:  # one step is exact for two labels
                break
        store(scratch, width, 0, shift)
        for node in range(begin, min(begin + 16, last)):
            for at in range(0, width, len(lanes)):
                new = maximum(load(u_bar, node, at, lanes) - scratch[width, node - begin], 0)
                store(u_bar, node, at, new + new - load(u, node, at, lanes))
                store(u, node, at, new)


@inlined
def distance(u: np.ndarray, a: int, b: int, lanes: Lanes) -> np.float32:
    """Half the L1 distance between two points of the simplex."""
    gained = splat(0, lanes)
    for at in range(0, row_length(u, lanes), len(lanes)):
        gained = gained + maximum(load(u, a, at, lanes) - load(u, b, at, lanes), 0)
    return total(gained)


@hot_kernel
def round_nodes(
    u: np.ndarray, costs: np.ndarray, labels: np.ndarray, indices: np.ndarray, first: int, last: int, lanes: Lanes
) -> tuple[float, float]:
    """Write each node's argmax; return the relaxed and the rounded unary term."""
    relaxed = rounded = 0.0
    width = row_length(u, lanes)
    for node in range(first, last):
        top = splat(0, lanes)
        unary = splat(0, lanes)
        for at in range(0, width, len(lanes)):
            mass = load(u, node, at, lanes)
            top = maximum(top, mass)
            unary = unary + mass * load(costs, node, at, lanes)
        peak = largest(top)
        index = splat(width, lanes)
        for at in range(0, width, len(lanes)):
            index = minimum(index, load(indices, 0, at, lanes) + exceeds(peak, load(u, node, at, lanes)) * width)
        labels[node] = min(int(smallest(index)), width - 1)
        relaxed += total(unary)
        rounded += costs[node, labels[node]]
    return relaxed, rounded
