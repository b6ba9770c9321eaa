"""From a labelling to its objects and their table."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .confidence import Count
from .examples import as_examples, held_to
from .finding import objects_of, warn_if_doubtful
from .measuring.measure import Table, background_label, measure_objects


def count_objects(
    result: Any,
    labels: int | Sequence[int] | None = None,
    *,
    separate: bool = True,
    seeds: Any = None,
    split: float = 0.0,
    size: float | None = None,
    diameter: float | None = None,
    min_size: float = 0.0,
    max_size: float | None = None,
    exclude_border: bool = False,
    objects: np.ndarray | None = None,
    examples: Any = None,
    warn: bool = True,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> tuple[np.ndarray, Table]:
    """Separate and measure the objects of a result of `segment`, `refine` or `cartoon`.

    Parameters
    ----------
    labels : int or list, optional
        The classes to count. By default all but the background: the lowest label or, without `separate`, the one
        that holds most of the image's outline.
    separate : bool
        False counts touching objects as one.
    seeds, split, size
        As for `separate`. `seeds` may also be a class's label: its objects are then nuclei, which each grow into
        their cell.
    diameter : float, optional
        A typical object's width, in the image's unit, in place of `size`.
    min_size, max_size, exclude_border
        As for `measure_objects`.
    objects : array, optional
        Measure these, after an edit say, instead of finding them. They keep their numbers.
    examples : label image, optional
        Cells that come back as they are drawn here, as for `train_cells`; -1 marks what is not a cell.
    warn : bool
        False leaves it to you to look at the confidence.

    Returns
    -------
    objects, table
        As `measure_objects` does. "label" is each object's class, and "class" its name where the model has names.
        Where objects were separated without seeds, "confidence" runs from 0 to 1. There is a `DoubtfulCountWarning`
        if its mean is low.
    """
    chosen, numbered = counted_labels(result, labels, separate), seeds is not None or objects is not None
    if isinstance(seeds, int | np.integer) and objects is None:
        seeds = objects_of(result, counted_labels(result, int(seeds), True), Monitor(cancel=cancel)).objects
    if objects is not None:
        found = Count(objects)
    elif separate or numbered:
        found = objects_of(result, chosen, Monitor(progress, cancel), seeds, split, size, diameter)
    else:
        found = Count(np.where(np.isin(result.labels, chosen), result.labels, 0))  # measuring numbers the regions
    if examples is not None and objects is None:
        regions = found if separate or numbered else Count(tabulate(result, found, chosen)[0])
        found = held_to(regions, as_examples(examples, result.image), result.image)
    filters = {"min_size": min_size, "max_size": max_size, "exclude_border": exclude_border}
    objects, table = tabulate(result, found, chosen, numbered, **filters)
    if warn:
        warn_if_doubtful(table.get("confidence", np.zeros(0)), result, 3)
    return objects, table


def tabulate(
    result: Any, found: Count, chosen: list[int], numbered: bool = False, **filters: Any
) -> tuple[np.ndarray, Table]:
    """Unless they are `numbered` already, objects are numbered without the gaps that the filters would leave."""
    image = result.image
    objects, table = measure_objects(
        image.like_labels(found.objects), None, 0, image=image, numbered=numbered, **filters
    )
    if found.confidence is not None and not numbered:
        table["confidence"] = found.renumbered(objects).each()[table["object"]]
    if len(table["object"]):
        where = objects > 0
        classes = result.labels[where] * np.isin(result.labels[where], chosen)
        pairs, counts = np.unique(objects[where] * np.int64(2**31) + classes, return_counts=True)
        commonest = pairs[np.lexsort((counts * (pairs % 2**31 > 0), pairs >> 31))]
        own = (commonest % 2**31)[np.searchsorted(commonest >> 31, table["object"], "right") - 1]
        table["label"] = np.where(own > 0, own, chosen[0] if chosen else 0)  # one that was painted on the background
    model = getattr(result, "model", None)
    return objects, table if model is None else model.with_names(table)


def counted_labels(result: Any, labels: int | Sequence[int] | None, apart: bool) -> list[int]:
    asked = None if labels is None else np.atleast_1d(labels).astype(int).tolist()
    known = getattr(result, "classes", None)
    known = np.arange(1, max([int(result.labels.max()), 1, *(asked or ())]) + 1) if known is None else known
    if asked is None:
        background = getattr(result, "added_background", None) or (
            known[0] if apart else background_label(np.atleast_2d(np.squeeze(result.labels)))
        )
        if apart:
            _warn_unless_background(result.labels, int(background))
        return list(known[known != background].tolist())
    if strange := set(asked) - set(known.tolist()):
        raise InputError(f"There is no label {min(strange)}. Pick one of {known.tolist()}.")
    return list(dict.fromkeys(asked))


def _warn_unless_background(labels: np.ndarray, background: int) -> None:
    """A background, or a net of membranes, reaches across the image in one piece. Objects do not."""

    def reach(label: int) -> int:
        boxes = ndimage.find_objects(ndimage.label(labels == label, np.ones((3,) * labels.ndim))[0])
        return max((math.prod(span.stop - span.start for span in box) for box in boxes), default=0)

    other = background_label(np.atleast_2d(np.squeeze(labels)))
    if other not in (0, background) and 0 < 4 * reach(background) < reach(other):
        text = f"Label {background} was taken as the background, but label {other} looks more like it."
        warnings.warn(f"{text} Name the label to count.", GraphliftWarning, stacklevel=4)
