"""The labelling tasks on a `Stack`. All frames share one intensity range and one palette or model."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..graphs.build import build_graph
from ..graphs.graph import Graph
from ..images.image import Stack, guess_axes
from ..images.picture import Picture, Range, Spacing, as_array, find_channel_axis, prepare, to_host
from ..io.settings import CartoonSettings, GraphSettings, LabelSettings, RefineSettings, SegmentSettings
from ..labelling.cartoon import cartoon, cartoon_with
from ..labelling.palette import SAMPLE, fit_palette, sample_colours
from ..labelling.partition import refine
from ..labelling.probabilities import find_class_axis
from ..labelling.result import Result
from ..labelling.solve import Options
from ..runtime.errors import InputError
from ..runtime.limits import MAX_LABELS, require_count, require_memory
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..solvers.backends import DEVICES
from .classes.forest import ClassModel
from .classes.frame import Frame, train
from .segment import Segmenter
from .strokes import Strokes, stroke_values

MOST_TRAINING_FRAMES = 12
SOLVE_OPTIONS = {"smoothness", "backend", "certify", "accuracy"}


@dataclass(frozen=True, eq=False)
class SeriesResult:
    """The labels of all frames, with time where the image has it, and each frame's own result."""

    labels: np.ndarray = field(repr=False)
    frames: list[Any] = field(repr=False)

    @property
    def model(self) -> ClassModel | None:
        return getattr(self.frames[0], "model", None)

    def total(self) -> Result:
        """The frames' energies, bounds, nodes and times added up, on the first frame's graph."""
        first: Result = self.frames[0]

        def added(name: str) -> Any:
            return None if getattr(first, name) is None else sum(getattr(frame, name) for frame in self.frames)

        return replace(
            first,
            **{name: added(name) for name in ("energy", "lower_bound", "pixel_bound", "peak_nodes")},
            converged=all(frame.converged for frame in self.frames),
            timings={"total": sum(frame.timings["total"] for frame in self.frames)},
        )


def segment_series(
    image: ArrayLike,
    scribbles: ArrayLike | None = None,
    time_axis: int = 0,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    *,
    smoothness: float = 1.0,
    model: ClassModel | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> SeriesResult:
    """Train once, on the frames that have strokes, and apply the classifier to every frame.

    Parameters
    ----------
    image : array with a time axis, two or three spatial ones and perhaps channels
    scribbles : array, the image's shape without channels
    time_axis, channel_axis : int
        Axes of `image`. `spacing` is for the spatial ones only.
    smoothness, model, backend, progress, cancel
        As for `segment`.
    """
    data = as_array(image)
    painted_shape = None if scribbles is None else np.shape(scribbles)
    channels = None if painted_shape == tuple(data.shape) else find_channel_axis(data.shape, channel_axis)
    if not -data.ndim <= time_axis < data.ndim or time_axis % data.ndim == channels:
        raise InputError(f"time_axis {time_axis} is not a free axis of shape {data.shape}. Pick one that is.")
    spatial = guess_axes(
        [n for a, n in enumerate(data.shape) if a not in (time_axis % data.ndim, channels)], None, False
    )
    names = iter(spatial)
    axes = "".join(
        "T" if a == time_axis % data.ndim else "C" if a == channels else next(names) for a in range(data.ndim)
    )
    Options(smoothness, backend=backend)  # names a bad value as `segment` does, before pydantic can
    settings = SegmentSettings.model_validate({"mode": "classes", "smoothness": smoothness, "backend": backend})
    stack = Stack.of(data, axes).adjusted(None, spacing)
    return StackSegmenter(stack, settings.mode, model=model).update(scribbles, settings, Monitor(progress, cancel))


def graph_stack(stack: Stack, settings: GraphSettings, monitor: Monitor) -> list[Graph]:
    options = settings.model_dump(include={"n_nodes", "alpha", "cut", "backend"})
    return [
        build_graph(data, settings.method, axis, **stack.geometry(index), **options, **part.keywords())
        for index, data, axis, part in _frames(stack, monitor)
    ]


def describe_graphs(graphs: list[Graph]) -> str:
    nodes, pixels = sum(graph.n_nodes for graph in graphs), sum(graph.labels.size for graph in graphs)
    rate = f"reduction rate {100 * nodes / pixels:.3g} % of {pixels:,} pixels"
    return f"{nodes:,} nodes | {rate} | {DEVICES[graphs[0].backend]}"


def cartoon_stack(stack: Stack, settings: CartoonSettings, monitor: Monitor, nodes: Any = None) -> SeriesResult:
    """`nodes`, here and below, is a partition of the stack's `label_shape` that replaces ``settings.graph``."""
    if stack.n_frames == 1:
        data, axis = stack.frame(0)
        keywords = {**_keywords(stack, settings, nodes, 0), **stack.geometry(0)}
        one = cartoon(data, settings.n_labels, channel_axis=axis, **keywords, **monitor.keywords())
        return _joined(stack, [one])
    require_count("n_labels", settings.n_labels, MAX_LABELS)
    shared = _shared_range(stack, monitor.part(0.0, 0.05))
    each = max(SAMPLE // stack.n_frames, 100)
    colours = [
        sample_colours(_picture(stack, index, shared), each) for index, *_ in _frames(stack, monitor.part(0.05, 0.1))
    ]
    palette, results = fit_palette(np.concatenate(colours), settings.n_labels), []
    for index, _, _, part in _frames(stack, monitor.part(0.1, 1.0)):
        options = Options(**_keywords(stack, settings, nodes, index))
        results.append(cartoon_with(_picture(stack, index, shared), palette, options, Monitor(**part.keywords())))
    return _joined(stack, results)


def render_stack(stack: Stack, result: SeriesResult) -> Stack:
    """The cartoon of every frame."""
    drawn = [frame.render() if stack.channel_axis is not None else frame.render()[0] for frame in result.frames]
    return replace(stack, data=stack.join(drawn, channels=True))


def as_probabilities(stack: Stack) -> Stack:
    """Where the axes were only guessed, find the class axis from the values."""
    if not stack.guessed or sum(size > 1 for size in stack.data.shape) <= 2:
        return stack
    axis = find_class_axis(stack.data)
    return stack if axis is None else replace(stack, axes=guess_axes(stack.data.shape, axis))


def refine_stack(
    stack: Stack, settings: RefineSettings, monitor: Monitor, nodes: Any = None, guide: Stack | None = None
) -> SeriesResult:
    if guide is not None and guide.label_shape != stack.label_shape:
        raise InputError(
            f"The image covers shape {guide.label_shape} but the probabilities cover {stack.label_shape}. "
            "Check the axes, or pick the image that they were computed from."
        )
    results = []
    for index, data, axis, part in _frames(stack, monitor):
        image, channel_axis = (None, None) if guide is None else guide.frame(index)
        keywords = {**_keywords(stack, settings, nodes, index), **stack.geometry(index), **part.keywords()}
        results.append(refine(data, image=image, class_axis=axis, channel_axis=channel_axis, **keywords))
    return _joined(stack, results)


class StackSegmenter:
    """A `Segmenter` for a stack. Of a time series, the features of the painted frames are kept."""

    def __init__(
        self, stack: Stack, mode: str, graph: str = "auto", nodes: Any = None, model: ClassModel | None = None
    ) -> None:
        self.stack, self.nodes, self.model = stack, nodes, model
        self.single: Segmenter | None = None
        self.range: Range | None = None
        self.kept: dict[int, Frame] = {}
        if stack.n_frames == 1:
            data, axis = stack.frame(0)
            self.single = Segmenter(
                data, mode, axis, **stack.geometry(0), model=model, graph=_graph(stack, graph, nodes, 0)
            )
        elif mode != "classes" and model is None:
            raise InputError(
                f"Mode {mode!r} works on one frame, and this is a time series. Use mode 'classes', "
                "or name the time axis Z to segment it as a volume."
            )

    def update(self, scribbles: Any, settings: SegmentSettings, monitor: Monitor) -> SeriesResult:
        stack = self.stack
        scribbles = None if scribbles is None else stack.fitted(as_array(scribbles, "strokes"), "The strokes image")
        keywords = settings.model_dump(include=SOLVE_OPTIONS)
        marks = [None if scribbles is None else stack.label_frame(scribbles, index) for index in range(stack.n_frames)]
        if self.single is not None:
            return _joined(stack, [self.single.update(marks[0], **keywords, **monitor.keywords())])
        self.range = self.range or _shared_range(stack, monitor.part(0.0, 0.05))
        model, results = self.model or self._train(marks, monitor.part(0.05, 0.2)), []
        for index, data, axis, part in _frames(stack, monitor.part(0.2, 1.0)):
            graph = _graph(stack, settings.graph, self.nodes, index)
            one = Segmenter(
                data, "classes", axis, **stack.geometry(index), model=model, graph=graph, value_range=self.range
            )
            results.append(one.update(marks[index], **keywords, **part.keywords()))
        return _joined(stack, results)

    def _train(self, marks: list[Any], monitor: Monitor) -> ClassModel:
        painted = {index: to_host(each) for index, each in enumerate(marks) if each is not None and each.any()}
        values = stroke_values(np.concatenate([np.zeros(0), *(each[each != 0] for each in painted.values())]))
        chosen = most_painted(
            {index: np.unique(each[each != 0], return_counts=True) for index, each in painted.items()}
        )
        self.kept = {index: self.kept.get(index) or Frame(_picture(self.stack, index, self.range)) for index in chosen}
        return train(
            [(frame, Strokes.read(painted[i], frame.space, values)) for i, frame in self.kept.items()], monitor
        )


def most_painted(counts: dict[int, tuple[np.ndarray, np.ndarray]]) -> list[int]:
    """The parts to train on, from each one's labels and their pixel counts: every label's best, then the fullest."""
    best: dict[int, tuple[int, int]] = {}
    for index, (values, sizes) in counts.items():
        for value, size in zip(values.tolist(), sizes.tolist(), strict=True):
            best[value] = max(best.get(value, (0, 0)), (size, index))
    fullest = sorted(counts, key=lambda index: -counts[index][1].sum())[:MOST_TRAINING_FRAMES]
    return sorted({index for _, index in best.values()} | set(fullest))


def _frames(stack: Stack, monitor: Monitor) -> Iterator[tuple[int, Any, int, Monitor]]:
    count = stack.n_frames
    require_memory(24.0 * np.prod(stack.label_shape, dtype=float) * (count > 1), f"Labelling {count} frames")
    for index in range(count):
        monitor.check()
        yield index, *stack.frame(index), monitor.part(index / count, (index + 1) / count)


def _picture(stack: Stack, index: int, value_range: Range | None) -> Picture:
    return prepare(*stack.frame(index), **stack.geometry(index), value_range=value_range)


def _shared_range(stack: Stack, monitor: Monitor) -> Range:
    ranges = [_picture(stack, index, None).value_range for index, *_ in _frames(stack, monitor)]
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _graph(stack: Stack, method: str, nodes: Any, index: int) -> Graph | str:
    if nodes is None:
        return method
    return Graph.from_labels(stack.label_frame(stack.fitted(nodes, "The graph"), index), stack.spacing)


def _keywords(stack: Stack, settings: LabelSettings, nodes: Any, index: int) -> dict[str, Any]:
    shared = settings.model_dump(include=SOLVE_OPTIONS)
    return {**shared, "graph": _graph(stack, settings.graph, nodes, index)}


def _joined(stack: Stack, results: list[Any]) -> SeriesResult:
    return SeriesResult(stack.join([result.labels for result in results]), results)
