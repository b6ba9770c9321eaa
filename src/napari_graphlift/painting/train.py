"""A classifier from the strokes on several images, and fitting one to an image."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..images.arguments import Source, as_image, match_of
from ..images.arrays import to_host
from ..images.channels import Channels, ChannelSubset
from ..images.image import Image
from ..images.painted import as_strokes, most_painted
from ..images.picture import prepare
from ..images.sources import is_described
from ..labelling.nesting import Inside
from ..networks.weights import Pretrained
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .model import Model, in_order
from .model_predictor import ModelPredictor, subset_for
from .predictor import Predictor
from .sources import source_for
from .strokes import Strokes, stroke_values


@shared_parameters
def train(
    images: Source | Sequence[Source],
    scribbles: Source | Sequence[Source],
    *,
    model: Model | None = None,
    names: Mapping[int, str] | None = None,
    colours: Mapping[int, str] | None = None,
    inside: Inside | None = None,
    tiles_of: Sequence[Image] | None = None,
    pretrained: Pretrained = False,
    channels: Channels | None = None,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> Model:
    """Train one classifier on the strokes of one or more images.

    Parameters
    ----------
    images : array or Image, or a list of them
        The training images, alike in their channels and their number of axes.
    scribbles : array of int or Image, or a list of them
        Each image's strokes. A label, or a colour in a picture, means the same class on every image, and need not be
        painted on all.
    model : Model, optional
        Carry on from this one. It keeps its training samples, so its images are not needed again.
    names : dict of int to str, optional
        The classes' names, such as ``{2: "nucleus"}``.
    colours : dict of int to str, optional
        The classes' hex codes, such as ``{2: "#00ff00"}``.
    inside : dict of int to int, optional
        With ``{3: 2}``, class 3 lies inside class 2 wherever the model is applied. By default as in `model`.
    tiles_of : list of Image, optional
        For each of `images`, the larger one that it was cropped from, whose exposure then counts.
    {pretrained}
    {channels}
    {progress}
    {cancel}

    Returns
    -------
    Model
        Apply it with ``segment(image, model=model)``.

    Warns
    -----
    GraphliftWarning
        If one label's strokes contradict others.

    See Also
    --------
    train_cells : Learn to find single cells from examples.
    adapt : Fix a model to one image's exposure.
    save_model : Write a model to a file.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> image = np.kron([[0, 9]], np.ones((16, 8)))
    >>> strokes = np.zeros((16, 16), int)
    >>> strokes[:, 2], strokes[:, 13] = 1, 2
    >>> model = gl.train(image, strokes, names={2: "bright"})
    >>> label = gl.segment(image[:, ::-1], model=model).labels[0, 0]
    >>> model.name(label)
    'bright'
    """
    if not isinstance(images, list | tuple):
        images = [images]
        scribbles = [scribbles]
    if not isinstance(scribbles, list | tuple) or len(images) != len(scribbles):
        raise InputError("Each image needs its own strokes. Give two lists of the same length.")
    require_model(model, pretrained)
    if model is not None and not model.trainable:
        raise InputError("This model keeps no examples of its classes, so it cannot be trained on. Train a new one.")
    cost_source = source_for("classes", pretrained) if model is None else model.source
    kind: type[ModelPredictor] = cost_source.load(pretrained)
    frames = list[Image]()
    marks = []
    legend: dict[int, str] = {}
    subset: ChannelSubset | None = None
    for source, strokes in zip(images, scribbles, strict=True):
        match = None if is_described(source) else match_of(strokes, "strokes")
        whole = as_image(source, match=match)
        subset = subset or subset_for(whole, channels, model)
        image = kind.view(whole if subset is None else subset.of(whole), model)
        if frames:
            image = in_order(image, tuple(frames[0].channel_names or ()))
        own, found = as_strokes(strokes, image if subset is None else whole)
        if found:
            numbers = _labels_of_colours([*found.values()], legend, model)
            own = np.r_[0, numbers][own]
            legend |= zip(numbers, found.values(), strict=True)
        frames += [image.frame(index) for index in range(image.n_frames)]
        marks += [image.like_labels(own).frame(index).data for index in range(image.n_frames)]
    painted = painted_frames(kind, frames, marks, {}, model, most=max(12, len(images)))
    wholes = None
    if tiles_of is not None:  # the tiles of one image must still share one object
        seen = {id(whole): whole if subset is None else subset.of(whole) for whole in tiles_of}
        wholes = [seen[id(tiles_of[index])] for index in painted]
    learnt = kind.train([*painted.values()], Monitor(progress, cancel), model, wholes)
    learnt = replace(learnt, subset=subset)
    contradicted = kind.contradicted(learnt)
    if len(contradicted):
        text = f"The strokes of label {contradicted[0]} contradict others."
        warnings.warn(f"{text} Check that each label means the same on every image.", GraphliftWarning, stacklevel=2)
    if inside is None:
        inside = {} if model is None else model.inside
    painted_colours = {label: code for label, code in legend.items() if label in learnt.classes}
    return learnt.nested(inside).named(names, painted_colours | dict(colours or {}))


def _labels_of_colours(codes: Sequence[str], legend: dict[int, str], model: Model | None) -> list[int]:
    """A colour means one class on every image, whichever others are painted beside it."""
    if model is not None:
        legend = model.colours | legend
    known = {code: label for label, code in legend.items()}
    taken = list(known.values())
    if model is not None and known:
        taken += model.classes.tolist()
    fresh = itertools.count(max(taken, default=0) + 1)
    return [known.get(code) or next(fresh) for code in codes]


def adapt(model: Model, image: Source) -> Model:
    """Fix a model to one frame's exposure and vignetting.

    A model otherwise fits itself to every image anew. Use this to label the parts of a large image alike, or where a
    change of brightness is itself what counts.

    Parameters
    ----------
    model : Model
        From `train`, `train_cells` or `load_model`.
    image : array or Image
        One frame, with the channels and axes of the training images.

    Returns
    -------
    Model
        A copy that treats every image as it would this one. A forest from a version 1 file comes back as it is.

    See Also
    --------
    segment : Apply the model.
    tiled : Label a large image in tiles, which adapts the model by itself.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> image = np.kron([[0, 9]], np.ones((16, 8)))
    >>> strokes = np.zeros((16, 16), int)
    >>> strokes[:, 2], strokes[:, 13] = 1, 2
    >>> gl.adapt(gl.train(image, strokes), 2 * image).is_adapted
    True
    """
    require_model(model)
    kind: type[ModelPredictor] = model.source.load()
    whole = as_image(image, model.channel_axis_in(image))
    return kind.adapt(model, kind.view(whole if model.subset is None else model.subset.of(whole), model))


def require_model(model: Model | None, pretrained: Pretrained = False) -> None:
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a Model, not {type(model).__name__}. Read a file with load_model.")
    if pretrained and model is not None and not model.weights:
        text = "This model was trained without pretrained networks, so none is used. To use them, train a new model."
        warnings.warn(text, GraphliftWarning, stacklevel=3)


def painted_frames(
    kind: type[ModelPredictor],
    frames: Sequence[Image],
    marks: Sequence[np.ndarray | None],
    kept: dict[int, Predictor],
    model: Model | None = None,
    most: int = 12,
) -> dict[int, tuple[ModelPredictor, Strokes]]:
    """The frames to train on. `kept` holds their features from one call to the next."""
    painted = {index: to_host(each) for index, each in enumerate(marks) if each is not None and each.any()}
    counts = {index: np.unique(each[each != 0], return_counts=True) for index, each in painted.items()}
    if any(len(counts[at][0]) > 64 and np.mean(each[..., 1:] != each[..., :-1]) > 0.7 for at, each in painted.items()):
        raise InputError(
            "The strokes look like an image: nearly every pixel differs from the next. Give the image first."
        )
    known = model.classes if model and counts else np.zeros(0)
    values = stroke_values(np.concatenate([known, *(labels for labels, _ in counts.values())]))
    chosen = {index: kept.get(index) or kind(prepare(frames[index])) for index in most_painted(counts, most)}
    kept.clear()
    kept.update(chosen)
    found = {index: (frame, Strokes.read(painted[index], frame.space, values)) for index, frame in kept.items()}
    unmasked = [values[strokes.targets] for _, strokes in found.values()]
    stroke_values(np.concatenate([known, *unmasked]))  # enough labels must be left once masks have hidden some
    return {at: (cast(ModelPredictor, frame), strokes) for at, (frame, strokes) in found.items() if len(strokes.pixels)}
