"""From what is chosen just now to the work that gives its result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels

from ... import ClassModel, CostSource, Graph, Segmenter, cartoon, refine
from ...io.settings import CartoonSettings, LabelSettings, RefineSettings
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.geometry import Placement
from ..common.reading import view_of
from ..common.view import View, checksum
from ..common.warm_up import compile_label_colours
from .outputs import Solved, Style, collect
from .pretrained import require_weights
from .previews import Previews
from .shapes import on_view
from .state import SegmentState
from .strokes import Painted

Segmenters = dict[tuple[Any, ...], Segmenter]  # used by the worker alone


class IncompleteInput(InputError):
    """The next step is the user's. Under Live that is a hint, not an error."""


@dataclass(frozen=True, eq=False)
class Plan:
    view: View
    settings: LabelSettings
    style: Style
    model: ClassModel | None
    painted: Painted
    lessons: list[tuple[View, Painted]]
    graph: Any  # a layer or None, as is the next
    seeds: Any
    guide: View | None
    inputs: list[Any]
    revision: tuple[int, ...]  # how often each image among them has changed
    signature: tuple[Any, ...]  # equal for plans that give the same layers

    @classmethod
    def of(cls, state: SegmentState, edits: Mapping[Any, int]) -> "Plan":
        """`edits` counts the times that a layer has said that it changed."""
        c, picker, classes = state.controls, state.picker, state.strokes.classes
        if c.job.value is None or picker.layer.value is None:
            raise IncompleteInput("Choose a job." if c.job.value is None else picker.reading.text())
        view, settings, wanted = picker.view(), state.settings(), c.wanted()
        require_weights(settings)
        model = state.model if c.trains_model else None
        painted = state.strokes.painted(view, c.takes_box) if c.job_mode else Painted()
        lessons = _lessons(state, view, painted, model) if c.trains_model else []
        if c.source is not None and model is None:
            _require_strokes(classes.names, c.source, painted, lessons)
        graph = None if isinstance(c.graph.value, str) else c.graph.value
        seeds = c.counting.seeds.value if "objects" in wanted else None
        edges = c.guide.value if c.job.value == "clean" else None
        guide = None if edges is None else view_of(state.workspace.viewer, edges)
        taught = [layer for other, marks in lessons for layer in (other.layer, marks.layer)]
        inputs = [each for each in (*picker.inputs(), painted.layer, graph, seeds, edges, *taught) if each is not None]
        style = Style(c.job.value, frozenset(wanted), dict(classes.names), dict(classes.colours), c.cut_out_label.value)
        marks = [(each.key, own.box, own.digest) for each, own in [(view, painted), *lessons]]
        places = [(id(each), edits.get(each, 0), Placement.of(each, ()).matrix.tobytes()) for each in inputs]
        revision = tuple(edits.get(each, 0) for each in inputs if hasattr(each, "rgb"))
        signature = settings, style, id(model), marks, places, guide and guide.key
        return cls(view, settings, style, model, painted, lessons, graph, seeds, guide, inputs, revision, signature)

    def work(self, segmenters: Segmenters, previews: Previews) -> Callable[[Monitor], Solved]:
        """Layers are read now, on the UI thread."""
        view, settings = self.view, self.settings
        nodes = None if self.graph is None else view.reader(self.graph)
        seeds = _seeds_reader(view, self.seeds)
        readers = {id(own): own.snapshot() for _, own in [(view, self.painted), *self.lessons] if own.snapshot}

        def segment(options: dict[str, Any]) -> Any:
            graph, fixed = (
                options.pop("graph"),
                {name: options.pop(name) for name in ("mode", "classifier", "pretrained")},
            )
            used: Segmenters = {}

            def segmenter(of: View) -> Segmenter:
                own = graph if of is view and graph != "auto" else "auto"
                key = *of.key, checksum(of.image.data, 2**22), self.revision, self.model, *fixed.values()
                key += (of.image.origin, own if isinstance(own, str) else checksum(own.labels, 2**40))
                found = used.get(key) or segmenters.get(key)
                used[key] = found or Segmenter(of.image, model=self.model, graph=own, **fixed)
                return used[key]

            strokes = {key: read() for key, read in readers.items()}
            own, lessons = segmenter(view), [(segmenter(of), strokes[id(marks)]) for of, marks in self.lessons]
            segmenters.clear()
            segmenters.update(used)
            alone = self.model is None and [each for each, _ in lessons] == [own]
            options |= {"lessons": () if alone else lessons, "box": self.painted.box, "meanwhile": previews.meanwhile}
            return own.update(strokes.get(id(self.painted)), **options)

        def work(monitor: Monitor) -> Solved:
            compile_label_colours()
            settings.with_weights(monitor.silent())
            more = bool(self.style.wanted & {"objects", "cut-out"})
            options = settings.options() | monitor.part(0.0, 0.6 if more else 1.0).keywords()
            if nodes is not None:
                options["graph"] = Graph.from_labels(view.image.like_labels(nodes()))
            if isinstance(settings, CartoonSettings):
                result: Any = cartoon(view.image, **options)
            elif isinstance(settings, RefineSettings):
                result = refine(view.image, image=self.guide and self.guide.image, **options)
            else:
                result = segment(options)
            if more:
                previews.whole(result.labels)
            counting = settings.counting() | {"seeds": seeds(), **monitor.part(0.6, 1.0).keywords()}
            return collect(view, result, self.style, counting, len(self.lessons))

        return work


def _lessons(state: SegmentState, view: View, own: Painted, model: ClassModel | None) -> list[tuple[View, Painted]]:
    """The images to train on, in an order that does not depend on which is chosen."""
    if model is not None and not model.trainable:
        return []
    found, viewer, controls = [], state.workspace.viewer, state.controls
    for layer, reading in list(state.workspace.memory.readings.items()):
        if layer is view.layer:
            other, painted = view, own
        elif controls.together.value and reading.mode == controls.job_mode and layer in viewer.layers:
            if state.strokes.of(layer) is None or _kind(other := view_of(viewer, layer)) != _kind(view):
                continue
            painted = state.strokes.painted(other, False)
        else:
            continue
        if painted.labels != set() and (model is None or painted.digest != reading.learnt):
            found.append((other, painted))
    return sorted(found, key=lambda lesson: lesson[1].digest)


def _kind(view: View) -> tuple[int, bool]:
    return view.image.sizes.get("C", 1), view.image.sizes.get("Z", 1) > 1


def _require_strokes(
    names: dict[int, str], source: CostSource, own: Painted, lessons: list[tuple[View, Painted]]
) -> None:
    known = [own.labels, *(painted.labels for _, painted in lessons)]
    if own.box is not None or None in known:
        return
    labels = {label for each in known for label in each or ()}
    first, *others = names = names if len(names) > 1 else {1: "background", 2: "object"}
    if source.takes_click and not labels - {first}:
        raise IncompleteInput(
            f"Draw a box around the object, or click Paint beside {names[others[0]]!r} and paint on it."
        )
    if source.trains_model and len(labels) < 2:
        name = names[next(label for label in names if label not in labels)]
        raise IncompleteInput(f"{'Now click' if labels else 'Click'} Paint beside {name!r}, and paint a little of it.")


def _seeds_reader(view: View, layer: Any) -> Callable[[], Any]:
    """Nuclei as a label image, or the points that lie on the view, in its pixels."""
    if layer is None or isinstance(layer, Labels):
        return (lambda: None) if layer is None else view.reader(layer)
    points = np.rint(on_view(view, layer, layer.data))
    points = points[((points >= 0) & (points < view.placement.shape)).all(1)]
    return lambda: np.delete(points, [] if view.repeated is None else view.repeated, 1)
