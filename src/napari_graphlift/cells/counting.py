"""From a labelling to its objects and their table."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .confidence import doubt_of
from .measure import Table, background_label, measure_objects


def count_objects(
    result: Any,
    labels: int | Sequence[int] | None = None,
    *,
    separate: bool = True,
    seeds: Any = None,
    split: float = 0.0,
    size: float | None = None,
    min_size: float = 0.0,
    max_size: float | None = None,
    exclude_border: bool = False,
    objects: np.ndarray | None = None,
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
        As for `separate`.
    min_size, max_size, exclude_border
        As for `measure_objects`.
    objects : array, optional
        Measure these, after an edit say, instead of finding them. They keep their numbers.

    Returns
    -------
    objects, table
        As `measure_objects` does. "label" is each object's class, and "class" its name where the model has names.
    """
    chosen, numbered = counted_labels(result, labels, separate), seeds is not None or objects is not None
    if not separate and not numbered:  # measuring numbers the connected regions
        objects = np.where(np.isin(result.labels, chosen), result.labels, 0)
    elif objects is None:
        objects = objects_of(result, chosen, seeds, split, size, Monitor(progress, cancel))
    filters: dict[str, Any] = {"min_size": min_size, "max_size": max_size, "exclude_border": exclude_border}
    image = result.image
    # Seeds give their own numbers; all others are numbered without the gaps that the filters would leave.
    objects, table = measure_objects(image.like_labels(objects), None, 0, image=image, numbered=numbered, **filters)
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


def warned_objects(result: Any, counted: list[int], monitor: Monitor, **options: Any) -> np.ndarray:
    found = objects_of(result, counted, monitor, **options)
    if found.confidence is not None:
        _warn_if_doubtful(found.confidence[np.flatnonzero(np.bincount(found.objects.ravel())[1:]) + 1], result)
    return found.objects


def _warn_if_doubtful(confidence: np.ndarray, result: Any) -> None:
    if (doubt := doubt_of(confidence, getattr(result, "find_objects", None) is not None)) is not None:
        warnings.warn(doubt, stacklevel=4)


def objects_of(result, counted, monitor, seeds=None, split=0.0):
    if result.find_objects:
        return result.find_objects(result.labels==2, split, monitor)
