"""From a labelling to its objects and their table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..images.numbering import as_numbers, ranked
from ..runtime.monitor import Monitor
from .class_map import ClassMap
from .confidence import doubts_of_count, mended_confidence
from .examples import as_examples, held_to, in_raster_order
from .finders.protocol import Finder
from .finding import find_objects
from .measuring.filters import kept_rows
from .measuring.measure import measure_objects
from .objects import Objects, Table
from .options import CountOptions

MOST_INDEXED = 2**24  # past this number, an object's confidence is only in the table


def count(
    class_map: ClassMap,
    options: CountOptions,
    monitor: Monitor,
    seeds: Any = None,
    examples: Any = None,
    finder: Finder | None = None,
) -> Objects:
    """Find, measure and filter. Objects from seeds keep those numbers, and others are numbered without gaps."""
    found = find_objects(class_map, options, monitor, seeds, finder)
    if examples is not None:
        found = _with_examples(found, as_examples(examples, class_map.image), class_map)
    keeps_numbers = seeds is not None or options.seeds is not None
    if not keeps_numbers:
        labels, old = in_raster_order(found.labels)
        confidence = None if found.confidence is None else found.confidence[old]
        found = replace(found, labels=labels, confidence=confidence)
    found = filtered(tabulated(found, class_map, options), options, keeps_numbers)
    doubts = class_map.doubts_of_background() if options.count is None else ()
    return replace(found, doubts=(*doubts, *doubts_of_count(found.table.get("confidence"), class_map.from_examples)))


def mended(before: Objects, labels: np.ndarray, class_map: ClassMap, options: CountOptions) -> Objects:
    """The objects after an edit. They keep their numbers, and no filter takes any away."""
    labels, table = _measured(labels, class_map, options)
    if "confidence" in before.table and before.labels.shape == labels.shape:
        table["confidence"] = mended_confidence(before.table, before.labels, labels, table["object"])
    table = with_class_names(table, class_map.names)
    found = Objects(labels, _by_number(table), table, (), class_map.image, before.nuclei, before.finder)
    others = [each for each in before.doubts if each is not before.doubtful_count]
    return replace(found, doubts=(*others, *doubts_of_count(found.table.get("confidence"), class_map.from_examples)))


def tabulated(found: Objects, class_map: ClassMap, options: CountOptions) -> Objects:
    """With a row for each number."""
    labels, table = _measured(found.labels, class_map, options)
    if found.confidence is not None:
        table["confidence"] = found.confidence[table["object"]]
    return replace(found, labels=labels, table=with_class_names(table, class_map.names), geometry=class_map.image)


def filtered(found: Objects, options: CountOptions, keeps_numbers: bool) -> Objects:
    kept = kept_rows(found.table, options)
    table = {name: column[kept] for name, column in found.table.items()}
    ranks, old = ranked(found.labels)
    rows = np.searchsorted(old, table["object"])
    new = np.zeros_like(old)
    new[rows] = table["object"] if keeps_numbers else np.arange(1, kept.sum() + 1)
    table["object"] = new[rows].astype(np.int64)
    labels = new[ranks]
    if keeps_numbers and np.isin(found.table["object"][~kept], table["object"]).any():  # kept in other frames
        assert found.geometry is not None
        film = found.geometry.like_labels(labels)
        frames = [np.asarray(film.frame(index)) for index in range(film.n_frames)]
        wanted = (np.isin(each, table["object"][table["frame"] == index]) for index, each in enumerate(frames))
        labels = film.join([np.where(keep, each, 0) for keep, each in zip(wanted, frames, strict=True)])
    return replace(found, labels=labels, table=table, confidence=_by_number(table))


def _with_examples(found: Objects, examples: np.ndarray, class_map: ClassMap) -> Objects:
    """The examples' numbers follow the others."""
    if found.nuclei is None:
        return held_to(found, examples, class_map.image)
    ranks, numbers = ranked(found.labels)
    held = held_to(replace(found, labels=ranks), examples, class_map.image)
    added = int(numbers[-1]) + np.arange(1, held.labels.max() - len(numbers) + 2)
    return replace(held, labels=as_numbers(np.concatenate([numbers, added]))[held.labels])


def _measured(labels: np.ndarray, class_map: ClassMap, options: CountOptions) -> tuple[np.ndarray, Table]:
    image = class_map.image
    labels, table = measure_objects(image.like_labels(labels), image=image, numbered=True)
    ranks, numbers = ranked(labels)
    classes = majority_class(ranks, class_map.labels, class_map.counted(options.count))
    table["label"] = classes[np.searchsorted(numbers, table["object"])]
    return labels, table


def _by_number(table: Table) -> np.ndarray | None:
    highest = table["object"].max(initial=0)
    if "confidence" not in table or highest > MOST_INDEXED:
        return None
    confidence = np.full(highest + 1, np.nan)
    confidence[table["object"]] = table["confidence"]
    return confidence


def majority_class(objects: np.ndarray, classes: np.ndarray, counted: list[int]) -> np.ndarray:
    """By each object's number, the `counted` class that it has the most pixels of; the first if it has none."""
    inside = objects > 0
    numbers = objects[inside]
    own = classes[inside]
    size = int(objects.max()) + 1
    best = np.full(size, counted[0] if counted else 0, np.int64)
    most = np.zeros(size, np.int64)
    for label in counted:
        pixels = np.bincount(numbers[own == label], minlength=size)
        best[pixels > most] = label
        most = np.maximum(most, pixels)
    return best


def with_class_names(table: Table, names: Mapping[int, str]) -> Table:
    """With the column "class", if any class has a name."""
    if not names:
        return table
    return table | {
        "class": np.array([names.get(label, f"class {label}") for label in table["label"].tolist()], object)
    }
