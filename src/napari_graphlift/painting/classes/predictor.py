"""Costs from a pixel classifier on a filter bank, for strokes that mark kinds of matter."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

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
from ..model import ClassModel
from ..model_predictor import ModelPredictor, Painted, kind_of, require_alike, seen_by
from ..predictor import Prompts, Unaries
from ..result import SegmentResult
from .adapting import adaptation_to
from .border import ZEROS_ARE_DATA, border_class, strokes_off, without_border
from .costs import ClassCosts
from .evaluation import Evaluation
from .feature_stack import FeatureStack
from .parameters import Adaptation, Parameters
from .training import TrainingImage, learn


def _trial(side: int, backend: str) -> tuple[SegmentResult, float]:
    image, strokes = mottled(side)[..., 0], np.zeros((side, side), np.uint8)
    strokes[: side // 2 : 40] = 1 + (image[: side // 2 : 40] > 0)
    session, options = FrameSession(ClassPredictor(prepare(Image(image))), backend), Options(1.0, backend=backend)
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
            self._stack, self._stack_key = FeatureStack(without_border(self.picture, border), pixel_size), key
        self._stack.backend = backend
        return self._stack

    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        if (model := prompts.model) is None:
            fitted = self._fit([(self, prompts.strokes)], monitor.part(0.0, 0.95), backend=prompts.backend)
            model, adaptation, monitor = *fitted, monitor.part(0.95, 1.0)
        self.require_fit(model)
        parameters = _parameters(model)
        stack = self.stack(parameters.hyper.pixel_size, parameters.hyper.border_class, prompts.backend)
        if prompts.model is not None:
            adaptation = model.adaptation or adaptation_to([stack], self.picture.image, parameters, monitor)
        stack.compute(parameters.choice, adaptation.norm, monitor)
        evaluation = Evaluation(parameters.classifier, parameters.shifted(adaptation.shift), stack.features)
        costs = ClassCosts(evaluation.subsampled(stack.space), self.space)
        if (border := self.border(parameters.hyper.border_class)) is not None:
            costs.assign(border, parameters.hyper.border_class)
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

    @classmethod
    def _fit(
        cls,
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
        model = ClassModel(classes, *kind_of(first), knowledge=learnt)
        names = earlier.channel_names if earlier else tuple(first.image.channel_names or ())
        model = replace(model.named(earlier.names, earlier.colours) if earlier else model, channel_names=names)
        return model, Adaptation(norms[0], np.zeros_like(learnt.scaler.mean))

    @classmethod
    def adapt(cls, model: ClassModel, image: Image) -> ClassModel:
        image, hyper = only_frame(image), _parameters(model).hyper
        stacks = representative_stacks(image, hyper.pixel_size, hyper.border_class)
        require_alike(stacks[0].picture, model.n_channels, model.ndim)
        return replace(model, adaptation=adaptation_to(stacks, image, _parameters(model), Monitor()))


def representative_stacks(whole: Image, pixel_size: float, border_class: int) -> list[FeatureStack]:
    frames = [ClassPredictor(prepare(part)) for part in representative_parts(whole)]
    with_data = [frame for frame in frames if (border := frame.border(border_class)) is None or not border.all()]
    return [frame.stack(pixel_size, border_class) for frame in with_data or frames]


def _parameters(model: ClassModel) -> Parameters:
    assert model.knowledge is not None
    return model.knowledge
