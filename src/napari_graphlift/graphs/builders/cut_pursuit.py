"""L0 cut-pursuit (Landrieu and Obozinski, 2017) as in the paper's Algorithm 1: cut every piece until none will part.

With ``u`` the mean of the guide ``g`` on each piece, the paper's (10) and (11), a round solves its (9):

    B = argmin sum_{x in B} (u(x) - g(x)) + alpha * boundary of B within the pieces

The connected parts of ``B`` and of the rest are the next pieces. With several channels, ``u - g`` is projected on the
principal direction of the piece's colours.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...images.picture import Space
from ...runtime.jit import kernel
from ...runtime.monitor import Monitor
from ...solvers.binary_cut import cut_by_max_flow, cut_by_primal_dual
from ...solvers.topology import Adjacency
from .. import regions
from ..graph import Graph, lattice_of
from .coarse_cut import cut_coarse_to_fine
from .subsample import block_counts, block_keys

MOST_EXACT_PIXELS = 2**18  # in a larger image, large pieces are cut on blocks first
BLOCK_PIXELS = 16  # in such a block
FIRST_ALPHA, HALVINGS = 4, 16  # for a node count: alpha starts at this over the count's root, and is halved so often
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

    For `n_nodes`, alpha is lowered step by step on the same pieces, and the last round keeps
    only its best cuts. A guide with fewer constant pieces than that gives those.
    """
    pursuit = _Pursuit(guide, space, cut, backend, monitor)
    if n_nodes is None:
        pursuit.pursue(Graph.DEFAULT_ALPHA if alpha is None else alpha, space.size, monitor)
        return pursuit.labels, pursuit.count
    for step in range(HALVINGS):
        pursuit.pursue(0.5**step * FIRST_ALPHA / np.sqrt(n_nodes), n_nodes, monitor.silent())
        monitor.report(np.log1p(pursuit.count) / np.log1p(n_nodes))
        if pursuit.count >= NEAR_ENOUGH * n_nodes:
            break
    return pursuit.labels, pursuit.count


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
            pixels, gains, borders = _residuals(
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
        if self.space.size <= MOST_EXACT_PIXELS:
            return cut_by_max_flow(gains, adjacency, alpha, borders, self.monitor)
        return cut_coarse_to_fine(gains, adjacency, alpha, borders, self._blocks[pixels], self.monitor)

    @cached_property
    def _blocks(self) -> np.ndarray:
        shape = self.space.shape
        return block_keys(shape, block_counts(shape, self.space.spacing, self.space.size / BLOCK_PIXELS)).ravel()

    def _split(self, moved: np.ndarray, gains: np.ndarray, limit: int) -> np.ndarray:
        """Part `moved` pixels from their pieces, up to about `limit` pieces; return which are new."""
        keys = 2 * self.labels.astype(np.int64) - 2
        keys.ravel()[moved] += 1
        labels, count = regions.connected(keys, self.lattice)
        parents = regions.per_node(self.labels, labels, count) - 1
        added = np.bincount(parents, minlength=self.count) - 1
        if count > limit:
            owners = self.labels.ravel()[moved] - 1
            order = np.argsort(-np.bincount(owners, gains, self.count) / np.maximum(added, 1), kind="stable")
            refused = np.ones(self.count, bool)
            refused[order[np.cumsum(added[order]) - added[order] < limit - self.count]] = False
            return self._split(moved[~refused[owners]], gains[~refused[owners]], count)
        self.labels, self.count = labels, count
        return np.asarray(added[parents] > 0)


@kernel
def _residuals(
    rows: np.ndarray, labels: np.ndarray, unsaturated: np.ndarray, cheapest_cut: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pixels worth cutting, piece by piece; their ``g - c_i``, with the mean of (10); where pieces end."""
    starts = np.zeros(len(unsaturated) + 2, np.int64)
    for label in labels:
        if label and unsaturated[label - 1]:
            starts[label + 1] += 1
    starts = np.cumsum(starts)
    pixels, gains = np.empty(starts[-1], np.int64), np.empty(starts[-1])
    for pixel, label in enumerate(labels):
        if label and unsaturated[label - 1]:
            pixels[starts[label]] = pixel
            starts[label] += 1
    channels = rows.shape[1]
    mean, direction, iterate = np.empty(channels), np.empty(channels), np.empty(channels)
    borders, n_pieces, kept = np.zeros(len(unsaturated) + 1, np.int64), 0, 0
    for piece in range(len(unsaturated)):
        first, size = starts[piece], starts[piece + 1] - starts[piece]
        if size < 2:
            continue
        mean[:] = 0
        for slot in range(size):
            pixels[kept + slot] = pixel = pixels[first + slot]
            for channel in range(channels):
                mean[channel] += rows[pixel, channel]
        mean /= size
        farthest = -1.0
        for slot in range(kept, kept + size):
            reach = 0.0
            for channel in range(channels):
                reach += (rows[pixels[slot], channel] - mean[channel]) ** 2
            if reach > farthest:
                farthest = reach
                for channel in range(channels):
                    iterate[channel] = rows[pixels[slot], channel] - mean[channel]
        for _ in range(3 if channels > 1 else 1):  # power iteration from the farthest colour
            length = 0.0
            for channel in range(channels):
                length += iterate[channel] ** 2
            for channel in range(channels):  # scaled so that grey as RGB cuts as grey does
                direction[channel], iterate[channel] = iterate[channel] / max(np.sqrt(length * channels), 1e-30), 0.0
            for slot in range(kept, kept + size):
                gain = 0.0
                for channel in range(channels):
                    gain += (rows[pixels[slot], channel] - mean[channel]) * direction[channel]
                gains[slot] = gain
                for channel in range(channels):
                    iterate[channel] += gain * (rows[pixels[slot], channel] - mean[channel])
        most = 0.0
        for slot in range(kept, kept + size):
            most += max(gains[slot], 0.0)
        if most > cheapest_cut + 1e-9:
            kept += size
            n_pieces += 1
            borders[n_pieces] = kept
    return pixels[:kept], gains[:kept], borders[: n_pieces + 1]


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
                edges[count, 0], edges[count, 1], lengths[count] = position[other], slot, weights[axis, other]
                count += 1
    return edges[:count], lengths[:count]
