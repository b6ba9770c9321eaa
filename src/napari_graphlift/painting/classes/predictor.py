"""Costs from a pixel classifier on a filter bank, for strokes that mark kinds of matter."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import softmax

from ...images.frames import only_frame
from ...images.image import Image
from ...images.intensities import has_alpha
from ...images.picture import prepare
from ...labelling.solve import Options
from ...runtime.monitor import Monitor
from ...solvers.backends import Task
from ...solvers.speeds import mottled
from ..frame_session import FrameSession
from ..model import ClassModel, in_order
from ..model_predictor import ModelPredictor, Painted, kind_of, require_alike
from ..predictor import Prompts, Unaries
from ..result import SegmentResult
from . import storage
from .adapting import adaptation_to
from .costs import ClassCosts
from .evaluation import Evaluation
from .feature_stack import FeatureStack, pixel_size_of
from .parameters import Adaptation, Parameters
from .training import TrainingImage, learn

MAX_WHOLE = 2**22  # pixels of an image that is not in memory; of a larger one, parts stand for the whole


def _trial(side: int, backend: str) -> tuple[SegmentResult, float]:
    image, strokes = mottled(side)[..., 0], np.zeros((side, side), np.uint8)
    strokes[: side // 2 : 40] = 1 + (image[: side // 2 : 40] > 0)
    session, options = FrameSession(ClassPredictor(prepare(Image(image))), backend), Options(1.0, backend=backend)
    session.learn(strokes, None, options.smoothness, Monitor())
    return session.solve(options, Monitor()), 16.0 * side * side


class ClassPredictor(ModelPredictor):
    gpu_task = Task("classes", _trial)
    to_arrays, from_arrays = staticmethod(storage.to_arrays), staticmethod(storage.from_arrays)
    _stack: FeatureStack | None = None

    @classmethod
    def view(cls, image: Image, model: ClassModel | None) -> Image:
        """With the channels that the model was trained on."""
        if model is None:
            return image.changed(alpha=has_alpha(image))
        image = in_order(image, model.channel_names)
        return image.changed(alpha=model.lacks_last_channel(image) and has_alpha(image))

    def stack(self, pixel_size: float, backend: str) -> FeatureStack:
        stack = FeatureStack(self.picture, pixel_size)
        self._stack = self._stack if self._stack is not None and self._stack.zoom == stack.zoom else stack
        self._stack.backend = backend
        return self._stack

    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        if (model := prompts.model) is None:
            fitted = self._fit([(self, prompts.strokes)], monitor.part(0.0, 0.95), backend=prompts.backend)
            model, adaptation, monitor = *fitted, monitor.part(0.95, 1.0)
        self.require_fit(model)
        parameters = _parameters(model)
        stack = self.stack(parameters.hyper.pixel_size, prompts.backend)
        if prompts.model is not None:
            adaptation = model.adaptation or adaptation_to([stack], self.picture.image, parameters, monitor)
        stack.compute(parameters.choice, adaptation.norm, monitor)
        evaluation = Evaluation(parameters.classifier, parameters.shifted(adaptation.shift), stack.features)
        costs = ClassCosts(evaluation.subsampled(self.space), self.space)
        return Unaries(
            costs,
            lambda: softmax(-costs.array(), -1),
            stack.lattice(parameters.hyper.mean_step)[0],
            parameters.hyper.boundary_weight / stack.zoom,
            [adaptation.doubt] * bool(adaptation.doubt),
            model,
            costs.evaluate,
        )

    @classmethod
    def train(
        cls,
        painted: Painted,
        monitor: Monitor,
        earlier: ClassModel | None = None,
        wholes: Sequence[Image] | None = None,
        backend: str = "cpu",
    ) -> ClassModel:
        return cls._fit(painted, monitor, earlier, wholes, backend)[0]

    @staticmethod
    def _fit(
        painted: Painted,
        monitor: Monitor,
        earlier: ClassModel | None = None,
        wholes: Sequence[Image] | None = None,
        backend: str = "cpu",
    ) -> tuple[ClassModel, Adaptation]:
        """The model, and what fits it to the first frame."""
        first, classes = painted[0][0].picture, painted[0][1].values
        for frame, _ in painted:
            require_alike(frame.picture, *((earlier.n_channels, earlier.ndim) if earlier else kind_of(first)))
        known = None
        if earlier:
            known = _parameters(earlier).with_classes(np.searchsorted(classes, earlier.classes), len(classes))
        size = known.hyper.pixel_size if known else pixel_size_of(first.image)
        pairs = [(frame.stack(size, backend), strokes) for frame, strokes in painted]
        if wholes is None:
            images = [TrainingImage([pair], [pair[0]], pair[0].picture.image) for pair in pairs]
        else:
            images = []
            for whole in {id(whole): whole for whole in wholes}.values():
                tiles = [pair for pair, own in zip(pairs, wholes, strict=True) if own is whole]
                images.append(TrainingImage(tiles, representative_stacks(whole, size), whole))
        learnt, norms = learn(images, len(classes), monitor, known)
        model = ClassModel.knowing(learnt, classes, kind_of(first)[1])
        names = earlier.channel_names if earlier else tuple(first.image.channel_names or ())
        model = replace(model.named(earlier.names, earlier.colours) if earlier else model, channel_names=names)
        return model, Adaptation(norms[0], np.zeros_like(learnt.scaler.mean))

    @staticmethod
    def predict_proba(model: ClassModel, features: np.ndarray, monitor: Monitor) -> np.ndarray:
        evaluation = Evaluation(_parameters(model).classifier, _parameters(model).scaler, features.T.copy())
        return softmax(-evaluation.at(np.arange(features.shape[1])), -1)

    @staticmethod
    def adapt(model: ClassModel, image: Image) -> ClassModel:
        image = only_frame(image)
        stacks = representative_stacks(image, _parameters(model).hyper.pixel_size)
        require_alike(stacks[0].picture, model.n_channels, model.ndim)
        return replace(model, adaptation=adaptation_to(stacks, image, _parameters(model), Monitor()))


def representative_stacks(whole: Image, pixel_size: float) -> list[FeatureStack]:
    """A frame itself, or up to nine boxes spread over it."""
    shape = whole.label_shape
    if math.prod(shape) <= MAX_WHOLE:
        return [FeatureStack(prepare(whole), pixel_size)]
    long = [axis for axis, size in enumerate(shape) if size > 1]
    side, count = (680, 3) if len(long) == 2 else (96, 2)
    starts = [sorted({int(max(size - side, 0) * (k + 0.5) / count) for k in range(count)}) for size in shape]
    parts = (whole.crop(tuple(slice(at, at + side) for at in corner)) for corner in product(*starts))
    return [FeatureStack(prepare(part), pixel_size) for part in parts]


def _parameters(model: ClassModel) -> Parameters:
    assert model.knowledge is not None
    return model.knowledge
