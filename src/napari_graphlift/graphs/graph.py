"""A partition of the pixels, seen as a weighted graph."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..images.picture import Space, Spacing, as_array, to_host
from ..runtime.errors import InputError
from ..solvers.topology import Adjacency, Lattice
from . import regions


@dataclass(frozen=True, eq=False)
class Graph:
    """Constant pieces and the boundaries between them.

    Attributes
    ----------
    labels : int32 array, the image's spatial shape
        Each pixel's node, ``1..n_nodes``; 0 where a pixel is left out.
    n_nodes : int
    spacing : tuple of float
        The pixel size along each axis.
    method, backend : str
        What built the graph, and where.
    """

    labels: np.ndarray = field(repr=False)
    n_nodes: int
    spacing: tuple[float, ...]
    method: str = "labels"
    backend: str = "cpu"

    @classmethod
    def from_labels(cls, labels: ArrayLike, spacing: Spacing = None, *, mask: ArrayLike | None = None) -> "Graph":
        """Make a node of each distinct value, 0 included, connected or not.

        Examples
        --------
        >>> graph = Graph.from_labels([[5, 5, 9], [5, 5, 9]])
        >>> graph.sizes.tolist(), graph.edges.tolist(), graph.weights.tolist()
        ([4, 2], [[0, 1]], [2.0])
        """
        source = as_array(labels, "partition")
        space = Space.of(source.shape, spacing, mask)
        values = to_host(source)
        if values.dtype.kind == "f" and not (np.isfinite(values) & (values == np.rint(values))).all():
            raise InputError("A partition must hold whole numbers, one per region. Pass a label image.")
        return cls.in_space(*regions.renumber(values.reshape(space.shape), space.valid), space, "labels")

    @classmethod
    def in_space(cls, labels: np.ndarray, count: int, space: Space, method: str) -> "Graph":
        """Wrap labels that are already numbered ``1..count``."""
        return cls(labels.reshape(space.outer_shape), count, space.outer_spacing, method)

    @property
    def edges(self) -> np.ndarray:
        """``(n_edges, 2)`` node indices from 0, the lower first: node ``i`` has label ``i + 1``."""
        return self._adjacency.edges

    @property
    def weights(self) -> np.ndarray:
        """Each edge's shared boundary: a face across `axis` counts ``min(spacing) / spacing[axis]``."""
        return self._adjacency.weights

    @cached_property
    def sizes(self) -> np.ndarray:
        """Pixels in each node."""
        return regions.node_sizes(self.labels, self.n_nodes)

    @property
    def reduction(self) -> float:
        """Nodes per pixel, the paper's reduction rate."""
        return self.n_nodes / self.labels.size

    @cached_property
    def _adjacency(self) -> Adjacency:
        return regions.adjacency(self.labels, self.n_nodes, Lattice.regular(self.labels.shape, self.spacing))


def lattice_of(space: Space) -> Lattice:
    return Lattice.regular(space.shape, space.spacing, space.valid)
