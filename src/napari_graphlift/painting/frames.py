"""A time series in mode "classes": learnt once, and labelled frame by frame."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..images.arrays import Window
from ..images.frames import each_frame
from ..images.image import Image
from ..labelling.solve import Options
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from .classify import train_on
from .frame import Evidence, Frame
from .model import ClassModel
from .previews import Meanwhile, previewing
from .result import SegmentResult
from .steadying import steadied, vanished
from .still import Still
from .train import painted_frames


class Series:
    def __init__(self, painted: dict[int, Frame], classifier: int, backend: str) -> None:
        """`painted` keeps the frames that have strokes, and their features, from one call to the next."""
        self._painted, self._classifier, self._backend = painted, classifier, backend

    def segment(
        self,
        image: Image,
        marks: Any,
        model: ClassModel | None,
        steadiness: float,
        options: Options,
        meanwhile: Meanwhile | None,
        monitor: Monitor,
    ) -> SegmentResult:
        frames = [image.frame(index) for index in range(image.n_frames)]
        painted = [None if marks is None else image.like_labels(marks).frame(at).data for at in range(len(frames))]
        time = image.label_axes.index("T")
        if model is None:
            lessons = [*painted_frames(frames, painted, self._painted).values()]
            model = train_on(lessons, monitor.part(0.0, 0.2), self._classifier, backend=self._backend)[0]
        results: list[SegmentResult] = []

        def opened(index: int) -> Still:
            frame = self._painted.get(index) or Frame(options.of_frame(index).prepare(frames[index]))
            return Still(frame, "classes", model, backend=self._backend)

        viewed, under_way = dict[int, Still](), dict[int, Still]()  # one frame each

        def glance(view: Window) -> np.ndarray | None:
            if len(chosen := range(len(frames))[view[time]]) > 1:
                raise InputError("A preview is of one frame. Give a slice of length 1 along time.")
            index, part = chosen[0], (*view[:time], *view[time + 1 :])
            if index < len(results):
                return np.expand_dims(results[index].labels[part], time)
            if index not in under_way | viewed:
                viewed.clear()
                viewed[index] = opened(index)
                viewed[index].learn(painted[index], monitor.silent())
            labels = (under_way | viewed)[index].glance(options.smoothness, part, monitor.silent())
            return None if labels is None else np.expand_dims(labels, time)

        monitor, waiting = previewing(monitor, meanwhile, image, glance), []
        for index, _, part in each_frame(image, monitor.part(0.2, 0.8 if steadiness else 1.0)):
            under_way = {index: (still := viewed.pop(index, None) or opened(index))}
            strokes, own = still.learn(painted[index], part), options.of_frame(index)
            if steadiness:
                still.classify(part)
                still.frame = Frame(still.frame.picture)  # its features are not needed again
                waiting.append((still, strokes, own))
            else:
                results.append(still.solve(strokes, own, part))
        if waiting:
            evidence = [cast(Evidence, still.evidence) for still, *_ in waiting]
            steady = steadied(evidence, [still.frame.space for still, *_ in waiting], steadiness)
            for index, _, part in each_frame(image, monitor.part(0.8, 1.0)):
                still, strokes, own = waiting[index]
                still.evidence = steady[index]
                results.append(still.solve(strokes, own, part))
        joined = SegmentResult.joined(
            results, image, draw_probabilities=lambda: image.join([each.probabilities for each in results])
        )
        return replace(joined, warnings=(*_doubts(results), *vanished(results, model)))


def _doubts(results: list[SegmentResult]) -> list[str]:
    strange = [index for index, each in enumerate(results) if each.warnings]
    more = f" and {len(strange) - 1} more" * (len(strange) > 1)
    return [f"Frame {index}{more}: {text}" for index in strange[:1] for text in results[index].warnings]
