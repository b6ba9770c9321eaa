"""A segmentation from painted strokes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..graphs.graph import Graph
from ..images.arguments import Source, as_image, match_of
from ..images.channels import Channels, ChannelSubset
from ..images.image import Image, Spacing
from ..images.intensities import Range
from ..images.painted import as_strokes
from ..images.sources import is_described
from ..labelling.nesting import Inside
from ..labelling.options import Options
from ..labelling.pairwise import Pairwise
from ..networks.weights import Pretrained, require_pretrained
from ..runtime import device
from ..runtime.errors import Cancelled, InputError
from ..runtime.limits import require_choice, require_non_negative
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..solvers.backends import run_on
from .frame_session import FrameSession
from .frames import segment_frames
from .model import ClassModel
from .model_predictor import subset_for
from .predictor import Predictor
from .previews import Meanwhile, previewing
from .result import SegmentResult
from .sources import EXTENTS, modes_that, source_for
from .strokes import checked_box
from .train import painted_frames, require_model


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
        pretrained: Pretrained = False,
        channels: Channels | None = None,
    ) -> None:
        require_model(model, pretrained)
        require_pretrained(pretrained)
        source = source_for(mode, model is None and pretrained)
        self._source, self._given_model, self._graph = source if model is None else model.source, model, graph
        self._kind = self._source.load(pretrained)
        self._input = image, channel_axis, spacing, mask, value_range, channels
        self._image: Image | None = None  # as the source of costs sees it
        self._whole: Image | None = None  # with all its channels, where only a subset is seen
        self._subset: ChannelSubset | None = None
        self._session: FrameSession | None = None
        self._frames: dict[int, Predictor] = {}  # of those that have strokes
        self._fell_back = ""  # why "auto" took the CPU

    def update(
        self,
        scribbles: Source | None = None,
        smoothness: float = 1.0,
        *,
        box: Sequence[float] | None = None,
        extent: str | None = None,
        boundary: str = "faces",
        pairwise: Pairwise = None,
        inside: Inside | None = None,
        weights: Any = None,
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
        given, monitor = self._given_model, Monitor(progress, cancel)
        if inside is None and given is not None:
            inside = given.inside
        options = Options(smoothness, self._graph, backend, certify, accuracy, boundary, pairwise, inside)
        require_non_negative("steadiness", steadiness)
        image = self._image = self._image or self._open(scribbles, options)
        marks, colours = (None, {}) if scribbles is None else as_strokes(scribbles, self._whole or image)
        if (
            box is not None and marks is not None and len(colours) == 1
        ):  # one colour marks the object, which in a box is label 2
            marks, colours = 2 * marks, {2: colours[1]}
        options = options.weighted(weights, image)
        if box is not None and not self._source.takes_box:
            raise InputError(
                f"A box marks one thing, so it is for {modes_that('takes_box')}, with no model. Use that, or strokes."
            )
        if extent is not None:
            require_choice("extent", extent, EXTENTS)
            if not self._source.takes_extent:
                raise InputError("`extent` is for selecting with a network: pretrained=True, or --pretrained.")
        if lessons and not (self._source.trains_model if given is None else given.trainable):
            raise InputError(
                f"Only {modes_that('trains_model')} learns from lessons, and not with a forest or a cell model."
            )
        solve = partial(self._solve, image, marks, box, extent, steadiness, lessons, meanwhile, monitor)
        if self._kind.gpu_task is not None:
            result = self._placed(solve, options, image, [self, *(other for other, _ in lessons)], monitor)
        else:
            result = solve(options, "cpu")
        model = result.model
        if model is not None and given is None:
            model = model.named(colours={label: code for label, code in colours.items() if label in model.classes})
        if model is not None and self._subset is not None and (given is None or lessons):
            model = replace(model, subset=self._subset)
        if model is not None and model.inside != (inside or {}):
            model = model.nested(inside or {})
        if model is not result.model:
            result = replace(result, frames=tuple(replace(each, model=model) for each in result.frames))
        result = replace(result, image=self._whole or image, seen=image)
        return replace(result, model=model, stroke_colours=colours, warnings=()).warned(result.warnings)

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
                    holder._session, holder._frames = None, {}  # they hold the device's memory
                raise

        if options.backend == "auto" and self._fell_back:
            return replace(attempt("cpu"), backend_note=self._fell_back)
        result, placement = run_on(
            options.backend, self._kind.gpu_task, 16.0 * math.prod(image.frame(0).label_shape), attempt, monitor
        )
        self._fell_back = placement.note
        return replace(result, backend_note=placement.note)

    def _solve(
        self,
        image: Image,
        marks: Any,
        box: Sequence[float] | None,
        extent: str | None,
        steadiness: float,
        lessons: Sequence[tuple["Segmenter", Source]],
        meanwhile: Meanwhile | None,
        monitor: Monitor,
        options: Options,
        backend: str,
    ) -> SegmentResult:
        given = self._given_model
        if lessons:
            given, monitor = self._trained(lessons, options, backend, monitor.part(0.0, 0.3)), monitor.part(0.3, 1.0)
        if self._source.labels_frames and "T" in image.axes:
            arguments = image, marks, given, steadiness, options, backend, meanwhile, monitor
            return segment_frames(self._kind, self._frames, *arguments)
        if self._session is None or self._session.model is not given or self._session.backend != backend:
            predictor = self._frames[0] = self._frames.get(0) or self._kind(options.prepare(_as_volume(image)))
            self._session = FrameSession(predictor, backend, given, self._source.takes_click)
        session, shape = self._session, self._session.predictor.space.shape
        if len(shape) > 2 and not self._source.handles_volumes:
            raise InputError(f"This mode is for 2D images. Take one slice, or use {modes_that('handles_volumes')}.")
        session.learn(marks, None if box is None else checked_box(box, shape), options.smoothness, monitor, extent)
        preview = partial(session.preview, options=options, monitor=monitor.silent())
        return session.solve(options, previewing(monitor, meanwhile, image, preview))

    def _trained(
        self, lessons: Sequence[tuple["Segmenter", Source]], options: Options, backend: str, monitor: Monitor
    ) -> ClassModel:
        places, frames, marks = [], [], []
        for other, scribbles in lessons:
            image = other._image = other._image or other._open(scribbles, replace(options, graph=other._graph))
            strokes = image.like_labels(as_strokes(scribbles, other._whole or image)[0])
            for index in range(image.n_frames):
                places.append((other._frames, index))
                frames.append(image.frame(index))
                marks.append(strokes.frame(index).data)
        kept = {at: own[index] for at, (own, index) in enumerate(places) if index in own}
        painted = painted_frames(self._kind, frames, marks, kept, self._given_model, max(12, len(lessons)))
        for at, (own, index) in enumerate(places):
            if at in kept:
                own[index] = kept[at]
        return self._kind.train([*painted.values()], monitor, self._given_model, backend=backend)

    def _open(self, scribbles: Source | None, options: Options) -> Image:
        source, channel_axis, spacing, mask, value_range, channels = self._input
        named = is_described(source) and not Image(source).guessed
        match = None if named else match_of(scribbles, "strokes")
        if channel_axis is None and match is None and self._given_model is not None:
            channel_axis = self._given_model.channel_axis_in(source)
        image = Image(
            options.spaced(as_image(source, channel_axis, spacing, mask, match=match)), value_range=value_range
        )
        if (subset := subset_for(image, channels, self._given_model)) is not None:
            self._whole, self._subset, image = image, subset, subset.of(image)
        return self._kind.view(image, self._given_model)


def _as_volume(image: Image) -> Image:
    """Time as depth, a frame to a pixel."""
    if "T" not in image.axes:
        return image
    if image.n_frames > 1 and image.sizes.get("Z", 1) > 1:
        raise InputError(
            f"Only {modes_that('labels_frames')} works on a series of volumes. Use that, or take one frame."
        )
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
    extent: str | None = None,
    smoothness: float = 1.0,
    boundary: str = "faces",
    pairwise: Pairwise = None,
    inside: Inside | None = None,
    weights: Any = None,
    steadiness: float = 0.0,
    model: ClassModel | None = None,
    graph: Graph | str = "auto",
    backend: str = "auto",
    certify: bool = False,
    mask: Source | None = None,
    value_range: Range | None = None,
    pretrained: Pretrained = False,
    channels: Channels | None = None,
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
    extent : {"part", "thing", "group", "surest"}, optional
        With `pretrained`, how much a click or a stroke means. By default the most that keeps to all the strokes.
        "surest" is the network's own choice, which suits cells.
    mode : {"objects", "classes", "network"}
        "objects": strokes mark particular things, so position counts. "classes": they mark kinds of
        matter that recur anywhere. "network": the paper's tiny network on colour and position.
        Or the name of a source that was added to `COST_SOURCES`.
    smoothness : float
        A multiple of what suits the image and the strokes. Larger gives fewer, rounder regions.
    inside : dict, optional
        Such as ``{3: 2}``: label 3 lies inside label 2, as a nucleus does in its cytoplasm, and touches nothing beyond
        it. By default as in `model`. The result's model keeps it.
    steadiness : float
        In a time series, how much a pixel resists changing its class, so that labels do not flicker. Try 1.
    model : ClassModel, optional
        Apply this classifier, from an earlier result or `load_model`, instead of training.
    pretrained : bool, str or path
        Take the costs from a pretrained network, which needs the `networks` extra. True is our choice of weights,
        which are fetched at their first use. Or name a Hugging Face model, or a folder.
    channels : list of names or of numbers from 0, optional
        Look at these channels alone. All are still measured, and the model remembers the choice.
    value_range : (low, high), optional
        The intensities that count as black and white; by default the image's own.
    boundary, pairwise, weights, channel_axis, spacing, graph, backend, certify, mask, accuracy, progress, cancel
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
        pretrained=pretrained,
        channels=channels,
    )
    result = segmenter.update(
        scribbles,
        smoothness,
        box=box,
        extent=extent,
        boundary=boundary,
        pairwise=pairwise,
        inside=inside,
        weights=weights,
        steadiness=steadiness,
        backend=backend,
        certify=certify,
        accuracy=accuracy,
        progress=progress,
        cancel=cancel,
    )
    if result.backend == "cuda":
        del segmenter  # and with it the features that it keeps there
        device.release()
    return result
