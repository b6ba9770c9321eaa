"""A disparity plane for each segment, fitted to its reliable pixels and to those of the segments that continue it."""

from typing import Any, NamedTuple

import numpy as np

from ..graphs import regions
from ..graphs.graph import Graph, lattice_of
from ..images.picture import Space
from ..runtime.jit import hot_kernel
from ..runtime.threads import both, split_range, thread_map

STEEPEST = 1.0, 0.6  # pixels of disparity per row, and per column
MOST_RISE = 8.0  # pixels between the middles of two neighbours


class Planes(NamedTuple):
    heights: np.ndarray  # at each segment's middle
    per_row: np.ndarray
    per_column: np.ndarray


class Fit(NamedTuple):
    own: float  # how much a segment's own pixels count beside its neighbours', for each pixel of its side
    sweeps: int
    stiffness: float  # against tilting, in squared pixels


class Segments:
    def __init__(self, graph: Graph, space: Space, guess: np.ndarray) -> None:
        self.nodes = np.ascontiguousarray(graph.labels.reshape(space.shape))
        self.count = graph.n_nodes
        sums, self.adjacency = both(
            lambda: self._moments(guess, np.ones_like(guess)),
            lambda: regions.adjacency(self.nodes, self.count, lattice_of(space)),
        )
        self.sizes: np.ndarray = np.maximum(sums[:, 0], 1)
        self.y, self.x, self.means = sums[:, [1, 2, 6]].T / self.sizes
        self.low, self.high = self.adjacency.edges.T.astype(np.intp)
        self.down, self.along = self.y[self.high] - self.y[self.low], self.x[self.high] - self.x[self.low]

    def rises(self, planes: Planes) -> np.ndarray:
        """Along each edge, how much higher the far segment's middle is if the two planes meet halfway."""
        per_row, per_column = (each[self.low] + each[self.high] for each in planes[1:])
        return np.asarray(np.clip((per_row * self.down + per_column * self.along) / 2, -MOST_RISE, MOST_RISE))

    def fit(self, values: np.ndarray, weights: np.ndarray, continues: np.ndarray, how: Fit) -> Planes:
        """Weighted ridge regression of `values` on y and x, with moments shared among neighbours.

        `continues` says of each edge, from 0 to 1, whether its two segments are one surface.
        """
        own = self._moments(values, weights)
        links = self.adjacency.weights * (continues + 1e-7)
        sums = own.copy()
        ends = self.adjacency.edges.ravel()
        _diffuse(own, self.adjacency.incidence, ends, links, how.own * np.sqrt(self.sizes), how.sweeps, sums)
        y, x, yy, xy, xx, value, by_y, by_x = sums[:, 1:].T / (sums[:, 0] + 1e-12)
        yy = yy - y * y + how.stiffness
        xy = xy - x * y
        xx = xx - x * x + how.stiffness
        by_y = by_y - value * y
        by_x = by_x - value * x
        determinant = yy * xx - xy * xy
        per_row = np.clip((by_y * xx - by_x * xy) / determinant, -STEEPEST[0], STEEPEST[0])
        per_column = np.clip((by_x * yy - by_y * xy) / determinant, -STEEPEST[1], STEEPEST[1])
        return Planes(value + per_row * (self.y - y) + per_column * (self.x - x), per_row, per_column)

    def paint(self, planes: Planes) -> np.ndarray:
        at_origin = planes.heights - planes.per_row * self.y - planes.per_column * self.x
        table = np.pad(np.stack([at_origin, *planes[1:]], 1), ((1, 0), (0, 0)))
        out = np.empty(self.nodes.shape, np.float32)
        thread_map(lambda rows: _paint(table, self.nodes, out, *rows), split_range(len(out), 64))
        return out

    def shears(self, per_row: np.ndarray, most: int) -> np.ndarray:
        """Whole steps from each row to the next that add up to the slants."""
        out = np.empty(self.nodes.shape, np.int32)
        _shears(np.r_[0, per_row.clip(1 - most, most - 1)], self.nodes, np.full(len(out.T), 2.0**20 + 0.5), out)
        return out

    def _moments(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sums = np.zeros((self.count + 1, 9))
        _add_moments(self.nodes, values, weights, sums)
        return sums[1:]


@hot_kernel
def _add_moments(nodes: np.ndarray, values: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """Of 1, y, x, yy, xy, xx, v, vy and vx. A run's sums stay in registers."""
    for y in range(len(nodes)):
        one = by_x = by_xx = by_v = by_vx = 0.0
        for x in range(nodes.shape[1]):
            weight = np.float64(weights[y, x])
            value = values[y, x]
            one = one + weight
            by_x = by_x + weight * x
            by_xx = by_xx + weight * x * x
            by_v = by_v + weight * value
            by_vx = by_vx + weight * value * x
            if x + 1 == nodes.shape[1] or nodes[y, x + 1] != nodes[y, x]:
                terms = one, one * y, by_x, one * y * y, by_x * y, by_xx, by_v, by_v * y, by_vx
                for column in range(9):
                    sums[np.uint32(nodes[y, x]), column] += terms[column]
                one = by_x = by_xx = by_v = by_vx = 0.0


@hot_kernel
def _diffuse(
    own: np.ndarray,
    incidence: Any,
    ends: np.ndarray,
    links: np.ndarray,
    keeps: np.ndarray,
    sweeps: int,
    out: np.ndarray,
) -> None:
    """Gauss-Seidel sweeps, in which each segment's sums become a weighted mean of its own and its neighbours'."""
    starts, sides = incidence
    for sweep in range(sweeps):
        for step in range(len(own)):
            node = len(own) - 1 - step if sweep & 1 else step
            row = out[node]
            total = keeps[node]
            for column in range(9):
                row[column] = total * own[node, column]
            for slot in range(starts[node], starts[node + 1]):
                # Side 2 e or 2 e + 1 is an end of edge e, so `>> 1` gives its edge and `^ 1` its other end.
                link = links[sides[slot] >> 1]
                other = out[ends[sides[slot] ^ 1]]
                total += link
                for column in range(9):
                    row[column] += link * other[column]
            for column in range(9):
                row[column] /= total


@hot_kernel
def _paint(table: np.ndarray, nodes: np.ndarray, out: np.ndarray, top: int, bottom: int) -> None:
    for y in range(top, bottom):
        for x in range(nodes.shape[1]):
            node = np.uint32(nodes[y, x])
            out[y, x] = table[node, 0] + table[node, 1] * y + table[node, 2] * x


@hot_kernel
def _shears(slants: np.ndarray, nodes: np.ndarray, heights: np.ndarray, out: np.ndarray) -> None:
    for y in range(len(nodes)):
        for x in range(nodes.shape[1]):
            before = np.int32(heights[x])
            heights[x] += slants[np.uint32(nodes[y, x])]
            out[y, x] = np.int32(heights[x]) - before
