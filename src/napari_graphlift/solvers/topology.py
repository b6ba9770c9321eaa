"""Who neighbours whom: an edge list, or a pixel grid that needs none."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from typing import Any

import numpy as np

from ..images.arrays import Window
from ..runtime.jit import hot_kernel, inlined
from .jumps import Jumps

Offset = tuple[int, ...]
Zeros = Callable[..., Any]  # makes a float32 array of the given sides, on the host or on a device


def host_zeros(*shape: int) -> np.ndarray:
    return np.zeros(shape, np.float32)


def along(axis: int, index: Any) -> tuple[Any, ...]:
    """An index that applies to one axis."""
    return (slice(None),) * axis + (index,)


@cache
def neighbourhood(ndim: int, diagonals: bool) -> tuple[Offset, ...]:
    """The steps to a pixel's later neighbours, from the longest stride to the shortest."""
    later = [offset for offset in product((1, 0, -1), repeat=ndim) if offset > (0,) * ndim]
    return tuple(offset for offset in later if diagonals or offset.count(0) == ndim - 1)


def strides_of(shape: tuple[int, ...], offsets: tuple[Offset, ...]) -> tuple[int, ...]:
    """The steps in flat indices. One that does not fit into the shape has no edges, and is merely kept positive."""
    by_axis = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    return tuple(max(sum(map(math.prod, zip(offset, by_axis, strict=True))), 1) for offset in offsets)


def ends_of(offset: Offset) -> tuple[Window, Window]:
    """Where the edges of one direction start, and where they end."""
    spans = {1: slice(None, -1), 0: slice(None), -1: slice(1, None)}
    return tuple(spans[step] for step in offset), tuple(spans[-step] for step in offset)


def clear_outward(weights: Any, offsets: tuple[Offset, ...]) -> None:
    """Remove the edges that would leave the array."""
    for direction, offset in enumerate(offsets):
        for axis, step in enumerate(offset):
            if step:
                weights[direction][along(axis, -1 if step > 0 else 0)] = 0


@dataclass(frozen=True)
class Adjacency:
    """Edges ``(low, high)`` with ``low < high``, int32, sorted by ``high``; float32 weights."""

    n_nodes: int
    edges: np.ndarray
    weights: np.ndarray

    @cached_property
    def degrees(self) -> np.ndarray:
        """The weight around each node."""
        return np.bincount(self.edges.ravel(), self.weights.repeat(2), self.n_nodes).astype(np.float32)

    @cached_property
    def incidence(self) -> tuple[np.ndarray, np.ndarray]:
        """Node ``i`` is at the places ``sides[starts[i] : starts[i + 1]]`` of the flattened edges."""
        ends = self.edges.ravel()
        starts = np.r_[0, np.cumsum(np.bincount(ends, minlength=self.n_nodes))]
        sides = np.empty(len(ends), np.int32)
        _sort_by_node(ends, starts.copy(), sides)
        return starts, sides

    def cut(self, labels: np.ndarray, jumps: Jumps) -> float:
        """The price of the boundaries between `labels`."""
        return jumps.price(labels.take(self.edges[:, 0]), labels.take(self.edges[:, 1]), self.weights)


@dataclass(frozen=True)
class Lattice:
    """``weights[k][x]`` joins pixel ``x`` to ``x + offsets[k]``; 0 means no edge.

    There is a direction for each axis, or one for each diagonal too. Edges that would leave the array hold zeros, so
    kernels walk flat indices in any number of dimensions.
    """

    weights: np.ndarray

    @classmethod
    def regular(
        cls,
        shape: tuple[int, ...],
        spacing: tuple[float, ...] | None = None,
        valid: np.ndarray | None = None,
        finest: float = 0.0,
        zeros: Zeros = host_zeros,
    ) -> "Lattice":
        """A face across a step of `finest`, by default the shortest there is, weighs 1."""
        spacing = spacing or (1.0,) * len(shape)
        finest = finest or min((step for step, size in zip(spacing, shape, strict=True) if size > 1), default=1.0)
        weights = zeros(len(shape), *shape)
        for axis, step in enumerate(spacing):
            here = along(axis, slice(-1))
            beyond = along(axis, slice(1, None))
            weights[axis][here] = finest / step
            if valid is not None:
                weights[axis][here] *= valid[here] & valid[beyond]
        return cls(weights)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.weights.shape[1:]

    @property
    def n_nodes(self) -> int:
        return math.prod(self.shape)

    @property
    def flat(self) -> np.ndarray:
        return self.weights.reshape(len(self.weights), -1)

    @property
    def has_diagonals(self) -> bool:
        return len(self.weights) > len(self.shape)

    @property
    def offsets(self) -> tuple[Offset, ...]:
        return neighbourhood(len(self.shape), self.has_diagonals)

    @cached_property
    def strides(self) -> np.ndarray:
        return np.array(strides_of(self.shape, self.offsets), np.int64)

    @cached_property
    def degrees(self) -> np.ndarray:
        degrees = self.flat.sum(0)
        for weights, stride in zip(self.flat, self.strides, strict=True):
            degrees[int(stride) :] += weights[: -int(stride)]
        return degrees

    def crop(self, window: Window) -> "Lattice":
        weights = self.weights[(slice(None), *window)].copy()
        clear_outward(weights, self.offsets)
        return Lattice(weights)

    def without(self, pixels: np.ndarray) -> "Lattice":
        """Less the edges at these `pixels`."""
        weights = self.weights.copy()
        for direction, offset in enumerate(self.offsets):
            starts, ends = ends_of(offset)
            weights[direction][starts][pixels[starts] | pixels[ends]] = 0
        return Lattice(weights)

    def squeezed(self, shape: tuple[int, ...]) -> "Lattice":
        """A lattice of faces, in a `shape` that has lost axes of length 1."""
        by_length = sorted(range(len(self.shape)), key=lambda axis: self.shape[axis] > 1)
        return self if shape == self.shape else Lattice(self.weights[by_length[-len(shape) :]].reshape(-1, *shape))

    def cut(self, labels: np.ndarray, jumps: Jumps) -> float:
        labels = labels.ravel()
        return sum(
            jumps.price(labels[:-stride], labels[stride:], weights[:-stride])
            for weights, stride in zip(self.flat, self.strides, strict=True)
        )


@hot_kernel
def _sort_by_node(ends: np.ndarray, cursors: np.ndarray, sides: np.ndarray) -> None:
    for side in range(len(ends)):
        sides[cursors[ends[side]]] = side
        cursors[ends[side]] += 1


def linked(edges: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    """The connected components of a graph, numbered from 0 by union-find, and their count."""
    groups = np.arange(count, dtype=np.int32)
    return groups, _link(edges, groups)


@hot_kernel
def _link(edges: np.ndarray, parent: np.ndarray) -> int:
    for edge in range(len(edges)):
        a = find_root(parent, edges[edge, 0])
        b = find_root(parent, edges[edge, 1])
        parent[max(a, b)] = min(a, b)
    return number_trees(parent)


@inlined
def number_trees(parent: np.ndarray) -> int:
    """Turn a union-find forest, whose parents precede their children, into numbers from 0. Returns their count."""
    count = 0
    for node in range(len(parent)):
        is_root = parent[node] == node
        parent[node] = count if is_root else parent[parent[node]]
        count += is_root
    return count


@inlined
def find_root(parent: np.ndarray, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


Topology = Adjacency | Lattice
