"""From the clock readings in a file, which may have gaps, to a time for each frame."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..images.times import Timing, usual_step
from ..runtime.errors import GraphliftWarning


def timing_of(
    readings: Iterable[float], n_frames: int, path: Path, interval: float = np.nan, unit: str | None = "s"
) -> Timing:
    """`readings` are those of the first frames, with NaN for any that has none. `interval` is the planned one.

    A run that was stopped early leaves zeros, and a coarse clock repeats itself. Such frames are spaced evenly between
    the others, or at the usual step beyond them.
    """
    planned = float(interval) if 0 < interval < np.inf else None
    values = np.fromiter(readings, float)[:n_frames]
    frames = np.flatnonzero(np.isfinite(values))
    values = values[frames]
    latest = np.maximum.accumulate(np.r_[-np.inf, values])[:-1]
    if ((values < latest) & (values != 0)).any():
        text = f"The times in {path.name} run backwards, so some are estimated. Type the interval if you know it."
        warnings.warn(text, GraphliftWarning, stacklevel=2)
    frames = frames[values > latest]
    values = values[values > latest]
    if len(frames) < 2:
        return Timing(unit, planned)
    times = np.interp(np.arange(n_frames), frames, values)
    step = usual_step(times[frames[0] : frames[-1] + 1])
    beyond = np.arange(n_frames) - np.arange(n_frames).clip(frames[0], frames[-1])
    return Timing(unit, planned, tuple((times + step * beyond).tolist()))


def from_zero(timing: Timing) -> Timing:
    """For a clock that was not started with the film."""
    return timing._replace(times=tuple(round(time - timing.times[0], 9) for time in timing.times))


def seconds_of(moments: np.ndarray) -> np.ndarray:
    """Since the first of these dates."""
    return np.asarray((moments - moments[:1]) / np.timedelta64(1, "s"))
