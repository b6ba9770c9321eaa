"""What each class comes to, as the widget's answer and a batch's summary give it."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np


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
