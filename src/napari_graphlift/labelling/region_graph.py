"""The region adjacency graph of a labelling, stitched together from its windows."""

from typing import NamedTuple

import numpy as np

from ..graphs import regions
from ..images.arrays import Window
from ..runtime.threads import thread_map
from ..solvers.contraction import combine
from ..solvers.topology import Adjacency, Lattice, linked
from .rims import Rim
from .windows import index_tables, within


class Seam(NamedTuple):
    """The edges that start in a window and end in others."""

    wide: Window  # the part of the image that `rim` indexes
    rim: Rim
    weights: np.ndarray


class RegionGraph(NamedTuple):
    """The connected regions of one label in a window."""

    labels: np.ndarray
    costs: np.ndarray  # above `constant`, so that float32 keeps their differences
    constant: float
    adjacency: Adjacency
    seam: Seam

    @classmethod
    def of(
        cls, labels: np.ndarray, costs: np.ndarray, lattice: Lattice, window: Window, wide: Window, nodes: np.ndarray
    ) -> "RegionGraph":
        """`labels`, -1 where left out, fill the `window`; costs and lattice fill `wide`. `nodes` gets the regions."""
        inner = within(window, wide)
        own = lattice.crop(inner)
        placed = np.zeros(lattice.shape, np.int32)
        rim = Rim.leaving(inner, lattice)
        numbers, count = regions.connected(labels, own)
        nodes[window] = placed[inner] = numbers
        sums = regions.node_sums(costs, placed, count)
        chosen = regions.per_node(labels, numbers, count)
        paid = sums[np.arange(count), chosen]
        return cls(
            chosen,
            (sums - paid[:, None]).astype(np.float32),
            float(paid.sum()),
            regions.adjacency(numbers, count, own),
            Seam(wide, rim, lattice.weights.take(rim.edges)),
        )


def stitch(graphs: list[RegionGraph], windows: list[Window], nodes: np.ndarray) -> RegionGraph:
    """Whole regions, with `nodes` renumbered to match. The list of `graphs` is used up."""
    if len(graphs) == 1:
        return graphs[0]
    starts = np.cumsum([0, *(len(graph.labels) for graph in graphs)]).astype(np.int32)
    ends = [graph.adjacency.edges + start for graph, start in zip(graphs, starts, strict=False)]
    lengths = [graph.adjacency.weights for graph in graphs]
    tables = index_tables(windows)
    for graph, start in zip(graphs, starts, strict=False):
        wide, rim, weights = graph.seam
        beyond = sum(table[span][places] for table, span, places in zip(tables, wide, rim.outside, strict=True))
        pairs = np.stack([nodes[wide][rim.inside] + start, nodes[wide][rim.outside] + starts[beyond]], 1) - 1
        ends.append(pairs[weights > 0])
        lengths.append(weights[weights > 0])
    labels = np.concatenate([graph.labels for graph in graphs])
    edges = np.concatenate(ends)
    groups, count = linked(edges[labels[edges[:, 0]] == labels[edges[:, 1]]], len(labels))

    def renumber(index: int) -> None:
        nodes[windows[index]] = regions.paint(groups[starts[index] : starts[index + 1]] + 1, nodes[windows[index]])

    thread_map(renumber, range(len(windows)))
    costs = np.zeros((count, graphs[0].costs.shape[1]), np.float32)
    shared = np.bincount(groups)[groups] > 1
    spanning, indices = np.unique(groups[shared], return_inverse=True)
    parts = []  # the rows of regions that span windows; only those need summing
    for graph, start, stop in zip(graphs, starts, starts[1:], strict=False):
        costs[groups[start:stop]] = graph.costs
        parts.append(graph.costs[shared[start:stop]])
    costs[spanning] = regions.node_sums(np.concatenate(parts), indices + 1, len(spanning))
    constant = sum(graph.constant for graph in graphs)
    seam = graphs[-1].seam  # which is empty
    graphs.clear()
    adjacency = combine(groups[edges], np.concatenate(lengths), count)
    return RegionGraph(regions.per_node(labels, groups + 1, count), costs, constant, adjacency, seam)
