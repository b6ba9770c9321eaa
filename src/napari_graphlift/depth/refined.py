"""The default pipeline's steps around the lifted solve."""

from typing import Any, NamedTuple

import numpy as np

from ..graphs.graph import Graph
from ..images.arrays import to_host
from ..images.picture import Picture
from ..runtime.launch import contiguous, placed
from ..runtime.monitor import Monitor
from ..solvers.primal_dual import Solution, Stop
from ..solvers.slanted import solve_slanted
from .aggregation import MOST_SHEAR, Aggregator, Winners
from .graph import loosen_at_edges
from .matching import StereoCosts
from .planes import Fit, Pieces, Planes
from .polish import fill_from_background, polish
from .slanted_sums import slanted_sums

OCCLUDED_WEIGHT = 0.1
STEP_LIMIT = 6.0  # pixels of disparity; a larger step costs no more
CLEAR, FAINT = np.float32(0.04), np.float32(0.025)  # margins at which a match half counts: for planes; for itself
TIE = np.float32(0.002)  # a margin that says nothing, as on pure black
SLANTS, SURFACES = Fit(0.15, 8, 3.0), Fit(1.2, 10, 1.0)  # before the solve, and after
CONFIDENCE = np.array([-2.8, 1.4, 4.0, 0.8, 1.6], np.float32)  # a logistic regression's bias and weights


class Maps(NamedTuple):
    disparity: np.ndarray
    occluded: np.ndarray
    graph_disparity: np.ndarray
    confidence: np.ndarray


class Refinement:
    """Heights are in pixels above the range's low end."""

    def __init__(self, picture: Picture, costs: StereoCosts, backend: str, monitor: Monitor) -> None:
        self.picture, self.costs, self.backend = picture, costs, backend
        colours = placed(picture.data, backend)
        self.guide = [contiguous(colours[..., index]) for index in range(colours.shape[-1])]
        self.aggregator = Aggregator(costs, self.guide)
        self.first = self._in_pixels(self.aggregator.rough_winners(monitor))
        self.valid = None if picture.space.valid is None else placed(picture.space.valid, backend)
        if self.valid is not None:
            self.first = self.first._replace(consistent=self.first.consistent * self.valid)
        sure = self.first.consistent * self.first.margins / (self.first.margins + CLEAR)
        self.sureness, self.heights, self.consistent = map(to_host, (sure * sure, *self.first[:2]))
        self.guess = fill_from_background(self.heights, self.consistent)

    def solve(self, graph: Graph, smoothness: float, stop: Stop, monitor: Monitor) -> Solution:
        """Fit the slants, and lift over each piece's height."""
        per_pixel, pieces = self.costs.samples.per_pixel, Pieces(graph, self.picture.space, self.guess)
        apart = (pieces.means[pieces.high] - pieces.means[pieces.low]) / (
            1.8 + 0.3 * np.hypot(pieces.down, pieces.along)
        )
        slants = pieces.fit(self.guess, self.sureness + np.float32(1e-4), np.exp(-((apart * apart) ** 2)), SLANTS)
        shifts, rises = pieces.paint(slants._replace(heights=np.zeros(pieces.count))), pieces.rises(slants)
        weights = np.float32(OCCLUDED_WEIGHT) + np.float32(1 - OCCLUDED_WEIGHT) * self.consistent
        sums = slanted_sums(self.costs, pieces.nodes, weights, shifts * per_pixel, self.backend, monitor.part(0.0, 0.5))
        prices = loosen_at_edges(pieces.adjacency, self.picture, pieces.nodes, pieces.sizes) * (smoothness / per_pixel)
        priced = pieces.adjacency.weighted(prices)
        solution = solve_slanted(sums, priced, rises * per_pixel, STEP_LIMIT * per_pixel, stop, monitor.part(0.5, 1.0))
        self.pieces, self.solved = pieces, slants._replace(heights=solution.values / per_pixel)
        return solution

    def finish(self, monitor: Monitor) -> Maps:
        """Smooth the planes, and let each pixel choose again near its own."""
        pieces, samples, lifted = self.pieces, self.costs.samples, self.pieces.paint(self.solved)
        surfaces = self._surfaces(lifted)
        anchors = placed(pieces.paint(surfaces), self.backend)
        shears = placed(pieces.shears(surfaces.per_row * samples.per_pixel, MOST_SHEAR), self.backend)
        second = self._in_pixels(self.aggregator.winners(monitor, anchors * np.float32(samples.per_pixel), shears))
        away = second.positions - anchors
        trust = np.maximum(second.margins / (second.margins + FAINT), np.abs(away) >= 1.5) * second.consistent
        heights, support = polish(anchors + away * trust, second.consistent, self.guide, self.valid)
        disparity = np.clip(heights + np.float32(samples.low), samples.low, samples.high)
        confidence = _confidence(heights, support, anchors, self.first, second)
        lifted = np.clip(lifted + np.float32(samples.low), samples.low, samples.high)
        return Maps(to_host(disparity), to_host(second.consistent == 0), lifted, to_host(confidence))

    def _surfaces(self, lifted: np.ndarray) -> Planes:
        pieces, away = self.pieces, self.heights - lifted
        steps = self.solved.heights[pieces.high] - self.solved.heights[pieces.low] - pieces.rises(self.solved)
        squares = np.minimum(away * away, np.float32(25))
        weights = self.sureness * np.exp(squares * np.float32(-0.7)) + np.float32(1e-4)
        return pieces.fit(lifted + away * (squares < 4), weights, np.exp(-((steps / 0.6) ** 2)), SURFACES)

    def _in_pixels(self, found: Winners) -> Winners:
        per_pixel = self.costs.samples.per_pixel
        return found if per_pixel == 1 else found._replace(positions=found.positions / np.float32(per_pixel))


def _confidence(heights: Any, support: Any, anchors: Any, first: Winners, second: Winners) -> Any:
    """From how smooth a pixel's surroundings are, how clear its match, and how near its first match and its plane."""
    second = second._replace(margins=np.maximum(second.margins - np.float32(1e-3), 0))  # less what picking adds
    nearness = (1 / (np.abs(heights - other) + np.float32(1)) for other in (first.positions, anchors))
    cues = support, second.margins / (second.margins + 2 * CLEAR), *nearness
    odds = sum((weight * cue for weight, cue in zip(CONFIDENCE[1:], cues, strict=True)), CONFIDENCE[0])
    return second.margins / (second.margins + TIE) / (1 + np.exp(-odds))
