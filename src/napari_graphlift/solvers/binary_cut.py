"""Many independent binary cuts at once, by max-flow or by the primal-dual solver."""

from itertools import pairwise

import numpy as np

from ..runtime.monitor import Monitor
from ..runtime.processes import process_map
from ..runtime.threads import n_threads
from .max_flow import IN_PROCESS, has_max_flow, minimum_cut
from .potts import PottsSolver
from .primal_dual import Stop
from .topology import Adjacency

CUT_STOP = Stop(tolerance=1e-3, max_iterations=20_000, rounded=True)


def cut_by_max_flow(
    gains: np.ndarray, adjacency: Adjacency, alpha: float, borders: np.ndarray, monitor: Monitor
) -> np.ndarray:
    """No edge crosses the node indices in `borders`, so the runs between them are cut in parallel."""
    if not has_max_flow():
        return cut_by_primal_dual(gains, adjacency, alpha, "cpu", monitor)
    capacities = alpha * adjacency.weights.astype(np.float64)
    if len(gains) <= IN_PROCESS:
        return minimum_cut(gains, adjacency.edges, capacities)
    even_cuts = np.linspace(0, len(gains), 2 * n_threads() + 1)
    cuts = np.unique(borders[np.searchsorted(borders, even_cuts)])
    edge_cuts = np.searchsorted(adjacency.edges[:, 1], cuts)
    calls = [
        (gains[first:last], adjacency.edges[begin:end] - first, capacities[begin:end])
        for (first, last), (begin, end) in zip(pairwise(cuts), pairwise(edge_cuts), strict=True)
    ]
    return np.concatenate(process_map(minimum_cut, calls, n_threads(), monitor))


def cut_by_primal_dual(
    gains: np.ndarray, adjacency: Adjacency, alpha: float, backend: str, monitor: Monitor
) -> np.ndarray:
    """The relaxation is tight for two labels. The stop is on the cut's own energy: see `CUT_STOP`."""
    costs = np.stack([np.maximum(gains, 0), np.maximum(-gains, 0)], 1)
    return PottsSolver(adjacency, 2, backend).solve(costs, alpha, CUT_STOP, monitor.silent()).values == 1
