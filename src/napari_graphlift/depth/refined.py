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
from .aggregation import COST_OFFSET, MOST_SHEAR, Aggregator, Winners
from .graph import contrast_weights
from .planes import Fit, Planes, Segments
from .polish import fill_from_background, polish
from .slanted_sums import slanted_sums
from .volume import StereoCosts

OCCLUDED_WEIGHT = 0.1  # of the costs of a pixel that failed the left-right check
STEP_LIMIT = 6.0  # pixels of disparity; a larger step costs no more
CLEAR = np.float32(0.04)  # the margin at which a match half counts for planes
FAINT = np.float32(0.025)  # and for itself
TIE = np.float32(0.002)  # a margin that says nothing, as on pure black
LEAVES_PLANE = 1.5  # pixels from its plane, from which a consistent match is taken whatever its margin

# Planes are fitted twice: for their slants before the solve, and as surfaces after it.
SLANTS = Fit(own=0.15, sweeps=8, stiffness=3.0)
SURFACES = Fit(own=1.2, sweeps=10, stiffness=1.0)
FIRST_STEP = 1.8  # the disparity step at which neighbours stop sharing a slant
PER_DISTANCE = 0.3  # added for each pixel between them
SURFACE_STEP = 0.6  # the same between the solved planes, where they meet
INLIER = 2  # a match this near its plane is fitted
FALL_OFF = 0.7  # its weight is exp(-FALL_OFF * distance^2)

# A logistic regression for whether a pixel is right to within one.
CONFIDENCE = {"bias": -2.8, "planarity": 1.4, "margin": 4.0, "near first match": 0.8, "near plane": 1.6}


class Maps(NamedTuple):
    disparity: np.ndarray
    occluded: np.ndarray
    graph_disparity: np.ndarray
    confidence: np.ndarray


class Refinement:
    """Heights are in pixels above the range's low end."""

    def __init__(self, picture: Picture, costs: StereoCosts, backend: str, monitor: Monitor) -> None:
        self.picture = picture
        self.costs = costs
        self.backend = backend
        colours = placed(picture.data, backend)
        self.guide = [contiguous(colours[..., index]) for index in range(colours.shape[-1])]
        self.aggregator = Aggregator(costs, self.guide)
        self.first = self._in_pixels(self.aggregator.rough_winners(monitor))
        self.valid = None if picture.space.valid is None else placed(picture.space.valid, backend)
        if self.valid is not None:
            self.first = self.first._replace(consistent=self.first.consistent * self.valid)
        clear = self.first.consistent * self.first.margins / (self.first.margins + CLEAR)
        self.certainty, self.heights, self.consistent = map(to_host, (clear * clear, *self.first[:2]))
        self.guess = fill_from_background(self.heights, self.consistent)

    def solve(self, graph: Graph, smoothness: float, stop: Stop, monitor: Monitor) -> Solution:
        """Fit the slants, and lift over each segment's height."""
        per_pixel = self.costs.samples.per_pixel
        segments = Segments(graph, self.picture.space, self.guess)
        allowed = FIRST_STEP + PER_DISTANCE * np.hypot(segments.down, segments.along)
        apart = (segments.means[segments.high] - segments.means[segments.low]) / allowed
        slants = segments.fit(self.guess, self.certainty + np.float32(1e-4), np.exp(-((apart * apart) ** 2)), SLANTS)
        shifts = segments.paint(slants._replace(heights=np.zeros(segments.count)))
        rises = segments.rises(slants)
        costs, weights = self._unary(graph, smoothness)
        sums = slanted_sums(costs, segments.nodes, weights, shifts * per_pixel, self.backend, monitor.part(0, 0.5))
        pairwise = contrast_weights(segments, self.picture) * (smoothness / per_pixel)
        limit = STEP_LIMIT * per_pixel
        found = solve_slanted(sums, segments.adjacency, pairwise, rises * per_pixel, limit, stop, monitor.part(0.5, 1))
        self.segments = segments
        self.solved = slants._replace(heights=found.values / per_pixel)
        return found

    def finish(self, monitor: Monitor) -> Maps:
        """Smooth the planes, and let each pixel choose again near its own."""
        segments = self.segments
        samples = self.costs.samples
        lifted = self.segments.paint(self.solved)
        surfaces = self._surfaces(lifted)
        priors = placed(segments.paint(surfaces), self.backend)
        shears = placed(segments.shears(surfaces.per_row * samples.per_pixel, MOST_SHEAR), self.backend)
        second = self._in_pixels(self.aggregator.winners(monitor, priors * np.float32(samples.per_pixel), shears))
        away = second.positions - priors
        trust = np.maximum(second.margins / (second.margins + FAINT), np.abs(away) >= LEAVES_PLANE) * second.consistent
        heights, support = polish(priors + away * trust, second.consistent, self.guide, self.valid)
        disparity = np.clip(heights + np.float32(samples.low), samples.low, samples.high)
        confidence = _confidence(heights, support, priors, self.first, second)
        lifted = np.clip(lifted + np.float32(samples.low), samples.low, samples.high)
        return Maps(to_host(disparity), to_host(second.consistent == 0), lifted, to_host(confidence))

    def _unary(self, graph: Graph, smoothness: float) -> tuple[StereoCosts, np.ndarray]:
        """The costs that the solve sums, and each pixel's weight."""
        return self.costs, np.float32(OCCLUDED_WEIGHT) + np.float32(1 - OCCLUDED_WEIGHT) * self.consistent

    def _surfaces(self, lifted: np.ndarray) -> Planes:
        segments = self.segments
        away = self.heights - lifted
        steps = self.solved.heights[segments.high] - self.solved.heights[segments.low] - segments.rises(self.solved)
        squares = np.minimum(away * away, np.float32(25))
        weights = self.certainty * np.exp(squares * np.float32(-FALL_OFF)) + np.float32(1e-4)
        return segments.fit(
            lifted + away * (squares < INLIER**2), weights, np.exp(-((steps / SURFACE_STEP) ** 2)), SURFACES
        )

    def _in_pixels(self, found: Winners) -> Winners:
        per_pixel = self.costs.samples.per_pixel
        return found if per_pixel == 1 else found._replace(positions=found.positions / np.float32(per_pixel))


def clearness(margins: Any) -> Any:
    """From 0 to 1, for a match that beats its alternatives by `margins`."""
    return margins / (margins + 2 * CLEAR)


def _confidence(heights: Any, support: Any, priors: Any, first: Winners, second: Winners) -> Any:
    """From how smooth a pixel's surroundings are, how clear its match, and how near its first match and its plane."""
    margins = np.maximum(second.margins - COST_OFFSET, 0)
    cues = {
        "bias": 1,
        "planarity": support,
        "margin": clearness(margins),
        "near first match": 1 / (np.abs(heights - first.positions) + np.float32(1)),
        "near plane": 1 / (np.abs(heights - priors) + np.float32(1)),
    }
    log_odds = sum(weight * cues[name] for name, weight in CONFIDENCE.items())
    return margins / (margins + TIE) / (1 + np.exp(-log_odds))
