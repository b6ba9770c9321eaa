"""The graph of an image's regions, put together from its windows."""

from typing import NamedTuple

import numpy as np

from ..graphs import regions
from ..images.arrays import Window
from ..runtime.threads import thread_map
from ..solvers.topology import Adjacency, Lattice, along, linked


class Piece(NamedTuple):
    """The connected regions of one label in a window."""

    labels: np.ndarray
    costs: np.ndarray
    adjacency: Adjacency
    seams: list[np.ndarray]  # the weights across its far face, along each axis

    @classmethod
    def of(cls, labels: np.ndarray, costs: np.ndarray, lattice: Lattice, inner: Window, nodes: np.ndarray) -> "Piece":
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


def joined(pieces: list[Piece], windows: list[Window], nodes: np.ndarray) -> Piece:
    """Whole regions, with `nodes` renumbered to match. The list of `pieces` is used up."""
    if len(pieces) == 1:
        return pieces[0]
    starts = np.cumsum([0, *(len(piece.labels) for piece in pieces)]).astype(np.int32)
    ends = [piece.adjacency.edges + start for piece, start in zip(pieces, starts, strict=False)]
    lengths = [piece.adjacency.weights for piece in pieces]
    corners = {tuple(span.start for span in window): start for window, start in zip(windows, starts, strict=False)}
    for piece, window, start in zip(pieces, windows, starts, strict=False):
        for axis, weights in enumerate(piece.seams):
            if (crossed := weights > 0).any():
                beyond = corners[tuple(span.stop if a == axis else span.start for a, span in enumerate(window))]
                near, far = (nodes[(*window[:axis], window[axis].stop - k, *window[axis + 1 :])] for k in (1, 0))
                ends.append(np.stack([near[crossed] + start, far[crossed] + beyond], 1) - 1)
                lengths.append(weights[crossed])
    labels, edges = np.concatenate([piece.labels for piece in pieces]), np.concatenate(ends)
    groups, count = linked(edges[labels[edges[:, 0]] == labels[edges[:, 1]]], len(labels))

    def renumber(index: int) -> None:
        nodes[windows[index]] = regions.paint(groups[starts[index] : starts[index + 1]] + 1, nodes[windows[index]])

    thread_map(renumber, range(len(windows)))
    costs, shared = np.zeros((count, pieces[0].costs.shape[1]), np.float32), np.bincount(groups)[groups] > 1
    spanning, ranks = np.unique(groups[shared], return_inverse=True)
    parts = []  # the rows of regions that span windows; only those need summing
    for piece, start, stop in zip(pieces, starts, starts[1:], strict=False):
        costs[groups[start:stop]] = piece.costs
        parts.append(piece.costs[shared[start:stop]])
    costs[spanning] = regions.node_sums(np.concatenate(parts), ranks + 1, len(spanning))
    pieces.clear()
    adjacency = regions.combine(groups[edges], np.concatenate(lengths), count)
    return Piece(regions.per_node(labels, groups + 1, count), costs, adjacency, [])
