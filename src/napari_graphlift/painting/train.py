"""A classifier from strokes on several images, frames or tiles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..images.arguments import Source, as_image
from ..images.arrays import to_host
from ..images.frames import alike_frames
from ..images.image import Image
from ..images.intensities import has_alpha
from ..images.painted import as_strokes, most_painted
from ..images.picture import prepare
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .classes.forest import ClassModel
from .classes.frame import Frame, train_forest
from .strokes import Strokes, stroke_values


def train(
    images: Sequence[Source],
    scribbles: Sequence[Source],
    *,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> ClassModel:
    """Train one classifier on the strokes of several images."""
    frames, marks = [], []
    for source, strokes in zip(images, scribbles, strict=True):
        image = alike_frames(for_classifier(as_image(source), None))
        own = image.like_labels(as_strokes(strokes, image)[0])
        frames += [image.frame(index) for index in range(image.n_frames)]
        marks += [own.frame(index).data for index in range(image.n_frames)]
    return train_on(frames, marks, Monitor(progress, cancel), {})


def for_classifier(image: Image, model: ClassModel | None) -> Image:
    count = image.sizes.get("C", 1)
    alpha = has_alpha(image) if model is None else count in (2, 4) and model.n_channels == count - 1
    return image.changed(rgb=True, alpha=alpha)


def train_on(frames: Sequence[Image], marks: Sequence[Any], monitor: Monitor, kept: dict[int, Frame]) -> ClassModel:
    """`kept` holds the painted frames' features from one call to the next."""
    painted = {index: to_host(each) for index, each in enumerate(marks) if each is not None and each.any()}
    counts = {index: np.unique(each[each != 0], return_counts=True) for index, each in painted.items()}
    values = stroke_values(np.concatenate([np.zeros(0), *(labels for labels, _ in counts.values())]))
    chosen = {index: kept.get(index) or Frame(prepare(frames[index])) for index in most_painted(counts)}
    kept.clear()
    kept.update(chosen)
    return train_forest([(frame, Strokes.read(painted[i], frame.space, values)) for i, frame in kept.items()], monitor)
