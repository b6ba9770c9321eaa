"""How far a count can be trusted, with no truth to compare it with.

It is a product. From strokes: the share of rival proposals that have the object too, and how its own stroke fits it or
else how all strokes fit theirs. From examples: that share, how well the object's depths match the predicted ones, and
the root of the share of left-out examples that were found. An example has confidence 1.
"""

from collections.abc import Sequence

import numpy as np

from ..runtime.errors import DoubtfulCountWarning
from .matching import best_ious
from .objects import Table

DOUBTFUL = 0.55  # the mean confidence below which a count is warned of
SAME = 0.7  # the IoU at which two objects agree fully
DIFFERENT = 0.3  # and not at all


def agreement(objects: np.ndarray, others: Sequence[np.ndarray]) -> np.ndarray:
    """By each object's number: the share of the other proposals that have it too."""
    return np.asarray(np.mean([as_hits(best_ious(objects, other)) for other in others], 0))


def as_hits(ious: np.ndarray) -> np.ndarray:
    return np.asarray(((ious - DIFFERENT) / (SAME - DIFFERENT)).clip(0, 1))


def mended_confidence(table: Table, before: np.ndarray, after: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Of the objects with these `numbers` after an edit; `table` is from `before` it. What is mended is certain."""
    known = dict(zip(table["object"].tolist(), table["confidence"].tolist(), strict=True))
    changed = before != after
    known |= dict.fromkeys(np.union1d(before[changed], after[changed]).tolist(), 1.0)
    return np.array([known.get(number, 1.0) for number in numbers.tolist()], float)


def doubts_of_count(confidence: np.ndarray | None, from_examples: bool) -> tuple[DoubtfulCountWarning, ...]:
    """One or none. `confidence` has an entry for each object."""
    if confidence is None or np.isnan(confidence).all():
        return ()
    mean = float(np.nanmean(confidence))
    if mean >= DOUBTFUL:
        return ()
    if from_examples:
        remedy = "Outline a few more cells in this image, above all where it is wrong, and train again."
    else:
        remedy = "Outline a few cells, about ten, as examples to learn from."
    text = f"The count of {len(confidence):,} is doubtful: its mean confidence is {mean:.0%}. {remedy}"
    return (DoubtfulCountWarning(text),)
