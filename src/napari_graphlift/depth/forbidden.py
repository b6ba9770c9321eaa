"""The plain pipeline's solve on costs that rule some matches out."""

from dataclasses import replace

import numpy as np

from ..graphs.graph import Graph
from ..graphs.sums import node_costs
from ..images.arrays import slabs
from ..images.picture import Space
from ..runtime.monitor import Monitor
from ..solvers.primal_dual import Solution, Stop
from ..solvers.sublabel import solve_sublabel
from ..solvers.topology import Adjacency
from .volume import DEAREST_MISMATCH, VolumeCosts


def split_off_conflicting_pixels(graph: Graph, costs: VolumeCosts, space: Space, monitor: Monitor) -> Graph:
    """Make a node of each pixel that a price sets against the rest of its node.

    A node has one disparity, so one pixel's price would move all of it. A pixel leaves if it rules out what its node
    prefers, or if it prefers something else that another pixel of the node rules out.
    """
    nodes = graph.labels.reshape(space.shape)
    windows = list(slabs(space.shape, 2**18 // costs.n_labels))
    ruled_out = np.zeros((graph.n_nodes + 1, costs.n_labels), bool)
    for window in windows:
        y, x, sample = np.nonzero(costs.block(window) >= costs.price)
        ruled_out[nodes[window][y, x], sample] = True
    if not ruled_out.any():
        return graph

    # Each price counts as one ordinary mismatch here, so that the many outvote the few.
    sums = node_costs(costs.capped(DEAREST_MISMATCH), nodes, graph.n_nodes, "cpu", monitor)
    preferred = np.r_[0, sums.argmin(1)][nodes]
    conflicts = np.empty(space.shape, bool)
    for window in windows:
        block = costs.block(window)
        paid = np.take_along_axis(block, preferred[window][..., None], -1)[..., 0]
        held_back = (paid > 0) & ruled_out[nodes[window], block.argmin(-1)]
        conflicts[window] = held_back | (paid >= costs.price)
    if not conflicts.any():
        return graph
    split = nodes.copy()
    split[conflicts] = graph.n_nodes + 1 + np.arange(conflicts.sum())
    used = np.unique(np.r_[0, split.ravel()])
    return Graph.in_space(np.searchsorted(used, split).astype(np.int32), len(used) - 1, space, graph.method)


def solve_with_prices(
    sums: np.ndarray, adjacency: Adjacency, smoothness: float, n_labels: int, stop: Stop, backend: str, monitor: Monitor
) -> Solution:
    """`solve_sublabel` for costs of which some are huge.

    Those that no minimum can pay are lowered first, since beside them float32 loses the others.
    """
    least = sums.min(1, keepdims=True)
    excess = sums - least
    floor = float(least.sum())
    # The most that a node can save on its edges by leaving its cheapest sample.
    most_gain = smoothness * adjacency.degrees.astype(np.float64)[:, None] * (sums.shape[1] - 1)
    lowered = np.minimum(excess, 2 * most_gain + DEAREST_MISMATCH)
    found = solve_sublabel(lowered, adjacency, smoothness, n_labels, stop, backend, monitor)
    values = _nearest_affordable(found.values, excess <= most_gain)
    energy = _energy(values, excess, adjacency, smoothness)
    bound = min(found.lower_bound, energy)
    # The energies on the way were of the lowered costs.
    history = tuple(each._replace(energy=np.nan) for each in found.history)
    return replace(found, values=values, energy=energy, lower_bound=bound, floor=0.0, history=history).raised(floor)


def _nearest_affordable(values: np.ndarray, affordable: np.ndarray) -> np.ndarray:
    """The relaxation bridges a price that lies between two coarse labels, so a value can land on it."""
    below, above = _on_either_side(affordable, values)
    stranded = np.flatnonzero(~(below & above))
    distances = np.abs(np.arange(affordable.shape[1]) - values[stranded, None])
    moved = values.copy()
    moved[stranded] = np.where(affordable[stranded], distances, np.inf).argmin(1)
    return moved


def _energy(values: np.ndarray, costs: np.ndarray, adjacency: Adjacency, smoothness: float) -> float:
    below, above = _on_either_side(costs, values)
    unary = below + (values % 1) * (above - below)
    steps = np.abs(values[adjacency.edges[:, 0]] - values[adjacency.edges[:, 1]])
    return float(unary.sum() + smoothness * np.dot(adjacency.weights.astype(np.float64), steps))


def _on_either_side(table: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's entries at the samples below and above its value."""
    rows = np.arange(len(table))
    return table[rows, np.floor(values).astype(np.intp)], table[rows, np.ceil(values).astype(np.intp)]
