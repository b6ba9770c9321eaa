"""A threshold to start from, between the two kinds of object that a measurement's values suggest."""

import numpy as np

ONE_IN = 50  # objects at either end may be outliers, and at least one
FEWEST = 6  # objects that tell an outlier
CLEAR = 5.0  # the logarithm of a Bayes factor that counts as very strong
FOLD = 2.0  # a step by this factor between neighbouring values parts two kinds, however few their objects


def first_threshold(values: np.ndarray) -> float:
    """It lies between the two kinds of object or, if all are of one kind as in a negative control, above them.

    Dark outliers are no kind. Bright ones are a kind only if the other objects are all alike.
    """
    values = np.sort(np.asarray(values, float)[np.isfinite(values)])
    if not np.diff(values).any():
        return float(values[0]) if len(values) else 0.0
    n_dark = _n_outliers(values)
    n_bright = _n_outliers(-values[::-1])
    values = values[n_dark:]
    at = _least_error_split(values[:-n_bright], must_be_clear=True) if n_bright else None
    at = at or _least_error_split(values) or _fold_split(values)
    if at is None:
        return between(values[-1], values[-1] + values.std())
    return between(values[at - 1], values[at])


def _n_outliers(values: np.ndarray) -> int:
    """How many of the lowest lie further from the others than those from each other, but for their own highest few."""
    most = max(len(values) // ONE_IN, 1)
    for count in range(most, 0, -1):
        others = values[count:-most]
        if len(others) >= FEWEST and others[0] - values[count - 1] > others[-1] - others[0] > 0:
            return count
    return 0


def _least_error_split(values: np.ndarray, must_be_clear: bool = False) -> int | None:
    """How many lie below the minimum-error threshold (Kittler and Illingworth), with each side normal or log-normal.

    Otsu's threshold takes both sides to be equally wide, and so cuts into positives that are widely spread.
    """
    gaps = np.diff(values)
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
    gain = misfits[-1] - error[at]
    penalty = 1.5 * np.log(count)  # Schwarz's criterion, for three more parameters
    is_clear = gain > penalty + CLEAR and gaps[at] > step
    return int(n_below[at]) if is_clear or (gain >= penalty and not must_be_clear) else None


def _fold_split(values: np.ndarray) -> int | None:
    """How many lie below the steepest step, if it is steep enough. Ratios mean nothing where values reach 0."""
    if len(values) < 3 or values[0] <= 0:
        return None
    ratios = values[2:] / values[1:-1]
    return int(ratios.argmax()) + 2 if ratios.max() > FOLD else None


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
