"""Each pixel's disparity from a user's own costs, unfiltered. Given a proposed `surface`, it minimises

    sum_p costs[p, d_p] + smoothness * (pull sum_p min(|d_p - surface_p|, limit)
                                        + SHARE sum_pq w_pq min(|d_p - d_q|, limit))

So only the smoothness moves a pixel from its cheapest match. The noisier the costs, the stronger is the `pull`.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..graphs import regions
from ..graphs.builders.subsample import pixels
from ..images.arrays import Window, slabs
from ..images.picture import Picture
from ..runtime.monitor import Monitor
from ..runtime.threads import thread_map
from ..solvers.primal_dual import Stop
from ..solvers.slanted import solve_slanted
from ..solvers.topology import Lattice
from .graph import FLOOR, contrast
from .refined import STEP_LIMIT
from .volume import DEAREST_MISMATCH, VolumeCosts

TILE = 128  # pixels; whole, the messages would take several times the volume's memory
OVERLAP = 8  # pixels
SHARE = 0.5  # of the smoothness, between neighbours
LEAST_PULL = 0.02  # of the smoothness, towards the surface, if no pixel's costs dispute it
MOST_PULL = 3.0  # if all do
FINE_PULL = 12.0  # how much harder the surface pulls between samples, where three costs say little


class Choices(NamedTuple):
    heights: np.ndarray  # in pixels above the range's low end
    margins: np.ndarray  # by how much the chosen cost beats all that are over a pixel away, or 0


def decisive_cost(smoothness: float) -> float:
    """A cost that a pixel's four neighbours and the surface cannot outweigh. Any higher one gives the same minimum."""
    return DEAREST_MISMATCH + smoothness * STEP_LIMIT * (4 * (1 + FLOOR) + MOST_PULL)


class PixelChoice:
    """`surface` is in pixels above the range's low end. Everything else here is in samples."""

    def __init__(self, costs: VolumeCosts, left: Picture, surface: np.ndarray, smoothness: float) -> None:
        self.costs = costs
        self.left = left
        self.per_pixel = costs.samples.per_pixel
        self.surface = surface * np.float32(self.per_pixel)
        self.ceiling = decisive_cost(smoothness)
        self.smoothness = smoothness / self.per_pixel
        self.pull = self.smoothness * max(MOST_PULL * self._disputed_share(), LEAST_PULL)

    def solve(self, monitor: Monitor) -> Choices:
        height, width = self.surface.shape
        choices = Choices(np.empty_like(self.surface), np.empty_like(self.surface))

        def choose(corner: tuple[int, int]) -> None:
            tile = tuple(slice(start, start + TILE) for start in corner)
            wide = tuple(slice(max(start - OVERLAP, 0), start + TILE + OVERLAP) for start in corner)
            inner = tuple(slice(min(start, OVERLAP), min(start, OVERLAP) + TILE) for start in corner)
            block = self.costs.block(wide)
            labels = self._labels(block, wide, monitor.silent())[inner]
            choices.heights[tile] = self._between_samples(block[inner], labels, self.surface[tile]) / self.per_pixel
            choices.margins[tile] = self._margins(block[inner], labels)

        thread_map(choose, list(product(range(0, height, TILE), range(0, width, TILE))), monitor)
        return choices

    def _disputed_share(self) -> float:
        """How noisy the costs are: the share of pixels with no cheapest match within a pixel of the surface."""

        def count(window: Window) -> int:
            near = self._distances(self.surface[window]) <= self.per_pixel
            return int(np.count_nonzero(self.costs.block(window).min(-1, where=near, initial=np.inf)))

        disputed = sum(thread_map(count, slabs(self.surface.shape, 2**18 // self.costs.n_labels)))
        valid = self.left.space.valid
        return disputed / (self.surface.size if valid is None else max(int(valid.sum()), 1))

    def _labels(self, block: np.ndarray, window: Window, monitor: Monitor) -> np.ndarray:
        shape = block.shape[:2]
        limit = STEP_LIMIT * self.per_pixel
        unary = np.minimum(block, np.float32(self.ceiling))
        unary += np.float32(self.pull) * np.minimum(self._distances(self.surface[window]), np.float32(limit))

        nodes, count = pixels(shape, None)
        grid = regions.adjacency(nodes, count, Lattice.regular(shape, None, None))
        weights = contrast(self.left.data[window].reshape(count, -1), *grid.edges.T) * (SHARE * self.smoothness)
        if self.left.space.valid is not None:
            weights *= self.left.space.valid[window].ravel()[grid.edges].all(1)
        rises = np.zeros(len(weights))
        found = solve_slanted(unary.reshape(count, -1), grid, weights, rises, limit, Stop(), monitor)
        return np.rint(found.values).astype(np.intp).reshape(shape)

    def _between_samples(self, block: np.ndarray, labels: np.ndarray, surface: np.ndarray) -> np.ndarray:
        """The tip of a V through three costs, drawn to the surface as far as the pull outweighs the V's slope.

        No pixel moves towards a match that is ruled out.
        """
        before, here, after = (_cost_at(block, labels + step) for step in (-1, 0, 1))
        may_fall = (labels > 0) & (before < self.costs.price)
        may_rise = (labels < block.shape[-1] - 1) & (after < self.costs.price)
        slopes = np.where(may_fall & may_rise, np.maximum(before, after) - here, 0).clip(0)
        tips = np.divide(before - after, 2 * slopes, out=np.zeros_like(slopes), where=slopes > 0).clip(-0.49, 0.49)

        offsets = surface - labels
        pulls = np.where(np.abs(offsets) < self.per_pixel, FINE_PULL * self.pull, 0)  # another surface has no say
        shares = np.divide(pulls, pulls + slopes, out=np.zeros_like(pulls), where=pulls > 0)
        steps = tips + shares * (offsets - tips)
        return np.asarray(labels + steps.clip(np.where(may_fall, -1, 0), np.where(may_rise, 1, 0)))

    def _margins(self, block: np.ndarray, labels: np.ndarray) -> np.ndarray:
        alternatives = block.min(-1, where=self._distances(labels) > self.per_pixel, initial=DEAREST_MISMATCH)
        return np.asarray(np.maximum(alternatives - _cost_at(block, labels), 0))

    def _distances(self, positions: np.ndarray) -> np.ndarray:
        """From each of `positions` to every sample."""
        return np.asarray(np.abs(np.arange(self.costs.n_labels, dtype=np.float32) - positions[..., None]))


def _cost_at(block: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.take_along_axis(block, labels.clip(0, block.shape[-1] - 1)[..., None], -1)[..., 0]
