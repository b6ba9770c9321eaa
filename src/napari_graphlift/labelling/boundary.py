"""Boundary conditions: labels for the whole image that tell a window what lies beyond it."""

import math
from typing import NamedTuple

import numpy as np

from ..images.arrays import Window, in_blocks
from ..runtime.monitor import Monitor
from ..runtime.threads import thread_map
from ..solvers.cpu.pyramid import Arena, Budget, Level, halving
from ..solvers.topology import along
from .problem import Problem
from .windows import cover, onward

SMALLEST_BLOCK = 16  # pixels
# Blocks times labels: one for four pixels, but at least this. Blocks that grew with the image would leave more seams.
BLOCK_VALUES = 2**18


class BoundaryLabels(NamedTuple):
    labels: np.ndarray
    factors: tuple[int, ...]  # pixels to a label, along each axis

    @classmethod
    def from_blocks(cls, problem: Problem, budget: Budget, pixels: float, monitor: Monitor) -> "BoundaryLabels":
        """Solve on blocks, whose costs are gathered in windows of `pixels`."""
        space, n_labels = problem.space, problem.costs.n_labels
        factors, shape, steps = (1,) * len(space.shape), space.shape, space.spacing
        most = min(max(space.size / 4, BLOCK_VALUES) / n_labels, space.size / SMALLEST_BLOCK)
        while math.prod(shape) > max(most, 1):
            factors = tuple(np.multiply(factors, halving(shape, steps)).tolist())
            shape = tuple(-(-size // factor) for size, factor in zip(space.shape, factors, strict=True))
            steps = tuple(np.multiply(factors, space.spacing).tolist())
        blocks = Level(shape, steps, n_labels, Arena())
        thread_map(lambda window: _gather(problem, window, factors, blocks), cover(space, pixels, factors), monitor)
        blocks.reduce(blocks.costs, 1.0)
        blocks.solve(budget.coarser().coarser(), monitor.silent())
        return cls(np.minimum(blocks.labels, n_labels - 1), factors)

    def painted(self, shape: tuple[int, ...]) -> np.ndarray:
        return in_blocks(self.labels, tuple(slice(0, size, f) for size, f in zip(shape, self.factors, strict=True)))

    def condition(self, problem: Problem, costs: np.ndarray, window: Window) -> None:
        """Fold the edges to the fixed labels just outside into the unary `costs` of the window's outermost pixels."""
        for axis, (span, size) in enumerate(zip(window, problem.space.shape, strict=True)):
            for rim, outside, edge in ((0, span.start - 1, span.start - 1), (-1, span.stop, span.stop - 1)):
                if 0 <= outside < size:
                    places = [np.arange(each.start, each.stop) for each in window]
                    places[axis] = np.array([outside])
                    labels = self.labels[np.ix_(*(at // f for at, f in zip(places, self.factors, strict=True)))]
                    pair = problem.lattice_in((*window[:axis], slice(edge, edge + 2), *window[axis + 1 :]))
                    face, labels = costs[along(axis, rim)], labels[along(axis, 0)]
                    pairwise = problem.smoothness * pair.weights[axis][along(axis, 0)]
                    face[(*np.indices(labels.shape, sparse=True), labels)] -= pairwise


def _gather(problem: Problem, window: Window, factors: tuple[int, ...], blocks: Level) -> None:
    wide, spacing = onward(window, [1] * len(window), problem.space.shape), problem.space.spacing
    pixels = Level.of(problem.costs.block(wide), problem.lattice_in(wide), spacing, problem.smoothness, Arena.local())
    coarse = pixels.coarser(factors)
    target = tuple(slice(span.start // f, -(-span.stop // f)) for span, f in zip(window, factors, strict=True))
    own = tuple(slice(span.stop - span.start) for span in target)
    blocks.costs.reshape(*blocks.shape, -1)[target] = coarse.costs.reshape(*coarse.shape, -1)[own]
    blocks.weights[(slice(None), *target)] = coarse.weights[(slice(None), *own)]
