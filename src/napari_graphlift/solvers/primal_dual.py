"""The primal-dual iteration (Chambolle and Pock, 2011) that both relaxations share, and when any solver stops."""

import math
import numbers
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ..runtime.errors import InputError
from ..runtime.monitor import Monitor

STEPS_PER_CHECK = 10, 50  # the fewest and the most; between them, an eighth of the steps so far
RESOLUTION = 1e-6  # the smallest gap that float32 can tell from none

Stopped = Literal["converged", "stalled", "iteration limit"]  # from best to worst


class Energies(NamedTuple):
    """Energies above the sum of each node's cheapest cost, in units of the smoothness."""

    relaxed: float
    rounded: float
    bound: float


class State(Protocol):
    """A backend's primal and dual variables. Only `Energies` leave it while it iterates."""

    values: np.ndarray  # the rounding that `measure` last scored

    def step(self, count: int) -> None:
        """Take `count` diagonally preconditioned primal-dual steps."""

    def measure(self) -> Energies: ...


@dataclass(frozen=True)
class Stop:
    """Stop once the duality gap is at most ``tolerance`` of the energy above each node's cheapest unary cost."""

    tolerance: float = 4e-3
    max_iterations: int = 2000
    rounded: bool = False  # wait for the rounding itself to get that close; only a tight relaxation does
    exact: bool = False  # two labels are then cut by max-flow

    @classmethod
    def for_accuracy(cls, accuracy: float) -> "Stop":
        """The one control: from 0 to 1, the tolerance falls a hundredfold; 0.5 is the default."""
        if not isinstance(accuracy, numbers.Real) or not 0 <= accuracy <= 1:
            raise InputError(f"accuracy must be between 0 (fastest) and 1 (closest to optimal); got {accuracy!r}.")
        accuracy = float(accuracy)
        tolerance = cls.tolerance * 10 ** (1 - 2 * accuracy)
        return cls(tolerance, round(cls.max_iterations * 10 ** (accuracy - 0.5)), exact=accuracy == 1)

    @property
    def gap(self) -> float:
        """The `tolerance`, as far as it can be resolved."""
        return max(self.tolerance, RESOLUTION)

    @property
    def wide_gap(self) -> float:
        """No ordinary solve ends with this much. Very uneven weights or steep jumps can defeat a pyramid."""
        return max(0.1, 20 * self.tolerance)

    @property
    def max_passes(self) -> int:
        """Of TRW-S, whose pass does more than a primal-dual step."""
        return self.max_iterations // 8


class Checkpoint(NamedTuple):
    """How far a solver had got. The bound is NaN where it has none."""

    time: float  # by `time.perf_counter`
    energy: float
    bound: float

    @classmethod
    def now(cls, energy: float, bound: float) -> "Checkpoint":
        return cls(time.perf_counter(), energy, bound)


def rescaled(history: Iterable[Checkpoint], offset: float, unit: float = 1.0) -> tuple[Checkpoint, ...]:
    return tuple(Checkpoint(each.time, offset + unit * each.energy, offset + unit * each.bound) for each in history)


@dataclass(frozen=True)
class Solution:
    values: np.ndarray
    energy: float
    lower_bound: float
    stopped: Stopped
    iterations: int
    floor: float = 0.0  # the sum of the cheapest costs
    far_off: bool = False  # the gap stayed so wide that another solver should try
    history: tuple[Checkpoint, ...] = ()
    n_bytes: float = 0.0  # about what the solver held

    def raised(self, constant: float, unit: float = 1.0) -> "Solution":
        """With the costs multiplied by `unit`, and a `constant` added."""
        return replace(
            self,
            energy=constant + unit * self.energy,
            lower_bound=constant + unit * self.lower_bound,
            floor=constant + unit * self.floor,
            history=rescaled(self.history, constant, unit),
        )

    def progress(self) -> np.ndarray:
        """Rows of seconds, the best energy so far and the best bound so far. The last is the solution's own."""
        ended = self.history[-1].time if self.history else 0.0
        rows = np.array([*self.history, (ended, self.energy, self.lower_bound)], np.float64)
        rows[:, 0] -= rows[0, 0]
        rows[:, 1] = np.maximum(np.fmin.accumulate(rows[:, 1]), self.energy)
        rows[:, 2] = np.minimum(np.fmax.accumulate(rows[:, 2]), self.lower_bound)
        return rows


def why_stopped(gap_closed: bool, stalled: bool = False) -> Stopped:
    """A solve has converged only if its gap closed. It has stalled if, short of that, its bound stopped rising."""
    if gap_closed:
        return "converged"
    return "stalled" if stalled else "iteration limit"


def iterate(state: State, stop: Stop, monitor: Monitor, floor: float, unit: float) -> Solution:
    """Step until the relaxed gap closes; energies come back as ``floor + unit * measured``."""
    upper = best = math.inf
    values = state.values
    bound = 0.0
    iterations = 0
    done = 0.0
    history = []
    while True:
        energies = state.measure()
        if energies.rounded < best:
            best = energies.rounded
            values = state.values.copy()
        # A rounding is feasible for the relaxation too, and often gets there first.
        upper = best if stop.rounded else min(upper, energies.relaxed, best)
        bound = max(bound, energies.bound)
        history.append(Checkpoint.now(floor + unit * best, floor + unit * bound))
        gap = (upper - bound) / upper if upper > 0 else 0.0
        if gap <= stop.gap or iterations >= stop.max_iterations:
            energy = floor + unit * best
            lower_bound = floor + unit * min(bound, best)
            stopped = why_stopped(gap <= stop.gap)
            return Solution(values, energy, lower_bound, stopped, iterations, floor, history=tuple(history))
        done = max(done, math.log(gap) / math.log(stop.gap), iterations / stop.max_iterations)
        monitor.report(done)
        count = min(int(np.clip(iterations // 8, *STEPS_PER_CHECK)), stop.max_iterations - iterations)
        state.step(count)
        iterations += count
