"""The steps of "Label points or a mesh". It has classes of its own, since they belong to a cloud and not to images."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Points, Surface

from .... import NodeResult, segment_points
from ....io.tables import write_columns
from ....runtime.errors import InputError
from ....runtime.monitor import Monitor
from ...common.controls import column, form, row, slider
from ...common.layer_box import LayerBox
from ...common.runner import PlainLabel, Work
from ...common.table import TABLES
from ..classes import MOST_LISTED, ClassList
from ..jobs import NODES
from ..state import Panel, SegmentState
from . import output
from .brush import Brush
from .geometry import Geometry
from .layers import NodeLayers
from .strokes import NodeStrokes, holds_node_strokes
from .tables import node_columns, read_strokes

USUAL_CLASSES = {1: "background", 2: "object"}
STROKES = "CSV (*.csv)"
NO_LAYER = "Open a Points or a Surface layer, or tick 3D points in the Stereo widget."
HINT = "Drag on it to paint. To turn it, drag beside it or hold Space."


class Labelled(NamedTuple):
    geometry: Geometry
    result: NodeResult
    strays: int  # marks that lie on no node


class NodesPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        workspace = self.workspace
        self.viewer = workspace.viewer
        self.layers = NodeLayers(self.viewer)
        self.labelled: Labelled | None = None  # None while it is out of date
        self._source: Any = None
        self._geometry: Geometry | None = None
        self._signature: tuple[Any, ...] | None = None
        self._drawn: tuple[Any, ...] | None = None
        self._work: Work | None = None
        tip = "A Points or a Surface layer. It is not changed."
        self.layer = LayerBox(self.viewer, (Points, Surface), "Layer", tip, {"Choose…": None}, _is_offered)
        self.classes = ClassList()
        self.classes.fill(USUAL_CLASSES)
        self.brush_size = slider("Brush size", 20, 200, 0, "In pixels of the screen.")
        self.brush_size.min = 2
        self.smoothness = slider("Smoothness", 1.0, 5, 2, "Higher gives shorter boundaries, which keep to creases.")
        for control in (self.brush_size, self.smoothness):  # or they would be cut off beside a scroll bar
            control.native.setMinimumWidth(150)
        self.brush = Brush(workspace, lambda: self.brush_size.value, state.changed)
        self.undo_button = workspace.button("Undo", "Take back the last stroke (Ctrl+Z).", self.undo)
        self.redo_button = workspace.button("Redo", "Put it back (Ctrl+Shift+Z).", partial(self.undo, redo=True))
        self.parts = (column(*self._steps()),)
        self.layer.changed.connect(self.refresh)
        self.layer.changed.connect(state.changed)
        self.smoothness.changed.connect(state.changed)
        self.brush_size.changed.connect(self.brush.show_size)
        self.classes.wanted.connect(lambda label: workspace.guarded(lambda: self._toggle_brush(label)))
        self.classes.unwanted.connect(self._remove_class)
        self.classes.changed.connect(self._on_classes)
        self.viewer.layers.selection.events.active.connect(self._mark_class)
        workspace.on_close.append(self._leave)
        self._kept = self.smoothness, self.brush_size
        for control, value in zip(self._kept, workspace.memory.widgets.get(NODES, ()), strict=False):
            control.value = value
        state.more_boxes["nodes"] = self.layer

    @property
    def active(self) -> bool:
        return bool(self.state.controls.job.value == NODES)

    @property
    def strokes(self) -> NodeStrokes | None:
        return self.layers.strokes(self.layer.value)

    def refresh(self) -> None:
        self.parts[0].setVisible(self.active)
        self.layers.uncover()
        if not self.active:
            self.brush.put_down()
            self._invalidate()
            return
        if self.layer.value is None:
            self.layer.choose(next((each for each in self.layer.choices[:0:-1] if len(each.data)), None))
        if self.layer.value is not self._source:
            self._source = self.layer.value
            self.brush.put_down()
            self._invalidate()
            self._list_classes()
        if self.strokes is None:
            self.brush.put_down()
        self._mark_class()

    def update(self, asked: bool = False) -> None:
        """Bring the labels in line with the strokes. Without Live, that waits until it is `asked` for."""
        if self.brush.dragging:  # redrawing the labels would make the brush stutter
            return
        source = self.layer.value
        self.layers.drop_stale()
        try:
            geometry = self.geometry()
            marks, strays = self._marks(geometry)
        except InputError as error:
            self._invalidate()
            self.layers.withdraw_labels(source)
            self.workspace.runner.fail(error, quiet=not asked)
            return
        controls = self.state.controls
        options = {"smoothness": self.smoothness.value, "certify": controls.certify.value}
        signature = geometry.key, marks.tobytes(), strays, options
        if signature == self._signature and not asked:
            self._draw()
        elif controls.live.value or asked:
            self._invalidate()
            self._signature = signature
            self._work = partial(_solve, geometry, marks, strays, options)
            self.workspace.start(self._work, self._done, [source], quiet=not asked)
        else:
            self._invalidate()
            self.workspace.runner.status.setText("Click Segment to bring the labels up to date.")

    def geometry(self) -> Geometry:
        if (source := self.layer.value) is None:
            advice = "Choose the layer to label." if len(self.layer.choices) > 1 else NO_LAYER
            kept = any(map(holds_node_strokes, self.viewer.layers))
            raise InputError(f"{advice} Your strokes are kept." if kept else advice)
        found = Geometry.of(source)
        if self._geometry is None or self._geometry.key != found.key:  # the old one has its trees built
            self._geometry = found
        return self._geometry

    def start_painting(self, label: int) -> None:
        """Get ready to paint a class, or with 0 to erase."""
        strokes = self._strokes_to_paint()
        strokes.layer.bind_key("Control-Z", _undo, overwrite=True)
        strokes.layer.bind_key("Control-Shift-Z", _redo, overwrite=True)
        if self.layer.value.ndim == 3 and self.viewer.dims.ndisplay == 2 and self._is_bare_slice():
            self.viewer.dims.ndisplay = 3
        self.brush.take(strokes, self.geometry, label)
        self._mark_class()

    def undo(self, redo: bool = False) -> None:
        if (strokes := self.strokes) is not None:
            strokes.undo(redo)

    def save_labels(self, path: Path) -> None:
        labelled = self._current()
        points = labelled.geometry.points
        columns = node_columns(points, np.arange(len(points)), labelled.result.labels, self.classes.names)
        self.workspace.save(path, lambda: columns, write_columns)

    def save_strokes(self, path: Path) -> None:
        strokes = self._strokes_to_save()
        write_columns(path, node_columns(*strokes.state, strokes.classes[0]), overwrite=True)
        strokes.note_saved(strokes.digest)
        self.workspace.saver.status.setText(f"Saved {path}")

    def load_strokes(self, path: Path) -> None:
        """They are added to those that are there, as one stroke."""
        geometry = self.geometry()
        nodes, labels, names = read_strokes(path, geometry)
        strokes = self._strokes_to_paint()
        self.classes.fill(self.classes.names | names, self.classes.colours)
        strokes.begin()
        strokes.mark(geometry, nodes, labels)

    def _steps(self) -> list[Any]:
        workspace = self.workspace

        def name(ending: str, require: Any) -> str:
            require()
            stem = "points" if self.layer.value is None else self.layer.value.name
            return "".join(letter if letter.isalnum() or letter in " -_" else "_" for letter in stem) + ending

        self.save_button = workspace.save_button(
            "Save labels",
            "A table with each node's coordinates, label and class.",
            partial(name, "_labels.csv", self._current),
            TABLES,
            self.save_labels,
        )
        save_strokes = workspace.save_button(
            "Save strokes",
            "To carry on another day. A project does not hold them.",
            partial(name, "_strokes.csv", self._strokes_to_save),
            STROKES,
            self.save_strokes,
        )
        load_strokes = workspace.open_button("Load strokes", "From Save strokes.", STROKES, self.load_strokes)
        painting = self.classes, row(self.undo_button, self.redo_button), form(self.brush_size), PlainLabel(HINT)
        return [
            column(form(self.layer), title="1. Choose the points or the mesh"),
            column(*painting, title="2. Paint a little of each class"),
            column(form(self.smoothness), title="3. Adjust"),
            column(self.save_button, row(save_strokes, load_strokes), title="4. Save"),
        ]

    def _marks(self, geometry: Geometry) -> tuple[np.ndarray, int]:
        marks = np.zeros(0, np.int32)
        strays = 0
        if (strokes := self.strokes) is not None:
            strokes.follow(self.layer.value, geometry)
            marks, strays = strokes.on_nodes(geometry)
        painted = np.unique(marks[marks > 0]).tolist()
        self.classes.include(painted[:MOST_LISTED])
        if len(painted) < 2:
            name = next(name for label, name in self.classes.names.items() if label not in painted)
            kind = "points" if geometry.faces is None else "mesh"
            raise InputError(f"Click Paint beside {name!r}, and drag over the {kind}. {_about(strays)}".strip())
        return marks, strays

    def _done(self, labelled: Labelled) -> None:
        self.labelled = labelled
        self._draw()

    def _draw(self) -> None:
        if (labelled := self.labelled) is None:
            return
        names = dict(self.classes.names)
        colours = dict(self.classes.colours)
        labels = labelled.result.labels
        if self._drawn != (names, colours):
            self._drawn = names, colours
            layer = self.layers.labels_to_write(self.layer.value, labelled.geometry)
            output.write(layer, labelled.geometry, labels, names, colours)
        present, counts = np.unique(labels, return_counts=True)
        shares = zip(output.class_names(present, names), 100 * counts / len(labels), strict=True)
        lines = ", ".join(f"{name}: {share:.1f}\u00a0%" for name, share in shares), _about(labelled.strays)
        self.workspace.runner.status.setText("\n".join([*filter(None, lines), labelled.result.summary()]))

    def _invalidate(self) -> None:
        if self._work is not None and self.workspace.runner.work is self._work:
            self.workspace.runner.cancel()
        self.labelled = self._signature = self._drawn = self._work = None

    def _current(self) -> Labelled:
        self.update()
        if self.labelled is None:
            self._marks(self.geometry())  # says what is missing
            waiting = "Try again in a moment." if self.workspace.runner.busy else "Click Segment first."
            raise InputError(f"There are no labels for these strokes and settings yet. {waiting}")
        return self.labelled

    def _strokes_to_paint(self) -> NodeStrokes:
        geometry = self.geometry()
        if (strokes := self.strokes) is None:
            strokes = NodeStrokes.new(self.layer.value, geometry)
            strokes.keep_classes(self.classes.names, self.classes.colours)
            self.layers.add_strokes(self.layer.value, strokes)
        return strokes

    def _strokes_to_save(self) -> NodeStrokes:
        """With no layer chosen, those of one that has gone."""
        strokes = self.strokes
        if self.layer.value is None:
            left = [NodeStrokes(each) for each in self.viewer.layers if holds_node_strokes(each)]
            strokes = max(left, key=lambda each: each.unsaved, default=None)
        if strokes is None or not len(strokes.layer.data):
            raise InputError("There are no strokes on this layer yet. Paint some first.")
        return strokes

    def _is_bare_slice(self) -> bool:
        """A slice of a mesh or a cloud shows next to nothing, unless it is thick, over an image, or of whole planes."""
        others = [each for each in self.viewer.layers if each.visible and not isinstance(each, Points | Surface)]
        geometry = self.geometry()
        in_planes = geometry.faces is None and not (geometry.points[:, 0] % 1).any()
        return not others and not any(self.viewer.dims.thickness) and not in_planes

    def _toggle_brush(self, label: int) -> None:
        if self.brush.in_hand and self.brush.label == label:
            self.brush.put_down()
            self._mark_class()
        else:
            self.start_painting(label)

    def _mark_class(self) -> None:
        if not self.workspace.gone:
            label = self.brush.label if self.brush.in_hand else None
            self.classes.mark(label)
            self.classes.erase_button.setText("Erasing" if label == 0 else "Erase")

    def _list_classes(self) -> None:
        """A layer without strokes takes over the list that is there."""
        if (strokes := self.strokes) is not None:
            self.classes.fill(*strokes.classes)

    def _on_classes(self) -> None:
        if (strokes := self.strokes) is not None:
            strokes.keep_classes(self.classes.names, self.classes.colours)
        self.state.changed()

    def _remove_class(self, label: int) -> None:
        if (strokes := self.strokes) is not None:
            strokes.remove(label)
        if self.brush.label == label:
            self.brush.put_down()
        self.classes.remove(label)

    def _leave(self) -> None:
        self.brush.put_down()
        self._invalidate()
        self.workspace.memory.widgets[NODES] = [control.value for control in self._kept]


def _solve(geometry: Geometry, marks: np.ndarray, strays: int, options: dict[str, Any], monitor: Monitor) -> Labelled:
    result = segment_points(geometry.world, marks, geometry.faces, geometry.colours, **options, **monitor.keywords())
    return Labelled(geometry, result, strays)


def _is_offered(layer: Any) -> bool:
    return not holds_node_strokes(layer) and not output.holds_node_labels(layer)


def _about(strays: int) -> str:
    return f"Marks that lie on no node of this layer, and are not used: {strays:,}." if strays else ""


def _undo(layer: Any) -> None:
    NodeStrokes(layer).undo()


def _redo(layer: Any) -> None:
    NodeStrokes(layer).undo(redo=True)
