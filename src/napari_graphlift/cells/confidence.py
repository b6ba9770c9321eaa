"""How far a count can be trusted, with no truth to compare it with."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.errors import DoubtfulCountWarning
from ..runtime.monitor import Monitor
from .matching import best_ious

DOUBTFUL = 0.55  # the mean confidence below which a count is warned of
SAME, DIFFERENT = 0.7, 0.3  # IoUs at which two outlines agree fully, and not at all
DOUBT_TEXT = re.compile(r"The count of [\d,]+ is doubtful: [^.]*\. [^.]*\.")  # as `doubt_of` words it


class Count(NamedTuple):
    objects: np.ndarray
    confidence: np.ndarray | None = None  # from 0 to 1, by each object's number; None where nothing tells

    def each(self) -> np.ndarray:
        """The confidence, as NaN where nothing tells."""
        top = int(self.objects.max()) + 1
        return np.full(top, np.nan) if self.confidence is None else self.confidence[:top]

    def renumbered(self, objects: np.ndarray) -> "Count":
        """For some of the same objects, under other numbers."""
        confidence = np.full(objects.max() + 1, np.nan)
        confidence[objects.ravel()] = self.each()[self.objects.ravel()]
        return Count(objects, confidence)


Outline = Callable[[Count, np.ndarray, np.ndarray, Monitor], Count]  # see `Outliner`


def agreement(objects: np.ndarray, others: Sequence[np.ndarray]) -> np.ndarray:
    """By each object's number: the share of the other proposals that have it too."""
    return np.asarray(np.mean([as_hits(best_ious(objects, other)) for other in others], 0))


def as_hits(ious: np.ndarray) -> np.ndarray:
    return np.asarray(((ious - DIFFERENT) / (SAME - DIFFERENT)).clip(0, 1))


def mended_confidence(
    table: Mapping[str, np.ndarray], before: np.ndarray, after: np.ndarray, numbers: np.ndarray
) -> np.ndarray:
    """Of the objects `after` an edit that have these `numbers`; `table` is from before. What is mended is certain."""
    confidence = np.ones(max(before.max(), after.max(), table["object"].max(initial=0)) + 1)
    confidence[table["object"]] = table["confidence"]
    confidence[before[before != after]] = confidence[after[before != after]] = 1
    return np.asarray(confidence[numbers])


def doubt_of(confidence: np.ndarray, from_examples: bool) -> DoubtfulCountWarning | None:
    """`confidence` has an entry for each object."""
    if np.isnan(confidence).all() or (mean := float(np.nanmean(confidence))) >= DOUBTFUL:
        return None
    remedy = (
        "Outline a few more cells in this image, above all where it is wrong, and train again."
        if from_examples
        else "Outline a few cells, about ten, as examples to learn from."
    )
    return DoubtfulCountWarning(
        f"The count of {len(confidence):,} is doubtful: its mean confidence is {mean:.0%}. {remedy}"
    )
