"""TRW-S on an edge list, in the order of its nodes."""

import numpy as np

from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ...runtime.simd import aligned_empty, aligned_zeros, lanes_for
from ..jumps import Jumps
from ..primal_dual import Solution, Stop, why_stopped
from ..topology import Adjacency
from . import trws_edges
from .contacts import separate
from .trws_edges import Neighbours
from .trws_grid import STALL


def solve_trws(
    costs: np.ndarray,
    graph: Adjacency,
    smoothness: float,
    jumps: Jumps,
    start: np.ndarray | None,
    stop: Stop,
    monitor: Monitor,
) -> Solution:
    """Feasible labels, no worse than a feasible `start`, and a bound. The `costs` are float32 or float64."""
    (count, n_labels), costs = costs.shape, np.require(costs, None, ["C", "W"])
    lanes, width = lanes_for(n_labels)
    require_memory(
        (4.0 * width + 32) * (count + len(graph.edges)), "This graph", "Use fewer labels or nodes, or more smoothing."
    )
    neighbours, table = Neighbours.of(graph), jumps.table(width)
    rows, cheapest, normalisers = aligned_empty(count, width), np.empty(count, np.int32), np.empty(count, np.float32)
    trws_edges.reduce_costs(costs, 1 / max(smoothness, 1e-30), jumps.limits, neighbours, rows, cheapest, normalisers)
    floor = float(costs[np.arange(count), cheapest].sum(dtype=np.float64))
    labels, proposal = (cheapest if start is None else start).astype(np.int32), np.empty(count, np.int32)
    if jumps.forbids:
        separate(labels, neighbours, jumps)
    messages = aligned_zeros(len(graph.edges) + 2, width)
    scratch = np.empty(count + 1, np.int32), np.empty(count, np.int32), np.empty(count)
    bound, passes = 0.0, 0
    while True:
        monitor.report(passes / stop.max_passes)
        before, more = bound, 3 + 2 * (passes // 12)  # odd, so that labels are read from both ends in turn
        bound = trws_edges.sweep(
            rows, messages, neighbours, normalisers, passes, passes + more, jumps.rule(width), lanes
        )
        passes += more
        trws_edges.decode(rows, messages, neighbours, passes % 2, table, proposal, lanes)
        if jumps.forbids:
            separate(proposal, neighbours, jumps)
        trws_edges.fuse(costs, float(smoothness), neighbours, table, labels, proposal, scratch)
        energy = trws_edges.excess(costs, cheapest, labels)
        energy += smoothness * trws_edges.jump_price(graph.edges, graph.weights, table, labels)
        allowed, lower = stop.gap * energy, min(smoothness * bound, energy)
        closed = energy - lower <= allowed
        stalled = smoothness * (bound - before) * passes / more < STALL * allowed
        if closed or stalled or passes >= stop.max_passes:
            return Solution(labels, floor + energy, floor + lower, why_stopped(closed, stalled), passes, floor)
