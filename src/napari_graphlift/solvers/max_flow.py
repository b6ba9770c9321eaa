"""An exact binary cut. Worker processes import this file, so it stays free of Numba."""

import numpy as np

IN_PROCESS = 15_000  # nodes that PyMaxflow cuts in a blink, GIL and all


def has_max_flow() -> bool:
    """PyMaxflow has no wheel for some systems, and is not installed there."""
    try:
        import maxflow  # noqa: F401
    except ImportError:
        return False
    return True


def minimum_cut(gains: np.ndarray, edges: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """The set ``B`` that minimises ``-sum_{i in B} gains_i`` plus the `capacities` of the edges that leave it.

    This is the paper's (9), solved by the max-flow algorithm of Boykov and Kolmogorov (2004).
    """
    import maxflow

    flow = maxflow.GraphFloat(len(gains), len(edges))
    nodes = flow.add_nodes(len(gains))
    if len(edges):
        flow.add_edges(edges[:, 0], edges[:, 1], capacities, capacities)
    flow.add_grid_tedges(nodes, np.maximum(-gains, 0), np.maximum(gains, 0))
    flow.maxflow()
    return np.asarray(flow.get_grid_segments(nodes))
