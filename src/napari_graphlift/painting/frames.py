"""A time series: learnt once, and labelled frame by frame."""

import math
from dataclasses import replace

import numpy as np

from ..images.arrays import Window
from ..images.frames import each_frame
from ..images.image import Image
from ..labelling.costs import ReadyCosts, whole
from ..labelling.options import Options
from ..runtime.errors import InputError
from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from .frame_session import FrameSession
from .model import Model
from .model_predictor import ModelPredictor
from .predictor import Predictor
from .previews import Meanwhile, previewing
from .result import SegmentResult
from .steadying import steadied, vanished
from .train import painted_frames


def segment_frames(
    kind: type[ModelPredictor],
    kept: dict[int, Predictor],
    image: Image,
    marks: np.ndarray | None,
    model: Model | None,
    steadiness: float,
    options: Options,
    backend: str,
    meanwhile: Meanwhile | None,
    monitor: Monitor,
) -> SegmentResult:
    """`kept` holds the frames that have strokes, and their features, from one call to the next."""
    frames = [image.frame(index) for index in range(image.n_frames)]
    painted = [None if marks is None else image.like_labels(marks).frame(at).data for at in range(len(frames))]
    time = image.label_axes.index("T")
    if model is None:
        pairs = [*painted_frames(kind, frames, painted, kept).values()]
        model = kind.train(pairs, monitor.part(0.0, 0.2), backend=backend)
    _require_room(image, len(model.classes), steadiness)
    results: list[SegmentResult] = []

    def learnt(index: int, monitor: Monitor) -> FrameSession:
        predictor = kept.get(index) or kind(options.of_frame(index).prepare(frames[index]))
        session = FrameSession(predictor, backend, model)
        session.learn(painted[index], None, options.smoothness, monitor)
        return session

    viewed = dict[int, FrameSession | None]()
    under_way = dict[int, FrameSession | None]()  # one frame each

    def preview(view: Window) -> np.ndarray | None:
        chosen = range(len(frames))[view[time]]
        if len(chosen) > 1:
            raise InputError("A preview is of one frame. Give a slice of length 1 along time.")
        index = chosen[0]
        part = (*view[:time], *view[time + 1 :])
        if index < len(results):
            return np.expand_dims(results[index].labels[part], time)
        if index not in under_way | viewed:
            viewed.clear()
            viewed[index] = learnt(index, monitor.silent())
        session = (under_way | viewed)[index]
        if session is None:
            return None
        return np.expand_dims(session.preview(part, options.of_frame(index), monitor.silent()), time)

    monitor = previewing(monitor, meanwhile, image, preview)
    waiting = []
    for index, _, part in each_frame(image, monitor.part(0.2, 0.8 if steadiness else 1.0)):
        under_way = {index: None}
        session = under_way[index] = viewed.pop(index, None) or learnt(index, part)
        if steadiness:
            session.evaluate(part)
            session.predictor = kind(session.predictor.picture)  # its features are not needed again
            waiting.append(session)
        else:
            results.append(session.solve(options.of_frame(index), part))
    if waiting:
        spaces = [each.predictor.space for each in waiting]
        own = [each.unaries.costs for each in waiting]
        steady = steadied(lambda index: own[index].block(whole(spaces[index].shape)), len(own), steadiness)
        for index, _, part in each_frame(image, monitor.part(0.8, 1.0)):
            session = waiting.pop(0)
            session.unaries = session.unaries._replace(costs=ReadyCosts(next(steady), spaces[index]))
            results.append(session.solve(options.of_frame(index), part))
    joined = SegmentResult.joined(
        results, image, draw_probabilities=lambda: image.join([each.probabilities for each in results])
    )
    return replace(joined, warnings=(*_doubts(results), *vanished(results, model)))


def _require_room(image: Image, n_classes: int, steadiness: float) -> None:
    """Every frame's costs stay, for its probabilities; so do its labels and its graph, apart and joined."""
    waiting = 4 * (len(image.spacing) + image.sizes.get("C", 1)) if steadiness else 0  # its edges and its picture
    needed = (4.0 * n_classes + 16 + waiting) * math.prod(image.label_shape)
    remedy = "Take fewer frames at a time, or crop them."
    require_memory(needed, f"A series of shape {image.label_shape} with {n_classes} classes", remedy)


def _doubts(results: list[SegmentResult]) -> list[str]:
    strange = [index for index, each in enumerate(results) if each.warnings]
    if not strange:
        return []
    frames = f"Frame {strange[0]}"
    if len(strange) > 1:
        frames += f" and {len(strange) - 1} more"
    return [f"{frames}: {text}" for text in results[strange[0]].warnings]
