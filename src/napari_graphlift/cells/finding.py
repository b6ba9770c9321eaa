"""The objects of a labelling's classes: which finder is asked, and numbering through classes and frames."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..images.frames import each_frame
from ..images.image import Image
from ..images.numbering import ranked
from ..images.picture import Space
from ..runtime.errors import InputError
from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from .class_map import ClassMap
from .finders.components import ComponentFinder
from .finders.protocol import Finder, Foreground
from .finders.registry import finder_named
from .finders.sam import RefiningFinder
from .finders.seeded import SeededFinder
from .finders.select import UNTAUGHT, SelectingFinder
from .objects import Objects
from .options import CountOptions
from .seeds import as_seeds

FindInFrame = Callable[[int, Image, Monitor], Objects]


def find_objects(
    class_map: ClassMap, options: CountOptions, monitor: Monitor, seeds: Any = None, finder: Finder | None = None
) -> Objects:
    """Unfiltered and unmeasured. `seeds` and `finder` stand for the options of those names."""
    counted = class_map.counted(options.count)
    finder = finder or finder_named(options.finder)
    if seeds is None and isinstance(options.seeds, int):
        of_nuclei = CountOptions(count=(options.seeds,))
        seeds = find_objects(class_map, of_nuclei, monitor.silent()).labels
    if seeds is not None:
        if finder is not None:
            raise InputError("Seeds grow into their objects by themselves. Give either seeds or a finder.")
        # The classes are then parts of one cell.
        foregrounds = [_foreground(class_map, index, counted) for index in range(class_map.image.n_frames)]
        return grow_from_seeds(class_map.seen or class_map.image, foregrounds.__getitem__, seeds, options, monitor)
    found = [
        _of_class(class_map, label, finder, options, monitor.nth(index, len(counted)))
        for index, label in enumerate(counted)
    ]
    return found[0] if len(found) == 1 else _overlaid(found, class_map.labels.shape)


def grow_from_seeds(
    image: Image,
    foreground_of: Callable[[int], Foreground],
    seeds: Any,
    options: CountOptions,
    monitor: Monitor,
    with_intensity: bool = True,
) -> Objects:
    markers, are_regions = as_seeds(seeds, image)
    ranks, numbers = ranked(markers) if are_regions else (markers, None)
    finder = SeededFinder(are_regions, int(ranks.max()), with_intensity)

    def find(index: int, frame: Image, part: Monitor) -> Objects:
        own = np.asarray(image.like_labels(ranks).frame(index))
        return finder.find(frame, foreground_of(index)._replace(seeds=own), options, part)

    found = in_each_frame(image, find, monitor, reserved=finder.highest)
    return found if numbers is None else Objects(numbers[found.labels], nuclei=markers)


def in_each_frame(image: Image, find: FindInFrame, monitor: Monitor, reserved: int = 0) -> Objects:
    """Numbered through. Numbers up to `reserved` stay as they are."""
    frames = []
    confidences = []
    taken = 0
    for index, frame, part in each_frame(image, monitor):
        _require_room(frame)
        found = find(index, frame, part)
        labels = found.labels.reshape(frame.label_shape)
        frames.append(np.where(labels > reserved, labels + taken, labels).astype(np.int32, copy=False))
        taken += max(int(labels.max()) - reserved, 0)
        confidences.append(None if found.confidence is None else found.confidence_by_number())
    if any(each is None for each in confidences):
        return Objects(image.join(frames))
    return Objects(image.join(frames), _joined(confidences))


def _of_class(
    class_map: ClassMap, label: int, asked: Finder | None, options: CountOptions, monitor: Monitor
) -> Objects:
    image = class_map.seen or class_map.image
    evidence = class_map.evidence if label != class_map.background else ()

    def find_with(finder: Finder, index: int, frame: Image, part: Monitor) -> Objects:
        return finder.find(frame, _foreground(class_map, index, [label]), options, part)

    def find_by_model(index: int, frame: Image, part: Monitor) -> Objects:
        finder = evidence[index].finder
        assert finder is not None
        return find_with(finder, index, frame, part)

    def refined(finder: Finder, index: int) -> Finder:
        refiner = evidence[index].refiner if evidence else None
        return finder if refiner is None else RefiningFinder(finder, refiner)

    if asked is not None:
        return in_each_frame(image, partial(find_with, asked), monitor)
    if evidence and evidence[0].finder is not None:
        return in_each_frame(image, find_by_model, monitor)
    if not options.separate:
        return in_each_frame(image, partial(find_with, ComponentFinder()), monitor)
    # The frame with the most strokes decides for all.
    deciding = _most_painted(class_map, label)
    share = 1 / image.n_frames
    _require_room(image.frame(deciding))
    decided = find_with(refined(SelectingFinder(), deciding), deciding, image.frame(deciding), monitor.part(0.0, share))

    def find_alike(index: int, frame: Image, part: Monitor) -> Objects:
        if index == deciding:
            return decided
        return find_with(refined(decided.finder or UNTAUGHT, index), index, frame, part)

    return replace(in_each_frame(image, find_alike, monitor.part(share, 1.0)), finder=decided.finder)


def _foreground(class_map: ClassMap, index: int, labels: Sequence[int]) -> Foreground:
    mask = np.isin(class_map.image.like_labels(class_map.labels).frame(index).data, labels)
    if not class_map.evidence:
        return Foreground(mask)
    evidence = class_map.evidence[index]
    probability = evidence.probabilities()[..., np.isin(class_map.classes, labels)].sum(-1).reshape(mask.shape)
    marks = evidence.strokes()
    if marks is None:
        return Foreground(mask, probability)
    strokes = np.select([np.isin(marks, labels), marks > 0], [np.int8(1), np.int8(-1)], np.int8(0))
    return Foreground(mask, probability, strokes.reshape(mask.shape))


def _require_room(frame: Image) -> None:
    require_memory(120.0 * Space.of(frame).size, f"Separating shape {frame.label_shape}")


def _most_painted(class_map: ClassMap, label: int) -> int:
    if len(class_map.evidence) < 2:
        return 0
    return int(np.argmax([np.count_nonzero(each.strokes() == label) for each in class_map.evidence]))


def _overlaid(found: Sequence[Objects], shape: tuple[int, ...]) -> Objects:
    """The objects of several classes, numbered through."""
    labels = np.zeros(shape, np.int32)
    taken = 0
    for each in found:
        labels = np.where(each.labels > 0, each.labels + taken, labels)
        taken += int(each.labels.max())
    if any(each.confidence is None for each in found):
        return Objects(labels)
    return Objects(labels, _joined([each.confidence_by_number() for each in found]))


def _joined(confidences: Sequence[Any]) -> np.ndarray:
    """Each has an entry for number 0, which the whole has once."""
    return np.concatenate([[np.nan], *(each[1:] for each in confidences)])
