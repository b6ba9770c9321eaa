"""Take out of a Potts problem the labels that cannot win and the nodes that are then decided.

This is dead-end elimination (Desmet et al., 1992), a test of persistency: label ``k`` is in no optimum at node ``i`` if
``costs[i, k] - min costs[i] > smoothness * sum_j w_ij``.
"""

from dataclasses import replace

import numpy as np

from ..runtime.jit import kernel
from ..runtime.monitor import Monitor
from ..solvers.binary_cut import cut_by_max_flow
from ..solvers.jumps import Jumps
from ..solvers.max_flow import has_max_flow
from ..solvers.potts import PottsSolver
from ..solvers.primal_dual import Solution, Stop
from ..solvers.topology import Adjacency, linked
from ..solvers.trws_graph import solve_trws


def solve_graph(
    costs: np.ndarray,
    adjacency: Adjacency,
    smoothness: float,
    jumps: Jumps,
    stop: Stop,
    backend: str,
    monitor: Monitor,
) -> Solution:
    """Solve under any `jumps`. The float64 `costs` are overwritten."""
    if jumps.is_potts:
        return solve_pruned(costs, adjacency, smoothness, stop, backend, monitor)
    least = costs.min(1, keepdims=True)
    costs -= least
    if costs.shape[1] == 2:  # which may not touch, so each connected part takes its cheaper label
        parts, count = linked(adjacency.edges, len(costs))
        labels = (np.bincount(parts, costs[:, 1] - costs[:, 0], count) < 0).astype(np.int32)[parts]
        energy = float(costs[np.arange(len(costs)), labels].sum())
        found = Solution(labels, energy, energy, "converged", 0)
    else:
        found = solve_trws(costs, adjacency, smoothness, jumps, None, stop, monitor, backend)
    return found.raised(float(least.sum()))


def solve_pruned(
    costs: np.ndarray,
    adjacency: Adjacency,
    smoothness: float,
    stop: Stop,
    backend: str,
    monitor: Monitor,
    start: np.ndarray | None = None,
) -> Solution:
    """Solve a Potts problem on a graph. Its float64 `costs` are overwritten.

    The optimum of the part that stays open, relaxed or not, is the whole one's less a constant.
    """
    labels, usable, constant = _decide(costs, adjacency.edges, adjacency.weights, smoothness)
    open_nodes = np.flatnonzero(labels < 0)
    open_labels = np.flatnonzero(usable)
    if not len(open_nodes):
        return Solution(labels, constant, constant, "converged", 0)
    is_open = (labels[adjacency.edges[:, 0]] < 0) & (labels[adjacency.edges[:, 1]] < 0)
    indices = np.cumsum(labels < 0, dtype=np.int32) - 1
    rest = Adjacency(len(open_nodes), indices[adjacency.edges[is_open]], adjacency.weights[is_open])
    if start is not None:
        start = np.where(usable, np.cumsum(usable) - 1, -1)[start[open_nodes]]
    open_costs = costs.take(open_nodes, 0).take(open_labels, 1)
    if stop.exact and len(open_labels) == 2 and has_max_flow():
        found = _cut(open_costs, rest, smoothness, monitor)
    else:
        solver = PottsSolver(rest, len(open_labels), backend)
        found = solver.solve(open_costs.astype(np.float32), smoothness, stop, monitor, start)
    labels[open_nodes] = open_labels[found.values]
    return replace(found.raised(constant), values=labels, floor=0.0)


def _cut(costs: np.ndarray, adjacency: Adjacency, smoothness: float, monitor: Monitor) -> Solution:
    """The exact minimum for two labels."""
    borders = np.array([0, len(costs)])
    labels = cut_by_max_flow(costs[:, 0] - costs[:, 1], adjacency, smoothness, borders, monitor).astype(np.int32)
    energy = float(costs[np.arange(len(costs)), labels].sum()) + smoothness * adjacency.cut(labels, Jumps.potts(2))
    return Solution(labels, energy, energy, "converged", 0)


@kernel
def _decide(
    costs: np.ndarray, edges: np.ndarray, weights: np.ndarray, smoothness: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """A label that loses by more than a node's open boundary is out, whatever the neighbours do."""
    count, n_labels = costs.shape
    decided = np.full(count, -1, np.int32)
    usable = np.zeros(n_labels, np.bool_)
    reach = np.zeros(count)
    folded = np.zeros(len(edges), np.bool_)
    for edge in range(len(edges)):
        reach[edges[edge, 0]] += smoothness * weights[edge]
        reach[edges[edge, 1]] += smoothness * weights[edge]
    constant = 0.0
    stale = np.ones(count, np.bool_)
    for _ in range(2):  # a decided node tips its neighbours; a third pass finds little
        for node in range(count):
            if stale[node]:
                stale[node] = False
                best = 0
                least = costs[node, 0]
                second = np.inf
                for label in range(1, n_labels):
                    cost = costs[node, label]
                    second = min(second, max(cost, least))
                    best = label if cost < least else best
                    least = min(least, cost)
                if second - least >= reach[node]:
                    decided[node] = best
                    constant += least
        for edge in range(len(edges)):
            a = edges[edge, 0]
            b = edges[edge, 1]
            price = smoothness * weights[edge]
            if decided[a] < decided[b]:
                a, b = b, a
            if decided[a] >= 0 and not folded[edge]:
                folded[edge] = True
                constant += price * (decided[a] != decided[b])
                if decided[b] < 0:
                    costs[b, decided[a]] -= price
                    reach[b] -= price
                    stale[b] = True
    for node in range(count):
        if decided[node] < 0:
            least = np.inf
            for label in range(n_labels):
                least = min(least, costs[node, label])
            constant += least
            for label in range(n_labels):
                costs[node, label] -= least
                usable[label] |= costs[node, label] <= max(reach[node], 0.0)
    return decided, usable, constant
