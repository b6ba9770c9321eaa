"""Classes of objects, from thresholds on their measurements."""

import difflib
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ...runtime.errors import InputError
from .figures import Figure, Pooling

CLASS_COLUMN = "object class"
UNCLASSIFIED = "unclassified"


@dataclass(frozen=True)
class ClassRule:
    """Sort objects into classes by a threshold on one of their measurements.

    An object whose value is blank is "unclassified".

    Parameters
    ----------
    column : str
        The heading of a numeric column.
    threshold : float
        In the table's own values, so that it means the same in every image.
    below : str or ClassRule, optional
        The class of objects at or below the threshold, or a further rule for them. By default "negative".
    above : str or ClassRule, optional
        Likewise for those above it. By default "positive".

    See Also
    --------
    learn_classes : Find a rule from a few examples.

    Examples
    --------
    >>> ClassRule("mean GFP", 600).classify({"mean GFP": [200, 900]}).tolist()
    ['negative', 'positive']
    """

    column: str
    threshold: float
    below: "str | ClassRule" = "negative"
    above: "str | ClassRule" = "positive"

    def __post_init__(self) -> None:
        has_column = isinstance(self.column, str)
        has_threshold = isinstance(self.threshold, Real) and math.isfinite(self.threshold)
        has_sides = all(isinstance(side, ClassRule | str) and side for side in (self.below, self.above))
        if not (has_column and has_threshold and has_sides):
            raise InputError(
                "A rule needs a column's name, a number as its threshold, and a name or a rule for each side."
            )
        object.__setattr__(self, "threshold", float(self.threshold))

    @property
    def names(self) -> list[str]:
        """Its classes, from the lowest values up."""
        sides = ([side] if isinstance(side, str) else side.names for side in (self.below, self.above))
        return list(dict.fromkeys(name for side in sides for name in side))

    @property
    def columns(self) -> list[str]:
        """Those that it reads."""
        inner = (name for side in (self.below, self.above) if not isinstance(side, str) for name in side.columns)
        return list(dict.fromkeys([self.column, *inner]))

    def classify(self, table: Mapping[str, Any]) -> np.ndarray:
        """Name the class of each row.

        Parameters
        ----------
        table : dict of str to array
            It needs the rule's `columns`.

        Returns
        -------
        ndarray of str
            A name for each row.
        """
        values = as_measurements(table[self.column]) if self.column in table else None
        if values is None:
            numeric = [name for name, each in table.items() if np.asarray(each).dtype.kind in "biuf"]
            near = ", ".join(map(repr, difflib.get_close_matches(self.column, numeric, 3, 0)))
            raise InputError(
                f"The classes need the column {self.column!r}, and the nearest here are {near}. Use one of those."
            )
        below, above = (side if isinstance(side, str) else side.classify(table) for side in (self.below, self.above))
        return np.where(np.isnan(values), UNCLASSIFIED, np.where(values > self.threshold, above, below)).astype(object)

    def renamed(self, column: Callable[[str], str] = str, name: Callable[[str], str] = str) -> "ClassRule":
        """Rename its columns and its classes.

        Parameters
        ----------
        column, name : callable, optional
            From a column's old heading to its new one; and likewise for a class's name.

        Returns
        -------
        ClassRule
            A copy with the same thresholds.
        """
        below, above = (
            name(side) if isinstance(side, str) else side.renamed(column, name) for side in (self.below, self.above)
        )
        return ClassRule(column(self.column), self.threshold, below, above)

    def __str__(self) -> str:
        below, above = (side if isinstance(side, str) else f"({side})" for side in (self.below, self.above))
        return f"{above} if {self.column} > {self.threshold:.6g}, else {below}"


def as_measurements(column: Any) -> np.ndarray | None:
    """Floats, with NaN for each blank, be it None or empty text. None if the column has any other text."""
    if np.asarray(column).dtype.kind in "biuf":
        return np.asarray(column, float)
    cells = [math.nan if each is None or (isinstance(each, str) and not each.strip()) else each for each in column]
    return np.array(cells, float) if all(isinstance(each, Real) for each in cells) else None


def with_classes(table: Mapping[str, Any], rule: ClassRule | None, read: Mapping[str, Any]) -> dict[str, Any]:
    """The `table` with the classes that the rule gives the columns `read`, or with none."""
    others = {name: each for name, each in table.items() if name != CLASS_COLUMN}
    return others if rule is None else {"object": table["object"], CLASS_COLUMN: rule.classify(read)} | others


def class_counts(rule: ClassRule | None, table: Mapping[str, Any]) -> dict[str, int]:
    """Of each class of the rule, and of the unclassified objects if there are any."""
    if rule is None:
        return {}
    return dict.fromkeys(rule.names, 0) | Counter(table[CLASS_COLUMN])


def class_shares(rule: ClassRule | None, table: Mapping[str, Any]) -> list[Figure]:
    """Each class's count, and then its percentage."""
    total = len(table["object"])
    figures = []
    for name, own in class_counts(rule, table).items():
        figures.append(Figure(f"{name} objects", own, Pooling.SUBSET))
        figures.append(Figure(f"{name} %", 100 * own / total if total else np.nan, Pooling.PERCENT))
    return figures
