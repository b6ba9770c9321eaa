"""A lower bound for the whole pixel problem, from a feasible dual on the pixel grid."""

import math
from dataclasses import replace

import numpy as np

from ..images.arrays import Window
from ..runtime.monitor import Monitor
from ..solvers.cpu.pyramid import Arena, Budget, Level
from ..solvers.topology import along
from .problem import Problem
from .windows import cover, onward, within

WINDOW_VALUES = 2**22  # pixels times labels
MOST_RESOLVED = 1e4  # smoothness, in units of the energy per pixel
LOOK_AHEAD = 32  # pixels of the next window that each is solved with

Seams = dict[tuple[int, int], np.ndarray]  # by axis and place: the dual of the edges that end in that plane


def pixel_bound(problem: Problem, labels: np.ndarray, energy: float, monitor: Monitor) -> float:
    """Raise the dual until it is close to the `energy` of `labels`, or stalls.

    By weak duality, ``sum_x min_k (costs + K^T p)[x, k]`` is below every labelling's energy; TRW-S supplies ``p``.

    Large images go window by window. Each looks some way into the next to set the dual on the edges between them,
    which the next then keeps, so that all together are one feasible dual.
    """
    space, stop = problem.space, problem.stop
    if labels.min() == labels.max():  # a bound at a lower smoothness holds too, and float32 can still resolve it
        problem = replace(problem, smoothness=min(problem.smoothness, MOST_RESOLVED * abs(energy) / space.size))
    windows = cover(space, max(WINDOW_VALUES / max(problem.costs.n_labels, 4), 2**14))
    budget = Budget(stop.tolerance, stop.max_passes, ignore_stall=False)
    ahead = [math.ceil(LOOK_AHEAD / step / (len(space.shape) - 1) ** 2) for step in space.spacing]
    bound, arena, seams = 0.0, Arena(), Seams()
    for index, window in enumerate(windows):
        wide = onward(window, ahead, space.shape)
        costs = problem.costs.block(wide)
        least = costs.min(-1, keepdims=True)
        costs -= least  # so that float32 keeps the small terms that follow
        for axis, span in enumerate(wide):
            if span.start:
                costs[along(axis, 0)] -= seams[axis, span.start][_face(wide, axis)]
        arena.clear()
        level = Level.of(costs, problem.lattice_in(wide), space.spacing, problem.smoothness, arena)
        level.solve(budget, monitor.nth(index, len(windows)), labels[wide])
        own = within(window, wide)
        reparametrised = costs[own]
        for axis, span in enumerate(window):
            dual = np.float32(problem.smoothness) * level.dual(axis)[own]
            reparametrised += dual
            reparametrised[along(axis, slice(1, None))] -= dual[along(axis, slice(-1))]
            if span.stop < space.shape[axis]:
                plane = (*np.delete(space.shape, axis), costs.shape[-1])
                seam = seams.setdefault((axis, span.stop), np.zeros(plane, np.float32))
                seam[_face(window, axis)] = dual[along(axis, -1)]
        bound += float(reparametrised.min(-1).sum(dtype=np.float64) + least[own].sum(dtype=np.float64))
    return bound


def _face(window: Window, axis: int) -> Window:
    return (*window[:axis], *window[axis + 1 :])
