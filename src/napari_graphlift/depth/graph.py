"""The default stereo graph: segments of one colour and one depth, loosely joined across colour edges."""

import numpy as np

from ..graphs import regions
from ..graphs.builders.merging import merge_to
from ..graphs.builders.subsample import pixels
from ..graphs.graph import Graph
from ..images.arrays import in_blocks
from ..images.picture import Picture, Space
from ..runtime.monitor import Monitor
from ..runtime.threads import thread_map
from ..solvers.topology import Lattice
from .aggregation import BAND, bands
from .filters import block_means
from .planes import Segments

PIXELS_PER_NODE = 40  # where no count is given
MOST_NODES = 60_000  # likewise
BLOCKS_PER_NODE = 8  # at least, to start from
DEPTH_AS_COLOUR = 0.12  # the colour step that a pixel of disparity counts as
EDGE = 0.022  # the colour step at which an edge's weight fades by 1/e
FLOOR = 0.15  # what every edge keeps


def usual_nodes(space: Space) -> int:
    return min(max(space.size // PIXELS_PER_NODE, min(space.size, 256)), MOST_NODES)


def depth_aware_graph(left: Picture, disparity: np.ndarray, n_nodes: int | None, monitor: Monitor) -> Graph:
    """Small blocks are merged, which stops at steps in a first guess of the `disparity`."""
    space = left.space
    wanted = n_nodes or usual_nodes(space)
    height, width = space.shape
    side = int(np.clip(np.sqrt(space.size / wanted / BLOCKS_PER_NODE), 1, 4))
    labels = np.empty(space.shape, np.int32)
    parts = [slice(side * rows.start, side * rows.stop) for rows in bands(-(-height // side), BAND // side)]
    parts = parts if wanted > 100 * len(parts) else [slice(0, height)]

    def merged(rows: slice) -> int:
        colour = left.data[rows] * np.float32(np.sqrt(3 / left.data.shape[-1]))
        planes = [*np.moveaxis(colour, -1, 0), np.float32(DEPTH_AS_COLOUR) * disparity[rows]]
        guide = np.stack([block_means(plane, side) for plane in planes], -1)
        own = labels[rows]
        valid = None if space.valid is None else block_means(space.valid[rows].astype(np.float32), side) > 0
        start, count = pixels(guide.shape[:2], valid)
        n_segments = max(round(wanted * own.size / space.size), 1)
        lattice = Lattice.regular(start.shape, None, valid)
        segments, count = merge_to(guide, start, count, lattice, n_segments, monitor.silent())
        own[...] = in_blocks(segments, np.s_[0 : len(own) : side, 0:width:side])
        return count

    counts = thread_map(merged, parts, monitor)
    for rows, before in zip(parts[1:], np.cumsum(counts), strict=False):
        labels[rows] += np.int32(before)
    if space.valid is not None:
        labels *= space.valid
    return Graph.in_space(labels, sum(counts), space, "auto")


def contrast_weights(segments: Segments, left: Picture) -> np.ndarray:
    """Each edge's length times the `contrast` of its segments' mean colours."""
    means = (regions.node_sums(left.data, segments.nodes, segments.count) / segments.sizes[:, None]).astype(np.float32)
    return np.asarray(segments.adjacency.weights * contrast(means, segments.low, segments.high), np.float32)


def contrast(colours: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """``FLOOR + exp(-step / EDGE)``, for the largest step between the `colours` at an edge's ends."""
    steps = np.maximum.reduce([np.abs(each[low] - each[high]) for each in colours.T])
    return np.asarray(FLOOR + np.exp(-steps / EDGE))
