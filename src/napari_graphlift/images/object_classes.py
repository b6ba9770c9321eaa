"""The classes that another tool gave its objects."""

from collections.abc import Mapping

import numpy as np

from .numbering import ranked

ObjectClasses = Mapping[tuple[int | None, int], str]  # by frame and number; a frame of None stands for all


def class_column(classes: ObjectClasses, table: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The column "class" for these rows, blank for an object that has none. Empty if no object has one."""
    if not classes:
        return {}
    names = [classes.get(key) or classes.get((None, key[1]), "") for key in _keys(table)]
    return {"class": np.array(names, object)}


def inherited_classes(table: Mapping[str, np.ndarray], before: np.ndarray, after: np.ndarray) -> ObjectClasses:
    """Each edited object has the class of the one that it overlaps most. Both label images have time first.

    `table` is of the objects `before`.
    """
    if "class" not in table:
        return {}
    known = dict(zip(_keys(table), table["class"], strict=True))
    classes: dict[tuple[int | None, int], str] = {}
    for frame, (old, new) in enumerate(zip(before, after, strict=True)):
        shared = (old != 0) & (new != 0)
        old_ranks, old_numbers = ranked(old[shared])
        new_ranks, new_numbers = ranked(new[shared])
        shape = len(old_numbers), len(new_numbers)
        pairs, overlaps = np.unique(np.ravel_multi_index((old_ranks, new_ranks), shape), return_counts=True)
        sources, heirs = np.unravel_index(pairs[np.argsort(overlaps)], shape)  # the largest comes last, and stays
        for source, heir in zip(old_numbers[sources].tolist(), new_numbers[heirs].tolist(), strict=True):
            classes[frame, heir] = known.get((frame, source), "")
    return classes


def _keys(table: Mapping[str, np.ndarray]) -> list[tuple[int, int]]:
    numbers = table["object"].tolist()
    frames = table["frame"].tolist() if "frame" in table else [0] * len(numbers)
    return list(zip(frames, numbers, strict=True))
