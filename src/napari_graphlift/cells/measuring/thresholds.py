"""A threshold to start from, between the two kinds of object that a measurement's values suggest."""

import numpy as np


def first_threshold(values: np.ndarray) -> float:
    """The minimum-error threshold (Kittler and Illingworth), where each side is normal or log-normal.

    Otsu's threshold takes both sides to be equally wide, and so cuts into positives that are widely spread.
    If the values are all of one kind, as in a negative control, it lies above them.
    """
    values = np.sort(np.asarray(values, float)[np.isfinite(values)])
    gaps = np.diff(values)
    if not gaps.any():
        return float(values[0]) if len(values) else 0.0
    count = len(values)
    step = np.median(gaps[gaps > 0])
    n_below = np.arange(1, count)
    n_above = count - n_below
    # The high side is counted from the lowest value, so that a camera's offset does not hide its skew.
    misfits = _misfit(values, step)
    error = misfits[:-1] + _misfit(values[::-1] - values[0], step)[-2::-1]
    error -= n_below * np.log(n_below / count) + n_above * np.log(n_above / count)
    allowed = gaps > 0
    if allowed[1:].any():  # a lone dark object is no class
        allowed[0] = False
    at = np.flatnonzero(allowed)[error[allowed].argmin()]
    if error[at] + 1.5 * np.log(count) > misfits[-1]:  # Schwarz's criterion, for three more parameters
        return between(values[-1], values[-1] + values.std())
    return between(values[at], values[at + 1])


def between(low: float, high: float) -> float:
    """Their middle, with the fewest digits that keep it well inside the gap."""
    return round(float(low + high) / 2, -int(np.floor(np.log10((high - low) / 4))))


def _misfit(values: np.ndarray, step: float) -> np.ndarray:
    """For each k, the negative log-likelihood of the first k values, up to k times a constant.

    It is k log(SD) of a normal distribution, or k log(SD of the logarithms) + sum(log x) of a log-normal one.
    Values are known only to within `step`, which adds step² / 12 to a variance.
    """
    blur = np.full(len(values), step**2 / 12)
    misfit = _spread(values, blur)
    positive = values[np.logical_and.accumulate(values > 0)]
    n = len(positive)
    logs = np.log(positive)
    misfit[:n] = np.minimum(misfit[:n], _spread(logs, blur[:n] / positive**2) + np.cumsum(logs))
    return misfit


def _spread(values: np.ndarray, blur: np.ndarray) -> np.ndarray:
    sizes = np.arange(1, len(values) + 1)
    shifted = values - values[:1]
    variances = np.maximum(np.cumsum(shifted**2) / sizes - (np.cumsum(shifted) / sizes) ** 2, 0)
    return np.asarray(sizes * np.log(variances + np.cumsum(blur) / sizes) / 2)
