"""The objects of a result's classes, by the way that suits where the result came from."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from ..images.arguments import guide_for
from ..images.image import Image
from ..images.picture import Space
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from .confidence import Count, doubt_of
from .evidence import Clumps
from .finders.select import Painted, StrokeCounter, outlined_if_better
from .separate import Foreground, separate_frames


def objects_of(
    result: Any,
    counted: list[int],
    monitor: Monitor,
    seeds: Any = None,
    split: float = 0.0,
    size: float | None = None,
    diameter: float | None = None,
) -> Count:
    image, chosen = getattr(result, "seen", None) or result.image, np.array(counted, int)
    size = size if diameter is None else _size_of(diameter, size, image)
    source, total = image.like_labels(result.labels), Count(np.zeros(result.labels.shape, np.int32))
    guide, frames = guide_for(source, image, None, "labels"), result.frames or [result]
    if len(frames) != source.n_frames:  # a series that was solved as a volume
        frames = [None] * source.n_frames
    # With seeds, the classes are parts of one cell; without, each has objects of its own.
    groups = [chosen] if seeds is not None else chosen[:, None]
    for index, group in enumerate(groups):
        counter = StrokeCounter()
        found = [
            _foreground(frame, image.frame(at), np.isin(source.frame(at).data, group), group, counter)
            for at, frame in enumerate(frames)
        ]
        part = monitor.nth(index, len(groups))
        if seeds is None and (at := int(np.argmax([_n_painted(frame, group) for frame in frames]))):  # it decides
            separate_frames(source.frame(at), [found[at]], guide and guide.frame(at), None, 0.0, size, part.silent())
        own = separate_frames(source, found, guide, seeds, split, size, part)
        if seeds is None and hasattr(result, "finders"):
            result.finders[int(group[0])] = counter.finder
        objects = np.where(own.objects > 0, own.objects + total.objects.max(), total.objects)
        total = Count(objects, np.r_[total.each(), own.each()[1:]])
    return total


def warned_objects(result: Any, counted: list[int], monitor: Monitor, **options: Any) -> np.ndarray:
    found = objects_of(result, counted, monitor, **options)
    warn_if_doubtful(found.each()[np.flatnonzero(np.bincount(found.objects.ravel())[1:]) + 1], result, 4)
    return found.objects


def warn_if_doubtful(confidence: np.ndarray, result: Any, stacklevel: int) -> None:
    from_examples = getattr((result.frames or [result])[0], "find_objects", None) is not None
    if (doubt := doubt_of(confidence, from_examples)) is not None:
        warnings.warn(doubt, stacklevel=stacklevel)


def _foreground(frame: Any, image: Image, mask: np.ndarray, group: np.ndarray, counter: StrokeCounter) -> Foreground:
    """`frame` is one frame's result."""
    if getattr(frame, "classes", None) is None:
        return Foreground(mask, None, partial(counter.count, None))
    probability = frame.probabilities[..., np.isin(frame.classes, group)].sum(-1)
    if frame.find_objects is not None and frame.background not in group:
        return Foreground(
            mask, probability, lambda clumps, split, _, part: frame.find_objects(clumps.mask, split, part)
        )
    marks = np.zeros(mask.shape, frame.classes.dtype)
    if frame.strokes is not None:
        marks.flat[frame.strokes.pixels] = frame.strokes.values[frame.strokes.targets]
    cells = np.isin(marks, group)
    painted = Painted(image, cells, (marks > 0) & ~cells)
    if frame.outline is None or frame.background in group:
        return Foreground(mask, probability, partial(counter.count, painted))

    def find(clumps: Clumps, split: float, size: float | None, monitor: Monitor) -> Count:
        count = counter.count(painted, clumps, split, size, monitor.part(0.0, 0.3))
        return outlined_if_better(count, painted, clumps, frame.outline, monitor.part(0.3, 1.0))

    return Foreground(mask, probability, find)


def _n_painted(frame: Any, group: np.ndarray) -> int:
    strokes = getattr(frame, "strokes", None)
    return 0 if strokes is None else int(np.isin(strokes.values[strokes.targets], group).sum())


def _size_of(diameter: float, size: float | None, image: Image) -> float:
    if size is not None or not 0 < diameter < math.inf:
        raise InputError(f"Give a diameter above 0 or a size, and not both; got {diameter!r} and {size!r}.")
    return math.pi * (diameter**3 / 6 if len(Space.of(image.frame(0)).axes) == 3 else diameter**2 / 4)
