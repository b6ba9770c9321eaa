"""The graph as selecting sees it: what each node looks like, and how likely each edge is to part two objects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree
from scipy.special import expit

from ...solvers.topology import Adjacency, linked
from .weights import BOUNDARY, Cues, log_odds

# An edge's Potts weight is (FLOOR + exp(-FALLOFF * step)) * length + CONTRAST * its pixels' contrast weights.
WEIGHT_FLOOR = 0.014
WEIGHT_CONTRAST = 0.21
WEIGHT_FALLOFF = 1.3
PATH_BOUNDARY = 0.02  # an edge's geodesic length, per unit of `boundaries`
PATH_SPACE = 0.15  # and per unit of distance
RIM = 0.2  # how much nearer in colour to the other side than to its own a node must be, to change sides
FIDELITY = 0.2  # how much a node keeps its own value in `diffused`, beside a usual edge's pull


@dataclass(frozen=True)
class Nodes:
    """Places and distances are in sides of the image."""

    sizes: np.ndarray
    features: np.ndarray
    places: np.ndarray
    on_border: np.ndarray  # pixels on the image's border
    edges: np.ndarray
    lengths: np.ndarray
    contrast_lengths: np.ndarray

    @cached_property
    def steps(self) -> np.ndarray:
        """The change of appearance along each edge, relative to the mean."""
        return _relative(self.across(self.features))

    @cached_property
    def spans(self) -> np.ndarray:
        return self.across(self.places)

    @cached_property
    def potts_graph(self) -> Adjacency:
        """With the Potts weight of each edge, in pixels of boundary through a flat area."""
        alike = WEIGHT_FLOOR + np.exp(-WEIGHT_FALLOFF * self.steps)
        weights = alike * self.lengths + WEIGHT_CONTRAST * self.contrast_lengths
        return Adjacency(len(self.sizes), self.edges, weights.astype(np.float32))

    @cached_property
    def colour_geodesics(self) -> sparse.csr_array:
        """Geodesic weights that avoid any change of appearance, a border or not."""
        return self.matrix(0.02 * self.steps**2 + 0.1 * self.spans)

    def boundary_cues(self) -> Cues:
        """A step counts if it outlasts blurring and stands out from those nearby, as texture's do not."""
        touching = self.matrix(self.lengths)
        perimeters = np.maximum(touching.sum(1), 1e-9)
        usual = self.matrix(self.lengths * self.steps).sum(1) / perimeters
        blurred = self.features
        for _ in range(2):
            usual = touching @ usual / perimeters
            blurred = (blurred + touching @ blurred / perimeters[:, None]) / 2
        darker = _relative(self.features[self.edges, 0].min(1).clip(0))
        return {
            "step": np.log(self.steps + 0.1),
            "darker side": np.log(darker + 0.1),
            "steps nearby": np.log(usual[self.edges].sum(1) + 0.1 + 0.1),
            "blurred step": np.log(_relative(self.across(blurred)) + 0.1),
        }

    @cached_property
    def boundaries(self) -> np.ndarray:
        """How likely each edge is to be an object's border, relative to the mean."""
        return _relative(expit(log_odds(self.boundary_cues(), BOUNDARY)))

    def matrix(self, lengths: np.ndarray) -> sparse.csr_array:
        """Symmetric, with `lengths` on the edges."""
        layout = self._layout
        return sparse.csr_array((lengths[layout.data - 1] + 1e-9, layout.indices, layout.indptr), layout.shape)

    def geodesic_from(self, seeds: np.ndarray, matrix: sparse.csr_array | None = None) -> np.ndarray:
        """The geodesic distance, which avoids borders, or else with the weights in `matrix`."""
        ways = self._geodesics if matrix is None else matrix
        return np.minimum(dijkstra(ways, indices=np.flatnonzero(seeds), min_only=True), 1e3)

    def euclidean_from(self, seeds: np.ndarray) -> np.ndarray:
        """The straight distance."""
        return np.minimum(KDTree(self.places[seeds > 0], balanced_tree=False).query(self.places)[0], 1e3)

    def diffused(self, values: np.ndarray) -> np.ndarray:
        """Solve ``(L + D) u = D values``: L is the graph Laplacian, weak across borders, and D the fidelity."""
        return self._diffusion(values * self._fidelity)

    def without_rims(self, labels: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Beside a border everything looks rough, so a rim of the other side's colour can cling to an object."""
        cut = np.not_equal(*labels[self.edges.T])
        colours = np.c_[self.features[:, :-2], np.ones(len(labels))]
        across = self.matrix(self.lengths * cut)
        within = self.matrix(self.lengths * ~cut)
        other = across @ colours
        core = colours * (np.bincount(self.edges[cut].ravel(), minlength=len(labels)) == 0)[:, None]
        own = within @ core + within @ (within @ core) / (within.sum(1)[:, None] + 1e-9)
        from_other, from_own = (
            np.linalg.norm(colours - each / (each[:, -1:] + 1e-12), axis=1) for each in (other, own)
        )
        beyond = labels.copy()
        beyond[self.edges[cut].ravel()] = labels[self.edges[cut, ::-1].ravel()]
        return np.where((from_other < RIM * from_own) & (own[:, -1] > 1e-3) & ~held, beyond, labels)

    def components(self, keys: np.ndarray) -> np.ndarray:
        """Number the connected runs of equal keys."""
        return linked(self.edges[np.equal(*keys[self.edges.T])], len(keys))[0]

    @cached_property
    def _layout(self) -> sparse.csr_array:
        """Each edge's number, from 1."""
        one_way = sparse.csr_array((np.arange(1, len(self.edges) + 1), tuple(self.edges.T)), (len(self.sizes),) * 2)
        return one_way + one_way.T

    @cached_property
    def _geodesics(self) -> sparse.csr_array:
        return self.matrix(PATH_BOUNDARY * self.boundaries + PATH_SPACE * self.spans)

    @cached_property
    def _fidelity(self) -> np.ndarray:
        return FIDELITY * _relative(self.sizes)

    @cached_property
    def _diffusion(self) -> Callable[[np.ndarray], np.ndarray]:
        pulls = self.lengths / (0.05 + self.boundaries) ** 1.5
        links = self.matrix(pulls / (np.median(pulls) if len(pulls) else 1))
        system = sparse.csc_array(sparse.diags_array(links.sum(1) + self._fidelity) - links)
        return splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve

    def across(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.linalg.norm(values[self.edges[:, 0]] - values[self.edges[:, 1]], axis=1))


def _relative(values: np.ndarray) -> np.ndarray:
    return values / max(float(values.mean()) if len(values) else 0.0, 1e-6)
