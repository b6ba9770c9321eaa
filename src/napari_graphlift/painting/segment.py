"""A segmentation from painted strokes."""

from dataclasses import replace
from typing import Any, cast

from ..graphs.graph import Graph
from ..images.arguments import Source, as_image, match_of
from ..images.frames import each_frame
from ..images.image import Image, Spacing
from ..images.intensities import Range
from ..images.painted import as_strokes
from ..images.sources import is_described
from ..labelling.solve import Options
from ..runtime.errors import InputError
from ..runtime.limits import require_choice, require_non_negative
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .classify import train_on
from .frame import Evidence, Frame
from .model import ClassModel, for_classifier
from .result import SegmentResult
from .steadying import steadied, vanished
from .still import Still
from .train import painted_frames, require_model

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
        self._painted_frames: dict[int, Frame] = {}

    def update(
        self,
        scribbles: Source | None,
        smoothness: float = 1.0,
        *,
        steadiness: float = 0.0,
        backend: str = "auto",
        certify: bool = False,
        accuracy: float = 0.5,
        progress: Progress | None = None,
        cancel: CancelEvent | None = None,
    ) -> SegmentResult:
        """Solve for all the strokes so far."""
        options, monitor = Options(smoothness, self._graph, backend, certify, accuracy), Monitor(progress, cancel)
        require_non_negative("steadiness", steadiness)
        image = self._image = self._image or self._open(scribbles, options)
        marks, colours = (None, {}) if scribbles is None else as_strokes(scribbles, image)
        if self._mode == "classes" and "T" in image.axes:
            result = self._series(image, marks, steadiness, options, monitor)
        else:
            if self._still is None:
                frame = Frame(options.prepare(_as_volume(image)))
                self._still = Still(frame, self._mode, self._given_model, self._classifier)
            result = self._still.solve(self._still.learn(marks, monitor), options, monitor)
        model = result.model
        if model is not None and self._given_model is None:
            model = model.named(colours={label: code for label, code in colours.items() if label in model.classes})
        return replace(result, image=image, model=model, stroke_colours=colours, warnings=()).warned(result.warnings)

    def _open(self, scribbles: Source | None, options: Options) -> Image:
        source, channel_axis, spacing, mask, value_range = self._source
        named = is_described(source) and not Image(source).guessed
        match = None if named else match_of(scribbles, "strokes")
        image = Image(
            options.spaced(as_image(source, channel_axis, spacing, mask, match=match)), value_range=value_range
        )
        return for_classifier(image, self._given_model, self._classifier) if self._mode == "classes" else image

    def _series(self, image: Image, marks: Any, steadiness: float, options: Options, monitor: Monitor) -> SegmentResult:
        frames = [image.frame(index) for index in range(image.n_frames)]
        painted = [
            None if marks is None else image.like_labels(marks).frame(index).data for index in range(image.n_frames)
        ]
        model = self._given_model
        if model is None:
            lessons = [*painted_frames(frames, painted, self._painted_frames).values()]
            model = train_on(lessons, monitor.part(0.0, 0.2), self._classifier)[0]
        results, waiting = [], []
        for index, frame, part in each_frame(image, monitor.part(0.2, 0.8 if steadiness else 1.0)):
            own = options.of_frame(index)
            still = Still(self._painted_frames.get(index) or Frame(own.prepare(frame)), "classes", model)
            strokes = still.learn(painted[index], part)
            if steadiness:
                still.frame = Frame(still.frame.picture)  # its features are not needed again
                waiting.append((still, strokes, own))
            else:
                results.append(still.solve(strokes, own, part))
        if waiting:
            steady = steadied(
                [cast(Evidence, s.evidence) for s, *_ in waiting], [s.frame.space for s, *_ in waiting], steadiness
            )
            for (index, _, part), (still, strokes, own) in zip(
                each_frame(image, monitor.part(0.8, 1.0)), waiting, strict=True
            ):
                still.evidence = steady[index]
                results.append(still.solve(strokes, own, part))
        strange = [index for index, each in enumerate(results) if each.warnings]
        doubts = (
            [
                f"Frame {strange[0]}{f' and {len(strange) - 1} more' * (len(strange) > 1)}: {text}"
                for text in results[strange[0]].warnings
            ]
            if strange
            else []
        )
        joined = SegmentResult.joined(
            results, image, draw_probabilities=lambda: image.join([each.probabilities for each in results])
        )
        return replace(joined, warnings=(*doubts, *vanished(results, model)))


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
        0 is unmarked. At least two labels, unless `model` is given.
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
        steadiness=steadiness,
        backend=backend,
        certify=certify,
        accuracy=accuracy,
        progress=progress,
        cancel=cancel,
    )
