"""TRW-S on an edge list, for a labelling that is nearly optimal already. `trws_grid` states the update."""

import numpy as np

from ...runtime.jit import hot_kernel
from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ...runtime.simd import WIDE, load, minimum, smallest, splat, store
from ..primal_dual import Solution, Stop, why_stopped
from ..topology import Adjacency, linked
from .trws_grid import STALL


def solve_trws(
    costs: np.ndarray, graph: Adjacency, smoothness: float, labels: np.ndarray, stop: Stop, monitor: Monitor
) -> Solution:
    """Labels no worse than `labels`, and a bound. The `costs` are overwritten."""
    (count, n_labels), width = costs.shape, -(-costs.shape[1] // 16) * 16
    require_memory(
        4.0 * width * (count + len(graph.edges)), "The regions' graph", "Use fewer labels or more smoothing."
    )
    costs -= (least := costs.min(1, keepdims=True))
    floor = float(least.sum(dtype=np.float64))
    ends, (starts, sides) = graph.edges.ravel(), graph.incidence
    below, above = (np.bincount(graph.edges[:, side], graph.weights, count) for side in (1, 0))
    rows = np.full((count, width), np.inf, np.float32)
    with np.errstate(over="ignore"):
        np.divide(costs, max(smoothness, 1e-30), out=rows[:, :n_labels])
    np.minimum(rows, (below + above + 1).astype(np.float32)[:, None], out=rows)  # a dearer label cannot win
    normalisers = (1 / np.maximum(np.maximum(below, above), 1e-20)).astype(np.float32)
    messages, labels = np.zeros((len(graph.edges) + 1, width), np.float32), labels.copy()
    proposal, bound, passes = labels.copy(), 0.0, 0
    while True:
        monitor.check()
        before, more = bound, 3 + 2 * (passes // 12)
        bound = _sweep(rows, messages, starts, sides, ends, graph.weights, normalisers, passes, passes + more, proposal)
        passes += more
        _fuse(costs, graph, smoothness, labels, proposal)
        energy = float(costs[np.arange(count), labels].sum(dtype=np.float64)) + smoothness * graph.cut(labels)
        allowed, lower = stop.gap * energy, min(smoothness * bound, energy)
        closed = energy - lower <= allowed
        stalled = smoothness * (bound - before) * passes / more < STALL * allowed
        if closed or stalled or passes >= stop.max_passes:
            return Solution(labels, floor + energy, floor + lower, why_stopped(closed, stalled), passes)


def _fuse(costs: np.ndarray, graph: Adjacency, smoothness: float, labels: np.ndarray, proposal: np.ndarray) -> None:
    """Take the `proposal` in each connected patch where it is better."""
    changed = labels != proposal
    touched = changed[graph.edges[:, 0]] | changed[graph.edges[:, 1]]
    edges, nodes = graph.edges[touched], np.flatnonzero(changed)
    patches, count = linked(edges[changed[edges].all(1)], len(labels))
    cuts = [each[edges[:, 0]] != each[edges[:, 1]] for each in (proposal, labels)]
    pairwise = smoothness * graph.weights[touched].astype(np.float64) * (1.0 * cuts[0] - cuts[1])
    extra = np.bincount(patches[np.where(changed[edges[:, 0]], *edges.T)], pairwise, count)
    extra = extra + np.bincount(patches[nodes], costs[nodes, proposal[nodes]] - costs[nodes, labels[nodes]], count)
    np.copyto(labels, proposal, where=extra[patches] < 0)


@hot_kernel
def _sweep(
    costs: np.ndarray,
    messages: np.ndarray,
    starts: np.ndarray,
    sides: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    normalisers: np.ndarray,
    first: int,
    last: int,
    labels: np.ndarray,
) -> float:
    """`sides` lists each node's places in `ends`. After the passes, one more only reads the `labels`."""
    belief, width, bound = len(messages) - 1, costs.shape[1], 0.0
    for turn in range(first, last + 1):
        backward, deciding = turn & 1, turn == last
        bound *= deciding
        for step in range(len(costs)):
            node, kept = len(costs) - 1 - step if backward else step, np.float32(1)
            for at in range(0, width, 16):
                total = load(costs, node, at, WIDE)
                for slot in range(starts[node], starts[node + 1]):
                    if not deciding or sides[slot] & 1 == backward:
                        total = total + load(messages, sides[slot] >> 1, at, WIDE)
                store(messages, belief, at, total)
            for slot in range(starts[node], starts[node + 1]):
                edge, onward = sides[slot] >> 1, sides[slot] & 1 == backward
                if deciding and not onward:
                    messages[belief, labels[ends[sides[slot] ^ 1]]] -= weights[edge]
                elif onward and not deciding:
                    gamma, least = normalisers[node] * weights[edge], splat(np.inf, WIDE)
                    for at in range(0, width, 16):
                        sent = load(messages, belief, at, WIDE) * gamma - load(messages, edge, at, WIDE)
                        store(messages, edge, at, sent)
                        least = minimum(least, sent)
                    low = smallest(least)
                    for at in range(0, width, 16):
                        store(messages, edge, at, minimum(load(messages, edge, at, WIDE) - low, weights[edge]))
                    bound, kept = bound + low, kept - gamma
            if turn >= last - 1:
                best = 0
                for label in range(width):
                    best = label if messages[belief, label] < messages[belief, best] else best
                labels[node] = best if deciding else labels[node]
                bound += 0.0 if deciding else float(kept * messages[belief, best])
    return bound
