"""What an image and each of its classes come to, as the widget's answer and a batch's summary give it."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..cells.measuring.figures import Figure, Pooling, with_distinct_names

if TYPE_CHECKING:
    from ..cells.measuring.analysis import Analysis


class ClassFigures(NamedTuple):
    label: int
    name: str
    n_objects: int
    share: float  # of the pixels that were labelled


def class_figures(
    table: Mapping[str, np.ndarray], areas: Mapping[int, int], counted: Collection[int], names: Mapping[int, str]
) -> list[ClassFigures]:
    """`areas` are each class's pixels. The share of a class that is `counted` is that of its objects in the table."""
    total = max(sum(areas.values()), 1)
    figures = []
    for label, area in areas.items():
        own = table["label"] == label
        pixels = table["pixels"][own].sum() if label in counted else area
        figures.append(ClassFigures(label, names.get(label, f"class {label}"), int(own.sum()), float(pixels / total)))
    return figures


def image_figures(found: "Analysis", classes: Sequence[ClassFigures]) -> list[Figure]:
    """Those of its objects, and then those of each class."""
    figures = found.summary_figures()
    if len(found.table.get("confidence", ())):
        figures.append(Figure("confidence", float(found.table["confidence"].mean())))
    names: set[str] = set()
    for each in classes:
        name = f"{each.name} {each.label}" if each.name in names else each.name
        names.add(name)
        figures.append(Figure(f"{name} count", each.n_objects, Pooling.LABELLED))
        figures.append(Figure(f"{name} area %", 100 * each.share))
    return with_distinct_names(figures)
