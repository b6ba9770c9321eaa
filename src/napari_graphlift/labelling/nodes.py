"""Labels for the nodes of any graph."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..graphs.edge_lists import breadth_first, edge_list
from ..images.arrays import as_array, to_host
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import InputError
from ..runtime.limits import MAX_LABELS, require_choice, require_count, require_non_negative
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..solvers.backends import BACKENDS, Task, run_on
from ..solvers.primal_dual import Solution, Stop, Stopped
from ..solvers.speeds import mottled
from ..solvers.trws_graph import solve_trws
from .costs import require_finite_costs
from .pairwise import Pairwise, jumps_for, typical_margin
from .pruning import solve_graph
from .result import gap_text, relative_gap


@dataclass(frozen=True, eq=False)
class NodeResult:
    """The labels of a graph's nodes, and how far they can be from the best.

    Attributes
    ----------
    labels : ndarray of int32, shape (N,)
        Each node's label, from 1.
    energy : float
        The energy of `labels`.
    lower_bound : float
        No labelling has a lower energy.
    floor : float
        The sum of each node's cheapest cost.
    gap : float
        How far `energy` can be above the best possible, as a share of that above `floor`.
    stopped : {"converged", "stalled", "iteration limit"}
        Why the solve ended, as in a `Result`.
    backend : {"cpu", "cuda"}
        Where the solve ran.

    See Also
    --------
    label_nodes : The task that returns one.
    """

    labels: np.ndarray = field(repr=False)
    energy: float
    lower_bound: float
    floor: float
    stopped: Stopped
    backend: str

    @property
    def gap(self) -> float:
        """How far `energy` can be above the best possible, as a share of that above `floor`."""
        return relative_gap(self.energy, self.lower_bound, self.floor)

    def summary(self) -> str:
        """Describe the solve in one line: its energy, gap and nodes."""
        return f"energy {self.energy:,.6g} | {gap_text(self.gap)} | {len(self.labels):,} nodes"


@shared_parameters
def label_nodes(
    costs: ArrayLike,
    edges: Any,
    weights: ArrayLike | None = None,
    smoothness: float = 1.0,
    pairwise: Pairwise = None,
    certify: bool = False,
    *,
    backend: str = "auto",
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> NodeResult:
    """Label the nodes of a mesh, a point cloud or any other graph.

    This minimises ``sum_i costs[i, l_i] + smoothness * sum_ij weights_ij * pairwise[l_i, l_j]`` by tree-reweighted
    message passing [1]_.

    Parameters
    ----------
    costs : array of shape (N, L)
        What each of L labels costs at each of N nodes. Lower is better.
    edges : array of shape (E, 2), or sparse matrix of shape (N, N)
        Pairs of node indices from 0, in any order. A pair that is listed twice is paid for twice. In a SciPy sparse
        matrix, ``[i, j]`` and ``[j, i]`` are one edge, and hold its weight.
    weights : array of shape (E,), optional
        Each edge's weight, 0 or more. By default all are 1.
    smoothness : float, optional
        The price of an edge of weight 1 whose ends have different labels.
    {pairwise}
    certify : bool, optional
        Go on until `lower_bound` is twice as close, or stalls. The bound holds either way.
    {backend}
    {accuracy}
    {progress}
    {cancel}

    Returns
    -------
    NodeResult
        The `labels`, from 1, with their `energy` and a `lower_bound` that holds for every labelling.

    Raises
    ------
    InputError
        If the costs are not finite, an edge names a node that does not exist, or a weight is negative.

    See Also
    --------
    partition : Label the pixels of an image.

    References
    ----------
    .. [1] V. Kolmogorov, "Convergent Tree-Reweighted Message Passing for Energy Minimization", IEEE TPAMI, 2006.

    Examples
    --------
    >>> import napari_graphlift as gl
    >>> costs = [[0, 2], [0.6, 0.5], [0, 2], [3, 0]]
    >>> chain = [[0, 1], [1, 2], [2, 3]]
    >>> gl.label_nodes(costs, chain, smoothness=0.2).labels.tolist()
    [1, 1, 1, 2]
    """
    require_non_negative("smoothness", smoothness)
    stop = Stop.for_accuracy(accuracy)
    monitor = Monitor(progress, cancel)
    require_choice("backend", backend, BACKENDS)
    stop = replace(stop, tolerance=stop.tolerance / 2) if certify else stop
    table = _checked_costs(costs)
    count, n_labels = table.shape
    jumps = jumps_for(pairwise, n_labels)
    pairs, values = edge_list(edges, weights, count)
    usual = float(values.mean()) if len(values) else 1.0
    order, graph = breadth_first(pairs, (values / usual).astype(np.float32), count)
    jumps, unit = jumps.normalised(float(smoothness) * usual, lambda: typical_margin(table))
    table = table.take(order, 0)
    is_cut = n_labels == 2 and stop.exact
    with monitor.stage("solve", 0.0, 1.0) as stage:

        def solve(backend: str) -> Solution:
            if not is_cut:
                return solve_trws(table, graph, unit, jumps, None, stop, stage, backend)
            found = solve_graph(table.astype(np.float64), graph, unit, jumps, stop, backend, stage)
            return replace(found, floor=float(table.min(1).sum(dtype=np.float64)))

        work = n_labels * (count + len(graph.edges))
        found, placement = run_on("cpu" if is_cut else backend, ON_NODES, work, solve, stage)
    labels = np.empty(count, np.int32)
    labels[order] = found.values + 1
    monitor.finish()
    return NodeResult(labels, found.energy, found.lower_bound, found.floor, found.stopped, placement.backend)


def _trial(side: int, backend: str) -> tuple[NodeResult, float]:
    colours = mottled(side // 2).reshape(-1, 3)
    ids = np.arange((side // 2) ** 2)
    costs = ((colours[:, None] - colours[:: len(ids) // 16][:16]) ** 2).sum(-1)
    edges = np.concatenate([np.stack([ids[:-step], ids[step:]], 1) for step in (1, side // 2, side // 2 + 1)])
    return label_nodes(costs, edges, smoothness=0.005, backend=backend), 16.0 * (len(ids) + len(edges))


ON_NODES = Task("labels on any graph", _trial)


def _checked_costs(costs: ArrayLike) -> np.ndarray:
    table = np.asarray(to_host(as_array(costs, "costs")))
    if table.ndim != 2 or not table.size:
        raise InputError(f"The costs must have shape (nodes, labels); got {table.shape}.")
    require_count("The number of labels", table.shape[1], MAX_LABELS)
    require_finite_costs(table, "Use a large finite cost to forbid a label.")
    return table if table.dtype == np.float32 else table.astype(np.float64, copy=False)
