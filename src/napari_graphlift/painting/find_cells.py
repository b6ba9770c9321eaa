"""Learn to find cells from a few examples, and find them."""

import warnings
from collections.abc import Sequence

import numpy as np

from ..cells.examples import as_examples
from ..cells.finders.learners import LEARNERS, Learner, learn_cells
from ..cells.finders.learnt.marks import NO_EXAMPLES, WELL_MARKED, TrainingImage
from ..cells.finders.learnt.model import LearntCells
from ..cells.options import CountOptions
from ..images.arguments import Source, as_image, match_of
from ..images.arrays import to_host
from ..images.channels import Channels, ChannelSubset
from ..images.image import Image, Spacing
from ..images.intensities import with_range
from ..images.painted import as_strokes
from ..images.picture import Space, prepare
from ..images.sources import is_described
from ..networks.weights import SAM, Pretrained, locate
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import DoubtfulCountWarning, InputError
from ..runtime.limits import require_choice
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .cell_model.model import cell_classifier, cell_model
from .model import CELL, CellModel, Model, in_order
from .model_predictor import require_alike, seen_by, subset_for
from .segment import segment

POOR_HIT_RATE = 0.5
MOST_FRAMES = 8


@shared_parameters
def train_cells(
    image: Source | Sequence[Source],
    examples: Source | Sequence[Source],
    strokes: Source | Sequence[Source | None] | None = None,
    *,
    learner: Learner = "forest",
    done: bool | Sequence[bool] = False,
    model: Model | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    label: int | Sequence[int] | None = None,
    channels: Channels | None = None,
    pretrained: Pretrained = False,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> CellModel:
    """Learn what one cell looks like from about ten examples, or from whole images.

    Parameters
    ----------
    image : array or Image, or a list of them
        2D or 3D. With a list, `examples` and `strokes` are lists too.
    examples : array of int or Image, or a list of them
        Whole cells, each with a number of its own; a closed outline is filled. 0 is unknown, not background, and -1
        marks what is not a cell. In a volume, a few slices of each are enough.
    strokes : array of int or Image, or a list of them, optional
        A label image of painted strokes, with 0 where there are none. A few on the background help most.
    learner : {"forest", "unet", "auto"}, optional
        The forest takes seconds. The U-Net takes a minute or two and needs PyTorch, and is better once whole images are
        marked. "auto" tries both on left-out examples, where PyTorch is installed, and keeps the better.
    done : bool or list of bool, optional
        For each image, whether all its cells are among the examples, so that the rest of it is background.
    model : CellModel, optional
        A U-Net to carry on from. Give its own images again too, or it may forget them.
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
    next_to_correct : Choose the image to correct next.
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
    require_choice("learner", learner, LEARNERS)
    earlier = _carried_on(model, learner)
    if not isinstance(image, list | tuple) or np.ndim(image[0]) < 2:
        image = [image]
        examples = [examples]
        strokes = [strokes]
    strokes = [None] * len(image) if strokes is None else strokes
    if not all(isinstance(each, list | tuple) and len(each) == len(image) for each in (examples, strokes)):
        raise InputError("Each image needs its own examples, and strokes or None. Give lists of the same length.")
    if np.ndim(done) and np.shape(done) != (len(image),):
        raise InputError(f"done must be True, False, or a list with one of those for each of the {len(image)} images.")
    training_images: list[TrainingImage] = []
    subset: ChannelSubset | None = None
    for source, drawn, marks, is_done in zip(image, examples, strokes, np.broadcast_to(done, len(image)), strict=True):
        match = None if is_described(source) else match_of(drawn, "examples")
        whole = as_image(source, channel_axis, spacing, match=match)
        subset = subset or subset_for(whole, channels, model)
        own = with_range(seen_by(whole if subset is None else subset.of(whole), model))
        if training_images:
            own = in_order(own, training_images[0].frame.channel_names or ())
        training_images += _training_images(own, as_examples(drawn, own), marks, label, is_done)
    if not any((training_image.examples > 0).any() for training_image in training_images):
        raise InputError(NO_EXAMPLES)
    kinds = {
        (each.frame.sizes.get("C", 1) - bool(each.frame.alpha), len(Space.of(each.frame).shape))
        for each in training_images
    }
    if len(kinds) > 1:
        found = " and ".join(f"{ndim}D with {count} channel(s)" for count, ndim in sorted(kinds))
        raise InputError(f"The images are {found}. Train one model for each kind.")
    # The first sets the exposure that all are brought to, so it must show cells.
    training_images.sort(key=lambda each: not (each.examples > 0).any())
    first = training_images[0].frame
    if model is not None:
        require_alike(prepare(first), model.n_channels, model.ndim)
    monitor = Monitor(progress, cancel)
    sam = () if pretrained is False else (locate(SAM, pretrained, monitor.part(0.0, 0.0))[1],)
    with monitor.stage("learn", 0.0, 1.0) as stage:
        learnt = learn_cells(training_images, learner, earlier, stage)
    _, ndim = kinds.pop()
    trained = cell_model(learnt, ndim, tuple(first.channel_names or ()), sam, subset)
    if trained.hit_rate < POOR_HIT_RATE:
        warnings.warn(
            f"Only {trained.hit_rate:.0%} of the examples are found when they are left out. Outline more cells, check "
            "that each outline is one whole cell, and paint some background.",
            DoubtfulCountWarning,
            stacklevel=2,
        )
    return trained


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
        From `train_cells` or `load_model`; apply a model of classes with `segment`. Without one, an image that is
        neither empty nor of bright nuclei on a dark ground is refused.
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


def _carried_on(model: Model | None, learner: str) -> LearntCells | None:
    if model is None:
        return None
    if not isinstance(model, CellModel) or model.learner != "unet":
        raise InputError("Only a U-Net can be carried on from. Leave the model out, and give its examples again.")
    if learner == "forest":
        raise InputError('The model is a U-Net. To carry on from it, choose the learner "unet" or "auto".')
    return cell_classifier(model).learnt


def _training_images(
    image: Image, examples: np.ndarray, strokes: Source | None, label: int | Sequence[int] | None, done: bool
) -> list[TrainingImage]:
    marks = np.zeros(image.label_shape, np.uint8) if strokes is None else as_strokes(strokes, image)[0]
    marks = np.ma.filled(to_host(marks), 0)
    cells = np.isin(marks, _cell_labels(marks, examples) if label is None else label) & (marks > 0)
    background = (marks > 0) & ~cells
    if done:  # what was painted before the corrections no longer counts
        background = examples <= 0
        cells = np.zeros_like(cells)
    found = []
    for index in range(image.n_frames):
        arrays = [image.like_labels(each).frame(index).data for each in (examples, background, cells)]
        if any(each.any() for each in arrays):
            found.append((index, arrays))
    # A film's frames are much alike, so a few of those that are marked throughout will do.
    whole = [index for index, (own, ground, _) in found if np.mean((own != 0) | ground) > WELL_MARKED]
    skipped = set(whole) - {whole[round(at)] for at in np.linspace(0, len(whole) - 1, min(len(whole), MOST_FRAMES))}
    return [TrainingImage(image.frame(index).load(), *arrays) for index, arrays in found if index not in skipped]


def _cell_labels(marks: np.ndarray, examples: np.ndarray) -> np.ndarray:
    labels, sizes = np.unique(marks[marks > 0], return_counts=True)
    shares = np.array([np.count_nonzero(examples[marks == each] > 0) for each in labels]) / sizes
    if not len(labels) or shares.max() < 0.02:
        return labels[1:]
    if len(labels) == 1 and shares[0] <= 0.2:
        return labels[:0]
    return np.asarray(labels[shares > shares.max() / 4])
