"""Costs from a pixel classifier on a filter bank, for strokes that mark kinds of matter."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import softmax

from ...images.frames import only_frame, representative_parts
from ...images.image import Image
from ...images.picture import prepare
from ...images.resolution import pixel_size_of, zoom_of
from ...images.zero_border import border_among, zeros_in
from ...labelling.options import Options
from ...runtime.monitor import Monitor
from ...solvers.backends import Task
from ...solvers.speeds import mottled
from ..frame_session import FrameSession
from ..model import Model
from ..model_predictor import ModelPredictor, kind_of, require_alike, seen_by
from ..predictor import Prompts, Unaries
from ..result import SegmentResult
from ..strokes import Strokes
from .adapting import adaptation_to
from .border import ZEROS_ARE_DATA, border_class, strokes_off, without_border
from .costs import ClassCosts
from .evaluation import Evaluation
from .feature_stack import FeatureStack
from .model import KernelClassifier, kernel_classifier
from .parameters import Adaptation
from .training import TrainingImage, learn


def _trial(side: int, backend: str) -> tuple[SegmentResult, float]:
    image = mottled(side)[..., 0]
    strokes = np.zeros((side, side), np.uint8)
    strokes[: side // 2 : 40] = 1 + (image[: side // 2 : 40] > 0)
    session = FrameSession(ClassPredictor(prepare(Image(image))), backend)
    options = Options(1.0, backend=backend)
    session.learn(strokes, None, options.smoothness, Monitor())
    return session.solve(options, Monitor()), 16.0 * side * side


class ClassPredictor(ModelPredictor):
    gpu_task = Task("classes", _trial)
    view = staticmethod(seen_by)
    _stack: FeatureStack | None = None
    _stack_key: tuple[float, bool] | None = None

    @cached_property
    def zeros(self) -> np.ndarray | None:
        return zeros_in(self.picture.image, self.space)

    @cached_property
    def _border(self) -> np.ndarray | None:
        return border_among(self.zeros, self.picture.image, self.space)

    def border(self, border_class: int) -> np.ndarray | None:
        return None if border_class == ZEROS_ARE_DATA else self._border

    def stack(self, pixel_size: float, border_class: int, backend: str = "cpu") -> FeatureStack:
        border = self.border(border_class)
        key = zoom_of(self.picture.image, pixel_size), border is None
        if self._stack is None or key != self._stack_key:
            self._stack = FeatureStack(without_border(self.picture, border), pixel_size)
            self._stack_key = key
        self._stack.backend = backend
        return self._stack

    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        model = prompts.model
        if model is None:
            own = [(self, prompts.strokes)]
            model, fitted = self._fit(own, monitor.part(0.0, 0.95), backend=prompts.backend)
            adaptation: Adaptation | None = fitted
            monitor = monitor.part(0.95, 1.0)
        else:
            adaptation = kernel_classifier(model).adaptation
        self.require_fit(model)
        parameters = kernel_classifier(model).parameters
        stack = self.stack(parameters.hyper.pixel_size, parameters.hyper.border_class, prompts.backend)
        if adaptation is None:
            adaptation = adaptation_to([stack], self.picture.image, parameters, monitor)
        stack.compute(parameters.choice, adaptation.norm, monitor)
        evaluation = Evaluation(parameters.nystrom, parameters.shifted(adaptation.shift), stack.features)
        costs = ClassCosts(evaluation.subsampled(stack.space), self.space)
        if (border := self.border(parameters.hyper.border_class)) is not None:
            costs.assign(border, parameters.hyper.border_class)
        return Unaries(
            costs,
            lambda: softmax(-costs.array(), -1),
            stack.lattice(parameters.hyper.mean_step)[0],
            parameters.hyper.boundary_weight / stack.zoom,
            [adaptation.doubt] if adaptation.doubt else [],
            model,
            costs.evaluate,
        )

    @classmethod
    def train(
        cls,
        painted: Sequence[tuple[Self, Strokes]],
        monitor: Monitor,
        earlier: Model | None = None,
        wholes: Sequence[Image] | None = None,
        backend: str = "cpu",
    ) -> Model:
        return cls._fit(painted, monitor, earlier, wholes, backend)[0]

    @classmethod
    def _fit(
        cls,
        painted: Sequence[tuple[Self, Strokes]],
        monitor: Monitor,
        earlier: Model | None = None,
        wholes: Sequence[Image] | None = None,
        backend: str = "cpu",
    ) -> tuple[Model, Adaptation]:
        """The model, and what fits it to the first frame."""
        first = painted[0][0].picture
        classes = painted[0][1].values
        n_channels, ndim = (earlier.n_channels, earlier.ndim) if earlier else kind_of(first)
        for frame, _ in painted:
            require_alike(frame.picture, n_channels, ndim)
        known = None
        if earlier:
            places = np.searchsorted(classes, earlier.classes)
            known = kernel_classifier(earlier).parameters.with_classes(places, len(classes))
        size = known.hyper.pixel_size if known else pixel_size_of(first.image)
        border = border_class(
            [(frame.zeros, strokes) for frame, strokes in painted], known.hyper.border_class if known else 0
        )
        pairs = [
            (frame.stack(size, border, backend), strokes_off(frame.border(border), strokes))
            for frame, strokes in painted
        ]
        if wholes is None:
            images = [TrainingImage([pair], [pair[0]], pair[0].picture.image) for pair in pairs]
        else:
            images = []
            for whole in {id(whole): whole for whole in wholes}.values():
                tiles = [pair for pair, own in zip(pairs, wholes, strict=True) if own is whole]
                images.append(TrainingImage(tiles, representative_stacks(whole, size, border), whole))
        images = [image._replace(painted=[pair for pair in image.painted if len(pair[1].pixels)]) for image in images]
        learnt, norms = learn([image for image in images if image.painted], len(classes), border, monitor, known)
        names = earlier.channel_names if earlier else tuple(first.image.channel_names or ())
        model = Model(KernelClassifier(learnt), classes=classes, n_channels=n_channels, ndim=ndim, channel_names=names)
        if earlier:
            model = model.named(earlier.names, earlier.colours)
        return model, Adaptation(norms[0], np.zeros_like(learnt.scaler.mean))

    @staticmethod
    def contradicted(model: Model) -> np.ndarray:
        return model.classes[kernel_classifier(model).parameters.contradicted()]

    @classmethod
    def adapt(cls, model: Model, image: Image) -> Model:
        frame = only_frame(image)
        classifier = kernel_classifier(model)
        hyper = classifier.parameters.hyper
        stacks = representative_stacks(frame, hyper.pixel_size, hyper.border_class)
        require_alike(stacks[0].picture, model.n_channels, model.ndim)
        adaptation = adaptation_to(stacks, frame, classifier.parameters, Monitor())
        return replace(model, classifier=replace(classifier, adaptation=adaptation))


def representative_stacks(whole: Image, pixel_size: float, border_class: int) -> list[FeatureStack]:
    frames = [ClassPredictor(prepare(part)) for part in representative_parts(whole)]
    with_data = []
    for frame in frames:
        border = frame.border(border_class)
        if border is None or not border.all():
            with_data.append(frame)
    return [frame.stack(pixel_size, border_class) for frame in with_data or frames]
