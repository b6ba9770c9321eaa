"""An exact binary cut. Worker processes import this file, so it stays free of Numba."""

import numpy as np


def minimum_cut(gains: np.ndarray, edges: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The set of nodes that maximises its `gains` less the `prices` of the edges that leave it."""
    import maxflow

    flow = maxflow.GraphFloat(len(gains), len(edges))
    nodes = flow.add_nodes(len(gains))
    if len(edges):
        flow.add_edges(edges[:, 0], edges[:, 1], prices, prices)
    flow.add_grid_tedges(nodes, np.maximum(-gains, 0), np.maximum(gains, 0))
    flow.maxflow()
    return np.asarray(flow.get_grid_segments(nodes))
