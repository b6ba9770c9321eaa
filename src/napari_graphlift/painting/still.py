"""One frame, segmented again and again as its strokes change."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..images.arrays import Window
from ..labelling.solve import Options
from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from .classes.costs import ClassCosts
from .classify import classify, train_on
from .frame import Evidence, Frame
from .model import ClassModel
from .network import network_probabilities
from .objects.looks import REFERENCE_SIDE
from .objects.session import ObjectSession
from .objects.starts import Box
from .result import SegmentResult
from .strokes import Strokes

THINGS_PRICE = 12.0  # of a pixel of boundary in an image of the reference size, in mode "network"


class Still:
    def __init__(
        self, frame: Frame, mode: str, model: ClassModel | None, classifier: int = 2, backend: str = "cpu"
    ) -> None:
        self.frame, self.mode, self.given_model, self.classifier = frame, mode, model, classifier
        self.backend = backend  # of the filters and the classifier
        self.evidence: Evidence | None = None
        self._objects: ObjectSession | None = None
        self._strokes: Strokes | None = None
        self._box: Box | None = None
        self._model = model

    def learn(self, marks: Any, monitor: Monitor, box: Box | None = None) -> Strokes:
        space, given = self.frame.space, self.given_model
        marks = np.zeros(space.outer_shape, np.uint8) if marks is None else marks
        completed = partial(_with_background, box is not None) if self.mode == "objects" else np.asarray
        strokes = Strokes.read(marks, space, None if given is None else given.classes, completed)
        if self._strokes is None or box != self._box or not (given or strokes.same_as(self._strokes)):
            self._box = box
            self._strokes = self.evidence = None  # until learning has got through uncancelled
            with monitor.stage("learn", 0.0, 0.5) as stage:
                self._learn(strokes, stage)
        self._strokes = strokes
        return strokes

    def settle(self, smoothness: float, monitor: Monitor) -> None:
        """After `learn`: things are solved on their nodes, ahead of their pixels."""
        if self._objects is not None:
            self.evidence = self._objects.evidence(smoothness, monitor.silent())
            self._draw = self.evidence.draw_probabilities

    def glance(self, smoothness: float, view: Window, monitor: Monitor) -> np.ndarray | None:
        """After `learn`: a part's labels ahead of the whole, in a mode that has costs for pixels."""
        if self.evidence is None or self._strokes is None:
            return None
        return self.frame.glance(self.evidence, self._strokes, smoothness, view, monitor)

    def classify(self, monitor: Monitor) -> None:
        if self.evidence is not None and isinstance(self.evidence.costs, ClassCosts):
            with monitor.stage("learn", 0.5, 0.75) as stage:
                self.evidence.costs.let_go(stage)

    def solve(self, strokes: Strokes, options: Options, monitor: Monitor) -> SegmentResult:
        if self.backend == "cpu":  # a GPU classifies where it solves
            self.classify(monitor)
        monitor = monitor.part(0.75, 1.0)
        if self._objects is not None and self.evidence is not None:
            result = replace(self._objects.solve(self.frame, self.evidence, options, monitor), timings=monitor.finish())
        else:
            zoom = self.frame.space.size ** (1 / len(self.frame.space.shape)) / REFERENCE_SIDE
            # Things are as large as the image; kinds of matter are not.
            evidence = self.evidence or self.frame.evidence(self._draw(), THINGS_PRICE * zoom)
            result = replace(self.frame.smooth(evidence, strokes, options, monitor), warnings=tuple(evidence.doubts))
            if isinstance(evidence.costs, ClassCosts):
                evidence.costs.let_go(monitor.silent())
        return SegmentResult(**vars(result), classes=strokes.values, model=self._model, draw_probabilities=self._draw)

    def _learn(self, strokes: Strokes, monitor: Monitor) -> None:
        frame = self.frame
        if self.mode == "objects":
            if self._objects is None:
                require_memory(170.0 * frame.space.size, f"Segmenting shape {frame.space.outer_shape}")
                self._objects = ObjectSession(frame.picture, monitor)
            self._objects.learn(strokes, self._box, monitor)
        elif self.mode == "network":
            require_memory(4.0 * len(strokes.values) * frame.space.size, f"A map of {len(strokes.values)} classes")
            probabilities = network_probabilities(frame.picture, strokes, monitor)
            self._draw = lambda: probabilities
        else:
            fitted = self.given_model
            if fitted is None:
                self._model, fitted = train_on(
                    [(frame, strokes)], monitor.part(0.0, 0.95), self.classifier, backend=self.backend
                )
            self.evidence = classify(frame, fitted, monitor.part(0.0 if self.given_model else 0.95, 1.0), self.backend)
            self._draw = self.evidence.draw_probabilities


def _with_background(boxed: bool, painted: np.ndarray) -> np.ndarray:
    """Outside a box is label 1, and inside 2 unless others are painted. A lone stroke's background is 1, or else 2."""
    labels = set(np.unique(painted).tolist())
    if boxed or len(labels) == 1:
        labels |= {1, 2} if labels <= {1} else {1}
    return np.array(sorted(labels))
