"""Learn to find cells from a few examples, and find them."""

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
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import DoubtfulCountWarning, InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .cell_model.model import cell_model
from .model import CELL, CellModel, Model, in_order
from .model_predictor import seen_by, subset_for
from .segment import segment

POOR_HIT_RATE = 0.5


@shared_parameters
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
    """Learn what one cell looks like from about ten examples.

    Parameters
    ----------
    image : array or Image, or a list of them
        2D or 3D. With a list, `examples` and `strokes` are lists too.
    examples : array of int or Image, or a list of them
        Whole cells, each with a number of its own; a closed outline is filled. 0 is unknown, not background, and -1
        marks what is not a cell. In a volume, a few slices of each are enough.
    strokes : array of int or Image, or a list of them, optional
        A label image of painted strokes, with 0 where there are none. A few on the background help most.
    {channel_axis}
    {spacing}
    label : int or list of int, optional
        The strokes that are on cells; all others are background. By default those that lie on the examples or, if none
        do, all but the lowest.
    {channels}
    pretrained : bool, str or path, optional
        True to refine the cells of 2D images with SAM 2, which is downloaded at its first use, or the name or folder of
        other weights. It needs the ``networks`` extra.
    {progress}
    {cancel}

    Returns
    -------
    CellModel
        Apply it with `find_cells`. Its `hit_rate` says how well it finds examples that it has not seen.

    Warns
    -----
    DoubtfulCountWarning
        If the hit rate is below a half.

    See Also
    --------
    find_cells : Apply the model.
    train : Learn classes of pixels from strokes.
    read_outlines : Read examples from ROIs or GeoJSON.

    Examples
    --------
    Six of nine discs are given as examples:

    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> y, x = np.mgrid[:72, :72]
    >>> discs = np.hypot(y % 24 - 12, x % 24 - 12) < 7
    >>> image = 100 * discs + np.random.default_rng(0).normal(50, 5, discs.shape)
    >>> examples = discs * (1 + y // 24 * 3 + x // 24) * (y < 48)
    >>> gl.train_cells(image, examples).hit_rate > 0.8
    True
    """
    if not isinstance(image, list | tuple) or np.ndim(image[0]) < 2:
        image = [image]
        examples = [examples]
        strokes = [strokes]
    strokes = [None] * len(image) if strokes is None else strokes
    if not all(isinstance(each, list | tuple) and len(each) == len(image) for each in (examples, strokes)):
        raise InputError("Each image needs its own examples, and strokes or None. Give lists of the same length.")
    training_images: list[TrainingImage] = []
    subset: ChannelSubset | None = None
    for source, drawn, marks in zip(image, examples, strokes, strict=True):
        match = None if is_described(source) else match_of(drawn, "examples")
        whole = as_image(source, channel_axis, spacing, match=match)
        subset = subset or subset_for(whole, channels, None)
        own = with_range(seen_by(whole if subset is None else subset.of(whole), None))
        if training_images:
            own = in_order(own, training_images[0].frame.channel_names or ())
        training_images += _training_images(own, as_examples(drawn, own), marks, label)
    if not any((training_image.examples > 0).any() for training_image in training_images):
        raise InputError("There are no examples. Outline about ten whole cells, each with a number of its own.")
    kinds = {
        (each.frame.sizes.get("C", 1) - bool(each.frame.alpha), len(Space.of(each.frame).shape))
        for each in training_images
    }
    if len(kinds) > 1:
        found = " and ".join(f"{ndim}D with {count} channel(s)" for count, ndim in sorted(kinds))
        raise InputError(f"The images are {found}. Train one model for each kind.")
    first = training_images[0].frame
    monitor = Monitor(progress, cancel)
    sam = () if pretrained is False else (locate(SAM, pretrained, monitor.part(0.0, 0.0))[1],)
    with monitor.stage("learn", 0.0, 1.0) as stage:
        forest = learn_cells(training_images, bool(first.rgb), stage)
    _, ndim = kinds.pop()
    model = cell_model(forest, ndim, tuple(first.channel_names or ()), sam, subset)
    if model.hit_rate < POOR_HIT_RATE:
        warnings.warn(
            f"Only {model.hit_rate:.0%} of the examples are found when they are left out. Outline more cells, check "
            "that each outline is one whole cell, and paint some background.",
            DoubtfulCountWarning,
            stacklevel=2,
        )
    return model


@shared_parameters
def find_cells(
    image: Source,
    model: Model | None = None,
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
    """Number the cells that a model from `train_cells` finds or, with no model, stained nuclei.

    In an image that the model was trained on, the examples come back as they were drawn.

    Parameters
    ----------
    image : array or Image
        With the channels and axes of the training images. A time series is numbered through.
    model : CellModel, optional
        From `train_cells`, `load_model` or `SegmentResult.counting_model`. Without one, an image that is neither empty
        nor of bright nuclei on a dark ground is refused.
    {channel_axis}
    {spacing}
    split : float, optional
        From -1 to 1. Above 0 leans towards splitting, and below towards merging.
    {mask}
    {channels}
    pretrained : bool, str or path, optional
        Only if the model's network is not on this computer: True fetches it, or name the folder that holds it.
    {progress}
    {cancel}

    Returns
    -------
    array of int32
        Each cell numbered from 1, and 0 elsewhere.

    Warns
    -----
    DoubtfulCountWarning
        If the count may be far off.

    See Also
    --------
    train_cells : Learn the model.
    count_objects : Of ``segment(image, model=model)``, it adds a table with each cell's confidence.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> y, x = np.mgrid[:72, :72]
    >>> discs = np.hypot(y % 24 - 12, x % 24 - 12) < 7
    >>> image = 100 * discs + np.random.default_rng(0).normal(50, 5, discs.shape)
    >>> examples = discs * (1 + y // 24 * 3 + x // 24) * (y < 48)
    >>> int(gl.find_cells(image, gl.train_cells(image, examples)).max())
    9
    """
    if model is not None and (not isinstance(model, Model) or model.finder is None):
        found = "a class model" if isinstance(model, Model) else f"a {type(model).__name__}"
        raise InputError(
            f"model must come from train_cells, and this is {found}. Read a file with load_model; "
            "apply a class model with segment(image, model=model).objects(label)."
        )
    monitor = Monitor(progress, cancel)
    result = segment(
        image,
        None,
        "nuclei",
        channel_axis,
        spacing,
        model=model,
        mask=mask,
        channels=channels,
        pretrained=pretrained,
        backend="cpu",
        **monitor.part(0.0, 0.7).keywords(),
    )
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
    if len(labels) == 1 and shares[0] <= 0.2:
        return labels[:0]
    return np.asarray(labels[shares > shares.max() / 4])
