"""A rule for the classes of objects, from a few examples: a decision tree whose ties all the objects break."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import ndimage

from ...runtime.errors import InputError
from .rules import ClassRule, as_measurements
from .thresholds import between

NOT_TRAITS = (
    "object",
    "label",
    "frame",
    "pixels",
    "confidence",
    "track",
    "parent",
    "time",
    "speed",
    "centroid",
    "background",
)


def learn_classes(table: Mapping[str, Any], examples: Mapping[int, str]) -> ClassRule:
    """Learn a rule for the classes of objects from a few examples.

    Of the rules that give the examples their classes, it is the one that parts all the objects most clearly.

    Parameters
    ----------
    table : dict of str to array
        The measurements of all objects. Positions and numbers are not used; leave out any other column that should
        not be. Blanks are passed over.
    examples : dict of int to str
        A class's name by the row, from 0, of a few objects of each kind.

    Returns
    -------
    ClassRule
        Its `classify` names the class of each row, of this table or of another.

    Raises
    ------
    InputError
        If the examples are all of one class, or no measurement tells them apart.

    See Also
    --------
    ClassRule : Write a rule yourself.
    measure_objects : Make the table.

    Examples
    --------
    >>> print(learn_classes({"mean GFP": [10, 12, 90, 11, 70], "size": [5, 6, 7, 8, 9]}, {0: "off", 2: "on"}))
    on if mean GFP > 40, else off
    """
    numeric = {name: as_measurements(each) for name, each in table.items() if name.split(" ")[0] not in NOT_TRAITS}
    columns = {name: each for name, each in numeric.items() if each is not None and not _is_flag(table[name])}
    rows = np.array(list(examples), int)
    names = np.array([str(name) for name in examples.values()], object)
    count = len(next(iter(columns.values()), ()))
    if len(set(names)) < 2 or rows.min() < 0 or rows.max() >= count:
        raise InputError(f"Give examples of at least two classes, by their rows from 0 to {count - 1}.")
    rule = _tree(columns, np.ones(count, bool), rows, names)
    if isinstance(rule, str):
        raise InputError("No measurement tells these examples apart. Choose others, or measure more.")
    return rule


def _is_flag(column: Any) -> bool:
    return np.asarray(column).dtype == bool


def _tree(columns: dict[str, np.ndarray], members: np.ndarray, rows: np.ndarray, names: np.ndarray) -> ClassRule | str:
    kinds, targets = np.unique(names, return_inverse=True)
    if len(kinds) == 1:
        return str(kinds[0])
    splits = []
    for name, values in columns.items():
        split = _best_split(values[members], values[rows], targets)
        if split is not None:
            splits.append((*split, name))
    if not splits:
        return str(kinds[np.bincount(targets).argmax()])
    *_, threshold, name = max(splits, key=lambda split: split[:2])
    low = columns[name] <= threshold
    high = columns[name] > threshold
    below, above = (_tree(columns, members & side, rows[side[rows]], names[side[rows]]) for side in (low, high))
    return below if below == above else ClassRule(name, threshold, below, above)


def _best_split(everyone: np.ndarray, examples: np.ndarray, targets: np.ndarray) -> tuple[float, float, float] | None:
    """Less its impurity on the examples (Gini); how clearly it parts all the objects; and its threshold.

    A column must have a value for at least half the examples of each class. Objects with none are not parted.
    """
    known = np.isfinite(examples)
    if (2 * np.bincount(targets, known) < np.bincount(targets)).any() or not np.ptp(examples[known]):
        return None
    examples = examples[known]
    targets = targets[known]
    share = np.isfinite(everyone).mean()
    everyone = everyone[np.isfinite(everyone)]
    order = np.argsort(examples, kind="stable")
    values = examples[order]
    below = np.cumsum(np.eye(targets.max() + 1)[targets[order]], 0)
    purity = sum((side**2).sum(1) / side.sum(1) for side in (below[:-1], below[-1] - below[:-1]))
    purity = np.where(np.diff(values) > 0, np.round(purity, 9), -1)
    options = []
    for at in np.flatnonzero(purity == purity.max()):
        threshold = _valley(np.sort(everyone), values[at], values[at + 1])
        usual = everyone.clip(*np.percentile(everyone, (1, 99)))
        clarity = _explained(usual, threshold) * _explained(values, threshold) * (1 + _dip(usual, threshold))
        options.append((round(float(purity[at]) - len(values), 9), share * clarity, threshold))
    return max(options)


def _valley(values: np.ndarray, low: float, high: float) -> float:
    """The minimum-error threshold (Kittler and Illingworth) of sorted values, between two of them."""
    centred = values - values.mean()
    count = len(values)
    sizes = np.arange(1, count)
    sums = np.cumsum(centred)
    squares = np.cumsum(centred**2)
    floor = 1e-4 * centred.var()
    error = np.zeros(count - 1)
    for n, total, square in ((sizes, sums[:-1], squares[:-1]), (count - sizes, -sums[:-1], squares[-1] - squares[:-1])):
        error += n * (np.log(np.maximum(square / n - (total / n) ** 2, 0) + floor) - 2 * np.log(n))
    open_to = np.flatnonzero((values[:-1] >= low) & (values[1:] <= high) & (np.diff(values) > 0))
    at = open_to[error[open_to].argmin()]
    return between(values[at], values[at + 1])


def _explained(values: np.ndarray, threshold: float) -> float:
    high = values > threshold
    if high.all() or not high.any():
        return 0.0
    share = high.mean()
    between = share * (1 - share) * (values[high].mean() - values[~high].mean()) ** 2
    return float(between / values.var())


def _dip(values: np.ndarray, threshold: float) -> float:
    """1 where the histogram is empty at the threshold, and 0 where it has no peak on either side."""
    counts, edges = np.histogram(values, 40)
    counts = ndimage.gaussian_filter1d(counts * 1.0, 1.5)
    at = int(np.searchsorted(edges[1:-1], threshold))
    return float(1 - counts[at] / min(counts[: at + 1].max(), counts[at:].max()))
