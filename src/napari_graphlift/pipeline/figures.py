"""What an image and each of its classes come to, as the widget's answer and a batch's summary give it."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..cells.measuring.figures import Figure, Pooling, with_distinct_names
from ..cells.measuring.rules import ClassRule, class_shares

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


def with_class_shares(figures: Sequence[Figure], rule: ClassRule | None, table: Mapping[str, Any]) -> list[Figure]:
    """An image's figures after its `table` has got the classes of another rule, in the order of `image_figures`."""
    shares = {index for index, each in enumerate(figures) if each.pooling == Pooling.PERCENT}
    others = [each for index, each in enumerate(figures) if not {index, index + 1} & shares]  # a count comes first
    start = sum(each.pooling in (Pooling.SUM, Pooling.MAX) or each.name == "tracking gap %" for each in others)
    return [*others[:start], *class_shares(rule, table), *others[start:]]


def frame_figures(
    figures: Sequence[Figure], rule: ClassRule | None, labels: Sequence[int], table: Mapping[str, np.ndarray]
) -> list[Figure]:
    """Those of a film's `figures` that one frame has too, from that frame's `table`. `labels` are of its classes."""
    count = len(table["object"])
    own = [Figure("objects", count, Pooling.SUM), *class_shares(rule, table)]
    for each in figures:
        if each.pooling == Pooling.MEAN:
            values = table[each.name.removesuffix(" per object")]
            own.append(each._replace(value=float(values.mean()) if count else np.nan))
    counts = (each for each in figures if each.pooling == Pooling.LABELLED)
    own += [each._replace(value=int(np.sum(table["label"] == n))) for each, n in zip(counts, labels, strict=False)]
    return own
