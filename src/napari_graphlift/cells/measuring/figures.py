"""The figures that sum up an image, each with the way in which it is pooled over several images."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple


class Pooling(StrEnum):
    """Results folders hold these values, so they never change."""

    NONE = "none"  # it tells of its own image only
    SUM = "sum"
    SUBSET = "subset"  # a sum of some of the objects, which is 0 where an image lacks it
    LABELLED = "labelled"  # a sum of the objects with one label, which may be one that is never counted
    MAX = "max"
    PERCENT = "percent"  # of the objects
    MEAN = "mean"  # over the objects


class Figure(NamedTuple):
    name: str
    value: float | str
    pooling: Pooling = Pooling.NONE


def with_distinct_names(figures: Iterable[Figure]) -> list[Figure]:
    """Users name the classes, so two figures may come to one name. The later one gets a number."""
    named: dict[str, Figure] = {}
    for figure in figures:
        name = figure.name
        number = 1
        while name in named:
            number += 1
            name = f"{figure.name} ({number})"
        named[name] = figure._replace(name=name)
    return list(named.values())
