"""The `weights` option: the user's own price of a boundary, for each pixel, each pixel face or each edge of a graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..graphs.edge_lists import checked_weights
from ..graphs.graph import Graph, lattice_of
from ..images.auxiliary import fitted
from ..images.image import Image
from ..images.picture import Space
from ..images.sources import is_described
from ..runtime.errors import InputError
from ..solvers.topology import Lattice, along


@dataclass(frozen=True, eq=False)
class FaceFactors:
    """``factors[axis][x]`` multiplies the weight of the face between pixel ``x`` and the next along `axis`."""

    factors: np.ndarray
    time_axis: int | None = None
    of_edges: bool = False  # they give a graph's edges their whole weight, so no length is left to measure

    @classmethod
    def of(cls, weights: Any, image: Image, graph: Graph | str) -> "FaceFactors":
        shape = image.label_shape
        factors = np.ones((len(shape), *shape), np.float32)
        of_edges = False
        is_list = _is_array_for_each_axis(weights, len(shape))
        is_row = not is_list and not is_described(weights) and np.ndim(weights) == 1 and len(shape) > 1
        if is_list:
            faces = _checked_faces(weights, shape)
        elif is_row and isinstance(graph, Graph):
            faces = _from_edges(checked_weights(weights), graph, shape)
            of_edges = True
        elif is_row and len(weights) != max(shape):
            raise InputError("Weights of edges need the Graph that has those edges. Pass graph=build_graph(...).")
        else:
            pixels = checked_weights(fitted(weights, image, "weights image"))
            faces = [np.add(*_ends(pixels, axis)) / 2 for axis in range(len(shape))]
        for axis, values in enumerate(faces):
            factors[axis][along(axis, slice(-1))] = values
        return cls(factors, image.label_axes.index("T") if "T" in image.axes else None, of_edges)

    def frame(self, index: int) -> "FaceFactors":
        if self.time_axis is None:
            return self
        factors = np.delete(self.factors.take(index, self.time_axis + 1), self.time_axis, 0)
        return FaceFactors(factors, None, self.of_edges)

    def applied(self, lattice: Lattice | None, space: Space) -> Lattice:
        own = Lattice(self.factors).squeezed(space.shape)
        return Lattice((lattice or lattice_of(space)).weights * own.weights)


def _is_array_for_each_axis(weights: Any, ndim: int) -> bool:
    """The rows of one array would be of one shape, and have an axis less."""
    if not isinstance(weights, list | tuple):
        return False
    shapes = {np.shape(each) for each in weights[:3]}
    return len(shapes) > 1 or any(len(shape) == ndim for shape in shapes)


def _ends(values: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    return values[along(axis, slice(-1))], values[along(axis, slice(1, None))]


def _checked_faces(weights: Any, shape: tuple[int, ...]) -> list[np.ndarray]:
    faces = [checked_weights(each) for each in weights]
    needed = [(*shape[:axis], size - 1, *shape[axis + 1 :]) for axis, size in enumerate(shape)]
    if [each.shape for each in faces] != needed:
        raise InputError(
            f"Weights of pixel faces are an array for each axis, of the shapes {needed}; "
            f"got {[each.shape for each in faces]}. Or give one array with a weight for each pixel."
        )
    return faces


def _from_edges(weights: np.ndarray, graph: Graph, shape: tuple[int, ...]) -> list[np.ndarray]:
    """An edge's weight is spread over its faces."""
    if len(weights) != len(graph.edges):
        raise InputError(
            f"The graph has {len(graph.edges):,} edges, and there are {len(weights):,} weights. "
            "Give one for each row of graph.edges."
        )
    if graph.labels.size != np.prod(shape):
        raise InputError(f"The graph has shape {graph.labels.shape}, not {shape}. Build it from this image.")
    keys = graph.edges[:, 1].astype(np.int64) * graph.n_nodes + graph.edges[:, 0]
    order = np.argsort(keys)
    faces = []
    for axis in range(len(shape)):
        first, second = _ends(graph.labels.reshape(shape).astype(np.int64) - 1, axis)
        own = np.maximum(first, second) * graph.n_nodes + np.minimum(first, second)
        factors = np.ones(first.shape)
        crossing = (first >= 0) & (second >= 0) & np.isin(own, keys)
        edges = order[np.searchsorted(keys, own[crossing], sorter=order)]
        factors[crossing] = weights[edges] / graph.weights[edges]
        faces.append(factors)
    return faces
