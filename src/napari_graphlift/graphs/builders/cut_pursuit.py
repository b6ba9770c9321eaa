"""L0 cut-pursuit (Landrieu and Obozinski, 2017) as in the paper's Algorithm 1: cut every piece until none will part.

With ``u`` the mean of the guide ``g`` on each piece, the paper's (10) and (11), a round solves its (9):

    B = argmin sum_{x in B} (u(x) - g(x)) + alpha * boundary of B within the pieces

The connected parts of ``B`` and of the rest are the next pieces. With several channels, ``u - g`` is projected on the
principal direction of the piece's colours.
"""

from dataclasses import dataclass

import numpy as np

from ...images.picture import Space
from ...runtime.jit import kernel
from ...runtime.monitor import Monitor
from ...solvers.binary_cut import cut_by_max_flow, cut_by_primal_dual
from ...solvers.topology import Adjacency
from .. import regions
from ..graph import Graph, lattice_of
from .residuals import residuals_by_piece

HALVINGS = 16  # of alpha, at most
NEAR_ENOUGH = 0.97  # of the node count
CUTS = ("max-flow", "primal-dual")


def cut_pursuit(
    guide: np.ndarray,
    space: Space,
    monitor: Monitor,
    alpha: float | None = None,
    n_nodes: int | None = None,
    cut: str = "max-flow",
    backend: str = "cpu",
) -> tuple[np.ndarray, int]:
    """Partition by `guide`, ``(*space.shape, C)`` in [0, 1].

    For `n_nodes`, `alpha` is lowered step by step on the same pieces, and the last round keeps
    only its best cuts. A guide with fewer constant pieces than that gives those.
    """
    pursuit = _Pursuit(guide, space, cut, backend, monitor)
    alpha = Graph.DEFAULT_ALPHA if alpha is None else alpha
    if n_nodes is None:
        pursuit.pursue(alpha, space.size, monitor)
        return pursuit.labels, pursuit.count
    for step in range(HALVINGS):
        pursuit.pursue(0.5**step * alpha, n_nodes, monitor.silent())
        monitor.report(np.log1p(pursuit.count) / np.log1p(n_nodes))
        if pursuit.count >= NEAR_ENOUGH * n_nodes:
            break
    return pursuit.labels, pursuit.count


def refused_cuts(gains: np.ndarray, added: np.ndarray, room: int) -> np.ndarray:
    """Which pieces stay whole, when there is `room` for only so many more. Most gain per added piece goes first."""
    order = np.argsort(-gains / np.maximum(added, 1), kind="stable")
    refused = np.ones(len(gains), bool)
    refused[order[np.cumsum(added[order]) - added[order] < room]] = False
    return refused


@dataclass
class _Pursuit:
    guide: np.ndarray
    space: Space
    cut: str
    backend: str
    monitor: Monitor

    def __post_init__(self) -> None:
        self.lattice = lattice_of(self.space)
        self.rows = np.require(self.guide, np.float32, ["C", "W"]).reshape(self.space.size, -1)
        self.keys = np.zeros(self.space.shape, np.int64) if self.space.valid is None else self.space.valid - 1
        self.labels, self.count = regions.connected(self.keys, self.lattice)

    def pursue(self, alpha: float, limit: int, monitor: Monitor) -> None:
        """Cut until nothing parts or there are `limit` pieces. A piece that stayed whole is saturated."""
        unsaturated = np.ones(self.count, bool)
        rounds = 0
        while unsaturated.any() and self.count < limit:
            pixels, gains, borders = residuals_by_piece(
                self.rows, self.labels.ravel(), unsaturated, alpha / max(self.space.spacing)
            )
            if not len(pixels):
                return
            inside = self._cut(pixels, gains, borders, alpha)
            unsaturated = self._split(pixels[inside], gains[inside], limit)
            rounds += 1
            monitor.report(1 - 0.75**rounds)

    def _cut(self, pixels: np.ndarray, gains: np.ndarray, borders: np.ndarray, alpha: float) -> np.ndarray:
        edges = _inner_edges(pixels, self.labels.ravel(), self.lattice.flat, self.lattice.strides)
        adjacency = Adjacency(len(pixels), *edges)
        if self.cut != "max-flow":
            return cut_by_primal_dual(gains, adjacency, alpha, self.backend, self.monitor)
        return cut_by_max_flow(gains, adjacency, alpha, borders, self.monitor)

    def _split(self, moved: np.ndarray, gains: np.ndarray, limit: int) -> np.ndarray:
        """Part `moved` pixels from their pieces, up to about `limit` pieces; return which are new."""
        keys = 2 * self.labels.astype(np.int64) - 2
        keys.ravel()[moved] += 1
        labels, count = regions.connected(keys, self.lattice)
        parents = regions.per_node(self.labels, labels, count) - 1
        added = np.bincount(parents, minlength=self.count) - 1
        if count > limit:
            owners = self.labels.ravel()[moved] - 1
            refused = refused_cuts(np.bincount(owners, gains, self.count), added, limit - self.count)
            return self._split(moved[~refused[owners]], gains[~refused[owners]], count)
        self.labels = labels
        self.count = count
        return np.asarray(added[parents] > 0)


@kernel
def _inner_edges(
    pixels: np.ndarray, labels: np.ndarray, weights: np.ndarray, strides: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Edges within pieces, between positions in `pixels`."""
    position = np.empty(len(labels), np.int32)
    edges = np.empty((len(pixels) * len(strides), 2), np.int32)
    lengths = np.empty(len(edges), np.float32)
    count = 0
    for slot, pixel in enumerate(pixels):
        position[pixel] = slot
        for axis, stride in enumerate(strides):
            other = pixel - stride
            if other >= 0 and labels[other] == labels[pixel] and weights[axis, other] > 0:
                edges[count, 0] = position[other]
                edges[count, 1] = slot
                lengths[count] = weights[axis, other]
                count += 1
    return edges[:count], lengths[:count]
