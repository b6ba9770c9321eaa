"""What a link costs, learnt from the film's own links.

A link's cost is the negative log odds that its source became its targets, against the source's track ending and the
targets' tracks beginning. For an object ``j`` that follows ``i``, with ``rho`` the density of objects around it::

    -log p(place, size, shape of j | i) / (rho p(size) p(shape)) - log P(i goes on) / (P(i ends) P(j begins))
"""

from dataclasses import dataclass

import numpy as np

from .densities import Student, robust_regression
from .detections import Detections
from .fates import Fates, History
from .links import Links
from .motion import Motion

# The priors' centres and scales. Those of steps are in radii, and the others are of logarithms.
STEP = (0, 0.5)
GROWTH = (0, 0.15)
RESHAPING = (0, 0.3)
DIVISION_GROWTH = (0, 0.3)
ASYMMETRY = (0, 0.3)
SEPARATION = (0.2, 0.35)
MISSED = 0.02  # the share of objects that a frame lacks
CUT_OFF = 3.0  # times as much as others, an object that the border cuts is thought to change its size and shape
SURPRISES = 0.1  # the share of links where a cell takes any shape, or its daughters any size
WANDER = 0.6  # the power of the time with which an object strays; 0.5 is diffusion


@dataclass(frozen=True, eq=False)
class Likelihood:
    found: Detections
    motion: Motion
    growth: np.ndarray  # what is expected of each object's log size, in a usual step
    move: Student  # of `_move`
    cut_move: Student  # the same, where the border cuts either object
    division: Student  # of `_division`
    missed: float
    fates: Fates
    chance: np.ndarray  # the cost of each object's place and size, whatever came before
    size_chance: np.ndarray  # that of its size alone
    shape_chance: np.ndarray

    @classmethod
    def fitted(cls, found: Detections, motion: Motion, links: Links, complete: bool) -> "Likelihood":
        """Unless the links are `complete`, an object without one says nothing of how tracks begin and end."""
        history = History.of(found, links)
        radius = float(np.median(found.radii))
        ndim = found.ndim
        moves = links.only(~links.divides)
        divisions = links.only(links.divides)
        spans = found.frames[moves.target] - found.frames[moves.source]
        cut = found.cut_off[moves.source] | found.cut_off[moves.target]
        moves, cut_moves = moves.only((spans == 1) & ~cut), moves.only((spans == 1) & cut)
        relative = found.log_sizes - np.median(found.log_sizes)
        terms = np.c_[np.ones(len(found)), relative, history.growth, history.newborn][:, None]
        grown = (found.log_sizes[moves.target] - found.log_sizes[moves.source]) / found.durations[moves.source]
        growth = terms[:, 0] @ robust_regression(terms[moves.source], grown[:, None], 0.02)
        shapes = [RESHAPING] * found.shapes.shape[1]
        used = slice(ndim) if found.are_markers else slice(None)  # a marker's size and shape say nothing
        move = Student.of(*[(0, STEP[1] * radius)] * ndim, GROWTH, *shapes).part(used)
        move = move.fitted(_move(found, motion, growth, moves)[:, used], _widening(found, moves))
        changes = [(0, CUT_OFF * scale) for _, scale in (GROWTH, *shapes)]
        cut_move = Student.of(*((0, scale) for scale in move.scale[:ndim]), *changes)
        steps = [(0, float(np.hypot(scale, radius / 2))) for scale in move.scale[:ndim]]
        prompt = (
            found.frames[divisions.target] + found.frames[divisions.sister] == 2 * found.frames[divisions.source] + 2
        )
        prompt &= ~_is_cut(found, divisions)
        divisions = divisions.only(prompt)
        division = Student.of(*steps, DIVISION_GROWTH, ASYMMETRY, SEPARATION)
        division = division.fitted(_division(found, motion, divisions)[0], _widening(found, divisions))
        if found.are_markers:
            cut_move = move
        else:
            cut_move = cut_move.fitted(_move(found, motion, growth, cut_moves), _widening(found, cut_moves))
        return cls(
            found,
            motion,
            growth,
            move,
            cut_move,
            division,
            float((np.count_nonzero(spans > 1) + 50 * MISSED) / (len(spans) + 50)),
            Fates.fitted(found, links if complete else None, history, float(move.scale[:ndim].mean())),
            *_chances(found),
        )

    def costs(self, links: Links) -> np.ndarray:
        costs = np.empty(len(links.source))
        divides = links.divides
        costs[~divides] = self._move_costs(links.only(~divides))
        costs[divides] = self._division_costs(links.only(divides))
        return costs

    def _move_costs(self, links: Links) -> np.ndarray:
        fates = self.fates
        source, target, _ = links
        skipped = self.found.skipped(source, target)
        fate = fates.goes_on[source] + (skipped > 0) * (fates.is_missed[source] - np.log(self.missed) * (skipped - 1))
        return np.asarray(self._change_costs(links) + fate - fates.ends[source] - self._unexplained(target))

    def _change_costs(self, links: Links) -> np.ndarray:
        """Of the target's place and size, and of its shape beside any object's."""
        found = self.found
        source, target, _ = links
        ndim = self.found.ndim
        changes = _move(found, self.motion, self.growth, links)
        widening = _widening(found, links)
        if found.are_markers:
            return np.asarray(self.move.cost(changes[:, :ndim], widening) + self.size_chance[target])
        cut = _is_cut(found, links)
        with_shape, without = np.empty((2, len(source)))
        for density, own in ((self.move, ~cut), (self.cut_move, cut)):
            with_shape[own] = density.cost(changes[own], widening[own]) - self.shape_chance[target[own]]
            without[own] = density.part(np.s_[: ndim + 1]).cost(changes[own, : ndim + 1], widening[own])
        return _mixed(with_shape, without)

    def _daughter_costs(self, links: Links) -> np.ndarray:
        """Of their places and sizes."""
        found = self.found
        _, target, sister = links
        changes, distance = _division(found, self.motion, links)
        widening = np.repeat(_widening(found, links), changes.shape[1], 1)
        sizes = slice(found.ndim, None)
        # From the log distance to a place on a sphere; and either daughter may come first.
        to_place = np.log(np.pi * (found.ndim - 1)) + found.ndim * np.log(distance)
        places = np.r_[: found.ndim, -1]
        any_size = self.division.part(places).cost(changes[:, places], widening[:, places])
        any_size += self.size_chance[target] + self.size_chance[sister]
        if found.are_markers:
            return np.asarray(any_size + to_place)
        widening[_is_cut(found, links), sizes] *= np.hypot(
            1, self.cut_move.scale[found.ndim] / self.division.scale[sizes]
        )
        return np.asarray(_mixed(self.division.cost(changes, widening), any_size) + to_place)

    def _division_costs(self, links: Links) -> np.ndarray:
        source, target, sister = links
        change = self._daughter_costs(links)
        fates = self.fates
        early = self.found.skipped(source, np.minimum(target, sister))
        late = self.found.skipped(source, np.maximum(target, sister))
        fate = fates.divides[source] + (early > 0) * fates.is_missed[source] - np.log(self.missed) * (late - early)
        return np.asarray(change + fate - fates.ends[source] - self._unexplained(target) - self._unexplained(sister))

    def _unexplained(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(self.chance[rows] + self.fates.begins[rows])


def _mixed(usual: np.ndarray, surprising: np.ndarray) -> np.ndarray:
    return np.asarray(-np.logaddexp(np.log1p(-SURPRISES) - usual, np.log(SURPRISES) - surprising))


def _widening(found: Detections, links: Links) -> np.ndarray:
    """As a column: how much further an object strays along each link than in a usual step."""
    return np.asarray(found.elapsed(links.source, np.maximum(links.target, links.sister))[:, None] ** WANDER)


def _is_cut(found: Detections, links: Links) -> np.ndarray:
    return np.asarray(
        found.cut_off[links.source] | found.cut_off[links.target] | (found.cut_off[links.sister] & links.divides)
    )


def _chances(found: Detections) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sizes = found.log_sizes[:, None] - np.median(found.log_sizes)
    of_size, of_shape = np.empty((2, len(found)))
    for own, width in ((~found.cut_off, 1), (found.cut_off, 2)):
        of_size[own] = Student.of((0, 0.4 * width)).fitted(sizes[own]).cost(sizes[own])
        of_shape[own] = (
            Student.of(*[(0, RESHAPING[1] * width)] * found.shapes.shape[1])
            .fitted(found.shapes[own])
            .cost(found.shapes[own])
        )
    return of_size - found.surroundings[0], of_size, of_shape


def _move(found: Detections, motion: Motion, growth: np.ndarray, links: Links) -> np.ndarray:
    """Columns: the step beside the expected one, the change of log size beside the expected one, and that of shape."""
    source, target, _ = links
    step = found.places[target] - motion.expected(found, source, found.frames[target] - found.frames[source])
    grown = found.log_sizes[target] - found.log_sizes[source] - growth[source] * found.durations[source]
    return np.c_[step, grown, found.shapes[target] - found.shapes[source]]


def _division(found: Detections, motion: Motion, links: Links) -> tuple[np.ndarray, np.ndarray]:
    """Columns: the step of the daughters' centre of mass; and the logarithms of their size over the mother's, of one's
    over the other's, and of their distance over their radii. Also that distance."""
    source, *daughters = links
    one, other = (
        found.places[each] - motion.expected(found, source, found.frames[each] - found.frames[source])
        for each in daughters
    )
    first, second = (found.sizes[each] for each in daughters)
    step = (first[:, None] * one + second[:, None] * other) / (first + second)[:, None]
    distance = np.linalg.norm(one - other, axis=1).clip(0.5)
    ratios = np.c_[
        (first + second) / found.sizes[source], first / second, distance / sum(found.radii[each] for each in daughters)
    ]
    return np.c_[step, np.log(ratios)], distance
