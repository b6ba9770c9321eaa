"""One frame, segmented again and again as its prompts change."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..images.arrays import Window
from ..labelling.options import Options
from ..runtime.monitor import Monitor
from .model import Model
from .predictor import Predictor, Prompts, Unaries
from .result import SegmentResult
from .strokes import Box, Strokes


class FrameSession:
    """Keeps the unary costs for as long as the prompts allow. `backend` is where they are worked out."""

    prompts: Prompts
    unaries: Unaries

    def __init__(
        self,
        predictor: Predictor,
        backend: str,
        model: Model | None = None,
        adds_background: bool = False,
    ) -> None:
        self.predictor = predictor
        self.backend = backend
        self.model = model
        self._adds_background = adds_background
        self._reusable = False

    def learn(
        self, marks: np.ndarray | None, box: Box | None, smoothness: float, monitor: Monitor, extent: str | None = None
    ) -> None:
        space = self.predictor.space
        model = self.model
        marks = np.zeros(space.outer_shape, np.uint8) if marks is None else marks
        add_background = partial(_with_background, box is not None, self.predictor.implies_background)
        completed = add_background if self._adds_background else np.asarray
        strokes = Strokes.read(marks, space, None if model is None else model.classes, completed)
        unchanged = (
            self._reusable
            and (box, extent) == (self.prompts.box, self.prompts.extent)
            and (model is not None or strokes.same_as(self.prompts.strokes))
        )
        self.prompts = Prompts(strokes, box, model, smoothness, self.backend, extent)
        if not unchanged:
            self._reusable = False  # until learning has got through uncancelled
            with suppress(AttributeError):
                del self.unaries  # they may be as large as the new ones
            with monitor.stage("learn", 0.0, 0.5) as stage:
                self.unaries = self.predictor.unaries(self.prompts, stage)
            self._reusable = self.unaries.holds_at_any_smoothness

    def preview(self, view: Window, options: Options, monitor: Monitor) -> np.ndarray:
        return self.predictor.preview(self.unaries, self.prompts.strokes, options, view, monitor)

    def evaluate(self, monitor: Monitor) -> None:
        with monitor.stage("learn", 0.5, 0.75) as stage:
            self.unaries.evaluate(stage)

    def solve(self, options: Options, monitor: Monitor) -> SegmentResult:
        if self.backend == "cpu":  # a GPU classifies where it solves
            self.evaluate(monitor)
        unaries = self.unaries
        strokes = self.prompts.strokes
        result = self.predictor.solve(unaries, strokes, options, monitor.part(0.75, 1.0))
        unaries.evaluate(monitor.silent())
        unpainted = strokes.values[np.bincount(strokes.targets, minlength=len(strokes.values)) == 0]
        lone = self._adds_background and self.prompts.box is None and len(unpainted) == 1
        return SegmentResult(
            **vars(replace(result, warnings=tuple(unaries.doubts))),
            classes=strokes.values,
            added_background=int(unpainted[0]) if lone else None,
            model=unaries.model,
            strokes=strokes,
            finder=unaries.finder,
            refiner=unaries.refiner,
            draw_probabilities=unaries.draw_probabilities,
        )


def _with_background(boxed: bool, implied: bool, painted: np.ndarray) -> np.ndarray:
    """Outside a box is label 1, and inside 2 unless others are painted. A lone stroke's background is 1, or else 2."""
    labels = set(np.unique(painted).tolist())
    if boxed or len(labels) == 1 or (implied and labels):
        labels |= {1, 2} if labels <= {1} else {1}
    return np.array(sorted(labels))
