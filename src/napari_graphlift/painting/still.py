"""One frame, segmented again and again as its strokes change."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..labelling.result import Result
from ..labelling.solve import Options
from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from .classes.forest import ClassModel
from .classes.frame import Frame, train_forest
from .network import network_probabilities
from .objects.costs import REFERENCE_SIDE
from .objects.session import ObjectSession
from .result import SegmentResult
from .strokes import Strokes


class Still:
    def __init__(self, frame: Frame, mode: str, model: ClassModel | None) -> None:
        self.frame, self.mode, self.given_model = frame, mode, model
        self._objects: ObjectSession | None = None
        self._strokes: Strokes | None = None
        self._model, self._labels = model, np.zeros(0)

    def update(self, marks: Any, options: Options, monitor: Monitor) -> SegmentResult:
        space, given = self.frame.space, self.given_model
        marks = np.zeros(space.outer_shape, np.uint8) if marks is None else marks
        strokes = Strokes.read(marks, space, None if given is None else given.classes)
        if self._strokes is None or not strokes.same_as(self._strokes):
            self._strokes, self._labels = None, np.zeros(0)  # until learning has got through uncancelled
            with monitor.stage("learn", 0.0, 0.7) as stage:
                self._draw = self._learn(strokes, stage)
            self._strokes = strokes
        result = self._solve(strokes, options, monitor.part(0.7, 1.0))
        self._labels = result.labels.copy()
        return SegmentResult(**vars(result), classes=strokes.values, model=self._model, draw_probabilities=self._draw)

    def _learn(self, strokes: Strokes, monitor: Monitor) -> Callable[[], np.ndarray]:
        frame = self.frame
        if self.mode == "objects":
            if self._objects is None:
                require_memory(150.0 * frame.space.size, f"Segmenting shape {frame.space.outer_shape}")
                self._objects = ObjectSession(frame.picture, monitor)
            return self._objects.learn(strokes, monitor)
        if self.mode == "network":
            require_memory(4.0 * len(strokes.values) * frame.space.size, f"A map of {len(strokes.values)} classes")
            probabilities = network_probabilities(frame.picture, strokes, monitor)
        else:
            self._model = self.given_model or train_forest([(frame, strokes)], monitor.part(0.0, 0.6))
            probabilities = frame.classify(self._model, monitor.part(0.6, 1.0))
        return lambda: probabilities

    def _solve(self, strokes: Strokes, options: Options, monitor: Monitor) -> Result:
        frame = self.frame
        if self._objects is not None and options.graph == "auto" and not options.certify:
            with monitor.stage("solve", 0.0, 1.0) as stage:
                result = self._objects.solve(strokes.values, options, stage)
            return replace(result, timings=monitor.finish())
        if self.mode != "classes":  # things are as large as the image; kinds of matter are not
            zoom = frame.space.size ** (1 / len(frame.space.shape)) / REFERENCE_SIDE
            options = replace(options, smoothness=options.smoothness * 4 * zoom)
        return frame.smooth(self._draw(), strokes, options, monitor, self._labels if self._labels.size else None)
