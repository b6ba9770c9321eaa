"""From what is chosen just now to the work that gives its result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels

from ... import ClassModel, Graph, Segmenter, cartoon, refine
from ...io.settings import CartoonSettings, LabelSettings, RefineSettings
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.geometry import Placement
from ..common.reading import view_of
from ..common.view import View, checksum
from ..common.warm_up import compile_label_colours
from .drawn import on_view
from .glances import Glances
from .outputs import Solved, Style, collect
from .strokes import Painted

if TYPE_CHECKING:
    from .widget import SegmentWidget

Sessions = dict[tuple[Any, ...], Segmenter]  # used by the worker alone


class NotYet(InputError):
    """The next step is the user's. Under Live that is a hint, not an error."""


@dataclass(frozen=True, eq=False)
class Plan:
    view: View
    settings: LabelSettings
    style: Style
    model: ClassModel | None
    painted: Painted
    lessons: list[tuple[View, Painted]]
    helpers: dict[str, Any]  # the layers of the graph, the seeds and the guide
    guide: View | None
    inputs: list[Any]
    signature: tuple[Any, ...]  # equal for plans that give the same layers

    @classmethod
    def of(cls, widget: "SegmentWidget", edits: Callable[[Any], int]) -> "Plan":
        """`edits` counts the times that a layer has said that it changed."""
        c, picker, classes = widget.controls, widget.picker, widget.strokes.classes
        if c.job.value is None or picker.layer.value is None:
            raise NotYet("Choose a job." if c.job.value is None else picker.reading.text())
        view, settings, wanted = picker.view(), widget.settings(), c.wanted()
        model = widget.model if c.job_mode == "classes" else None
        painted = widget.strokes.painted(view, c.job_mode == "objects") if c.job_mode else Painted()
        lessons = _lessons(widget, view, painted, model) if c.job_mode == "classes" else []
        if c.job_mode:
            _require_strokes(classes.names, c.job_mode, painted, lessons, model)
        helpers = {
            "graph": None if isinstance(c.graph.value, str) else c.graph.value,
            "seeds": c.counting.seeds.value if "objects" in wanted else None,
            "guide": c.guide.value if c.job.value == "clean" else None,
        }
        guide = None if helpers["guide"] is None else view_of(widget.viewer, helpers["guide"])
        taught = [layer for other, marks in lessons for layer in (other.layer, marks.layer)]
        inputs = [each for each in (*picker.inputs(), painted.layer, *helpers.values(), *taught) if each is not None]
        style = Style(
            c.job.value, frozenset(wanted), dict(classes.names), dict(classes.colours), widget.actions.label.value
        )
        marks = [(each.key, own.box, own.digest) for each, own in [(view, painted), *lessons]]
        places = [(id(each), edits(each), Placement.of(each, ()).matrix.tobytes()) for each in inputs]
        signature = settings, style, id(model), marks, places, guide and guide.key
        return cls(view, settings, style, model, painted, lessons, helpers, guide, inputs, signature)

    def work(self, sessions: Sessions, glances: Glances, edits: Callable[[Any], int]) -> Callable[[Monitor], Solved]:
        """Layers are read now, on the UI thread."""
        view, settings = self.view, self.settings
        nodes = None if self.helpers["graph"] is None else view.reader(self.helpers["graph"])
        seeds = _seeds_reader(view, self.helpers["seeds"])
        readers = {id(own): own.snapshot() for _, own in [(view, self.painted), *self.lessons] if own.snapshot}
        revision = tuple(edits(each) for each in self.inputs if hasattr(each, "rgb"))

        def segment(options: dict[str, Any]) -> Any:
            mode, graph, classifier = (options.pop(name) for name in ("mode", "graph", "classifier"))
            used: Sessions = {}

            def segmenter(of: View) -> Segmenter:
                own = graph if of is view and graph != "auto" else "auto"
                key = *of.key, checksum(of.image.data, 2**22), revision, mode, self.model, classifier
                key += (of.image.origin, own if isinstance(own, str) else checksum(own.labels, 2**40))
                found = used.get(key) or sessions.get(key)
                used[key] = found or Segmenter(of.image, mode, model=self.model, graph=own, classifier=classifier)
                return used[key]

            strokes = {key: read() for key, read in readers.items()}
            own, lessons = segmenter(view), [(segmenter(of), strokes[id(marks)]) for of, marks in self.lessons]
            sessions.clear()
            sessions.update(used)
            alone = self.model is None and [each for each, _ in lessons] == [own]
            options |= {"lessons": () if alone else lessons, "box": self.painted.box, "meanwhile": glances.meanwhile}
            return own.update(strokes.get(id(self.painted)), **options)

        def work(monitor: Monitor) -> Solved:
            compile_label_colours()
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
                glances.whole(result.labels)
            counting = settings.counting() | {"seeds": seeds(), **monitor.part(0.6, 1.0).keywords()}
            return collect(view, result, self.style, counting, len(self.lessons))

        return work


def _lessons(widget: "SegmentWidget", view: View, own: Painted, model: ClassModel | None) -> list[tuple[View, Painted]]:
    """The images to train on, in an order that does not depend on which is chosen."""
    if model is not None and model.version == 1:
        return []
    found = []
    for layer, reading in list(widget.memory.readings.items()):
        if layer is view.layer:
            other, painted = view, own
        elif widget.controls.together.value and reading.mode == "classes" and layer in widget.viewer.layers:
            if widget.strokes.of(layer) is None or _kind(other := view_of(widget.viewer, layer)) != _kind(view):
                continue
            painted = widget.strokes.painted(other, False)
        else:
            continue
        if painted.labels != set() and (model is None or painted.digest != reading.learnt):
            found.append((other, painted))
    return sorted(found, key=lambda lesson: lesson[1].digest)


def _kind(view: View) -> tuple[int, bool]:
    return view.image.sizes.get("C", 1), view.image.sizes.get("Z", 1) > 1


def _require_strokes(
    names: dict[int, str], mode: str, own: Painted, lessons: list[tuple[View, Painted]], model: ClassModel | None
) -> None:
    known = [own.labels, *(painted.labels for _, painted in lessons)]
    if model is not None or own.box is not None or None in known:
        return
    labels = {label for each in known for label in each or ()}
    first, *others = names = names if len(names) > 1 else {1: "background", 2: "object"}
    if mode == "objects" and not labels - {first}:
        raise NotYet(f"Draw a box around the object, or click Paint beside {names[others[0]]!r} and paint on it.")
    if mode == "classes" and len(labels) < 2:
        name = names[next(label for label in names if label not in labels)]
        raise NotYet(f"{'Now click' if labels else 'Click'} Paint beside {name!r}, and paint a little of it.")


def _seeds_reader(view: View, layer: Any) -> Callable[[], Any]:
    """Nuclei as a label image, or the points that lie on the view, in its pixels."""
    if layer is None or isinstance(layer, Labels):
        return (lambda: None) if layer is None else view.reader(layer)
    points = np.rint(on_view(view, layer, layer.data))
    points = points[((points >= 0) & (points < view.placement.shape)).all(1)]
    return lambda: np.delete(points, [] if view.repeated is None else view.repeated, 1)
