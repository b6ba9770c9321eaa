"""The options that every task which solves for labels shares."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..graphs.builders.choice import check_choice
from ..graphs.graph import Graph
from ..images.arguments import placed_like
from ..images.image import Image
from ..images.picture import Picture, Space, prepare
from ..runtime.errors import InputError
from ..runtime.limits import require_choice, require_count, require_memory, require_non_negative
from ..solvers.backends import BACKENDS
from ..solvers.jumps import Jumps
from ..solvers.primal_dual import Stop
from .nesting import Inside, checked_nesting, nested
from .own_weights import FaceFactors
from .pairwise import BOUNDARIES, Pairwise, check_pairwise, jumps_for

SIZED = ("cut-pursuit", "slic", "subsample")
BYTES_PER_PIXEL = 24  # the lattice, labels and node numbers of the self-refining graph


@dataclass(frozen=True)
class Options:
    smoothness: float
    graph: Graph | str = "auto"
    backend: str = "auto"
    certify: bool = False
    accuracy: float = 0.5
    boundary: str = "faces"
    pairwise: Pairwise = None
    inside: Inside | None = None
    weights: FaceFactors | None = None
    n_nodes: int | None = None

    def __post_init__(self) -> None:
        require_non_negative("smoothness", self.smoothness)
        require_choice("backend", self.backend, BACKENDS)
        require_choice("boundary", self.boundary, BOUNDARIES)
        check_pairwise(self.pairwise)
        Stop.for_accuracy(self.accuracy)
        if self.inside is not None:
            checked_nesting(self.inside)
        if self.n_nodes is not None:
            require_count("n_nodes", self.n_nodes)
            if self.graph not in SIZED:
                raise InputError(
                    f"n_nodes sizes a graph that is one of {', '.join(SIZED)}. Choose one, or leave it out."
                )

    def jumps(self, labels: np.ndarray) -> Jumps:
        jumps = jumps_for(self.pairwise, len(labels))
        return nested(jumps, self.inside, labels.tolist()) if self.inside else jumps

    def weighted(self, weights: Any, image: Image) -> "Options":
        """With the user's own `weights` over the `image`, if there are any."""
        if weights is None:
            return self
        factors = FaceFactors.of(weights, image, self.graph)
        return replace(self, weights=factors, boundary="faces" if factors.of_edges else self.boundary)

    def check(self, space: Space, extra_bytes_per_pixel: float = 0.0) -> Space:
        """Refuse what cannot run. Returns `space` less the pixels that a given graph leaves out."""
        check_choice(self.graph, space)
        require_memory((BYTES_PER_PIXEL + extra_bytes_per_pixel) * space.size, f"An image of shape {space.outer_shape}")
        if isinstance(self.graph, Graph):
            return space.restricted(self.graph.labels.reshape(space.shape) > 0)
        return space

    def spaced(self, image: Image) -> Image:
        """A given graph lends its geometry to an image that has none."""
        if not isinstance(self.graph, Graph) or set(image.spacing) != {1.0}:
            return image
        if self.graph.image is not None and self.graph.image.label_axes == image.label_axes:
            return placed_like(image, self.graph.image)
        steps = [step for step in self.graph.spacing if step < np.inf]
        return Image(image, spacing=steps) if len(steps) == len(image.spacing) and set(steps) != {1.0} else image

    def of_frame(self, index: int) -> "Options":
        graph = self.graph.frame(index) if isinstance(self.graph, Graph) else self.graph
        weights = None if self.weights is None else self.weights.frame(index)
        return replace(self, graph=graph, weights=weights)

    def prepare(self, frame: Image) -> Picture:
        picture = prepare(frame, BYTES_PER_PIXEL)
        return replace(picture, space=self.check(picture.space))
