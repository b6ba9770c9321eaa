"""Edge lists from pairs in any order, and from groups of nodes."""

import numpy as np

from ..runtime.jit import hot_kernel
from ..runtime.simd import natural
from .topology import Adjacency


def contract(graph: Adjacency, groups: np.ndarray, count: int) -> Adjacency:
    """The graph of groups of nodes, numbered from 0."""
    return combine(groups.take(graph.edges), graph.weights, count)


def combine(ends: np.ndarray, lengths: np.ndarray, count: int) -> Adjacency:
    """A graph from int32 pairs in any order, repeats and loops included."""
    edges = np.empty((len(ends) + 1, 2), np.int32)
    weights = np.empty(len(ends) + 1, np.float32)
    kept = _combine(ends, lengths, np.zeros((2, count + 2), np.int64), edges, weights)
    return Adjacency(count, edges[:kept].copy(), weights[:kept].copy())


@hot_kernel
def _combine(ends: np.ndarray, lengths: np.ndarray, zeros: np.ndarray, edges: np.ndarray, weights: np.ndarray) -> int:
    """Sort edges by their higher end and add up the repeats, without loops or removed ends."""
    starts = zeros[0]
    latest = zeros[1]
    spare = len(ends)  # what is dropped goes to a spare row, without a branch
    for edge in range(len(ends)):
        low = min(ends[edge, 0], ends[edge, 1])
        high = max(ends[edge, 0], ends[edge, 1])
        starts[natural(high + 2)] += (low != high) & (low >= 0)
    for node in range(1, len(starts)):
        starts[natural(node)] += starts[natural(node - 1)]
    for edge in range(len(ends)):
        low = min(ends[edge, 0], ends[edge, 1])
        high = max(ends[edge, 0], ends[edge, 1])
        wanted = np.int64((low != high) & (low >= 0))
        after = natural(high + 1)
        slot = natural(spare + (starts[after] - spare) * wanted)
        edges[slot, 0] = low
        edges[slot, 1] = high
        weights[slot] = lengths[edge]
        starts[after] += wanted
    kept = 0
    for edge in range(starts[-1]):
        low = natural(edges[edge, 0])
        high = edges[edge, 1]
        weight = weights[edge]
        slot = natural(latest[low])
        repeated = int((slot < kept) & (edges[slot, 0] == low) & (edges[slot, 1] == high))
        slot = natural(kept + (slot - kept) * repeated)
        edges[slot, 0] = low
        edges[slot, 1] = high
        latest[low] = slot
        weights[slot] = weight + weights[slot] * np.float32(repeated)
        kept += 1 - repeated
    return kept
