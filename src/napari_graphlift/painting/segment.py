"""A segmentation from painted strokes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..graphs.graph import Graph
from ..images.picture import Range, Spacing
from ..labelling.result import Result
from ..labelling.solve import Options
from ..runtime.errors import InputError
from ..runtime.limits import require_choice, require_memory
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .classes.forest import ClassModel
from .classes.frame import Frame, train
from .network import network_probabilities
from .objects.costs import REFERENCE_SIDE
from .objects.session import ObjectSession
from .strokes import Strokes

MODES = ("objects", "classes", "network")


@dataclass(frozen=True, kw_only=True, eq=False)
class SegmentResult(Result):
    """A `Result` whose labels are the strokes' own numbers.

    Attributes
    ----------
    classes : int32 array
        Those numbers, rising.
    model : ClassModel or None
        In mode "classes", the classifier, to save or to apply to other images.
    """

    classes: np.ndarray
    model: ClassModel | None = field(default=None, repr=False)
    draw_probabilities: Callable[[], np.ndarray] = field(repr=False)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """``(*spatial, len(classes))``, before smoothing."""
        return self.draw_probabilities().reshape(*self.labels.shape, -1)

    @property
    def uncertainty(self) -> np.ndarray:
        """0 where the label's probability is 1, and 1 where another's is as high: paint there next."""
        others = self.probabilities.copy()
        ranks = np.searchsorted(self.classes, self.labels)[..., None]
        own = np.take_along_axis(others, ranks, -1)[..., 0]
        np.put_along_axis(others, ranks, 0, -1)
        return np.clip(1 - own + others.max(-1), 0, 1) * (self.labels > 0)


class Segmenter:
    """Segment one image again and again as the strokes change; the arguments are `segment`'s.

    Features, graph and solver state are kept between calls of `update`, which must not overlap.
    """

    def __init__(
        self,
        image: ArrayLike,
        mode: str = "objects",
        channel_axis: int | None = None,
        spacing: Spacing = None,
        *,
        model: ClassModel | None = None,
        graph: Graph | str = "auto",
        mask: ArrayLike | None = None,
        value_range: Range | None = None,
    ) -> None:
        require_choice("mode", mode, MODES)
        if model is not None and not isinstance(model, ClassModel):
            raise InputError(f"model must be a ClassModel, not {type(model).__name__}. Read a file with load_model.")
        self._mode, self._given_model, self._graph = mode if model is None else "classes", model, graph
        self._source = image, channel_axis, spacing, mask, value_range
        self._frame: Frame | None = None
        self._objects: ObjectSession | None = None
        self._strokes: Strokes | None = None
        self._model, self._labels = model, np.zeros(0)

    def update(
        self,
        scribbles: ArrayLike | None,
        smoothness: float = 1.0,
        *,
        backend: str = "auto",
        certify: bool = False,
        accuracy: float = 0.5,
        progress: Progress | None = None,
        cancel: CancelEvent | None = None,
    ) -> SegmentResult:
        """Solve for all the strokes so far."""
        options, monitor = Options(smoothness, self._graph, backend, certify, accuracy), Monitor(progress, cancel)
        frame = self._frame = self._frame or self._open(scribbles, options)
        marks = np.zeros(frame.space.outer_shape, np.uint8) if scribbles is None else scribbles
        strokes = Strokes.read(marks, frame.space, None if self._given_model is None else self._given_model.classes)
        if self._strokes is None or not strokes.same_as(self._strokes):
            self._strokes, self._labels = None, np.zeros(0)  # until learning has got through uncancelled
            with monitor.stage("learn", 0.0, 0.7) as stage:
                self._draw = self._learn(frame, strokes, stage)
            self._strokes = strokes
        result = self._solve(frame, strokes, options, monitor.part(0.7, 1.0))
        self._labels = result.labels.copy()
        return SegmentResult(**vars(result), classes=strokes.values, model=self._model, draw_probabilities=self._draw)

    def _open(self, scribbles: ArrayLike | None, options: Options) -> Frame:
        image, channel_axis, spacing, mask, value_range = self._source
        match = None if scribbles is None else (np.shape(scribbles), "strokes")
        return Frame(options.prepare(image, channel_axis, spacing, mask, match, value_range))

    def _learn(self, frame: Frame, strokes: Strokes, monitor: Monitor) -> Callable[[], np.ndarray]:
        if self._mode == "objects":
            if self._objects is None:
                require_memory(150.0 * frame.space.size, f"Segmenting shape {frame.space.outer_shape}")
                self._objects = ObjectSession(frame.picture, monitor)
            return self._objects.learn(strokes, monitor)
        if self._mode == "network":
            require_memory(4.0 * len(strokes.values) * frame.space.size, f"A map of {len(strokes.values)} classes")
            probabilities = network_probabilities(frame.picture, strokes, monitor)
        else:
            self._model = self._given_model or train([(frame, strokes)], monitor.part(0.0, 0.6))
            probabilities = frame.classify(self._model, monitor.part(0.6, 1.0))
        return lambda: probabilities

    def _solve(self, frame: Frame, strokes: Strokes, options: Options, monitor: Monitor) -> Result:
        if self._objects is not None and options.graph == "auto" and not options.certify:
            with monitor.stage("solve", 0.0, 1.0) as stage:
                result = self._objects.solve(strokes.values, options, stage)
            return replace(result, timings=monitor.finish())
        if self._mode != "classes":  # things are as large as the image; kinds of matter are not
            zoom = frame.space.size ** (1 / len(frame.space.shape)) / REFERENCE_SIDE
            options = replace(options, smoothness=options.smoothness * 4 * zoom)
        return frame.smooth(self._draw(), strokes, options, monitor, self._labels if self._labels.size else None)


def segment(
    image: ArrayLike,
    scribbles: ArrayLike | None = None,
    mode: str = "objects",
    channel_axis: int | None = None,
    spacing: Spacing = None,
    *,
    smoothness: float = 1.0,
    model: ClassModel | None = None,
    graph: Graph | str = "auto",
    backend: str = "auto",
    certify: bool = False,
    mask: ArrayLike | None = None,
    value_range: Range | None = None,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> SegmentResult:
    """Spread a few painted strokes over a 2D or 3D image. No painted pixel changes its label.

    Parameters
    ----------
    image : array, ``(*spatial)`` with or without a channel axis
    scribbles : array of whole numbers, ``(*spatial)``
        0 is unmarked. At least two labels, unless `model` is given.
    mode : {"objects", "classes", "network"}
        "objects": strokes mark particular things, so position counts. "classes": they mark kinds of
        matter that recur anywhere. "network": the paper's tiny network on colour and position.
    smoothness : float
        A multiple of the mode's own default. Larger gives fewer, rounder regions.
    model : ClassModel, optional
        Apply this classifier, from an earlier result or `load_model`, instead of training.
    value_range : (low, high), optional
        The intensities that count as black and white; by default the image's own. Fix it to treat
        many images of one experiment alike.
    channel_axis, spacing, graph, backend, certify, mask, accuracy, progress, cancel
        See the shared options in ``docs/api.md``.

    Examples
    --------
    >>> segment([[9, 8, 9, 200, 201, 199]], [[7, 0, 0, 0, 0, 300]]).labels.tolist()
    [[7, 7, 7, 300, 300, 300]]
    """
    segmenter = Segmenter(
        image, mode, channel_axis, spacing, model=model, graph=graph, mask=mask, value_range=value_range
    )
    return segmenter.update(
        scribbles, smoothness, backend=backend, certify=certify, accuracy=accuracy, progress=progress, cancel=cancel
    )
