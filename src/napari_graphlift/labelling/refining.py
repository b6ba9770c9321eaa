"""The self-refining graph.

Blocks of the whole image are labelled first. Then each window, with a rim of its neighbours and those labels beyond,
is refined down to pixels wherever its answer is in doubt. Last, every region of one label becomes a node, and the
whole image is solved at once. Where windows disagreed, more rounds follow in other windows, and each can only lower
the energy. Only a window's costs are ever held.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..graphs import regions
from ..images.arrays import Window, to_host
from ..runtime.monitor import Monitor
from ..runtime.threads import thread_map
from ..solvers.cpu.messages_graph import improve
from ..solvers.cpu.pyramid import Effort, Level, Room
from ..solvers.cpu.two_labels import label_two
from ..solvers.primal_dual import Solution, Stop
from ..solvers.topology import Lattice, along
from .costs import whole
from .pieces import Piece, joined
from .problem import Problem
from .surroundings import Surroundings
from .windows import cover, onward, padded, within

WINDOW_VALUES = {"cpu": 2**19, "cuda": 2**24}  # pixels times labels: to stay in the cache; to fill a device
LEAST_WINDOW = 2**14  # pixels
RIM = 6  # pixels
PASSES = 6, 9  # over the pixels at the default accuracy; and what is scaled down where windows have no surroundings
TWO_PASSES = 8  # for two labels at a loose tolerance
FEW_WINDOWS = 2.5
MOST_ROUNDS = 6
UNSEEN = 6.0  # what windows miss beside what shows at their seams, if regions are so large that few pixels open

Faces = list[np.ndarray]


@dataclass(frozen=True)
class Refined:
    nodes: np.ndarray
    n_nodes: int
    solution: Solution
    peak_nodes: int  # on the windows' finest graphs together


class _Outcome(NamedTuple):
    piece: Piece
    n_open: int
    floor: float  # the sum of the cheapest costs
    foreseen: Faces  # the labels that it gave the pixels past its far face, along each axis


def refine(problem: Problem, monitor: Monitor) -> Refined:
    rounds, stop = _Rounds(problem, monitor.silent()), problem.stop
    windows = cover(problem.space, rounds.pixels)
    if len(windows) > 1 and not rounds.loose:
        rounds.around = Surroundings.from_blocks(problem, rounds.effort, rounds.pixels, monitor.part(0.0, 0.15))
    outcomes = thread_map(rounds.begin, windows, monitor.part(0.15, 0.8))
    n_open, floor = sum(each.n_open for each in outcomes), sum(each.floor for each in outcomes)
    pieces, faces = [each.piece for each in outcomes], [(each.piece.seams, each.foreseen) for each in outcomes]
    del outcomes
    solution = rounds.merge(pieces, windows)
    unseen = UNSEEN * (
        1 if rounds.loose else (1 - n_open / problem.space.size) ** 2
    )  # loose windows have no surroundings
    at_stake = (1 + unseen) * rounds.surprise(faces, windows, solution.values)
    for index in range(1, MOST_ROUNDS):
        if at_stake <= stop.tolerance * (solution.energy - floor):
            break
        rounds.around = Surroundings(
            regions.paint(solution.values.astype(np.int16), rounds.nodes), (1,) * len(windows[0])
        )
        windows, before = cover(problem.space, rounds.pixels, phase=(0.12 + index * 0.382) % 1), solution.energy
        pieces = thread_map(rounds.go_on, windows, monitor.part(1 - 0.4 / 2**index, 1 - 0.2 / 2**index))
        solution = rounds.merge(pieces, windows)
        at_stake = before - solution.energy
    return Refined(rounds.nodes, len(solution.values), solution, max(n_open, len(solution.values)))


def label_alone(problem: Problem, monitor: Monitor) -> np.ndarray:
    """Just the labels, from 0 and -1 where left out, of an image no larger than a window."""
    window, valid = whole(problem.space.shape), problem.space.valid
    labels = _Rounds(problem, monitor).label(problem.costs.block(window), problem.lattice_in(window), window)[0]
    return labels if valid is None else np.where(valid, labels, -1)


def label_blocks(problem: Problem, monitor: Monitor) -> np.ndarray:
    """The same, but constant on small blocks."""
    rounds, valid = _Rounds(problem, monitor), problem.space.valid
    labels = Surroundings.from_blocks(problem, rounds.effort, rounds.pixels, monitor).painted(problem.space.shape)
    return labels if valid is None else np.where(valid, labels, -1)


class _Rounds:
    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self.problem, self.monitor, self.shape = problem, monitor, problem.space.shape
        self.nodes = np.empty(self.shape, np.int32)
        self.around: Surroundings | None = None
        stop, depth = problem.stop, len(self.shape) - 1
        self.pixels = max(WINDOW_VALUES[problem.backend] / max(problem.costs.n_labels, 4), LEAST_WINDOW * depth)
        self.rims = [math.ceil(RIM / step / depth) for step in problem.space.spacing]
        self.loose = stop.tolerance > 2 * Stop.tolerance
        if self.loose and problem.costs.n_labels == 2 and problem.space.size < FEW_WINDOWS * self.pixels:
            self.pixels = problem.space.size  # mending the seams would take longer than a second thread saves
        passes = round(PASSES[self.loose] * stop.max_iterations / Stop.max_iterations)
        self.effort = Effort(stop.tolerance, passes, pruned=1 + self.loose)

    def begin(self, window: Window) -> _Outcome:
        wide = padded(window, self.rims, self.shape)
        costs, lattice, inner = self.problem.costs.block(wide), self.problem.lattice_in(wide), within(window, wide)
        labels, share, floor = self.label(costs, lattice, wide)
        piece, own = self._piece(labels[inner], costs, lattice, window, wide), labels[inner].size / labels.size
        past = [
            labels[onward(inner, np.arange(len(inner)) == a, labels.shape)][along(a, -1)] for a in range(len(inner))
        ]
        return _Outcome(piece, round(share * labels[inner].size), own * floor, [each.copy() for each in past])

    def go_on(self, window: Window) -> Piece:
        """The pixels on its far faces stay, which keeps the windows independent."""
        assert self.around is not None
        wide, labels = onward(window, [1] * len(window), self.shape), self.around.labels[window].copy()
        costs, lattice = self.problem.costs.block(wide), self.problem.lattice_in(wide)
        free = tuple(slice(a.start, a.stop - (b.stop > a.stop)) for a, b in zip(window, wide, strict=True))
        known = labels[own := within(free, window)]
        if known.size and not (self.loose and known.min() == known.max()):  # there no seam shows
            labels[own] = self.label(costs[own].copy(), lattice.crop(own), free, known)[0]
        return self._piece(labels, costs, lattice, window, wide)

    def merge(self, pieces: list[Piece], windows: list[Window]) -> Solution:
        """Solve the whole image with each region of one label as a node."""
        labels, costs, adjacency, _ = joined(pieces, windows, self.nodes)
        return improve(costs, adjacency, self.problem.smoothness, labels, self.problem.stop, self.monitor)

    def surprise(self, faces: list[tuple[Faces, Faces]], windows: list[Window], labels: np.ndarray) -> float:
        """The price of the seams, where the neighbour's label is not the one that a window foresaw."""
        length = 0.0
        for face, window in zip(faces, windows, strict=True):
            for axis, (weights, foreseen) in enumerate(zip(*face, strict=True)):
                if weights.any():
                    beyond = self.nodes[(*window[:axis], window[axis].stop, *window[axis + 1 :])]
                    length += float(weights[labels[beyond - 1] != foreseen].sum())
        return self.problem.smoothness * length

    def label(
        self, costs: np.ndarray, lattice: Lattice, window: Window, known: np.ndarray | None = None
    ) -> tuple[np.ndarray, float, float]:
        """The labels, the share of pixels that were nodes, and the sum of the cheapest costs."""
        problem = self.problem
        if self.around is not None:
            self.around.lean_on(problem, costs, window)
        if problem.backend == "cuda" and known is None:
            found = problem.solve_on_device(costs, lattice, self.monitor)
            return to_host(found.values).reshape(lattice.shape), 1.0, found.floor
        if self.loose and known is None and costs.shape[-1] == 2:
            labels, floor = label_two(
                costs, lattice, problem.space.spacing, problem.smoothness, TWO_PASSES, self.monitor
            )
            return labels, 1.0, floor
        level = Level.of(costs, lattice, problem.space.spacing, problem.smoothness, Room.own())
        level.solve(self.effort, self.monitor, known)
        return level.labels, level.n_open / level.size, level.floor

    def _piece(self, labels: np.ndarray, costs: np.ndarray, lattice: Lattice, window: Window, wide: Window) -> Piece:
        valid = self.problem.space.valid
        labels = labels if valid is None else np.where(valid[window], labels, -1)
        return Piece.of(labels, costs, lattice, within(window, wide), self.nodes[window])
