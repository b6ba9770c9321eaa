"""The region adjacency graph of a labelling, stitched together from its windows."""

from typing import NamedTuple

import numpy as np

from ..graphs import regions
from ..images.arrays import Window
from ..runtime.threads import thread_map
from ..solvers.topology import Adjacency, Lattice, along, linked


class RegionGraph(NamedTuple):
    """The connected regions of one label in a window."""

    labels: np.ndarray
    costs: np.ndarray
    adjacency: Adjacency
    seams: list[np.ndarray]  # the weights across its far face, along each axis

    @classmethod
    def of(
        cls, labels: np.ndarray, costs: np.ndarray, lattice: Lattice, inner: Window, nodes: np.ndarray
    ) -> "RegionGraph":
        """`labels`, -1 where left out, fill the part `inner` of costs and lattice. `nodes` gets their regions."""
        own, placed = lattice.crop(inner), np.zeros(lattice.shape, np.int32)
        numbers, count = regions.connected(labels, own)
        nodes[...] = placed[inner] = numbers
        return cls(
            regions.per_node(labels, numbers, count),
            regions.node_sums(costs, placed, count).astype(np.float32),
            regions.adjacency(numbers, count, own),
            [weights[inner][along(axis, -1)].copy() for axis, weights in enumerate(lattice.weights)],
        )


def stitch(graphs: list[RegionGraph], windows: list[Window], nodes: np.ndarray) -> RegionGraph:
    """Whole regions, with `nodes` renumbered to match. The list of `graphs` is used up."""
    if len(graphs) == 1:
        return graphs[0]
    starts = np.cumsum([0, *(len(graph.labels) for graph in graphs)]).astype(np.int32)
    ends = [graph.adjacency.edges + start for graph, start in zip(graphs, starts, strict=False)]
    lengths = [graph.adjacency.weights for graph in graphs]
    corners = {tuple(span.start for span in window): start for window, start in zip(windows, starts, strict=False)}
    for graph, window, start in zip(graphs, windows, starts, strict=False):
        for axis, weights in enumerate(graph.seams):
            if (crossed := weights > 0).any():
                beyond = corners[tuple(span.stop if a == axis else span.start for a, span in enumerate(window))]
                near, far = (nodes[(*window[:axis], window[axis].stop - k, *window[axis + 1 :])] for k in (1, 0))
                ends.append(np.stack([near[crossed] + start, far[crossed] + beyond], 1) - 1)
                lengths.append(weights[crossed])
    labels, edges = np.concatenate([graph.labels for graph in graphs]), np.concatenate(ends)
    groups, count = linked(edges[labels[edges[:, 0]] == labels[edges[:, 1]]], len(labels))

    def renumber(index: int) -> None:
        nodes[windows[index]] = regions.paint(groups[starts[index] : starts[index + 1]] + 1, nodes[windows[index]])

    thread_map(renumber, range(len(windows)))
    costs, shared = np.zeros((count, graphs[0].costs.shape[1]), np.float32), np.bincount(groups)[groups] > 1
    spanning, indices = np.unique(groups[shared], return_inverse=True)
    parts = []  # the rows of regions that span windows; only those need summing
    for graph, start, stop in zip(graphs, starts, starts[1:], strict=False):
        costs[groups[start:stop]] = graph.costs
        parts.append(graph.costs[shared[start:stop]])
    costs[spanning] = regions.node_sums(np.concatenate(parts), indices + 1, len(spanning))
    graphs.clear()
    adjacency = regions.combine(groups[edges], np.concatenate(lengths), count)
    return RegionGraph(regions.per_node(labels, groups + 1, count), costs, adjacency, [])
