"""The graph as selecting sees it: what each node looks like, and how likely each edge is to part two things."""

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
from .weights import BOUNDARY

PRICE_FLOOR, PRICE_CONTRAST, PRICE_FALLOFF = 0.014, 0.21, 1.3
PATH_BOUNDARY, PATH_SPACE = 0.02, 0.15
RIM = 0.2  # how much nearer in colour to the other side than to its own a node must be, to change sides
HOLD = 0.2  # how much a node keeps its own value in `spread`, beside a usual edge's pull


@dataclass(frozen=True)
class Nodes:
    """Places and distances are in sides of the image."""

    sizes: np.ndarray
    looks: np.ndarray
    places: np.ndarray
    on_frame: np.ndarray  # pixels on the image's outline
    edges: np.ndarray
    lengths: np.ndarray
    contrast_lengths: np.ndarray

    @cached_property
    def steps(self) -> np.ndarray:
        """The change of appearance along each edge, relative to the mean."""
        return _relative(self.across(self.looks))

    @cached_property
    def spans(self) -> np.ndarray:
        return self.across(self.places)

    @cached_property
    def priced(self) -> Adjacency:
        """With the price of cutting each edge, in pixels of boundary through a flat area."""
        alike = PRICE_FLOOR + np.exp(-PRICE_FALLOFF * self.steps)
        prices = alike * self.lengths + PRICE_CONTRAST * self.contrast_lengths
        return Adjacency(len(self.sizes), self.edges, prices.astype(np.float32))

    @cached_property
    def plain_ways(self) -> sparse.csr_array:
        """Paths that avoid any change of appearance, an outline or not."""
        return self.network(0.02 * self.steps**2 + 0.1 * self.spans)

    def boundary_cues(self) -> np.ndarray:
        """A step counts if it outlasts blurring and stands out from those nearby, as texture's do not."""
        touching = self.network(self.lengths)
        outlines = np.maximum(touching.sum(1), 1e-9)
        usual, blurred = self.network(self.lengths * self.steps).sum(1) / outlines, self.looks
        for _ in range(2):
            usual, blurred = touching @ usual / outlines, (blurred + touching @ blurred / outlines[:, None]) / 2
        darker = _relative(self.looks[self.edges, 0].min(1).clip(0))
        cues = self.steps, darker, usual[self.edges].sum(1) + 0.1, _relative(self.across(blurred))
        return np.column_stack([*np.log(np.add(cues, 0.1)), np.ones(len(self.edges))])

    @cached_property
    def boundaries(self) -> np.ndarray:
        """How likely each edge is to be a thing's outline, relative to the mean."""
        return _relative(expit(self.boundary_cues() @ list(BOUNDARY.values())))

    def network(self, lengths: np.ndarray) -> sparse.csr_array:
        """Symmetric, with `lengths` on the edges."""
        layout = self._layout
        return sparse.csr_array((lengths[layout.data - 1] + 1e-9, layout.indices, layout.indptr), layout.shape)

    def paths_from(self, seeds: np.ndarray, network: sparse.csr_array | None = None) -> np.ndarray:
        """The distance along paths that avoid outlines, or else in `network`."""
        ways = self._ways if network is None else network
        return np.minimum(dijkstra(ways, indices=np.flatnonzero(seeds), min_only=True), 1e3)

    def lines_from(self, seeds: np.ndarray) -> np.ndarray:
        """The straight distance."""
        return np.minimum(KDTree(self.places[seeds > 0], balanced_tree=False).query(self.places)[0], 1e3)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Average over a few nodes' width, but not across outlines."""
        return self._diffusion(values * self._holds)

    def peeled(self, ranks: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Beside an outline everything looks rough, so a rim of the other side's colour can cling to a thing."""
        cut, colours = np.not_equal(*ranks[self.edges.T]), np.c_[self.looks[:, :-2], np.ones(len(ranks))]
        across, within = self.network(self.lengths * cut), self.network(self.lengths * ~cut)
        other, core = (
            across @ colours,
            colours * (np.bincount(self.edges[cut].ravel(), minlength=len(ranks)) == 0)[:, None],
        )
        own = within @ core + within @ (within @ core) / (within.sum(1)[:, None] + 1e-9)
        from_other, from_own = (
            np.linalg.norm(colours - each / (each[:, -1:] + 1e-12), axis=1) for each in (other, own)
        )
        beyond = ranks.copy()
        beyond[self.edges[cut].ravel()] = ranks[self.edges[cut, ::-1].ravel()]
        return np.where((from_other < RIM * from_own) & (own[:, -1] > 1e-3) & ~held, beyond, ranks)

    def patches(self, keys: np.ndarray) -> np.ndarray:
        """Number the connected runs of equal keys."""
        return linked(self.edges[np.equal(*keys[self.edges.T])], len(keys))[0]

    @cached_property
    def _layout(self) -> sparse.csr_array:
        """Each edge's number, from 1."""
        one_way = sparse.csr_array((np.arange(1, len(self.edges) + 1), tuple(self.edges.T)), (len(self.sizes),) * 2)
        return one_way + one_way.T

    @cached_property
    def _ways(self) -> sparse.csr_array:
        return self.network(PATH_BOUNDARY * self.boundaries + PATH_SPACE * self.spans)

    @cached_property
    def _holds(self) -> np.ndarray:
        return HOLD * _relative(self.sizes)

    @cached_property
    def _diffusion(self) -> Callable[[np.ndarray], np.ndarray]:
        pulls = self.lengths / (0.05 + self.boundaries) ** 1.5
        links = self.network(pulls / (np.median(pulls) if len(pulls) else 1))
        system = sparse.csc_array(sparse.diags_array(links.sum(1) + self._holds) - links)
        return splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve

    def across(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.linalg.norm(values[self.edges[:, 0]] - values[self.edges[:, 1]], axis=1))


def _relative(values: np.ndarray) -> np.ndarray:
    return values / max(float(values.mean()) if len(values) else 0.0, 1e-6)
