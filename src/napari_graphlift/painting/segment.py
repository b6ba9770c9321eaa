"""A segmentation from painted strokes."""

from dataclasses import replace
from typing import Any

from ..graphs.graph import Graph
from ..images.arguments import Source, as_image, match_of
from ..images.frames import alike_frames, each_frame
from ..images.image import Image, Spacing
from ..images.intensities import Range
from ..images.painted import as_strokes
from ..images.sources import is_described
from ..labelling.solve import Options
from ..runtime.errors import InputError
from ..runtime.limits import require_choice
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .classes.forest import ClassModel
from .classes.frame import Frame
from .result import SegmentResult
from .still import Still
from .train import for_classifier, train_on

MODES = ("objects", "classes", "network")


class Segmenter:
    """Segment one image again and again as the strokes change; the arguments are `segment`'s.

    Features, graph and solver state are kept between calls of `update`, which must not overlap.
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
    ) -> None:
        require_choice("mode", mode, MODES)
        if model is not None and not isinstance(model, ClassModel):
            raise InputError(f"model must be a ClassModel, not {type(model).__name__}. Read a file with load_model.")
        self._mode, self._given_model, self._graph = mode if model is None else "classes", model, graph
        self._source = image, channel_axis, spacing, mask, value_range
        self._image: Image | None = None
        self._still: Still | None = None
        self._painted_frames: dict[int, Frame] = {}

    def update(
        self,
        scribbles: Source | None,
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
        image = self._image = self._image or self._open(scribbles, options)
        marks, colours = (None, {}) if scribbles is None else as_strokes(scribbles, image)
        if self._mode == "classes" and "T" in image.axes:
            result = self._series(image, marks, options, monitor)
        else:
            self._still = self._still or Still(Frame(options.prepare(_as_volume(image))), self._mode, self._given_model)
            result = self._still.update(marks, options, monitor)
        return replace(result, image=image, stroke_colours=colours)

    def _open(self, scribbles: Source | None, options: Options) -> Image:
        source, channel_axis, spacing, mask, value_range = self._source
        named = is_described(source) and not Image(source).guessed
        match = None if named else match_of(scribbles, "strokes")
        image = Image(
            options.spaced(as_image(source, channel_axis, spacing, mask, match=match)), value_range=value_range
        )
        return alike_frames(for_classifier(image, self._given_model)) if self._mode == "classes" else image

    def _series(self, image: Image, marks: Any, options: Options, monitor: Monitor) -> SegmentResult:
        strokes = None if marks is None else image.like_labels(marks)
        frames = [image.frame(index) for index in range(image.n_frames)]
        painted = [strokes and strokes.frame(index).data for index in range(image.n_frames)]
        model = self._given_model or train_on(frames, painted, monitor.part(0.0, 0.2), self._painted_frames)
        results = []
        for index, frame, part in each_frame(image, monitor.part(0.2, 1.0)):
            own = options.of_frame(index)
            still = Still(self._painted_frames.get(index) or Frame(own.prepare(frame)), "classes", model)
            results.append(still.update(painted[index], own, part))
        return SegmentResult.joined(
            results, image, draw_probabilities=lambda: image.join([each.probabilities for each in results])
        )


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
    smoothness: float = 1.0,
    model: ClassModel | None = None,
    graph: Graph | str = "auto",
    backend: str = "auto",
    certify: bool = False,
    mask: Source | None = None,
    value_range: Range | None = None,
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
