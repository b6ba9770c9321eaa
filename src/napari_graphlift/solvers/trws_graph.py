"""TRW-S on an edge list. The labels are fused on the host, wherever the messages are passed."""

import numpy as np

from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from ..runtime.simd import aligned_empty, aligned_zeros, lanes_for
from .contraction import contract
from .cpu import trws_edges
from .cpu.contacts import separate
from .cpu.trws_edges import Neighbours
from .cpu.trws_grid import STALL
from .cuda.graph_messages import DeviceMessages, Terms
from .jumps import Jumps
from .primal_dual import Checkpoint, Solution, Stop, why_stopped
from .topology import Adjacency, linked

WIDE_GAP = 0.02  # of the energy: it is then worth trying labels that cut no heavy edge
HEAVY = 1 / 30  # of the greatest weight


class _HostMessages:
    """Passed in the order of the nodes."""

    def __init__(self, rows: np.ndarray, neighbours: Neighbours, normalisers: np.ndarray, jumps: Jumps) -> None:
        self._lanes, width = lanes_for(len(jumps.matrix))
        self._arrays = rows, aligned_zeros(len(neighbours.edges) // 2 + 2, width), neighbours
        self._normalisers = normalisers
        self._rule = jumps.rule(width)
        self._table = jumps.table(width)

    def sweep(self, first: int, last: int) -> float:
        return trws_edges.sweep(*self._arrays, self._normalisers, first, last, self._rule, self._lanes)

    def decode(self, backward: int) -> np.ndarray:
        labels = np.empty(len(self._normalisers), np.int32)
        trws_edges.decode(*self._arrays, backward, self._table, labels, self._lanes)
        return labels


class _Incumbent:
    """The best labels so far, which are feasible, and their energy above the `cheapest`."""

    def __init__(
        self,
        costs: np.ndarray,
        graph: Adjacency,
        neighbours: Neighbours,
        smoothness: float,
        jumps: Jumps,
        cheapest: np.ndarray,
        start: np.ndarray,
    ) -> None:
        self._costs = costs
        self._graph = graph
        self._neighbours = neighbours
        self._cheapest = cheapest
        self._smoothness = float(smoothness)
        self._jumps = jumps
        self._table = jumps.table(len(jumps.matrix))
        self._scratch = np.empty(len(costs) + 1, np.int32), np.empty(len(costs), np.int32), np.empty(len(costs))
        self.labels = self._feasible(start)

    def offer(self, proposal: np.ndarray) -> None:
        terms = self._costs, self._smoothness, self._neighbours, self._table
        trws_edges.fuse(*terms, self.labels, self._feasible(proposal), self._scratch)

    def _feasible(self, labels: np.ndarray) -> np.ndarray:
        labels = labels.astype(np.int32)
        if self._jumps.forbids:
            separate(labels, self._neighbours, self._jumps)
        return labels

    def energy(self) -> float:
        price = trws_edges.jump_price(self._graph.edges, self._graph.weights, self._table, self.labels)
        return trws_edges.excess(self._costs, self._cheapest, self.labels) + self._smoothness * price


def solve_trws(
    costs: np.ndarray,
    graph: Adjacency,
    smoothness: float,
    jumps: Jumps,
    start: np.ndarray | None,
    stop: Stop,
    monitor: Monitor,
    backend: str = "cpu",
) -> Solution:
    """Feasible labels, no worse than a feasible `start`, and a bound. The `costs` are float32 or float64."""
    count, n_labels = costs.shape
    costs = np.require(costs, None, ["C", "W"])
    width = lanes_for(n_labels)[1]
    require_memory(
        (4.0 * width + 32) * (count + len(graph.edges)), "This graph", "Use fewer labels or nodes, or more smoothing."
    )
    neighbours = Neighbours.of(graph)
    rows = aligned_empty(count, width)
    cheapest = np.empty(count, np.int32)
    normalisers = np.empty(count, np.float32)
    trws_edges.reduce_costs(costs, 1 / max(smoothness, 1e-30), jumps.limits, neighbours, rows, cheapest, normalisers)
    floor = float(costs[np.arange(count), cheapest].sum(dtype=np.float64))
    best = _Incumbent(costs, graph, neighbours, smoothness, jumps, cheapest, cheapest if start is None else start)
    messages: _HostMessages | DeviceMessages
    if backend == "cuda":
        messages = DeviceMessages(rows, n_labels, graph, neighbours, Terms.of(jumps, graph))
    else:
        messages = _HostMessages(rows, neighbours, normalisers, jumps)
    bound = 0.0
    passes = 0
    history = []
    while True:
        monitor.report(passes / stop.max_passes)
        before = bound
        more = 3 + 2 * (passes // 12)  # odd, so that labels are read from both ends in turn
        bound = smoothness * messages.sweep(passes, passes + more)
        passes = passes + more
        best.offer(messages.decode(passes % 2))
        energy = best.energy()
        history.append(Checkpoint.now(energy, bound))
        stalled = (bound - before) * passes / more <= STALL * stop.gap * bound
        if energy - bound <= stop.gap * energy or stalled or passes >= stop.max_passes:
            break
    del messages, rows
    if energy - bound > WIDE_GAP * energy and len(graph.edges):
        groups, n_groups = linked(graph.edges[graph.weights >= HEAVY * graph.weights.max()], count)
        sums = np.stack([np.bincount(groups, column, n_groups) for column in costs.T], 1)
        coarse = solve_trws(sums, contract(graph, groups, n_groups), smoothness, jumps, None, stop, monitor.silent())
        best.offer(coarse.values[groups])
        energy = best.energy()
    stopped = why_stopped(energy - bound <= stop.gap * energy, stalled)
    return Solution(best.labels, energy, min(bound, energy), stopped, passes, history=tuple(history)).raised(floor)
