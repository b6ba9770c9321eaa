"""The correcting loop: what a corrected image teaches, and which image is worth correcting next."""

import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..cells.examples import NOT_A_CELL
from ..cells.options import CountOptions
from ..images.arguments import Source
from ..images.channels import Channels
from ..images.image import Image
from ..networks.weights import Pretrained
from ..painting.find_cells import train_cells
from ..painting.model import BACKGROUND, CELL, CellModel, Model
from ..painting.segment import segment
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .count import count_objects

LEARNER_NAMES = {"forest": "the forest", "unet": "the U-Net"}


class Corrected(NamedTuple):
    """An image with its examples, in which -1 marks the background."""

    image: Image
    examples: np.ndarray


def as_done(objects: np.ndarray, image: Image, options: CountOptions) -> np.ndarray:
    """The objects as examples, and all else as no cell; but not where cells may have been left out on the border."""
    examples = np.where(objects > 0, objects, NOT_A_CELL).astype(np.int32)
    if options.exclude_border and objects.any():
        boxes = [box for box in ndimage.find_objects(objects) if box is not None]
        widths = np.quantile([[span.stop - span.start for span in box] for box in boxes], 0.9, 0).astype(int)
        inner = tuple(
            slice(None) if axis == "T" or size == 1 else slice(width, size - width)
            for axis, size, width in zip(image.label_axes, objects.shape, widths, strict=True)
        )
        near_border = np.ones(objects.shape, bool)
        near_border[inner] = False
        examples[near_border & (objects == 0)] = 0
    return examples


def learn_from(
    images: Sequence[Corrected],
    channels: Channels | None,
    pretrained: Pretrained,
    monitor: Monitor,
    earlier: Model | None = None,
) -> CellModel:
    """With the learner that does better on left-out examples. If `earlier` is a U-Net, that carries on from it."""
    is_network = isinstance(earlier, CellModel) and earlier.learner == "unet"
    return train_cells(
        [each.image for each in images],
        [each.examples.clip(0) for each in images],
        [np.where(each.examples < 0, BACKGROUND, 0) for each in images],
        learner="auto",
        model=earlier if is_network else None,
        label=CELL,
        channels=channels,
        pretrained=pretrained,
        **monitor.keywords(),
    )


def verdict_on(model: CellModel) -> str:
    """A sentence on how well it does."""
    if not model.scores:
        return f"{model.hit_rate:.0%} of the examples are found when they are left out."
    text = f"Using {LEARNER_NAMES[model.learner]}: F1 {model.scores[model.learner]:.2f} on left-out cells"
    others = [f"{score:.2f} for {LEARNER_NAMES[name]}" for name, score in model.scores.items() if name != model.learner]
    return ", against ".join([text, *others]) + "."


def worth_of_correcting(confidence: float, is_warned_of: bool) -> float:
    """From the mean of an image's objects, which is NaN if it has none. A blank image has nothing to teach."""
    return float(is_warned_of) if np.isnan(confidence) else 1 - confidence


@shared_parameters
def next_to_correct(
    images: Iterable[Source],
    model: CellModel,
    *,
    channel_axis: int | None = None,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> int:
    """Suggest the image that a model has most to learn from: the one whose cells it is least sure of.

    Parameters
    ----------
    images : list of array or Image
        Those that are not corrected yet.
    model : CellModel
        From `train_cells`.
    {channel_axis}
    {progress}
    {cancel}

    Returns
    -------
    int
        An index into `images`.

    See Also
    --------
    train_cells : Learn from the corrected images, with ``done=True``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> y, x = np.mgrid[:72, :72]
    >>> discs = np.hypot(y % 24 - 12, x % 24 - 12) < 7
    >>> noise = np.random.default_rng(0).normal(50, 5, discs.shape)
    >>> model = gl.train_cells(100 * discs + noise, discs * (1 + y // 24 * 3 + x // 24), done=True)
    >>> gl.next_to_correct([100 * discs + noise[::-1], noise - 100 * discs], model)
    1
    """
    images = list(images)
    if not isinstance(model, CellModel):
        raise InputError(f"model must come from train_cells, and this is a {type(model).__name__}.")
    if not images:
        raise InputError("There are no images to choose from. Give those that are not corrected yet.")
    monitor = Monitor(progress, cancel)
    worths = []
    for index, image in enumerate(images):
        part = monitor.nth(index, len(images))
        with warnings.catch_warnings(action="ignore", category=GraphliftWarning):
            result = segment(image, channel_axis=channel_axis, model=model, **part.part(0.0, 0.7).keywords())
            table = count_objects(result, CELL, warn=False, **part.part(0.7, 1.0).keywords())[1]
        confidence = float(np.mean(table["confidence"])) if len(table["object"]) else np.nan
        worths.append(worth_of_correcting(confidence, bool(result.warnings)))
    return int(np.argmax(worths))
