"""A partition of the pixels, seen as a weighted graph."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..images.arguments import Source, as_image, as_label_image
from ..images.frames import each_frame
from ..images.image import Image, Spacing
from ..images.picture import Space, prepare
from ..images.sources import is_described
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..solvers.backends import DEVICES
from ..solvers.topology import Adjacency, Lattice
from . import regions
from .quality import node_statistics


@dataclass(frozen=True, eq=False)
class Graph:
    """A partition of an image into nodes, with an edge between each two that touch.

    Attributes
    ----------
    labels : ndarray of int32
        Each pixel's node, from 1 to `n_nodes`, or 0 where the pixel is left out.
    n_nodes : int
        The number of nodes.
    sizes : ndarray of shape (n_nodes,)
        The number of pixels in each node.
    edges : ndarray of shape (n_edges, 2)
        Pairs of node indices from 0, the lower first: node ``i`` has label ``i + 1``. It is read-only.
    weights : ndarray of shape (n_edges,)
        The length or area of the boundary that each edge stands for. It is read-only.
    reduction : float
        Nodes per pixel.
    spacing : tuple of float
        The pixel size along each axis. Along time it is infinite, so no edge joins two frames.
    method : str
        The builder's name, or "labels" for a graph from `from_labels`.
    backend : {"cpu", "cuda"}
        Where it was built.
    image : Image or None
        The image that it lies over.

    See Also
    --------
    build_graph : Build one from an image.
    """

    labels: np.ndarray = field(repr=False)
    n_nodes: int
    spacing: tuple[float, ...]
    method: str = "labels"
    backend: str = "cpu"
    image: Image | None = field(default=None, repr=False)

    DEFAULT_ALPHA: ClassVar[float] = 0.018  # cut-pursuit's price of a boundary

    @classmethod
    @shared_parameters
    def from_labels(cls, labels: Source, spacing: Spacing = None, *, mask: Source | None = None) -> "Graph":
        """Make a node of each distinct value in a label image, 0 included, connected or not.

        Parameters
        ----------
        labels : array or Image
            Whole numbers, such as another tool's superpixels.
        {spacing}
        mask : array of bool or Image, optional
            False where pixels belong to no node.

        Returns
        -------
        Graph
            Its nodes are numbered anew, from 1.

        Examples
        --------
        >>> import napari_graphlift as gl
        >>> graph = gl.Graph.from_labels([[5, 5, 9], [5, 5, 9]])
        >>> graph.sizes.tolist(), graph.edges.tolist(), graph.weights.tolist()
        ([4, 2], [[0, 1]], [2.0])
        """
        image = as_label_image(labels, spacing, mask, "partition")
        if image.dtype.kind == "f" and not (np.isfinite(image.data) & (image.data == np.rint(image.data))).all():
            raise InputError("A partition must hold whole numbers, one per region. Pass a label image.")
        frames = [image.frame(index) for index in range(image.n_frames)]
        return cls.joined(
            [cls.in_space(*regions.renumber(f.data, f.mask), Space.of(f), "labels") for f in frames], image
        )

    @classmethod
    def joined(cls, frames: Sequence["Graph"], image: Image) -> "Graph":
        """Join the graphs of an image's frames into one, whose nodes are numbered through."""
        if "T" not in image.axes:
            return replace(frames[0], image=image)
        *offsets, count = np.cumsum([0, *(frame.n_nodes for frame in frames)]).tolist()
        labels = image.join([np.where(f.labels, f.labels + o, 0) for f, o in zip(frames, offsets, strict=True)])
        spacing = tuple(np.insert(frames[0].spacing, image.label_axes.index("T"), np.inf).tolist())
        return replace(frames[0], labels=labels, n_nodes=count, spacing=spacing, image=image)

    def frame(self, index: int) -> "Graph":
        """Take the graph of one time point, with its nodes numbered from 1."""
        if np.inf not in self.spacing:
            return self
        labels = self.labels.take(index, self.spacing.index(np.inf))
        spacing = tuple(step for step in self.spacing if step < np.inf)
        return Graph(*regions.renumber(labels, labels > 0), spacing, self.method, self.backend)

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
        """Each edge's shared boundary: a face across `axis` counts ``min(spacing) / spacing[axis]``.

        They are read-only. `partition` takes others as `weights`.
        """
        return self._adjacency.weights

    @cached_property
    def sizes(self) -> np.ndarray:
        """Pixels in each node."""
        return regions.node_sizes(self.labels, self.n_nodes)

    @property
    def reduction(self) -> float:
        """Nodes per pixel, the paper's reduction rate."""
        return self.n_nodes / self.labels.size

    def errors(self, image: Source) -> np.ndarray:
        """Measure each node's root mean square distance from its mean colour, with `image` scaled to [0, 1]."""
        source = as_image(image, match=None if is_described(image) else (self.labels.shape, "graph's nodes"))
        frames = ((prepare(frame), self.frame(index)) for index, frame, _ in each_frame(source, Monitor()))
        return np.concatenate([node_statistics(picture, own.labels, own.n_nodes)[1] for picture, own in frames])

    def summary(self) -> str:
        """Describe the graph in one line: its nodes, reduction rate and device."""
        rate = f"reduction rate {100 * self.reduction:.3g} % of {self.labels.size:,} pixels"
        return f"{nodes_text(self.n_nodes)} | {rate} | {DEVICES[self.backend]}"

    @cached_property
    def _adjacency(self) -> Adjacency:
        found = regions.adjacency(self.labels, self.n_nodes, Lattice.regular(self.labels.shape, self.spacing))
        found.edges.flags.writeable = found.weights.flags.writeable = False  # no solver would see an edit
        return found


def nodes_text(count: int) -> str:
    return "1 node" if count == 1 else f"{count:,} nodes"


def lattice_of(space: Space) -> Lattice:
    return Lattice.regular(space.shape, space.spacing, space.valid)
