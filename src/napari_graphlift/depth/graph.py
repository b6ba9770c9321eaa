"""The default stereo graph: pieces of one colour and one depth, loosely joined across colour edges."""

import numpy as np

from ..graphs import regions
from ..graphs.builders.merging import merge_to
from ..graphs.graph import Graph
from ..images.picture import Picture, Space
from ..runtime.monitor import Monitor
from ..runtime.threads import thread_map
from ..solvers.topology import Adjacency, Lattice
from .aggregation import BAND, bands

PIXELS_PER_NODE, MOST_NODES = 40, 60_000
BLOCKS_PER_NODE = 8  # at least, to start from
DEPTH_AS_COLOUR = 0.12  # the colour step that a pixel of disparity counts as
EDGE, FLOOR = 0.022, 0.15


def usual_nodes(space: Space) -> int:
    return min(max(space.size // PIXELS_PER_NODE, min(space.size, 256)), MOST_NODES)


def depth_aware_graph(left: Picture, disparity: np.ndarray, n_nodes: int | None, monitor: Monitor) -> Graph:
    """Small blocks are merged, which stops at steps in a first guess of the `disparity`."""
    space = left.space
    wanted, (height, width) = n_nodes or usual_nodes(space), space.shape
    side, labels = int(np.clip(np.sqrt(space.size / wanted / BLOCKS_PER_NODE), 1, 4)), np.empty(space.shape, np.int32)
    parts = [slice(side * rows.start, side * rows.stop) for rows in bands(-(-height // side), BAND // side)]
    parts = parts if wanted > 100 * len(parts) else [slice(0, height)]

    def merged(rows: slice) -> int:
        colour = left.data[rows] * np.float32(np.sqrt(3 / left.data.shape[-1]))
        planes = [*np.moveaxis(colour, -1, 0), np.float32(DEPTH_AS_COLOUR) * disparity[rows]]
        guide, own = np.stack([_block_means(plane, side) for plane in planes], -1), labels[rows]
        valid = None if space.valid is None else _block_means(space.valid[rows].astype(np.float32), side) > 0
        start = np.cumsum(np.ones(guide.shape[:2], bool) if valid is None else valid, dtype=np.int32)
        count, start = int(start[-1]), start.reshape(guide.shape[:2]) * (True if valid is None else valid)
        share, lattice = max(round(wanted * own.size / space.size), 1), Lattice.regular(start.shape, None, valid)
        pieces, count = merge_to(guide, start, count, lattice, share, monitor.silent())
        own[...] = pieces.repeat(side, 0)[: len(own)].repeat(side, 1)[:, :width]
        return count

    counts = thread_map(merged, parts, monitor)
    for rows, before in zip(parts[1:], np.cumsum(counts), strict=False):
        labels[rows] += np.int32(before)
    if space.valid is not None:
        labels *= space.valid
    return Graph.in_space(labels, sum(counts), space, "auto")


def _block_means(plane: np.ndarray, side: int) -> np.ndarray:
    if plane.shape[0] % side or plane.shape[1] % side:
        plane = np.pad(plane, [(0, -size % side) for size in plane.shape], "edge")
    rows = sum((plane[first::side] for first in range(1, side)), plane[::side])
    return np.asarray(sum((rows[:, first::side] for first in range(1, side)), rows[:, ::side]) * np.float32(side**-2))


def loosen_at_edges(adjacency: Adjacency, left: Picture, nodes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each edge's weight."""
    means = (regions.node_sums(left.data, nodes, adjacency.n_nodes) / sizes[:, None]).astype(np.float32)
    steps = np.maximum.reduce([np.abs(each[adjacency.edges[:, 0]] - each[adjacency.edges[:, 1]]) for each in means.T])
    return np.asarray(adjacency.weights * (FLOOR + np.exp(-steps / EDGE)), np.float32)
