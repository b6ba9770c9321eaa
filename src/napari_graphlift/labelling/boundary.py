"""Boundary conditions: labels for the whole image that tell a window what lies beyond it."""

from typing import NamedTuple

import numpy as np

from ..images.arrays import Window, in_blocks
from ..runtime.jit import hot_kernel
from ..runtime.monitor import Monitor
from ..runtime.threads import thread_map
from ..solvers.cpu.grids import Grid, halving
from ..solvers.cpu.pyramid import Arena, Budget, Level
from .problem import Problem
from .rims import Rim
from .windows import cover, padded, within

SMALLEST_BLOCK = 16  # pixels
# Blocks times labels: one for four pixels, but at least this. Blocks that grew with the image would leave more seams.
BLOCK_VALUES = 2**18


class BoundaryLabels(NamedTuple):
    labels: np.ndarray
    factors: tuple[int, ...]  # pixels to a label, along each axis

    @classmethod
    def from_blocks(cls, problem: Problem, budget: Budget, pixels: float, monitor: Monitor) -> "BoundaryLabels":
        """Solve on blocks, whose costs are gathered in windows of `pixels`."""
        space = problem.space
        n_labels = problem.costs.n_labels
        factors = (1,) * len(space.shape)
        grid = fine = Grid.of(space.shape, space.spacing, problem.has_diagonals)
        most = min(max(space.size / 4, BLOCK_VALUES) / n_labels, space.size / SMALLEST_BLOCK)
        while grid.size > max(most, 1):
            factors = tuple(np.multiply(factors, halving(grid.shape, grid.steps)).tolist())
            grid = fine.coarser(factors)
        blocks = Level(grid, problem.jumps.coarser, Arena())
        thread_map(lambda window: _gather(problem, window, factors, blocks), cover(space, pixels, factors), monitor)
        blocks.complete()
        blocks.solve(budget.coarser().coarser(), monitor.silent())
        return cls(np.minimum(blocks.labels, n_labels - 1), factors)

    def painted(self, shape: tuple[int, ...]) -> np.ndarray:
        return in_blocks(self.labels, tuple(slice(0, size, f) for size, f in zip(shape, self.factors, strict=True)))

    def condition(self, problem: Problem, costs: np.ndarray, window: Window) -> None:
        """Fold the edges to the fixed labels just outside into the unary `costs` of the window's outermost pixels."""
        wide = padded(window, [1] * len(window), problem.space.shape)
        lattice = problem.lattice_in(wide)
        inner = within(window, wide)
        rim = Rim.around(inner, lattice)
        pixels = np.ravel_multi_index(
            [places - span.start for places, span in zip(rim.inside, inner, strict=True)], costs.shape[:-1]
        )
        blocks = tuple(
            (places.astype(np.intp) + span.start) // factor
            for places, span, factor in zip(rim.outside, wide, self.factors, strict=True)
        )
        jumps = problem.jumps.coarser if max(self.factors) > 1 else problem.jumps
        edges = pixels, self.labels[blocks].astype(np.int32), lattice.weights.take(rim.edges)
        prices = jumps.table(costs.shape[-1]), jumps.limits[0], np.float32(problem.smoothness)
        _add_jumps(costs.reshape(-1, costs.shape[-1]), *edges, *prices)


@hot_kernel
def _add_jumps(
    costs: np.ndarray,
    pixels: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    dearest: np.float32,
    smoothness: np.float32,
) -> None:
    """``costs[pixel] += smoothness * weight * V(label, :)``. A forbidden jump is dear across the weakest edge too."""
    for edge in range(len(pixels)):
        row = costs[pixels[edge]]
        jumps = table[labels[edge]]
        limit = dearest * max(weights[edge], np.float32(1))
        for label in range(len(row)):
            row[label] += smoothness * min(weights[edge] * jumps[label], limit)


def _gather(problem: Problem, window: Window, factors: tuple[int, ...], blocks: Level) -> None:
    """The window is widened to hold the edges that leave it: by a pixel onward, and for diagonals by a block back."""
    space = problem.space
    margins = factors if problem.has_diagonals else (0,) * len(factors)
    wide = tuple(
        slice(max(span.start - margin, 0), min(span.stop + 1, size))
        for span, margin, size in zip(window, margins, space.shape, strict=True)
    )
    costs = problem.costs.block(wide)
    lattice = problem.lattice_in(wide)
    coarse = Level.of(costs, lattice, space.spacing, problem.smoothness, problem.jumps, Arena.local()).coarser(factors)
    target = _in_blocks(window, factors)
    own = _in_blocks(within(window, wide), factors)
    blocks.costs.reshape(*blocks.shape, -1)[target] = coarse.costs.reshape(*coarse.shape, -1)[own]
    blocks.weights[(slice(None), *target)] = coarse.weights[(slice(None), *own)]


def _in_blocks(window: Window, factors: tuple[int, ...]) -> Window:
    return tuple(slice(span.start // f, -(-span.stop // f)) for span, f in zip(window, factors, strict=True))
