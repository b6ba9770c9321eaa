"""A model's word on a frame, and training one on painted frames, for either version."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import softmax

from ..images.image import Image
from ..images.picture import Picture, prepare
from ..runtime.errors import InputError
from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from .classes.adapting import adaptation_to
from .classes.costs import ClassCosts
from .classes.evaluation import Evaluation
from .classes.field import Field, pixel_size_of
from .classes.knowledge import Adaptation, Knowledge
from .classes.training import Lesson, learn
from .first_version import FOREST_PRICE, first_features, train_forest
from .frame import Evidence, Frame
from .model import ClassModel
from .strokes import Strokes

MOST_SURVEYED = 2**22  # pixels of an image that is not in memory; of a larger one, parts stand for the whole


def classify(frame: Frame, model: ClassModel, monitor: Monitor, backend: str = "cpu") -> Evidence:
    require_alike(frame.picture, model.n_channels, model.ndim)
    require_memory(4.0 * len(model.classes) * frame.space.size, f"A map of {len(model.classes)} classes")
    if (knowledge := model.knowledge) is None:
        votes = model.predict(first_features(frame, monitor.part(0.0, 0.5)), monitor.part(0.5, 1.0))
        return frame.evidence(votes, FOREST_PRICE)._replace(first_version=True)
    field = frame.field(knowledge.measures.pixel_size, backend)
    adaptation = model.adaptation or adaptation_to([field], frame.picture.image, knowledge, monitor)
    field.see(knowledge.optics, adaptation.lighting, monitor)
    evaluation = Evaluation(knowledge.machine, knowledge.shifted(adaptation.shift), field.features).thinned(frame.space)
    costs = ClassCosts(evaluation, frame.space)
    lattice, price = field.lattice(knowledge.measures.usual_step)[0], knowledge.measures.price / field.zoom
    return Evidence(
        costs,
        lambda: softmax(-costs.array(), -1),
        lattice,
        price,
        [adaptation.doubt] * bool(adaptation.doubt),
    )


def train_on(
    painted: Sequence[tuple[Frame, Strokes]],
    monitor: Monitor,
    version: int = 2,
    earlier: ClassModel | None = None,
    wholes: Sequence[Image] | None = None,
    backend: str = "cpu",
) -> tuple[ClassModel, ClassModel]:
    """The model, and the same fitted to the first frame. `wholes` are the images that the frames are tiles of."""
    first, classes = painted[0][0].picture, painted[0][1].values
    if version == 1:
        return (model := train_forest(painted, monitor)), model
    for frame, _ in painted:
        require_alike(frame.picture, *((earlier.n_channels, earlier.ndim) if earlier else kind_of(first)))
    knowledge = earlier.knowledge if earlier else None
    if earlier and knowledge:
        knowledge = _reranked(knowledge, np.searchsorted(classes, earlier.classes), len(classes))
    size = knowledge.measures.pixel_size if knowledge else pixel_size_of(first.image)
    pairs = [(frame.field(size, backend), strokes) for frame, strokes in painted]
    if wholes is None:
        lessons = [Lesson([pair], [pair[0]], pair[0].picture.image) for pair in pairs]
    else:
        groups = {id(whole): whole for whole in wholes}
        lessons = [
            Lesson(
                [pair for pair, own in zip(pairs, wholes, strict=True) if own is whole],
                standing_for(whole, size),
                whole,
            )
            for whole in groups.values()
        ]
    learnt, lightings = learn(lessons, len(classes), monitor, knowledge)
    model = ClassModel.knowing(learnt, classes, kind_of(first)[1])
    model = replace(model, channel_names=earlier.channel_names if earlier else tuple(first.image.channel_names or ()))
    model = model.named(earlier.names, earlier.colours) if earlier else model
    return model, replace(model, adaptation=Adaptation(lightings[0], np.zeros_like(learnt.scaling.mean)))


def kind_of(picture: Picture) -> tuple[int, int]:
    return picture.data.shape[-1], len(picture.space.shape)


def require_alike(picture: Picture, n_channels: int, ndim: int) -> None:
    if (own := kind_of(picture)) != (n_channels, ndim):
        raise InputError(
            f"The model is trained on {ndim}D images with {n_channels} channel(s), and this one is "
            f"{own[1]}D with {own[0]}. Check the axes, or train on an image like this one."
        )


def standing_for(whole: Image, pixel_size: float) -> list[Field]:
    """A frame itself, or up to nine boxes spread over it."""
    shape = whole.label_shape
    if math.prod(shape) <= MOST_SURVEYED:
        return [Field(prepare(whole), pixel_size)]
    long = [axis for axis, size in enumerate(shape) if size > 1]
    side, count = (680, 3) if len(long) == 2 else (96, 2)
    starts = [sorted({int(max(size - side, 0) * (k + 0.5) / count) for k in range(count)}) for size in shape]
    parts = (whole.crop(tuple(slice(at, at + side) for at in corner)) for corner in product(*starts))
    return [Field(prepare(part), pixel_size) for part in parts]


def _reranked(knowledge: Knowledge, ranks: np.ndarray, count: int) -> Knowledge:
    """Room for classes that are new."""
    old = knowledge.experience.class_means
    means = np.zeros((len(old), count, old.shape[-1]), old.dtype)
    means[:, ranks] = old
    examples = knowledge.examples._replace(ranks=ranks[knowledge.examples.ranks])
    return knowledge._replace(examples=examples, experience=knowledge.experience._replace(class_means=means))
