"""The default stereo graph: pieces of one colour and one depth, loosely joined across colour edges."""

import numpy as np

from ..graphs import regions
from ..graphs.builders.merging import merge_to
from ..graphs.builders.subsample import subsample
from ..graphs.graph import Graph, lattice_of
from ..images.picture import Picture
from ..runtime.monitor import Monitor
from ..solvers.topology import Adjacency

PIXELS_PER_NODE = 40
DEPTH_AS_COLOUR = 0.12  # the colour step that a pixel of disparity counts as
EDGE, FLOOR = 0.035, 0.15


def depth_aware_graph(left: Picture, disparity: np.ndarray, n_nodes: int | None, monitor: Monitor) -> Graph:
    """Merging stops at steps in a first guess of the `disparity`, so few pieces straddle a depth edge."""
    space = left.space
    wanted = n_nodes or max(space.size // PIXELS_PER_NODE, min(space.size, 256))
    colour = left.data * np.float32(np.sqrt(3 / left.data.shape[-1]))
    guide = np.concatenate([colour, np.float32(DEPTH_AS_COLOUR) * disparity[..., None]], -1)
    start = subsample(space, min(space.size, max(space.size // 4, 4 * wanted)))
    return Graph.in_space(*merge_to(guide, *start, lattice_of(space), wanted, monitor), space, "auto")


def loosen_at_edges(adjacency: Adjacency, left: Picture, nodes: np.ndarray) -> Adjacency:
    count = adjacency.n_nodes
    means = regions.node_sums(left.data, nodes, count) / regions.node_sizes(nodes, count)[:, None]
    steps = np.abs(means[adjacency.edges[:, 0]] - means[adjacency.edges[:, 1]]).max(1, initial=0)
    return Adjacency(count, adjacency.edges, (adjacency.weights * (FLOOR + np.exp(-steps / EDGE))).astype(np.float32))
