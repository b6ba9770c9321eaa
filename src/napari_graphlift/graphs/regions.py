"""From a label image to nodes, edges and sums. Label 0 marks pixels that are left out."""

import numpy as np

from ..runtime.jit import hot_kernel, inlined, kernel
from ..solvers.topology import Adjacency, Lattice


def connected(keys: np.ndarray, lattice: Lattice) -> tuple[np.ndarray, int]:
    """Number the connected runs of equal keys from 1, in raster order; negative keys get 0."""
    labels = np.empty(lattice.shape, np.int32)
    count = _connect(np.require(keys, np.int64, ["C", "W"]).ravel(), lattice.flat, lattice.strides, labels.ravel())
    return labels, count


def renumber(values: np.ndarray, valid: np.ndarray | None = None) -> tuple[np.ndarray, int]:
    """Number the distinct values from 1, in sorted order; pixels outside `valid` get 0."""
    labels = np.zeros(values.shape, np.int32)
    where = ... if valid is None else valid
    distinct, inverse = np.unique(values[where], return_inverse=True)
    labels[where] = inverse + 1
    return labels, len(distinct)


def adjacency(labels: np.ndarray, count: int, lattice: Lattice) -> Adjacency:
    """Each edge weighs what the lattice does along the boundary that its two nodes share."""
    return combine(*_crossings(labels.ravel(), lattice.flat, lattice.strides), count)


def contract(graph: Adjacency, groups: np.ndarray, count: int) -> Adjacency:
    """The graph of groups of nodes, numbered from 0."""
    return combine(groups.take(graph.edges), graph.weights, count)


def combine(ends: np.ndarray, lengths: np.ndarray, count: int) -> Adjacency:
    """A graph from int32 pairs in any order, repeats and loops included."""
    return Adjacency(count, *_combine(ends, lengths, count))


def node_sums(values: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """float64 sums of ``values``, shaped ``(*labels.shape, C)``, over each node."""
    sums = np.zeros((count, values.shape[-1]))
    add_rows(values, labels, sums)
    return sums


def add_rows(values: np.ndarray, labels: np.ndarray, sums: np.ndarray) -> None:
    rows = np.require(values, np.float32, ["C", "W"]).reshape(labels.size, -1)
    _add_rows(rows, np.require(labels, np.int32, ["C", "W"]).ravel(), sums)


def node_sizes(labels: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(labels.ravel(), minlength=count + 1)[1:]


def per_node(values: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Each node's whole number, from an image that is constant on nodes."""
    return _scatter(values.astype(np.int32).ravel(), labels.ravel(), count)


def paint(values: np.ndarray, labels: np.ndarray, fill: float = 0) -> np.ndarray:
    """Give every pixel its node's value."""
    table = np.concatenate([np.full((1, *values.shape[1:]), fill, values.dtype), values])
    out = np.empty((*labels.shape, *values.shape[1:]), values.dtype)
    pixels, rows = labels.reshape(-1), out.reshape(-1, *values.shape[1:])
    for start in range(0, len(pixels), 2**16):  # NumPy widens the indices, and a part stays in cache
        table.take(pixels[start : start + 2**16], 0, rows[start : start + 2**16], "clip")
    return out


@kernel
def _scatter(values: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    table = np.zeros(count + 1, np.int32)
    for pixel in range(len(labels)):
        table[labels[pixel]] = values[pixel]
    return table[1:]


@inlined
def find_root(parent: np.ndarray, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@hot_kernel
def _connect(keys: np.ndarray, weights: np.ndarray, strides: np.ndarray, parent: np.ndarray) -> int:
    for pixel in range(len(keys)):
        root = parent[pixel] = pixel
        for axis in range(len(strides)):
            other = pixel - strides[axis]
            if other >= 0 and keys[other] == keys[pixel] and weights[axis, other] > 0:
                joined = find_root(parent, other)
                parent[max(root, joined)] = min(root, joined)
                root = min(root, joined)
    count = 0
    for pixel in range(len(keys)):  # parents come first, so theirs are already labels
        if keys[pixel] < 0:
            parent[pixel] = 0
        elif parent[pixel] == pixel:
            count += 1
            parent[pixel] = count
        else:
            parent[pixel] = parent[parent[pixel]]
    return count


@kernel
def _crossings(labels: np.ndarray, weights: np.ndarray, strides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = 0
    for stride in strides:
        for pixel in range(len(labels) - stride):
            count += labels[pixel] != labels[pixel + stride]
    ends, lengths = np.empty((count + 1, 2), np.int32), np.empty(count + 1, np.float32)
    count = 0
    for axis, stride in enumerate(strides):
        for pixel in range(len(labels) - stride):
            here, there, weight = labels[pixel], labels[pixel + stride], weights[axis, pixel]
            ends[count, 0], ends[count, 1], lengths[count] = here - 1, there - 1, weight
            count += (here != there) & (weight > 0)
    return ends[:count], lengths[:count]


@kernel
def _combine(ends: np.ndarray, lengths: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort edges by their higher end and add up the repeats, without loops or removed ends."""
    starts = np.zeros(count + 2, np.int64)
    for edge in range(len(ends)):
        a, b = ends[edge, 0], ends[edge, 1]
        if a != b and min(a, b) >= 0:
            starts[max(a, b) + 2] += 1
    starts = np.cumsum(starts)
    edges, weights = np.empty((starts[-1], 2), np.int32), np.empty(starts[-1], np.float32)
    for edge in range(len(ends)):
        low, high = min(ends[edge, 0], ends[edge, 1]), max(ends[edge, 0], ends[edge, 1])
        if low != high and low >= 0:
            slot = starts[high + 1]
            edges[slot, 0], edges[slot, 1], weights[slot] = low, high, lengths[edge]
            starts[high + 1] += 1
    latest = np.zeros(count, np.int64)
    kept = 0
    for edge in range(len(edges)):
        low, high, weight = edges[edge, 0], edges[edge, 1], weights[edge]
        slot = latest[low]
        if slot < kept and edges[slot, 0] == low and edges[slot, 1] == high:
            weights[slot] += weight
        else:
            edges[kept, 0], edges[kept, 1], weights[kept], latest[low] = low, high, weight, kept
            kept += 1
    return edges[:kept].copy(), weights[:kept].copy()


@hot_kernel
def _add_rows(values: np.ndarray, labels: np.ndarray, sums: np.ndarray) -> None:
    for pixel in range(len(labels)):
        if labels[pixel]:
            node = labels[pixel] - 1
            for column in range(values.shape[1]):
                sums[node, column] += values[pixel, column]
