"""The measurements of all a folder's objects, and the thresholds that sort those into classes."""

import difflib
from dataclasses import replace
from functools import partial

import numpy as np

from .. import ClassRule
from ..pipeline.recipe import ObjectRecipe
from ..runtime.errors import InputError
from .records import units_in
from .tables import Tables
from .wells import measurement_names


def pooled_measurements(tables: Tables, control: str | None = None) -> dict[str, np.ndarray]:
    import pandas as pd

    parts = [
        pd.DataFrame({name: record["table"][name] for name in measurement_names(record["table"])}, dtype=float)
        for record in tables.records.values()
        if control is None or (record.get("entry") is not None and record["entry"].control == control)
    ]
    return {name: column.to_numpy() for name, column in pd.concat(parts).items()} if parts else {}


def rule_of(tables: Tables) -> ClassRule | None:
    recipe = tables.settings.recipe
    return recipe.classes if isinstance(recipe, ObjectRecipe) else None


def thresholds_of(tables: Tables) -> dict[str, float]:
    return {_as_headed(tables, each.column): each.threshold for each in _steps(rule_of(tables))}


def with_threshold(tables: Tables, column: str, threshold: float) -> ClassRule:
    """The folder's rule with that threshold moved. One that does not read the column gives way, but for its names."""
    heading = heading_of(tables, column)
    rule = rule_of(tables)
    if rule is not None and heading in thresholds_of(tables):
        return _moved(rule.renamed(partial(_as_headed, tables)), heading, threshold)
    if rule is not None and isinstance(rule.below, str) and isinstance(rule.above, str):
        return ClassRule(heading, threshold, rule.below, rule.above)
    return ClassRule(heading, threshold)


def heading_of(tables: Tables, column: str) -> str:
    """Of a measurement that some image has."""
    known = dict.fromkeys(name for record in tables.records.values() for name in measurement_names(record["table"]))
    return one_of(_as_headed(tables, column), list(known))


def one_of(name: str, known: list[str]) -> str:
    if name not in known:
        near = ", ".join(map(repr, difflib.get_close_matches(name, known, 3, 0)))
        raise InputError(f"The results have no {name!r}. The nearest are {near}." if near else "There are no results.")
    return name


def _as_headed(tables: Tables, column: str) -> str:
    """A rule's column as the tables have it: with its unit, and its channel as the images call it."""
    record = next((each for each in tables.records.values() if each["table"]), None)
    units = None if record is None else units_in(record)
    if record is None or units is None:
        return column
    return units.heading(record.get("columns", {}).get(column, column))


def _steps(rule: ClassRule | str | None) -> list[ClassRule]:
    return [rule, *_steps(rule.below), *_steps(rule.above)] if isinstance(rule, ClassRule) else []


def _moved(rule: ClassRule, column: str, threshold: float) -> ClassRule:
    """With another threshold wherever it reads that column."""
    if len({each.threshold for each in _steps(rule) if each.column == column}) > 1:
        raise InputError(f"The classes have several thresholds on {column!r}. Change them in a recipe, and apply that.")
    below, above = (
        side if isinstance(side, str) else _moved(side, column, threshold) for side in (rule.below, rule.above)
    )
    return replace(rule, threshold=threshold if rule.column == column else rule.threshold, below=below, above=above)
