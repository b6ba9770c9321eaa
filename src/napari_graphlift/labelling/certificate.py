"""A lower bound for the whole pixel problem, from a feasible dual on the pixel grid."""

import numpy as np

from ..runtime.monitor import Monitor
from ..solvers.potts import PottsSolver
from ..solvers.primal_dual import Stop
from .problem import Problem
from .windows import cover

WINDOW_VALUES = 2**22  # pixels times labels


def pixel_bound(problem: Problem, labels: np.ndarray, monitor: Monitor) -> float:
    """Raise the dual from a warm start at `labels`.

    Large images go window by window with a zero dual on the edges between, which is still feasible.
    """
    n_labels = problem.costs.n_labels
    windows = cover(problem.space, max(WINDOW_VALUES / max(n_labels, 4), 2**14))
    stop = Stop(3 * problem.stop.tolerance, problem.stop.max_iterations // 4)
    bound = 0.0
    for index, window in enumerate(windows):
        solver = PottsSolver(problem.lattice.crop(window), n_labels, problem.backend)
        costs = problem.costs.block(window).reshape(-1, n_labels)
        part = monitor.part(index / len(windows), (index + 1) / len(windows))
        bound += solver.solve(costs, problem.smoothness, stop, part, labels[window].ravel()).lower_bound
    return bound
