"""A segmentation from painted strokes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..graphs.graph import Graph
from ..images.arguments import Source, as_image, match_of
from ..images.image import Image, Spacing
from ..images.intensities import Range
from ..images.painted import as_strokes
from ..images.sources import is_described
from ..labelling.solve import Options
from ..runtime.errors import Cancelled, InputError
from ..runtime.limits import require_choice, require_non_negative
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..solvers.backends import Task, run_on
from ..solvers.speeds import mottled
from .classify import train_on
from .frame import Frame
from .frames import Series
from .model import ClassModel, for_classifier
from .objects.starts import checked_box
from .previews import Meanwhile, previewing
from .result import SegmentResult
from .still import Still
from .train import painted_frames, require_model

MODES = ("objects", "classes", "network")


class Segmenter:
    """Segment one image again and again as the strokes change; the arguments are `segment`'s.

    Features and graph are kept between calls of `update`, which must not overlap.
    """

    def __init__(
        self,
        image: Source,
        mode: str = "objects",
        channel_axis: int | None = None,
        spacing: Spacing = None,
        *,
        model: ClassModel | None = None,
        graph: Graph | str = "auto",
        mask: Source | None = None,
        value_range: Range | None = None,
        classifier: int = 2,
    ) -> None:
        require_choice("mode", mode, MODES)
        require_model(model)
        if classifier not in (1, 2):
            raise InputError(f"classifier must be 2, or 1 for that of version 1 recipes; got {classifier!r}.")
        self._classifier = classifier
        self._mode, self._given_model, self._graph = mode if model is None else "classes", model, graph
        self._source = image, channel_axis, spacing, mask, value_range
        self._image: Image | None = None
        self._still: Still | None = None
        self._frames: dict[int, Frame] = {}  # of those that have strokes
        self._fell_back = ""  # why "auto" took the CPU

    def update(
        self,
        scribbles: Source | None = None,
        smoothness: float = 1.0,
        *,
        box: Sequence[float] | None = None,
        steadiness: float = 0.0,
        backend: str = "auto",
        certify: bool = False,
        accuracy: float = 0.5,
        lessons: Sequence[tuple["Segmenter", Source]] = (),
        meanwhile: Meanwhile | None = None,
        progress: Progress | None = None,
        cancel: CancelEvent | None = None,
    ) -> SegmentResult:
        """Solve for all the strokes so far. The same strokes give the same labels, whatever came before.

        In mode "classes", `lessons` are the images and strokes to train one model on, as `train` would, carrying on
        from `model` if there is one. They may include this image; `scribbles` then only hold their own pixels.

        `meanwhile` is called once the strokes are learnt, and often from then on, with a function that gives a
        preview: the labels of one frame's part, for a slice along each axis of the labels, or None if there is none.
        """
        options, monitor = Options(smoothness, self._graph, backend, certify, accuracy), Monitor(progress, cancel)
        require_non_negative("steadiness", steadiness)
        image = self._image = self._image or self._open(scribbles, options)
        marks, colours = (None, {}) if scribbles is None else as_strokes(scribbles, image)
        given = self._given_model
        if box is not None and self._mode != "objects":
            raise InputError("A box marks one thing, so it is for mode 'objects', with no model. Use that, or strokes.")
        if lessons and (self._mode != "classes" or (given is not None and given.version == 1)):
            raise InputError("Only mode 'classes' learns from lessons, and not with a version 1 model.")
        solve = partial(self._solve, image, marks, box, steadiness, lessons, meanwhile, monitor)
        if self._mode == "classes" and (given.version if given else self._classifier) == 2:
            result = self._placed(solve, options, image, [self, *(other for other, _ in lessons)], monitor)
        else:
            result = solve(options, "cpu")
        model = result.model
        if model is not None and given is None:
            model = model.named(colours={label: code for label, code in colours.items() if label in model.classes})
        return replace(result, image=image, model=model, stroke_colours=colours, warnings=()).warned(result.warnings)

    def _placed(
        self,
        solve: Callable[[Options, str], SegmentResult],
        options: Options,
        image: Image,
        holders: list["Segmenter"],
        monitor: Monitor,
    ) -> SegmentResult:
        """Filters, classifier and solve run in one place, and stay there. Once a GPU has failed, that is the CPU."""

        def attempt(backend: str) -> SegmentResult:
            try:
                return solve(replace(options, backend=backend), backend)
            except Exception as error:
                for holder in holders * (backend == "cuda" and not isinstance(error, Cancelled | InputError)):
                    holder._still, holder._frames = None, {}  # they hold the device's memory
                raise

        if options.backend == "auto" and self._fell_back:
            return replace(attempt("cpu"), backend_note=self._fell_back)
        result, placement = run_on(
            options.backend, CLASSES, 16.0 * math.prod(image.frame(0).label_shape), attempt, monitor
        )
        self._fell_back = placement.note
        return replace(result, backend_note=placement.note)

    def _solve(
        self,
        image: Image,
        marks: Any,
        box: Sequence[float] | None,
        steadiness: float,
        lessons: Sequence[tuple["Segmenter", Source]],
        meanwhile: Meanwhile | None,
        monitor: Monitor,
        options: Options,
        backend: str,
    ) -> SegmentResult:
        given, smoothness = self._given_model, options.smoothness
        if lessons:
            given, monitor = self._taught(lessons, options, backend, monitor.part(0.0, 0.3)), monitor.part(0.3, 1.0)
        if self._mode == "classes" and "T" in image.axes:
            series = Series(self._frames, self._classifier, backend)
            return series.segment(image, marks, given, steadiness, options, meanwhile, monitor)
        if self._still is None or self._still.given_model is not given or self._still.backend != backend:
            frame = self._frames[0] = self._frames.get(0) or Frame(options.prepare(_as_volume(image)))
            self._still = Still(frame, self._mode, given, self._classifier, backend)
        still = self._still
        strokes = still.learn(marks, monitor, None if box is None else checked_box(box, still.frame.space.shape))
        still.settle(smoothness, monitor)
        monitor = previewing(monitor, meanwhile, image, lambda view: still.glance(smoothness, view, monitor.silent()))
        return still.solve(strokes, options, monitor)

    def _taught(
        self, lessons: Sequence[tuple["Segmenter", Source]], options: Options, backend: str, monitor: Monitor
    ) -> ClassModel:
        places, frames, marks = [], [], []
        for other, scribbles in lessons:
            image = other._image = other._image or other._open(scribbles, replace(options, graph=other._graph))
            strokes = image.like_labels(as_strokes(scribbles, image)[0])
            for index in range(image.n_frames):
                places.append((other._frames, index))
                frames.append(image.frame(index))
                marks.append(strokes.frame(index).data)
        kept = {at: own[index] for at, (own, index) in enumerate(places) if index in own}
        painted = painted_frames(frames, marks, kept, self._given_model, max(12, len(lessons)))
        for at, (own, index) in enumerate(places):
            if at in kept:
                own[index] = kept[at]
        return train_on([*painted.values()], monitor, self._classifier, self._given_model, backend=backend)[0]

    def _open(self, scribbles: Source | None, options: Options) -> Image:
        source, channel_axis, spacing, mask, value_range = self._source
        named = is_described(source) and not Image(source).guessed
        match = None if named else match_of(scribbles, "strokes")
        image = Image(
            options.spaced(as_image(source, channel_axis, spacing, mask, match=match)), value_range=value_range
        )
        return for_classifier(image, self._given_model, self._classifier) if self._mode == "classes" else image


def _trial(side: int, backend: str) -> tuple[SegmentResult, float]:
    image, strokes = mottled(side)[..., 0], np.zeros((side, side), np.uint8)
    strokes[: side // 2 : 40] = 1 + (image[: side // 2 : 40] > 0)
    return segment(image, strokes, "classes", backend=backend), 16.0 * side * side


CLASSES = Task("classes", _trial)


def _as_volume(image: Image) -> Image:
    """Time as depth, a frame to a pixel."""
    if "T" not in image.axes:
        return image
    if image.n_frames > 1 and image.sizes.get("Z", 1) > 1:
        raise InputError("Only mode 'classes' works on a series of volumes. Use that mode, or take one frame.")
    if image.n_frames == 1:
        return Image(image, image.axes.replace("T", "-"))
    volume = Image(image, image.axes.replace("Z", "-").replace("T", "Z"))
    return Image(volume, scale={"Z": min(image.spacing[-2:])}, units={"Z": image.unit})


def segment(
    image: Source,
    scribbles: Source | None = None,
    mode: str = "objects",
    channel_axis: int | None = None,
    spacing: Spacing = None,
    *,
    box: Sequence[float] | None = None,
    smoothness: float = 1.0,
    steadiness: float = 0.0,
    model: ClassModel | None = None,
    graph: Graph | str = "auto",
    backend: str = "auto",
    certify: bool = False,
    mask: Source | None = None,
    value_range: Range | None = None,
    classifier: int = 2,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> SegmentResult:
    """Spread a few painted strokes over a 2D or 3D image. No painted pixel changes its label.

    Parameters
    ----------
    image : array or Image
        In mode "classes", a time series is learnt once, from the frames that have strokes, and all are labelled.
        The other modes follow things through the frames of a 2D series as through a volume.
    scribbles : array of whole numbers, ``(*spatial)``, or a picture of strokes as an Image
        0 is unmarked. At least two labels, unless `model` is given. In mode "objects" a stroke on the object
        alone will do, and the rest is label 1, or 2 if the stroke is 1.
    box : (y0, x0, y1, x1), optional
        In mode "objects", pixels around the object, which is then label 2 on a background of 1. Strokes correct it.
    mode : {"objects", "classes", "network"}
        "objects": strokes mark particular things, so position counts. "classes": they mark kinds of
        matter that recur anywhere. "network": the paper's tiny network on colour and position.
    smoothness : float
        A multiple of what suits the image and the strokes. Larger gives fewer, rounder regions.
    steadiness : float
        In a time series, how much a pixel resists changing its class, so that labels do not flicker. Try 1.
    model : ClassModel, optional
        Apply this classifier, from an earlier result or `load_model`, instead of training.
    value_range : (low, high), optional
        The intensities that count as black and white; by default the image's own.
    classifier : {2, 1}
        1 trains the forest of version 1 models, which is how version 1 recipes keep their labels.
    channel_axis, spacing, graph, backend, certify, mask, accuracy, progress, cancel
        See the shared options in ``docs/api.md``.

    Examples
    --------
    >>> segment([[9, 8, 9, 200, 201, 199]], [[7, 0, 0, 0, 0, 300]]).labels.tolist()
    [[7, 7, 7, 300, 300, 300]]
    """
    segmenter = Segmenter(
        image,
        mode,
        channel_axis,
        spacing,
        model=model,
        graph=graph,
        mask=mask,
        value_range=value_range,
        classifier=classifier,
    )
    return segmenter.update(
        scribbles,
        smoothness,
        box=box,
        steadiness=steadiness,
        backend=backend,
        certify=certify,
        accuracy=accuracy,
        progress=progress,
        cancel=cancel,
    )
