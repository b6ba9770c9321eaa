"""The Segment widget: labels from strokes, colours or probabilities."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np
from napari.layers import Labels
from qtpy.QtCore import QTimer

from ... import ClassModel, Graph, Result, Segmenter, cartoon, refine
from ...images.image import Image
from ...images.sources import notes_of
from ...io.settings import CartoonSettings, LabelSettings, RefineSettings, SegmentSettings, Settings
from ...runtime.errors import InputError
from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ..common.base import TaskWidget
from ..common.controls import fold, form
from ..common.geometry import Placement
from ..common.picker import first_axes
from ..common.view import View, checksum, read_view
from .actions import SegmentActions
from .controls import SegmentControls
from .experiment import Experiment
from .objects import ObjectsPanel
from .outputs import Solved, collect

SETTLE_MS = 25  # a slider's or an undo's burst of events becomes one run
Solve = Callable[[dict[str, Any]], Result]


class SegmentWidget(TaskWidget):
    task = "segment"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.controls = controls = SegmentControls(self.viewer)
        self.solved: Solved | None = None
        self.model: ClassModel | None = None
        self._session: dict[tuple[Any, ...], Segmenter] = {}  # one entry, used by the worker alone
        self._watched: Any = None
        self._last_strokes: np.ndarray | None = None
        self._offered: WeakSet[Any] = WeakSet()
        self._revision = 0
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._run_live)
        self.new_strokes_button = self.button(
            "New strokes layer", "Add a layer over the image, ready to paint on.", self.new_strokes
        )
        self.run_button = self.button("Segment", "Solve once with these settings.", self.run)
        self.actions, self.objects, self.experiment = SegmentActions(self), ObjectsPanel(self), Experiment(self)
        self.table, extras = self.objects.table, dict(controls.extras)
        self.counting = fold(
            "Count and measure", form(extras.pop("objects"), *controls.counting.parts), *self.objects.parts
        )
        image, scores = controls.image, controls.probabilities
        self.extra_layers = fold("Extra layers", form(*extras.values()))
        more = form(
            image.channels,
            scores.channels,
            image.visible_only,
            image.mask,
            scores.mask,
            controls.steadiness,
            controls.accuracy,
            controls.device,
        )
        self.lay_out(
            form(controls.source, image.layer, image.level, image.axes, scores.layer, scores.level, scores.axes),
            image.reading,
            scores.reading,
            self.new_strokes_button,
            form(
                *(controls.strokes, controls.mode, controls.guide, controls.logits, controls.n_labels),
                *(controls.smoothness, controls.colour_smoothness, controls.graph, controls.live, controls.certify),
            ),
            self.run_button,
            self.counting,
            self.extra_layers,
            fold("Use the result", *self.actions.parts, *self.experiment.parts),
            fold("More options", more, self.recipe_buttons()),
        )
        self.table.hide()
        controls.source.changed.connect(self._on_source)
        controls.strokes.changed.connect(self._watch_strokes)
        for control in controls.solver_inputs:
            control.changed.connect(self._schedule)
        self._watch_strokes()

    @property
    def busy(self) -> bool:
        return bool(self.runner.busy or self._timer.isActive() or self.objects.busy or self.experiment.runner.busy)

    def refresh(self) -> None:
        self.controls.refresh()
        self.new_strokes_button.visible = self.controls.source.value == "segment"
        for layer in self.viewer.layers:
            if notes_of(layer).get("role") == "strokes" and layer not in self._offered:
                self._adopt(layer, notes_of(layer))

    def settings(self) -> LabelSettings:
        return self.controls.settings()

    def apply(self, settings: Settings) -> None:
        if not isinstance(settings, CartoonSettings | RefineSettings | SegmentSettings):
            raise self.wrong_recipe(settings)
        if isinstance(settings, SegmentSettings):
            self.actions.use_model(None if settings.model is None else Path(settings.model))
        self.controls.apply(settings)

    def save_recipe(self, path: Path) -> None:
        self.actions.save_recipe(path)

    def new_strokes(self) -> None:
        view = self.controls.image.view()
        require_memory(
            2.0 * np.prod(view.placement.shape, dtype=float), "A strokes layer", "Pick a coarser resolution."
        )
        layer = Labels(
            np.zeros(view.placement.shape, np.uint16), name=f"{view.layer.name} strokes", **view.placement.keywords
        )
        self.viewer.add_layer(layer)
        layer.brush_size, layer.opacity, layer.mode = max(3, round(min(view.placement.shape[-2:]) / 60)), 1.0, "paint"
        self.controls.strokes.value, self.controls.live.value = layer, True
        self.runner.status.setText("Paint the background with label 1, then press + and paint the object with label 2.")

    def run(self, quiet: bool = False) -> None:
        controls = self.controls
        view, settings, wanted = controls.picker.view(), self.settings(), controls.wanted()
        graph = None if isinstance(controls.graph.value, str) else controls.graph.value
        nodes = None if graph is None else view.reader(graph)
        solve, helper = self._solver(view, settings)
        seeds = controls.counting.seeds.value if "objects" in wanted else None
        read_seeds = _seeds_reader(view, seeds)
        inputs = [
            layer for layer in (view.layer, graph, helper, seeds, controls.picker.mask.value) if layer is not None
        ]

        def work(monitor: Monitor) -> Solved:
            options = settings.options() | monitor.keywords()
            if nodes is not None:
                options["graph"] = Graph.from_labels(view.image.like_labels(nodes()))
            counting = settings.counting() | {"seeds": read_seeds(), "cancel": monitor.cancel}
            return collect(view, solve(options), wanted, counting)

        def done(solved: Solved) -> None:
            self.solved = solved
            self.results.show(
                view.layer, solved.outputs, settings, inputs, below=helper if isinstance(helper, Labels) else None
            )
            self.report(solved.result)
            self.objects.follow(solved)

        self.start(work, done, inputs, quiet)

    def _solver(self, view: View, settings: LabelSettings) -> tuple[Solve, Any]:
        """What the worker calls with the task's options, and the further layer that it reads, if any."""
        if isinstance(settings, CartoonSettings):
            return lambda options: cartoon(view.image, **options), None
        if isinstance(settings, RefineSettings):
            layer = self.controls.guide.value
            guide = None if layer is None else read_view(layer, first_axes(layer)).image
            return lambda options: refine(view.image, image=guide, **options), layer
        layer = self.controls.strokes.value
        if layer is None and self.model is None:
            raise InputError("There are no strokes. Click New strokes layer, then paint the background and the object.")
        self._last_strokes = None if layer is None or not isinstance(layer.data, np.ndarray) else layer.data.copy()
        strokes = None if layer is None else view.reader(layer, keep_thin=True)
        view.layer.events.data.connect(self._on_image_changed)
        key = (view.key, self._revision, settings.mode, self.model)
        return partial(_segment, self._session, key, view.image, self.model, strokes), layer

    def _adopt(self, layer: Any, notes: dict[str, Any]) -> None:
        """Set up for a sample's ready-made strokes."""
        self._offered.add(layer)
        if (
            notes.get("source") in self.viewer.layers
            and self.viewer.layers[notes["source"]] in self.controls.image.layer.choices
        ):
            self.controls.image.layer.value = self.viewer.layers[notes["source"]]
            self.controls.strokes.value, self.controls.mode.value = layer, notes.get("mode", "objects")

    def _on_source(self) -> None:
        self.controls.certify.value = self.controls.source.value != "segment"
        self.refresh()
        self._schedule()

    def _on_image_changed(self) -> None:
        self._revision += 1

    def _watch_strokes(self) -> None:
        old, self._watched = self._watched, self.controls.strokes.value
        for name in ("paint", "set_data"):  # undo and redo send only set_data
            if old is not None:
                old.events[name].disconnect(self._on_strokes)
            if self._watched is not None:
                self._watched.events[name].connect(self._on_strokes)

    def _on_strokes(self, event: Any) -> None:
        if self.closed or not self.controls.live.value or self.controls.source.value != "segment":
            return
        last = self._last_strokes  # set_data also comes with every move of a slice slider
        if event.type == "paint" or (last is not None and not np.array_equal(last, self._watched.data)):
            self._schedule()

    def _schedule(self) -> None:
        if self.controls.live.value and not self.closed:
            self._timer.start(SETTLE_MS)

    def _run_live(self) -> None:
        if self.controls.live.value and not self.closed:
            self.guarded(partial(self.run, quiet=True), quiet=True)


def _seeds_reader(view: View, layer: Any) -> Callable[[], Any]:
    """Nuclei as a label image, or the points that lie on the view, in its pixels."""
    if layer is None or isinstance(layer, Labels):
        return (lambda: None) if layer is None else view.reader(layer)
    shape = view.placement.shape
    if layer.ndim < len(shape):
        raise InputError(f"The seeds have {layer.ndim} axes and the image {len(shape)}. Make a new Points layer.")
    source, points = Placement.of(layer, (1,) * layer.ndim), np.array(layer.data)
    while len(source.shape) > len(shape):
        source, points = source.without_first_axis(), points[:, 1:]
    onto = np.linalg.solve(view.placement.matrix, source.matrix_in(view.placement))
    points = np.rint(points @ onto[:-1, :-1].T + onto[:-1, -1])
    points = points[((points >= 0) & (points < shape)).all(1)]
    return lambda: np.delete(points, [] if view.repeated is None else view.repeated, 1)


def _segment(
    session: dict[tuple[Any, ...], Segmenter],
    key: tuple[Any, ...],
    image: Image,
    model: ClassModel | None,
    strokes: Callable[[], np.ndarray] | None,
    options: dict[str, Any],
) -> Result:
    mode, graph, classifier = (options.pop(name) for name in ("mode", "graph", "classifier"))
    key = (
        *key,
        classifier,
        checksum(image.data, 2**22),
        graph if isinstance(graph, str) else checksum(graph.labels, 2**40),
    )
    if key not in session:
        session.clear()
        session[key] = Segmenter(image, mode, model=model, graph=graph, classifier=classifier)
    return session[key].update(None if strokes is None else strokes(), **options)
