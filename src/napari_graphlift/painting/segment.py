"""A segmentation from painted strokes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..filters.nuclei.threshold import Guess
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
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import Cancelled, InputError
from ..runtime.limits import require_choice, require_non_negative
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..solvers.backends import run_on
from .frame_session import FrameSession
from .frames import segment_frames
from .model import Model
from .model_predictor import subset_for
from .nuclei.empty import EmptyPredictor, empty_model, is_empty
from .nuclei.first_strokes import first_strokes, guess_in
from .predictor import Predictor
from .previews import Meanwhile, previewing
from .result import SegmentResult
from .sources import EXTENTS, modes_that, source_for
from .strokes import checked_box
from .train import painted_frames, require_model

TrainingImages = Sequence[tuple["Segmenter", Source]]  # each with its strokes


@shared_parameters
class Segmenter:
    """Segment one image again and again as the strokes change.

    Features and graph are kept between calls of `update`, which must not overlap.

    Parameters
    ----------
    image : array or Image
        2D or 3D. In mode "classes", a time series is learnt once, from the frames that have strokes, and all are
        labelled. The other modes follow things through the frames of a 2D series as through a volume.
    mode : {"objects", "classes", "nuclei", "network"} or str, optional
        With "objects", strokes mark particular things, so position counts. With "classes", they mark kinds of matter
        that recur anywhere. "nuclei" is "classes" with stained nuclei as label 2, which needs no strokes. "network" is
        the paper's tiny network on colour and position. Or name a source that was added to `COST_SOURCES`.
    {channel_axis}
    {spacing}
    model : Model, optional
        Apply this one, from `train`, `load_model` or an earlier result, instead of training.
    {graph}
    {mask}
    value_range : (float, float), optional
        The intensities that count as black and white. By default the image's own.
    {pretrained}
    {channels}

    See Also
    --------
    segment : The same in one call.

    Examples
    --------
    >>> import napari_graphlift as gl
    >>> segmenter = gl.Segmenter([[9, 8, 9, 200, 201, 199]])
    >>> segmenter.update([[1, 0, 0, 0, 0, 2]]).labels.tolist()
    [[1, 1, 1, 2, 2, 2]]
    >>> segmenter.update([[1, 0, 0, 0, 0, 3]]).labels.tolist()
    [[1, 1, 1, 3, 3, 3]]
    """

    def __init__(
        self,
        image: Source,
        mode: str = "objects",
        channel_axis: int | None = None,
        spacing: Spacing = None,
        *,
        model: Model | None = None,
        graph: Graph | str = "auto",
        mask: Source | None = None,
        value_range: Range | None = None,
        pretrained: Pretrained = False,
        channels: Channels | None = None,
    ) -> None:
        require_model(model, pretrained)
        require_pretrained(pretrained)
        if model is None:
            self._source = source_for(mode, pretrained)
        else:
            source_for(mode)  # a wrong mode is refused all the same
            self._source = model.source
        self._given_model = model
        self._graph = graph
        self._kind = self._source.load(pretrained)
        self._input = image, channel_axis, spacing, mask, value_range, channels
        self._image: Image | None = None  # as the source of costs sees it
        self._whole: Image | None = None  # with all its channels, where only a subset is seen
        self._subset: ChannelSubset | None = None
        self._session: FrameSession | None = None
        self._frames: dict[int, Predictor] = {}  # of those that have strokes
        self._guesses: dict[int, Guess] = {}  # of where frames have nuclei
        self._fell_back = ""  # why "auto" took the CPU

    @shared_parameters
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
        graph: Graph | str | None = None,
        n_nodes: int | None = None,
        accuracy: float = 0.5,
        lessons: TrainingImages = (),
        meanwhile: Meanwhile | None = None,
        progress: Progress | None = None,
        cancel: CancelEvent | None = None,
    ) -> SegmentResult:
        """Solve for all the strokes so far.

        The same strokes give the same labels, whatever came before.

        Parameters
        ----------
        scribbles : array of int, or Image, optional
            The strokes, as a label image of the spatial shape or as a picture in colours. 0 is unmarked. They need at
            least two labels, unless `model` is given. In mode "objects" a stroke on the object alone will do, and the
            rest is label 1, or 2 if the stroke is 1.
        smoothness : float, optional
            A multiple of what suits the image and the strokes. Larger gives fewer, rounder regions.
        box : sequence of float, optional
            In mode "objects", ``(y0, x0, y1, x1)`` in pixels around the object, which is then label 2 on a background
            of 1. Strokes correct it.
        extent : {"part", "thing", "group", "surest"}, optional
            With `pretrained`, how much a click or a stroke means. By default the most that keeps to all the strokes.
            "surest" is the network's own choice, which suits cells.
        {boundary}
        {pairwise}
        inside : dict of int to int, optional
            Which labels lie inside which. With ``{3: 2}``, label 3 lies inside label 2, as a nucleus does in its
            cytoplasm, and touches nothing beyond it. By default as in `model`. The result's model keeps it.
        {weights}
        steadiness : float, optional
            In a time series, how much a pixel resists changing its class, so that labels do not flicker. Try 1.
        {backend}
        {certify}
        graph : str or Graph, optional
            The graph to solve on this time, in place of the segmenter's own. What was learnt is kept.
        {n_nodes}
        {accuracy}
        lessons : sequence of (Segmenter, array), optional
            In mode "classes", training images and their strokes. One model is trained on them as `train` would,
            carrying on from `model` if there is one. They may include this image; `scribbles` then only hold their own
            pixels.
        meanwhile : callable, optional
            Called once the strokes are learnt, and often from then on, with a function that gives a preview. That takes
            a slice along each axis of the labels, and returns the labels of that part of one frame, or None if there
            are none yet.
        {progress}
        {cancel}

        Returns
        -------
        SegmentResult
            As from `segment`.
        """
        given = self._given_model
        monitor = Monitor(progress, cancel)
        if inside is None and given is not None:
            inside = given.inside
        graph = self._graph if graph is None else graph
        options = Options(smoothness, graph, backend, certify, accuracy, boundary, pairwise, inside, n_nodes=n_nodes)
        require_non_negative("steadiness", steadiness)
        image = self._opened(scribbles, options)
        marks, colours = (None, {}) if scribbles is None else as_strokes(scribbles, self._whole or image)
        if box is not None and marks is not None and len(colours) == 1:
            # One colour marks the object, which in a box is label 2.
            marks = 2 * marks
            colours = {2: colours[1]}
        options = options.weighted(weights, image)
        if box is not None and not self._source.takes_box:
            raise InputError(
                f"A box marks one thing, so it is for {modes_that('takes_box')}, with no model. Use that, or strokes."
            )
        if extent is not None:
            require_choice("extent", extent, EXTENTS)
            if not self._source.takes_extent:
                raise InputError("`extent` is for selecting with a network: pretrained=True, or --pretrained.")
        can_train = self._source.trains_model if given is None else given.trainable
        if lessons and not can_train:
            raise InputError(
                f"Only {modes_that('trains_model')} learns from `lessons`, and not with a forest or a cell model."
            )
        solve = partial(self._solve, image, marks, box, extent, steadiness, lessons, meanwhile, monitor)
        if self._kind.gpu_task is not None:
            result = self._placed(solve, options, image, [self, *(other for other, _ in lessons)], monitor)
        else:
            result = solve(options, "cpu")
        model = None if is_empty(result.model) else result.model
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
                if backend == "cuda" and not isinstance(error, Cancelled | InputError):
                    for holder in holders:  # they hold the device's memory
                        holder._session = None
                        holder._frames = {}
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
        marks: np.ndarray | None,
        box: Sequence[float] | None,
        extent: str | None,
        steadiness: float,
        training_images: TrainingImages,
        meanwhile: Meanwhile | None,
        monitor: Monitor,
        options: Options,
        backend: str,
    ) -> SegmentResult:
        given = self._given_model
        if training_images or self._source.starts_unaided:
            given = self._trained(training_images, marks, options, backend, monitor.part(0.0, 0.3))
            monitor = monitor.part(0.3, 1.0)
        kind: Any = self._kind
        kept = self._frames
        if is_empty(given):
            kind = EmptyPredictor
            kept = {}
        if self._source.labels_frames and "T" in image.axes:
            return segment_frames(kind, kept, image, marks, given, steadiness, options, backend, meanwhile, monitor)
        if self._session is None or self._session.model is not given or self._session.backend != backend:
            if 0 not in kept:
                kept[0] = kind(options.prepare(_as_volume(image)))
            self._session = FrameSession(kept[0], backend, given, self._source.takes_click)
        session = self._session
        shape = self._session.predictor.space.shape
        if len(shape) > 2 and not self._source.handles_volumes:
            raise InputError(f"This mode is for 2D images. Take one slice, or use {modes_that('handles_volumes')}.")
        session.learn(marks, None if box is None else checked_box(box, shape), options.smoothness, monitor, extent)
        preview = partial(session.preview, options=options, monitor=monitor.silent())
        return session.solve(options, previewing(monitor, meanwhile, image, preview))

    def _trained(
        self,
        training_images: TrainingImages,
        own_marks: np.ndarray | None,
        options: Options,
        backend: str,
        monitor: Monitor,
    ) -> Model | None:
        """None where there are no training images, and its own strokes teach as in mode "classes"."""
        places: list[tuple[Segmenter, int]] = []
        frames = []
        marks: list[np.ndarray | None] = []
        for other, scribbles in training_images or [(self, own_marks)]:
            image = other._opened(scribbles, replace(options, graph=other._graph, n_nodes=None))
            strokes = None if scribbles is None else image.like_labels(as_strokes(scribbles, other._whole or image)[0])
            for index in range(image.n_frames):
                places.append((other, index))
                frames.append(image.frame(index))
                marks.append(None if strokes is None else strokes.frame(index).data)

        def guess_of(at: int) -> Guess:
            owner, index = places[at]
            if index not in owner._guesses:
                monitor.check()
                owner._guesses[index] = guess_in(frames[at])
            return owner._guesses[index]

        if self._source.starts_unaided:
            completed = first_strokes(marks, guess_of)
            if completed is None and not training_images:
                return None
            if completed == {}:
                return empty_model(frames[0])
            if completed is not None:
                marks = [completed.get(at) for at in range(len(frames))]
        kept = {at: owner._frames[index] for at, (owner, index) in enumerate(places) if index in owner._frames}
        painted = painted_frames(self._kind, frames, marks, kept, self._given_model, max(12, len(training_images)))
        for at, (owner, index) in enumerate(places):
            if at in kept:
                owner._frames[index] = kept[at]
        return self._kind.train([*painted.values()], monitor, self._given_model, backend=backend)

    def _opened(self, scribbles: Source | None, options: Options) -> Image:
        if self._image is None:
            self._image = self._open(scribbles, options)
        return self._image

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
            self._whole = image
            self._subset = subset
            image = subset.of(image)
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


@shared_parameters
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
    model: Model | None = None,
    graph: Graph | str = "auto",
    backend: str = "auto",
    certify: bool = False,
    mask: Source | None = None,
    value_range: Range | None = None,
    pretrained: Pretrained = False,
    channels: Channels | None = None,
    n_nodes: int | None = None,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> SegmentResult:
    """Spread a few painted strokes over a 2D or 3D image.

    No painted pixel changes its label.

    Parameters
    ----------
    image : array or Image
        2D or 3D. In mode "classes", a time series is learnt once, from the frames that have strokes, and all are
        labelled. The other modes follow things through the frames of a 2D series as through a volume.
    scribbles : array of int, or Image, optional
        The strokes, as a label image of the spatial shape or as a picture in colours. 0 is unmarked. They need at least
        two labels, unless `model` is given. In mode "objects" a stroke on the object alone will do, and the rest is
        label 1, or 2 if the stroke is 1.
    mode : {"objects", "classes", "nuclei", "network"} or str, optional
        With "objects", strokes mark particular things, so position counts. With "classes", they mark kinds of matter
        that recur anywhere. "nuclei" is "classes" with stained nuclei as label 2, which needs no strokes. "network" is
        the paper's tiny network on colour and position. Or name a source that was added to `COST_SOURCES`.
    {channel_axis}
    {spacing}
    box : sequence of float, optional
        In mode "objects", ``(y0, x0, y1, x1)`` in pixels around the object, which is then label 2 on a background of 1.
        Strokes correct it.
    extent : {"part", "thing", "group", "surest"}, optional
        With `pretrained`, how much a click or a stroke means. By default the most that keeps to all the strokes.
        "surest" is the network's own choice, which suits cells.
    smoothness : float, optional
        A multiple of what suits the image and the strokes. Larger gives fewer, rounder regions.
    {boundary}
    {pairwise}
    inside : dict of int to int, optional
        Which labels lie inside which. With ``{3: 2}``, label 3 lies inside label 2, as a nucleus does in its cytoplasm,
        and touches nothing beyond it. By default as in `model`. The result's model keeps it.
    {weights}
    steadiness : float, optional
        In a time series, how much a pixel resists changing its class, so that labels do not flicker. Try 1.
    model : Model, optional
        Apply this one, from `train`, `load_model` or an earlier result, instead of training.
    {graph}
    {backend}
    {certify}
    {mask}
    value_range : (float, float), optional
        The intensities that count as black and white. By default the image's own.
    {pretrained}
    {channels}
    {n_nodes}
    {accuracy}
    {progress}
    {cancel}

    Returns
    -------
    SegmentResult
        The `labels`, which are the strokes' own numbers, and their `probabilities`. In mode "classes" also the `model`,
        which remembers `channels`.

    Raises
    ------
    InputError
        If too few labels are painted, the image is unlike the model's in channels or axes, or the mode takes no `box`.

    See Also
    --------
    Segmenter : Keep the features and the graph while the strokes change.
    train : Learn one model from several images.
    count_objects : Number and measure the objects of the result.

    Examples
    --------
    >>> import napari_graphlift as gl
    >>> gl.segment([[9, 8, 9, 200, 201, 199]], [[7, 0, 0, 0, 0, 300]]).labels.tolist()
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
        n_nodes=n_nodes,
        accuracy=accuracy,
        progress=progress,
        cancel=cancel,
    )
    if result.backend == "cuda":
        del segmenter  # and with it the features that it keeps there
        device.release()
    return result
