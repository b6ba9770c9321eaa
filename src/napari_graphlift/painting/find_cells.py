"""Learn to find cells from a few outlined ones, and find them."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from ..cells.examples import as_examples
from ..cells.finders.forest.training import TrainingImage, learn_cells
from ..cells.options import CountOptions
from ..images.arguments import Source, as_image, match_of
from ..images.arrays import to_host
from ..images.channels import Channels, ChannelSubset
from ..images.image import Image, Spacing
from ..images.intensities import with_range
from ..images.painted import as_strokes
from ..images.picture import Space
from ..images.sources import is_described
from ..networks.weights import SAM, Pretrained, locate
from ..runtime.errors import DoubtfulCountWarning, InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .model import in_order
from .model_predictor import seen_by, subset_for
from .outlined.model import CELL, CellModel
from .segment import segment

POOR_HIT_RATE = 0.5


def train_cells(
    image: Source | Sequence[Source],
    examples: Source | Sequence[Source],
    strokes: Source | Sequence[Source | None] | None = None,
    *,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    label: int | Sequence[int] | None = None,
    channels: Channels | None = None,
    pretrained: Pretrained = False,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> CellModel:
    """Learn what one cell looks like from about ten that are outlined.

    Parameters
    ----------
    image : array or Image, 2D or 3D, or a list of them
        With a list, `examples` and `strokes` are lists too.
    examples : label image
        Whole cells, each with a number of its own; a closed outline is filled. 0 is unknown, not background, and -1
        marks what is not a cell. In a volume, outlines in a few slices are enough.
    strokes : label image, optional
        As for `segment`. A few on the background help most.
    label : int or list, optional
        The strokes that are on cells; all others are background. By default those that lie on the examples or, if
        none do, all but the lowest.
    channels : list, optional
        As for `segment`.
    pretrained : bool, str or path
        As for `segment`. In 2D, the network's masks then compete with the cells that are found.
    channel_axis, spacing, progress, cancel
        See the shared options in ``docs/api.md``.
    """
    if not isinstance(image, list | tuple) or np.ndim(image[0]) < 2:
        image, examples, strokes = [image], [examples], [strokes]
    strokes = [None] * len(image) if strokes is None else strokes
    if not all(isinstance(each, list | tuple) and len(each) == len(image) for each in (examples, strokes)):
        raise InputError("Each image needs its own examples, and strokes or None. Give lists of the same length.")
    training_images: list[TrainingImage] = []
    subset: ChannelSubset | None = None
    for source, outlines, marks in zip(image, examples, strokes, strict=True):
        match = None if is_described(source) else match_of(outlines, "examples")
        whole = as_image(source, channel_axis, spacing, match=match)
        subset = subset or subset_for(whole, channels, None)
        own = with_range(seen_by(whole if subset is None else subset.of(whole), None))
        own = in_order(own, training_images[0].frame.channel_names or ()) if training_images else own
        training_images += _training_images(own, as_examples(outlines, own), marks, label)
    if not any((training_image.examples > 0).any() for training_image in training_images):
        raise InputError("There are no examples. Outline about ten whole cells, each with a number of its own.")
    kinds = {
        (each.frame.sizes.get("C", 1) - bool(each.frame.alpha), len(Space.of(each.frame).shape))
        for each in training_images
    }
    if len(kinds) > 1:
        found = " and ".join(f"{ndim}D with {count} channel(s)" for count, ndim in sorted(kinds))
        raise InputError(f"The images are {found}. Train one model for each kind.")
    first, monitor = training_images[0].frame, Monitor(progress, cancel)
    sam = () if pretrained is False else (locate(SAM, pretrained, monitor.part(0.0, 0.0))[1],)
    with monitor.stage("learn", 0.0, 1.0) as stage:
        finder = learn_cells(training_images, bool(first.rgb), stage)
    model = CellModel.of(finder, kinds.pop()[1], channel_names=tuple(first.channel_names or ()), sam=sam, subset=subset)
    if model.hit_rate < POOR_HIT_RATE:
        warnings.warn(
            f"Only {model.hit_rate:.0%} of the examples are found when they are left out. Outline more cells, check "
            "that each outline is one whole cell, and paint some background.",
            DoubtfulCountWarning,
            stacklevel=2,
        )
    return model


def find_cells(
    image: Source,
    model: CellModel,
    *,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    split: float = 0.0,
    mask: Source | None = None,
    channels: Channels | None = None,
    pretrained: Pretrained = False,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> np.ndarray:
    """int32: each cell numbered from 1, and 0 elsewhere. There is a `DoubtfulCountWarning` if it may be far off.

    In an image that the model was trained on, the examples come back as they were drawn. For a table with each cell's
    confidence, use ``count_objects(segment(image, model=model))``.

    Parameters
    ----------
    image : array or Image
        A time series is numbered through.
    split : float, from -1 to 1
        Above 0 leans towards splitting, and below towards merging.
    pretrained : bool, str or path
        Only if the model's network is not on this computer: True fetches it, or name the folder that holds it.
    channel_axis, spacing, mask, channels, progress, cancel
        See the shared options in ``docs/api.md``.
    """
    if not isinstance(model, CellModel):
        raise InputError(
            f"model must come from train_cells, and this is a {type(model).__name__}. Read a file with load_model; "
            "apply a class model with segment(image, model=model).objects(label)."
        )
    monitor = Monitor(progress, cancel)
    options = {
        "model": model,
        "mask": mask,
        "channels": channels,
        "pretrained": pretrained,
        "backend": "cpu",
        **monitor.part(0.0, 0.7).keywords(),
    }
    result = segment(image, None, "classes", channel_axis, spacing, **options)
    return result.numbered(CountOptions.checked({"count": [CELL], "split": split}), monitor.part(0.7, 1.0))


def _training_images(
    image: Image, examples: np.ndarray, strokes: Source | None, label: int | Sequence[int] | None
) -> Iterator[TrainingImage]:
    marks = np.zeros(image.label_shape, np.uint8) if strokes is None else as_strokes(strokes, image)[0]
    marks = np.ma.filled(to_host(marks), 0)
    cells = np.isin(marks, _cell_labels(marks, examples) if label is None else label) & (marks > 0)
    for index in range(image.n_frames):
        arrays = [image.like_labels(each).frame(index).data for each in (examples, (marks > 0) & ~cells, cells)]
        if any(each.any() for each in arrays):
            yield TrainingImage(image.frame(index).load(), *arrays)


def _cell_labels(marks: np.ndarray, examples: np.ndarray) -> np.ndarray:
    labels, sizes = np.unique(marks[marks > 0], return_counts=True)
    shares = np.array([np.count_nonzero(examples[marks == each] > 0) for each in labels]) / sizes
    if not len(labels) or shares.max() < 0.02:
        return labels[1:]
    return np.asarray(labels[shares > shares.max() / 4] if len(labels) > 1 or shares[0] > 0.2 else labels[:0])
