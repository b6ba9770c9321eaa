"""A lower bound for the whole pixel problem, from a feasible dual on the pixel grid."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..images.arrays import Window
from ..runtime.monitor import Monitor
from ..solvers.cpu.pyramid import Arena, Budget, Level
from .problem import Problem
from .windows import cover, onward, padded, within

WINDOW_VALUES = 2**22  # pixels times labels
LEAST_WINDOW = 2**14  # pixels, however many labels there are
MOST_RESOLVED = 1e4  # smoothness, in units of the energy per pixel
LOOK_AHEAD = 32  # pixels of the next window that each is solved with


class _Shares(NamedTuple):
    """What the edges of a finished window add to the costs of the pixels around it."""

    box: Window
    places: np.ndarray  # ``(axes, pixels)``
    rows: np.ndarray

    def add_to(self, costs: np.ndarray, window: Window) -> None:
        if any(a.start >= b.stop or b.start >= a.stop for a, b in zip(self.box, window, strict=True)):
            return
        places = self.places - _corner(window)
        held = ((places >= 0) & (places < np.array(costs.shape[:-1])[:, None])).all(0)
        costs[tuple(places[:, held])] += self.rows[held]


def pixel_bound(problem: Problem, labels: np.ndarray, excess: float, monitor: Monitor) -> float:
    """Raise the dual until it stalls or nears the energy of `labels`, which is `excess` above the cheapest costs.

    By weak duality, ``sum_x min_k (costs + K^T p)[x, k]`` is below every labelling's energy; TRW-S supplies ``p``.

    Large images go window by window. Each looks some way into the next to set the dual on the edges between them,
    which the next then keeps, so that all together are one feasible dual.
    """
    space = problem.space
    stop = problem.stop
    if labels.min() == labels.max():  # a bound at a lower smoothness holds too, and float32 can still resolve it
        problem = replace(problem, smoothness=min(problem.smoothness, MOST_RESOLVED * max(excess, 0) / space.size))
    windows = cover(space, max(WINDOW_VALUES / max(problem.costs.n_labels, 4), LEAST_WINDOW))
    budget = Budget(stop.tolerance, stop.max_passes, ignore_stall=False)
    ahead = [math.ceil(LOOK_AHEAD / step / (len(space.shape) - 1) ** 2) for step in space.spacing]
    bound = 0.0
    arena = Arena()
    done = np.zeros(space.shape, bool)
    pending: list[_Shares] = []
    for index, window in enumerate(windows):
        near = padded(window, [1] * len(window), space.shape)
        wide = onward(near, [steps - 1 for steps in ahead], space.shape)
        costs = problem.costs.block(wide)
        least = costs.min(-1, keepdims=True)
        costs -= least  # so that float32 keeps the small terms that follow
        pending = [shares for shares in pending if shares.box[0].stop > window[0].start]
        for shares in pending:
            shares.add_to(costs, wide)
        arena.clear()
        lattice = problem.lattice_in(wide).without(done[wide])
        level = Level.of(costs, lattice, space.spacing, problem.smoothness, problem.jumps, arena)
        level.solve(budget, monitor.nth(index, len(windows)), labels[wide])
        own = within(window, wide)
        chosen = np.zeros(lattice.shape, bool)
        chosen[own] = done[window] = True
        dual = level.shares(chosen)
        dual *= np.float32(problem.smoothness)
        bound += float((costs[own] + dual[own]).min(-1).sum(dtype=np.float64) + least[own].sum(dtype=np.float64))
        places = np.array(np.nonzero(~done[near])) + _corner(near)
        pending.append(_Shares(near, places, dual[tuple(places - _corner(wide))]))
    return bound


def _corner(window: Window) -> np.ndarray:
    return np.array([[span.start] for span in window])
