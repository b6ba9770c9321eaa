"""The self-refining graph.

Blocks of the whole image are labelled first. Then each window, with a halo of its neighbours and those labels beyond,
is refined down to pixels wherever its answer is uncertain. Last, every region of one label becomes a node, and the
whole image is solved at once. Where windows disagreed, more rounds follow in other windows, and each can only lower
the energy. Only a window's costs are ever held.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..graphs import regions
from ..images.arrays import Window, to_host
from ..runtime.monitor import Monitor
from ..runtime.threads import n_threads, thread_map
from ..solvers.cpu.band_cut import cut_band
from ..solvers.cpu.contacts import separated_pixels
from ..solvers.cpu.pyramid import Arena, Budget, Level
from ..solvers.cpu.two_labels import label_two
from ..solvers.primal_dual import Checkpoint, Solution, Stop
from ..solvers.topology import Lattice
from ..solvers.trws_graph import solve_trws
from .boundary import BoundaryLabels
from .costs import whole
from .problem import Problem
from .region_graph import RegionGraph, Seam, stitch
from .windows import cover, padded, within

WINDOW_VALUES = {"cpu": 2**19, "cuda": 2**24}  # pixels times labels: to stay in the cache; to fill a device
LEAST_WINDOW = 2**14  # pixels, however many labels there are
HALO = 6  # pixels of its neighbours that a window is solved with
PASSES = 6  # of TRW-S at the default accuracy
LOOSE_PASSES = 9  # the same for a loose tolerance, which scales them down
TRIFLE = 20.0  # pixels of boundary: a gap of no more is not worth a second solver
MATRIX_PASSES = 4  # times as many, under a general matrix of jumps
TWO_PASSES = 8  # for two labels at a loose tolerance
FEW_WINDOWS = 2.5  # a loose two-label problem of fewer windows is solved as one
MOST_ROUNDS = 6  # of windows
PHASES = 0.12, 0.382  # of a side: where later windows start, and their move per round, so that no seam recurs
GAP_GAIN = 0.17  # the share of the windows' duality gaps that another round closes
NEXT_GAIN = {2: 0.5, 3: 1.0}  # what a round gains beside the one before, by dimensions; a volume has many seams
HIDDEN_GAIN = 6.0  # what windows miss beside what shows at their seams, if few pixels are active


@dataclass(frozen=True)
class Refined:
    nodes: np.ndarray
    solution: Solution
    peak_nodes: int  # on the windows' finest graphs together


class _Labelled(NamedTuple):
    labels: np.ndarray
    active_share: float  # of the pixels, that were nodes
    cheapest: np.ndarray  # of each pixel's costs
    gap: float = 0.0  # between the energy and its bound, where that is known


class _Outcome(NamedTuple):
    graph: RegionGraph
    n_active: int
    floor: float
    gap: float
    predicted: np.ndarray  # the labels that it gave the pixels across its seam


def solve_by_refining(problem: Problem, monitor: Monitor) -> Refined:
    rounds = _Rounds(problem, monitor.silent())
    stop = problem.stop
    windows = cover(problem.space, rounds.pixels)
    if len(windows) > 1 and not rounds.loose:
        rounds.surroundings = BoundaryLabels.from_blocks(problem, rounds.budget, rounds.pixels, monitor.part(0.0, 0.15))
    outcomes = thread_map(rounds.solve_first, windows, monitor.part(0.15, 0.8))
    n_active = sum(each.n_active for each in outcomes)
    floor = sum(each.floor for each in outcomes)
    gap = 0.0 if rounds.loose else sum(each.gap for each in outcomes)
    graphs = [each.graph for each in outcomes]
    seams = [(each.graph.seam, each.predicted) for each in outcomes]
    del outcomes
    solution = rounds.merge(graphs, windows, is_first=True)
    # Loose windows have no boundary conditions.
    hidden = HIDDEN_GAIN * (1 if rounds.loose else (1 - n_active / problem.space.size) ** 2)
    mismatch = rounds.seam_mismatch(seams, solution.values)
    del seams
    expected_gain = mismatch + max(hidden * mismatch, GAP_GAIN * gap)
    n_bytes = problem.bytes_on(min(problem.space.size, round(rounds.pixels) * n_threads()))
    history = []  # a round's bound holds only for its own regions
    for index in range(1, MOST_ROUNDS):
        history.append(Checkpoint.now(solution.energy, math.nan))
        allowed_gap = stop.tolerance * (solution.energy - floor)
        if math.isfinite(allowed_gap) and expected_gain <= allowed_gap:
            break
        labels = regions.paint(solution.values.astype(np.int16), rounds.nodes)
        if math.isinf(solution.energy):
            known = _masked(labels, problem, whole(labels.shape))
            labels = np.maximum(separated_pixels(known, problem.offsets, problem.jumps), 0).astype(np.int16)
        rounds.surroundings = BoundaryLabels(labels, (1,) * labels.ndim)
        windows = cover(problem.space, rounds.pixels, phase=(PHASES[0] + index * PHASES[1]) % 1)
        graphs = thread_map(rounds.solve_again, windows, monitor.part(1 - 0.4 / 2**index, 1 - 0.2 / 2**index))
        before = solution.energy
        solution = rounds.merge(graphs, windows)
        expected_gain = NEXT_GAIN[len(problem.space.shape)] * (before - solution.energy)
    solution = replace(solution, floor=floor, history=tuple(history), n_bytes=n_bytes)
    return Refined(rounds.nodes, solution, max(n_active, len(solution.values)))


def label_alone(problem: Problem, monitor: Monitor) -> np.ndarray:
    """Just the labels, from 0 and -1 where left out, of an image no larger than a window."""
    window = whole(problem.space.shape)
    labels = _Rounds(problem, monitor).label(problem.costs.block(window), problem.lattice_in(window), window)[0]
    return _masked(labels, problem, window)


def label_blocks(problem: Problem, monitor: Monitor) -> np.ndarray:
    """The same, but constant on small blocks."""
    rounds = _Rounds(problem, monitor)
    labels = BoundaryLabels.from_blocks(problem, rounds.budget, rounds.pixels, monitor).painted(problem.space.shape)
    return _masked(labels, problem, whole(labels.shape))


def _masked(labels: np.ndarray, problem: Problem, window: Window) -> np.ndarray:
    return labels if problem.space.valid is None else np.where(problem.space.valid[window], labels, -1)


class _Rounds:
    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem = problem
        self.monitor = monitor
        self.shape = problem.space.shape
        self.nodes = np.empty(self.shape, np.int32)
        self.surroundings: BoundaryLabels | None = None
        stop = problem.stop
        depth = len(self.shape) - 1
        self.pixels = max(WINDOW_VALUES[problem.backend] / max(problem.costs.n_labels, 4), LEAST_WINDOW * depth)
        self.halos = [math.ceil(HALO / step / depth) for step in problem.space.spacing]
        self.loose = stop.tolerance > 2 * Stop.tolerance
        if self.loose and problem.costs.n_labels == 2 and problem.space.size < FEW_WINDOWS * self.pixels:
            self.pixels = problem.space.size  # mending the seams would take longer than a second thread saves
        usual_passes = LOOSE_PASSES if self.loose else PASSES
        passes = round(usual_passes * stop.max_iterations / Stop.max_iterations)
        narrow_levels = 2 if self.loose else 1
        if not problem.jumps.is_linear:  # coarse levels do not show where a third label belongs between two others
            narrow_levels = 0
            passes = passes * MATRIX_PASSES
        self.budget = Budget(stop.tolerance, passes, narrow_levels, patient=not self.loose)

    def solve_first(self, window: Window) -> _Outcome:
        wide = padded(window, self.halos, self.shape)
        costs = self.problem.costs.block(wide)
        lattice = self.problem.lattice_in(wide)
        inner = within(window, wide)
        labels, fraction, cheapest, gap = self.label(costs, lattice, wide)
        graph = self._region_graph(labels[inner], costs, lattice, window, wide)
        size = labels[inner].size
        floor = float(cheapest[inner].sum(dtype=np.float64))
        return _Outcome(graph, round(fraction * size), floor, gap * size / labels.size, labels[graph.seam.rim.outside])

    def solve_again(self, window: Window) -> RegionGraph:
        """The pixels on its far faces stay, which keeps the windows independent."""
        assert self.surroundings is not None
        wide = padded(window, [1] * len(window), self.shape)
        labels = self.surroundings.labels[window].copy()
        costs = self.problem.costs.block(wide)
        lattice = self.problem.lattice_in(wide)
        free = tuple(
            slice(span.start, span.stop - 1 if span.stop < size else size)
            for span, size in zip(window, self.shape, strict=True)
        )
        known = labels[within(free, window)]
        own = within(free, wide)
        if known.size and not (self.loose and known.min() == known.max()):  # there no seam shows
            known[...] = self.label(costs[own].copy(), lattice.crop(own), free, known).labels
        return self._region_graph(labels, costs, lattice, window, wide)

    def merge(self, graphs: list[RegionGraph], windows: list[Window], is_first: bool = False) -> Solution:
        """Solve the whole image with each region of one label as a node.

        If the first windows leave labels touching that may not, whole regions would have to give way. So they are left
        as they are, with an infinite energy.
        """
        problem = self.problem
        labels, costs, constant, adjacency, _ = stitch(graphs, windows, self.nodes)
        if problem.jumps.forbids and is_first and math.isinf(adjacency.cut(labels, problem.jumps)):
            return Solution(labels, math.inf, -math.inf, "iteration limit", 0)
        found = solve_trws(costs, adjacency, problem.smoothness, problem.jumps, labels, problem.stop, self.monitor)
        return found.raised(constant)

    def seam_mismatch(self, seams: list[tuple[Seam, np.ndarray]], labels: np.ndarray) -> float:
        """The price of the seams, where the neighbour's label is not the one that a window predicted."""
        length = 0.0
        for (wide, rim, weights), predicted in seams:
            if weights.any():
                length += float(weights[labels[self.nodes[wide][rim.outside] - 1] != predicted].sum())
        return self.problem.smoothness * length

    def label(self, costs: np.ndarray, lattice: Lattice, window: Window, known: np.ndarray | None = None) -> _Labelled:
        problem = self.problem
        if self.surroundings is not None:
            self.surroundings.condition(problem, costs, window)
        if problem.backend == "cuda" and known is None:
            found = problem.solve_on_device(costs, lattice, "labels", self.monitor)
            if not found.far_off:
                return _Labelled(to_host(found.values).reshape(lattice.shape), 1.0, costs.min(-1))
        if self.loose and known is None and costs.shape[-1] == 2 and problem.is_plain:
            labels, cheapest = label_two(
                costs, lattice, problem.space.spacing, problem.smoothness, TWO_PASSES, self.monitor
            )
            return _Labelled(labels, 1.0, cheapest)
        level = Level.of(costs, lattice, problem.space.spacing, problem.smoothness, problem.jumps, Arena.local())
        level.solve(self.budget, self.monitor, known)
        if not self.loose:
            cut_band(level, problem.stop.tolerance)
        gap = problem.smoothness * max(level.energy - level.bound, 0.0)
        if level.energy - level.bound > problem.stop.wide_gap * level.energy + TRIFLE:
            found = problem.solve_as_graph(costs, lattice, level.labels, self.monitor)
            return _Labelled(found.values.reshape(lattice.shape), 1.0, level.cheapest, found.energy - found.lower_bound)
        return _Labelled(level.labels, level.n_active / level.size, level.cheapest, gap)

    def _region_graph(
        self, labels: np.ndarray, costs: np.ndarray, lattice: Lattice, window: Window, wide: Window
    ) -> RegionGraph:
        labels = _masked(labels, self.problem, window)
        return RegionGraph.of(labels, costs, lattice, window, wide, self.nodes)
