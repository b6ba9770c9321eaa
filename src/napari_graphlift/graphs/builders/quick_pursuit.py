"""`cut_pursuit` with inexact cuts: a round cuts all pieces at once, on the pixel grid, from the last round's flow.

What one round's cut misses the next can still find, so exact cuts would buy fewer nodes but no better ones.
"""

import itertools

import numpy as np

from ...images.picture import Space
from ...runtime.jit import hot_kernel
from ...runtime.monitor import Monitor
from ...solvers.cpu.grid_cuts import GridCuts
from .. import regions
from ..graph import Graph, lattice_of
from .cut_pursuit import HALVINGS, NEAR_ENOUGH, refused_cuts
from .residuals import residual_image

PASSES = 8  # of TRW-S in a round
LEAST_GROWTH = 0.03  # the last round adds no greater share of pieces
LEAST_FALL = 0.1  # and takes no more off the error
SLOW_GROWTH = 0.3  # for a node count, alpha is halved after a round that adds no greater share of pieces
FIRST_ALPHA = 4  # for a node count, alpha starts at this over the count's root
FIRST_SHARE = 0.4  # of that count: a first cut that makes more pieces has only found specks
FEW_PIECES = 100  # unless they are no more than this
LEAST_ALPHA = 1e-7  # below this, no boundary outweighs a difference that float32 can hold


def quick_pursuit(
    guide: np.ndarray,
    space: Space,
    monitor: Monitor,
    alpha: float | None = None,
    n_nodes: int | None = None,
    caution: float = 1.0,
) -> tuple[np.ndarray, int]:
    """For `n_nodes`, alpha starts `caution` times as high as suits a photo."""
    if n_nodes is None:
        pieces = _Pieces(guide, space, monitor)
        _pursue(pieces, max(Graph.DEFAULT_ALPHA if alpha is None else alpha, LEAST_ALPHA), monitor)
    else:
        pieces, growth, alpha = _first_cut(guide, space, n_nodes, caution, monitor)
        _pursue_count(pieces, growth, alpha, n_nodes, monitor)
    return pieces.labels, pieces.count


def first_alpha(guide: np.ndarray, space: Space, n_nodes: int, monitor: Monitor) -> float:
    """The price that a pursuit of so many nodes starts from."""
    return _first_cut(guide, space, n_nodes, 1.0, monitor)[2]


def _first_cut(
    guide: np.ndarray, space: Space, n_nodes: int, caution: float, monitor: Monitor
) -> tuple["_Pieces", float, float]:
    """The pieces after it, their growth, and its alpha.

    On a noisy guide, a low price would spend all nodes on specks and leave the rest in a few vast pieces.
    """
    alpha = caution * FIRST_ALPHA / float(np.sqrt(n_nodes))
    while True:
        pieces = _Pieces(guide, space, monitor)
        before = pieces.count
        if before >= NEAR_ENOUGH * n_nodes:
            return pieces, 0.0, alpha
        pieces.measure(alpha)
        growth = pieces.split(n_nodes)
        if pieces.count - before <= max(FIRST_SHARE * n_nodes, FEW_PIECES):
            return pieces, growth, alpha
        alpha *= 2


class _Pieces:
    def __init__(self, guide: np.ndarray, space: Space, monitor: Monitor) -> None:
        self._lattice = lattice_of(space)
        self._monitor = monitor
        self._rows = np.require(guide, np.float32, ["C", "W"]).reshape(space.size, -1)
        self._keys = np.zeros(space.shape, np.int32) if space.valid is None else space.valid.astype(np.int32) - 1
        self.labels, self.count = regions.connected(self._keys, self._lattice)
        self._cuts = GridCuts(self._lattice, space.spacing)
        self._unary = np.empty(space.size, np.float32)

    def measure(self, alpha: float) -> float:
        """Prepare the next cut, and return the squared error of the pieces as they are."""
        return residual_image(self._rows, self.labels.ravel(), self.count, 1 / alpha, self._unary)

    def split(self, limit: int | None = None) -> float:
        """Returns by what share the count grew. At a `limit`, only the best cuts are kept, and no round may follow."""
        self._cuts.cut(self._unary, PASSES, self._monitor)
        _side_keys(self.labels.ravel(), self._unary, self._keys.ravel())
        labels, count = regions.connected(self._keys, self._lattice)
        if limit is not None and count > limit:
            added = np.bincount(regions.per_node(self.labels, labels, count), minlength=self.count + 1)[1:] - 1
            inside = self._unary < 0
            self.measure(1.0)
            gains = -np.bincount(self.labels.ravel(), self._unary * inside, self.count + 1)[1:]
            refused = np.r_[True, refused_cuts(gains, added, limit - self.count)]
            keys = np.where(refused[self.labels], 2 * self.labels - 2, self._keys)
            labels, count = regions.connected(keys, self._lattice)
        growth = count / max(self.count, 1) - 1
        self.labels = labels
        self.count = count
        return growth


def _pursue(pieces: _Pieces, alpha: float, monitor: Monitor) -> None:
    error = np.inf
    growth = np.inf
    for rounds in itertools.count(1):
        # A few cuts of large pieces add little to the count, but show in the error.
        before = error
        error = pieces.measure(alpha)
        if growth <= 0 or (growth <= LEAST_GROWTH and error >= (1 - LEAST_FALL) * before and alpha > LEAST_ALPHA):
            return
        growth = pieces.split()
        monitor.report(1 - 0.8**rounds)


def _pursue_count(pieces: _Pieces, growth: float, alpha: float, n_nodes: int, monitor: Monitor) -> None:
    """From the first cut on."""
    halvings = 0
    while pieces.count < NEAR_ENOUGH * n_nodes:
        if growth <= 0 and halvings == HALVINGS:
            return
        if growth < SLOW_GROWTH and halvings < HALVINGS:
            halvings += 1
        pieces.measure(0.5**halvings * alpha)
        growth = pieces.split(n_nodes)
        monitor.report(np.log1p(pieces.count) / np.log1p(n_nodes))


@hot_kernel
def _side_keys(labels: np.ndarray, sides: np.ndarray, keys: np.ndarray) -> None:
    for pixel in range(len(labels)):
        keys[pixel] = 2 * labels[pixel] - 2 + (sides[pixel] < 0)
