"""A classifier from the strokes on several images, and fitting one to an image."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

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
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .model import ClassModel, in_order
from .model_predictor import ModelPredictor, subset_for
from .predictor import Predictor
from .sources import source_for
from .strokes import Strokes, stroke_values


def train(
    images: Source | Sequence[Source],
    scribbles: Source | Sequence[Source],
    *,
    model: ClassModel | None = None,
    names: Mapping[int, str] | None = None,
    colours: Mapping[int, str] | None = None,
    inside: Inside | None = None,
    tiles_of: Sequence[Image] | None = None,
    pretrained: Pretrained = False,
    channels: Channels | None = None,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> ClassModel:
    """Train one classifier on the strokes of one or more images, for ``segment(image, model=...)``.

    Parameters
    ----------
    images, scribbles : lists of arrays or Images, or one of each
        A label means the same class on every image, and need not be painted on all.
    model : ClassModel, optional
        Carry on from this one. It keeps its own examples, so its images are not needed again.
    names, colours : dict, optional
        Such as ``{2: "nucleus"}`` and ``{2: "#00ff00"}``.
    inside : dict, optional
        Such as ``{3: 2}``: class 3 lies inside class 2 wherever the model is applied. By default as in `model`.
    tiles_of : list of Image, optional
        For each of `images`, the larger one that it was cropped from, whose exposure then counts.
    pretrained, channels, progress, cancel
        As for `segment`.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.kron([[0, 9], [9, 0]], np.ones((8, 8)))
    >>> train([image, image], [np.eye(16), 2 * np.eye(16)[::-1]], names={2: "bright"}).name(2)
    'bright'
    """
    if not isinstance(images, list | tuple):
        images, scribbles = [images], [scribbles]
    if not isinstance(scribbles, list | tuple) or len(images) != len(scribbles):
        raise InputError("Each image needs its own strokes. Give two lists of the same length.")
    require_model(model, pretrained)
    if model is not None and not model.trainable:
        raise InputError("This model keeps no examples of its classes, so it cannot be trained on. Train a new one.")
    kind = (source_for("classes", pretrained) if model is None else model.source).load(pretrained)
    frames, marks = list[Image](), []
    legend: dict[int, str] = {}
    subset: ChannelSubset | None = None
    for source, strokes in zip(images, scribbles, strict=True):
        match = None if is_described(source) else match_of(strokes, "strokes")
        whole = as_image(source, match=match)
        subset = subset or subset_for(whole, channels, model)
        image = kind.view(whole if subset is None else subset.of(whole), model)
        image = in_order(image, tuple(frames[0].channel_names or ())) if frames else image
        own, found = as_strokes(strokes, image if subset is None else whole)
        known = {code: label for label, code in ((model.colours if model else {}) | legend).items()}
        if found:  # a colour means one class on every image, whichever others are painted beside it
            fresh = itertools.count(max([*known.values(), *(model.classes.tolist() if model and known else ()), 0]) + 1)
            numbers = [known.get(code) or next(fresh) for code in found.values()]
            own, legend = np.r_[0, numbers][own], legend | dict(zip(numbers, found.values(), strict=True))
        frames += [image.frame(index) for index in range(image.n_frames)]
        marks += [image.like_labels(own).frame(index).data for index in range(image.n_frames)]
    painted = painted_frames(kind, frames, marks, {}, model, most=max(12, len(images)))
    wholes = None
    if tiles_of is not None:  # the tiles of one image must still share one object
        seen = {id(whole): whole if subset is None else subset.of(whole) for whole in tiles_of}
        wholes = [seen[id(tiles_of[index])] for index in painted]
    learnt: ClassModel = replace(
        kind.train([*painted.values()], Monitor(progress, cancel), model, wholes), subset=subset
    )
    if learnt.knowledge is not None and (muddled := learnt.knowledge.contradicted()).any():
        text = f"The strokes of label {learnt.classes[muddled][0]} contradict others."
        warnings.warn(f"{text} Check that each label means the same on every image.", GraphliftWarning, stacklevel=2)
    if inside is None:
        inside = {} if model is None else model.inside
    painted_colours = {label: code for label, code in legend.items() if label in learnt.classes}
    return learnt.nested(inside).named(names, painted_colours | dict(colours or {}))


def adapt(model: ClassModel, image: Source) -> ClassModel:
    """The model fixed to one frame's exposure and vignetting; otherwise it fits itself to every image anew.

    Use it to label the parts of a large image alike, or where a change of brightness is itself what counts.
    """
    require_model(model)
    kind = model.source.load()
    whole = as_image(image, model.channel_axis_in(image))
    return kind.adapt(model, kind.view(whole if model.subset is None else model.subset.of(whole), model))


def require_model(model: ClassModel | None, pretrained: Pretrained = False) -> None:
    if model is not None and not isinstance(model, ClassModel):
        raise InputError(f"model must be a ClassModel, not {type(model).__name__}. Read a file with load_model.")
    if pretrained and model is not None and not model.weights:
        text = "This model was trained without pretrained networks, so none is used. To use them, train a new model."
        warnings.warn(text, GraphliftWarning, stacklevel=3)


def painted_frames(
    kind: type[ModelPredictor],
    frames: Sequence[Image],
    marks: Sequence[Any],
    kept: dict[int, Predictor],
    model: ClassModel | None = None,
    most: int = 12,
) -> dict[int, tuple[Predictor, Strokes]]:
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
    stroke_values(
        np.concatenate([known, *(values[strokes.targets] for _, strokes in found.values())])
    )  # masks hide some
    return {index: pair for index, pair in found.items() if len(pair[1].pixels)}
