"""From a label image to nodes, edges and sums. Label 0 marks pixels that are left out."""

import numpy as np

from ..runtime.jit import hot_kernel
from ..runtime.threads import split_range, thread_map
from ..solvers.contraction import combine
from ..solvers.topology import Adjacency, Lattice, find_root, number_trees


def connected(keys: np.ndarray, lattice: Lattice) -> tuple[np.ndarray, int]:
    """Number the connected runs of equal keys from 1, in raster order; negative keys get 0."""
    labels = np.empty(lattice.shape, np.int32)
    keys = np.require(keys, np.int32 if keys.dtype.itemsize < 4 or keys.dtype == np.int32 else np.int64, ["C", "W"])
    count = _connect(keys.ravel(), lattice.flat, lattice.strides, labels.ravel(), np.empty(labels.size + 1, np.int32))
    return labels, count


def renumber(values: np.ndarray, valid: np.ndarray | None = None) -> tuple[np.ndarray, int]:
    """Number the distinct values from 1, in sorted order; pixels outside `valid` get 0."""
    labels = np.zeros(values.shape, np.int32)
    where = ... if valid is None else valid
    distinct, inverse = np.unique(values[where], return_inverse=True)
    labels[where] = inverse + 1
    return labels, len(distinct)


def adjacency(labels: np.ndarray, count: int, lattice: Lattice) -> Adjacency:
    """The region adjacency graph. ``w_ij`` of the paper's (8) is the lattice's weight along the shared boundary."""
    flat = labels.ravel()
    most = 1 + sum(np.count_nonzero(flat[stride:] != flat[:-stride]) for stride in lattice.strides)
    ends = np.empty((most, 2), np.int32)
    lengths = np.empty(most, np.float32)
    found = _crossings(flat, lattice.flat, lattice.strides, ends, lengths)
    return combine(ends[:found], lengths[:found], count)


def node_sums(values: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """float64 sums of ``values``, shaped ``(*labels.shape, C)``, over each node."""
    sums = np.zeros((count, values.shape[-1]))
    add_rows(values, labels, sums)
    return sums


def add_rows(values: np.ndarray, labels: np.ndarray, sums: np.ndarray) -> None:
    rows = np.require(values, np.float32, ["C", "W"]).reshape(labels.size, sums.shape[1])
    _add_rows(rows, np.require(labels, np.int32, ["C", "W"]).ravel(), sums)


def node_sizes(labels: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(labels.ravel(), minlength=count + 1)[1:]


def per_node(values: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """Each node's whole number, from an image that is constant on nodes."""
    table = np.zeros(count + 1, np.int32)
    _scatter(np.require(values, np.int32, ["C", "W"]).ravel(), labels.ravel(), table)
    return table[1:]


def paint(values: np.ndarray, labels: np.ndarray, fill: float = 0) -> np.ndarray:
    """Give every pixel its node's value."""
    table = np.concatenate([np.full((1, *values.shape[1:]), fill, values.dtype), values])
    out = np.empty((*labels.shape, *values.shape[1:]), values.dtype)
    pixels = labels.reshape(-1)
    rows = out.reshape(-1, *values.shape[1:])

    def paint_part(span: tuple[int, int]) -> None:
        if table.dtype == pixels.dtype == np.int32 and table.ndim == 1 and pixels.flags.writeable:
            return _look_up(table, pixels[slice(*span)], rows[slice(*span)])
        for start in range(*span, 2**16):  # NumPy widens the indices, and a part stays in cache
            part = slice(start, min(start + 2**16, span[1]))
            table.take(pixels[part], 0, rows[part], "clip")

    thread_map(paint_part, split_range(len(pixels), 2**19))
    return out


@hot_kernel
def _look_up(table: np.ndarray, labels: np.ndarray, out: np.ndarray) -> None:
    for pixel in range(len(labels)):
        out[pixel] = table[np.uint32(min(max(labels[pixel], 0), len(table) - 1))]


@hot_kernel
def _scatter(values: np.ndarray, labels: np.ndarray, table: np.ndarray) -> None:
    for pixel in range(len(labels)):
        table[np.uint32(labels[pixel])] = values[pixel]


@hot_kernel
def _connect(keys: np.ndarray, weights: np.ndarray, strides: np.ndarray, out: np.ndarray, parent: np.ndarray) -> int:
    """Runs along the last axis are numbered from 1, and then joined along the others."""
    runs = 0
    along = weights[-1]
    key = keys[0]
    link = np.float32(0)
    for pixel in range(len(keys)):
        runs += (keys[pixel] != key) | (link <= 0)
        key = keys[pixel]
        link = along[pixel]
        out[pixel] = runs
        parent[np.uint32(runs)] = runs if key >= 0 else 0
    parent[0] = 0
    for axis in range(len(strides) - 1):
        later = out[strides[axis] :]
        beyond = keys[strides[axis] :]
        across = weights[axis]
        last = 0
        for pixel in range(len(later)):
            pair = out[pixel] + np.int64(later[pixel])  # it rises with either run
            if (pair != last) & (keys[pixel] == beyond[pixel]) & (across[pixel] > 0):
                a = find_root(parent, out[pixel])
                b = find_root(parent, later[pixel])
                parent[max(a, b)] = min(a, b)
                last = pair
    count = number_trees(parent[: runs + 1]) - 1  # tree 0 holds the runs that are left out
    for pixel in range(len(keys)):
        out[pixel] = parent[np.uint32(out[pixel])]
    return count


@hot_kernel
def _crossings(
    labels: np.ndarray, weights: np.ndarray, strides: np.ndarray, ends: np.ndarray, lengths: np.ndarray
) -> int:
    count = 0
    for axis, stride in enumerate(strides):
        beyond = labels[stride:]
        for pixel in range(len(beyond)):
            if labels[pixel] != beyond[pixel]:
                ends[count, 0] = labels[pixel] - 1
                ends[count, 1] = beyond[pixel] - 1
                lengths[count] = weights[axis, pixel]
                count += weights[axis, pixel] > 0
    return count


@hot_kernel
def _add_rows(values: np.ndarray, labels: np.ndarray, sums: np.ndarray) -> None:
    if values.shape[1] == 2:  # a run's sums stay in registers
        first = second = 0.0
        for pixel in range(len(labels)):
            first = first + values[pixel, 0]
            second = second + values[pixel, 1]
            node = labels[pixel] - 1
            if pixel + 1 == len(labels) or labels[pixel + 1] != node + 1:
                if node >= 0:
                    sums[node, 0] += first
                    sums[node, 1] += second
                first = second = 0.0
        return
    for pixel in range(len(labels)):
        if labels[pixel]:
            row = values[pixel]
            out = sums[labels[pixel] - 1]
            for column in range(len(row)):
                out[column] += row[column]
