"""The self-refining graph, in rounds of primal-dual steps.

Each round rebuilds the graph around the current labels, fine only where they could change, and
solves it from those labels, window by window. What has settled is then merged for one solve of
the whole image. The energy never rises after the first round, and only a window's costs are held.
"""

from functools import partial

import numpy as np

from ...graphs import regions
from ...graphs.builders.subsample import block_counts, block_keys
from ...graphs.graph import lattice_of
from ...images.arrays import Window
from ...labelling.boundary import BoundaryLabels
from ...labelling.problem import Problem
from ...labelling.pruning import solve_pruned
from ...labelling.refining import Refined
from ...labelling.solve import Strategy
from ...labelling.windows import cover
from ...runtime.monitor import Monitor
from ...runtime.threads import thread_map
from ...solvers.potts import PottsSolver
from ...solvers.primal_dual import Solution, Stop
from ...solvers.topology import Lattice, along

WINDOW_PIXELS = 20_000  # to fit a core's cache
FIRST_CELL = 16
LATER_CELLS = (36, 25, 49, 9, 64)  # pixels; they vary so that no cell border lasts
MAX_ROUNDS = 24

# Both in units of the smoothness.
WITHIN_REACH = 1.25  # a neighbour's label that costs at most this much more could take a pixel; twice that in 3D
REGRETTED = 1.5  # a label that costs this much more than the cheapest is a compromise

# In units of the tolerance. Rounds are solved loosely, since the next one changes the graph anyway.
FIRST_SLACK, LATER_SLACK = 6.0, 1.5
# A gain below this ends the rounds. In a busy 2D image the first refinement gains some ten times what the
# second would. A smooth one, with few nodes per pixel, has more left to gain and cheap rounds to do it in.
CHEAP_SHARE = 0.22
FIRST_SMALL_GAIN, LATER_SMALL_GAIN = 15.0, 2.0


def refine(problem: Problem, monitor: Monitor) -> Refined:
    """Refine until a round gains little beside the energy that smoothing is answerable for."""
    rounds = _Rounds(problem, monitor.silent())
    energy, floor = rounds.begin(monitor.part(0.0, 0.3))
    for index in range(1, MAX_ROUNDS + 1):
        done, due = 1 - 0.7 * 0.5 ** (index - 1), 1 - 0.7 * 0.5**index
        gain = rounds.improve(index, monitor.part(done, due))
        energy -= gain
        dear = index == 1 and _depth(problem) < 1.25 and rounds.peak_nodes > CHEAP_SHARE * problem.space.size
        small = (FIRST_SMALL_GAIN if dear else LATER_SMALL_GAIN) * problem.stop.tolerance
        if gain > small * (energy - floor) and index < MAX_ROUNDS:
            continue
        nodes, count, solution = rounds.merge()
        gain, energy = energy - solution.energy, solution.energy
        if gain <= small * (energy - floor):
            break
    return Refined(nodes, solution, max(rounds.peak_nodes, count))


def solve_on_pixels(problem: Problem, monitor: Monitor) -> Solution:
    """Primal-dual steps from a cold start, on either backend."""
    space, n_labels = problem.space, problem.costs.n_labels
    costs = problem.all_costs().reshape(space.size, n_labels)
    solver = PottsSolver(problem.weighted or lattice_of(space), n_labels, problem.backend)
    return solver.solve(costs, problem.smoothness, problem.stop, monitor)


STRATEGY = Strategy(refine, solve_on_pixels, whole_on_device=False)


def _short_of_the_next(window: Window, shape: tuple[int, ...]) -> Window:
    return tuple(slice(span.start, span.stop - (span.stop < size)) for span, size in zip(window, shape, strict=True))


def _costs_of(costs: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.take_along_axis(costs, labels[..., None], -1)[..., 0]


def _depth(problem: Problem) -> float:
    """1 for an image and 2 for an isotropic volume; a stack of thick slices is nearly an image."""
    return max(1.0, sum(1 / step for step in problem.space.spacing) - 1)


class _Rounds:
    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        self.lattice = problem.weighted or lattice_of(problem.space)
        self.labels = np.zeros(problem.space.shape, np.int16)
        n_labels = problem.costs.n_labels
        self.window_pixels = WINDOW_PIXELS * min(4.0 if n_labels <= 4 else 1.0, 32 / n_labels)
        self.peak_nodes = 0

    def begin(self, monitor: Monitor) -> tuple[float, float]:
        """Label every window on its own; return the energy, seams aside, and the least data term."""
        results = thread_map(self._begin, cover(self.problem.space, self.window_pixels), monitor)
        energy, floor, self.peak_nodes = map(sum, zip(*results, strict=True))
        return energy, floor

    def improve(self, index: int, monitor: Monitor) -> float:
        """One round; returns the energy gained. Fixed pixels between windows keep them independent."""
        windows = cover(self.problem.space, self.window_pixels, phase=index * 0.382 % 1)
        windows = [_short_of_the_next(window, self.labels.shape) for window in windows]
        windows = [window for window in windows if all(span.stop > span.start for span in window)]
        cell = LATER_CELLS[(index - 1) % len(LATER_CELLS)]
        gain, count = map(sum, zip(*thread_map(partial(self._improve, cell), windows, monitor), strict=True))
        self.peak_nodes = max(self.peak_nodes, count)
        return float(gain)

    def merge(self) -> tuple[np.ndarray, int, Solution]:
        """Solve the whole image with each region of one label as a node."""
        valid = self.problem.space.valid
        keys = self.labels if valid is None else np.where(valid, self.labels, -1)
        nodes, count = regions.connected(keys, self.lattice)
        start = regions.per_node(self.labels, nodes, count)
        solution = self.problem.solve_on_graph(nodes, count, self.monitor, start)
        self.labels = regions.paint(solution.values.astype(np.int16), nodes)
        return nodes, count, solution

    def _begin(self, window: Window) -> tuple[float, float, int]:
        costs, lattice = self.problem.costs.block(window), self.lattice.crop(window)
        favourites = self.labels[window] = costs.argmin(-1)
        keys = self._cells(lattice.shape, FIRST_CELL) * costs.shape[-1] + favourites
        energy, count = self._solve(window, costs, lattice, keys, FIRST_SLACK)
        return energy, float(_costs_of(costs, favourites).sum(dtype=np.float64)), count

    def _improve(self, cell: int, window: Window) -> tuple[float, int]:
        """Cells are split by label. Pixels that regret their label are grouped by the one they would
        rather have, and those that a neighbour's label could take stand alone."""
        costs, lattice = self.problem.costs.block(window), self.lattice.crop(window)
        labels, favourites = self.labels[window], costs.argmin(-1)
        BoundaryLabels(self.labels, (1,) * len(window)).condition(self.problem, costs, window)
        n_labels, smoothness = costs.shape[-1], np.float64(self.problem.smoothness)
        paid, alone = _costs_of(costs, labels), np.zeros(labels.shape, bool)
        wanted = np.where(paid - _costs_of(costs, favourites) > REGRETTED * smoothness, favourites, labels)
        for axis, weights in enumerate(lattice.weights):
            ends = along(axis, slice(-1)), along(axis, slice(1, None))
            parted = (labels[ends[0]] != labels[ends[1]]) & (weights[ends[0]] > 0)
            for here, there in (ends, ends[::-1]):
                extra = _costs_of(costs[here], labels[there]) - paid[here]
                alone[here] |= parted & (extra < WITHIN_REACH * smoothness * _depth(self.problem))
        keys = (self._cells(lattice.shape, cell) * n_labels + labels) * n_labels + wanted
        keys[alone] = 2**62 + np.flatnonzero(alone)
        before = float(paid.sum(dtype=np.float64) + smoothness * lattice.cut(labels))
        after, count = self._solve(window, costs, lattice, keys, LATER_SLACK)
        return before - after, count

    def _solve(
        self, window: Window, costs: np.ndarray, lattice: Lattice, keys: np.ndarray, slack: float
    ) -> tuple[float, int]:
        problem = self.problem
        nodes, count = regions.connected(keys, lattice)
        solution = solve_pruned(
            regions.node_sums(costs, nodes, count),
            regions.adjacency(nodes, count, lattice),
            problem.smoothness,
            Stop(slack * problem.stop.tolerance, problem.stop.max_iterations // 5),
            problem.backend,
            self.monitor,
            regions.per_node(self.labels[window], nodes, count),
        )
        self.labels[window] = regions.paint(solution.values, nodes)
        return solution.energy, count

    def _cells(self, shape: tuple[int, ...], pixels: int) -> np.ndarray:
        return block_keys(shape, block_counts(shape, self.problem.space.spacing, np.prod(shape) / pixels))
