"""The times at which a film's frames were taken."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .units import TIMES, factor

EVEN = 1e-9  # the share by which steps may differ through rounding alone
LONGEST = 600  # of a unit; a film that lasts longer is shown in a larger one


class Timing(NamedTuple):
    """What a file says of time. It holds for whichever axis turns out to be T."""

    unit: str | None
    interval: float | None = None  # as it was planned
    times: Sequence[float] = ()  # as they were measured; they increase


def usual_step(times: Sequence[float] | np.ndarray) -> float:
    """The mean step where the steps only jitter, and the median where there are pauses."""
    steps = np.diff(times)
    median = float(np.quantile(steps, 0.5, method="lower"))
    step = steps.mean() if np.abs(steps - median).max() <= median / 2 else median
    return float(f"{step:.12g}")


def are_even(times: Sequence[float] | np.ndarray) -> bool:
    steps = np.diff(times)
    return len(steps) < 2 or bool(np.ptp(steps) <= EVEN * steps.max())


def still_hold(times: Sequence[float], n_frames: int, step: float) -> bool:
    """Whether times that were kept beside a film still fit it: no one has cut it, or typed another interval."""
    return len(times) == n_frames > 1 and math.isclose(usual_step(times), step, rel_tol=1e-5)


def unit_to_show(duration: float, unit: str) -> str:
    """`unit` itself, unless the `duration` is a very large or a very small number of it."""
    if unit not in TIMES or 1 <= duration < LONGEST or duration <= 0:
        return unit
    return next((name for name in TIMES if duration * factor(unit, name) < LONGEST), "d")
