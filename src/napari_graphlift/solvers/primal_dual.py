"""The iteration that both relaxations share, on either backend."""

import math
import numbers
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..runtime.errors import InputError
from ..runtime.monitor import Monitor

STEPS_PER_CHECK = 10


class Measures(NamedTuple):
    """Energies above the sum of each node's cheapest cost, in units of the smoothness."""

    relaxed: float
    rounded: float
    bound: float


class State(Protocol):
    """A backend's primal and dual variables. Only `Measures` leave it while it iterates."""

    def step(self, count: int) -> None:
        """Take `count` diagonally preconditioned primal-dual steps."""

    def measure(self) -> Measures: ...

    def keep(self) -> None:
        """Remember the rounding that `measure` last scored."""

    def kept(self) -> np.ndarray: ...


@dataclass(frozen=True)
class Stop:
    """Stop once the gap is at most ``tolerance`` of the energy that smoothing is answerable for."""

    tolerance: float = 4e-3
    max_iterations: int = 2000
    rounded: bool = False  # wait for the rounding itself to get that close; only a tight relaxation does

    @classmethod
    def for_accuracy(cls, accuracy: float) -> "Stop":
        """The one control: from 0 to 1, the tolerance falls a hundredfold; 0.5 is the default."""
        if not isinstance(accuracy, numbers.Real) or not 0 <= accuracy <= 1:
            raise InputError(f"accuracy must be between 0 (fastest) and 1 (closest to optimal); got {accuracy!r}.")
        return cls(cls.tolerance * 10 ** (1 - 2 * accuracy), round(cls.max_iterations * 10 ** (accuracy - 0.5)))


@dataclass(frozen=True)
class Solution:
    values: np.ndarray
    energy: float
    lower_bound: float
    converged: bool
    iterations: int
    floor: float = 0.0  # the sum of the cheapest costs


def iterate(state: State, stop: Stop, monitor: Monitor, floor: float, unit: float) -> Solution:
    """Step until the relaxed gap closes; energies come back as ``floor + unit * measured``."""
    upper = best = math.inf
    bound, iterations, done = 0.0, 0, 0.0
    while True:
        measures = state.measure()
        if measures.rounded < best:
            best = measures.rounded
            state.keep()
        # A rounding is feasible for the relaxation too, and often gets there first.
        upper = best if stop.rounded else min(upper, measures.relaxed, best)
        bound = max(bound, measures.bound)
        gap = (upper - bound) / upper if upper > 0 else 0.0
        converged = gap <= max(stop.tolerance, 1e-6)  # float32 resolves no finer
        if converged or iterations >= stop.max_iterations:
            return Solution(
                state.kept(), floor + unit * best, floor + unit * min(bound, best), converged, iterations, floor
            )
        done = max(done, math.log(gap) / math.log(max(stop.tolerance, 1e-6)), iterations / stop.max_iterations)
        monitor.report(done)
        count = min(max(STEPS_PER_CHECK, min(iterations // 8, 50)), stop.max_iterations - iterations)
        state.step(count)
        iterations += count
