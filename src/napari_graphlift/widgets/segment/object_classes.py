"""Sorting objects into classes: by a threshold that is dragged, or by a rule that is learnt from a few clicks."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Points

from ... import Analysis, ClassRule, learn_classes
from ...images.channel_matching import renaming_columns, same_channels
from ...images.channels import channel_names
from ...images.headings import with_units
from ...pipeline.measure import first_threshold
from ...runtime.errors import InputError
from ..common.controls import Choice, NumberBox, column, form
from ..common.histogram import numeric_columns
from ..common.runner import PlainLabel
from .analysis import classes_output
from .classes import ClassList
from .shapes import points_on
from .state import Panel, SegmentState

CLICKED = "class examples"  # the role of the layer that holds the clicks
HINT = "Drag on the histogram, or press Click and click a few cells of each class."
Table = dict[str, np.ndarray]


class Clicked(NamedTuple):
    """One image's clicks."""

    measured_as: tuple[object, ...]
    channels: tuple[str, ...]
    table: Table
    rows: dict[int, int]  # each one's class


class ObjectClassesPanel(Panel):
    """It has the last word on a table: it adds the classes, and hands it to the dock."""

    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.controls = state.controls.measuring
        self.histogram = state.dock.plot
        self.column = Choice("By", {"": None}, "The measurement that tells the classes apart.")
        self.threshold = NumberBox("Threshold", "In the image's own values, so it holds for a whole plate.", -1e12)
        self.classes = ClassList("Click")
        self.rule_text = PlainLabel()
        self.classes.erase_button.hide()
        self.classes.fill({1: "negative", 2: "positive"})
        self.body = column(form(self.column, self.threshold), self.classes, self.rule_text)
        self.body.hide()
        self.parts = (self.body,)
        self._names = dict(self.classes.names)  # as the rule has them
        self._shown: tuple[object, ...] | None = None  # the rule, and the looks, that the table and the layer have
        self._clicked: WeakKeyDictionary[Any, Clicked] = WeakKeyDictionary()  # by image
        self._note = ""
        self._timer = self.workspace.timer(self._learn)
        self.column.changed.connect(self._on_column)
        self.threshold.changed.connect(lambda value: self.set_threshold(self.column.value, value))
        self.histogram.dragged.connect(self.set_threshold)
        self.controls.classes.changed.connect(lambda: state.changed())
        self.classes.changed.connect(self._on_classes)
        self.classes.wanted.connect(lambda label: self.workspace.guarded(lambda: self.start_clicking(label)))
        self.classes.unwanted.connect(lambda label: self.workspace.guarded(lambda: self.remove(label)))

    @property
    def busy(self) -> bool:
        return bool(self._timer.isActive())

    def refresh(self) -> None:
        if self.controls.classes.value and self.body.isHidden():
            self.state.dock.plot_button.setChecked(True)
        self.body.setVisible(self.controls.classes.value)
        if (layer := self._layer()) is not None:
            layer.events.data.connect(self._on_points)
        if self.state.analysis is not None and self._shown != self._wanted():
            self.state.show_analysis(self.state.analysis)

    def mark_tool(self) -> None:
        """Show which class a click would give."""
        layer = self._layer()
        adding = layer is not None and layer is self.workspace.viewer.layers.selection.active and layer.mode == "add"
        self.classes.mark(
            int(layer.feature_defaults["label"].iloc[0]) if adding and "label" in layer.features else None
        )

    def classified(self, found: Analysis | None) -> Analysis | None:
        """Also colours the objects, and marks the histogram."""
        controls = self.controls
        table = {} if found is None else with_units(found.table, found.image)
        columns = numeric_columns(table)
        rule = None
        if controls.classes.value and columns and controls.rule is None:
            controls.rule = self._suggested(self._likeliest_marker(columns), table)
        self.rule_text.setText(HINT)
        self._note_clicks(found)
        if controls.classes.value and found is not None and controls.rule is not None:
            rule = controls.rule
            self._list(rule, list(columns))
            try:
                found = found.classified(rule)
            except InputError as error:
                self.rule_text.setText(str(error))
                rule = None
        self._shown = self._wanted()
        self.histogram.draggable = controls.classes.value
        self.histogram.threshold = (rule.column, rule.threshold) if rule else None
        self.histogram.groups = []
        outputs = []
        labels = {name: label for label, name in self.classes.names.items()}
        solved = self.state.shown
        if found is not None and rule is not None and solved is not None:
            own = found.table["object class"]
            self.histogram.groups = [(own == name, self.classes.colours[labels[name]]) for name in rule.names]
            outputs = [classes_output(solved.view, found, labels, self.classes.colours)]
        if found is not None and solved is not None:
            self.state.show_layers(solved.view, ("classes",), outputs)
        return found if found is None or rule is not None else found.classified(None)

    def set_threshold(self, name: str | None, value: float) -> None:
        """On the rule's own column, the rest of the rule stays."""
        if name is not None:
            old = self.controls.rule
            sides = (old.below, old.above) if old and old.column == name else list(self.classes.names.values())[:2]
            self.controls.rule = ClassRule(name, value, *sides)
            self.state.changed()

    def start_clicking(self, label: int) -> None:
        view = self.state.picker.view()
        strokes = self.state.strokes
        if (layer := self._layer()) is None:
            style = {"size": max(max(view.placement.shape) / 70, 4), "border_color": "white"}
            layer = Points(ndim=len(view.placement.shape), **strokes.keywords(view, CLICKED), **style)
            self.workspace.viewer.add_layer(layer)
            strokes.assign(layer, view.layer, CLICKED)
        if "label" not in layer.features:
            layer.features = {"label": np.zeros(len(layer.data), int)}
        strokes.activate(layer)
        layer.selected_data = set()
        layer.feature_defaults["label"] = label
        layer.current_face_color = self.classes.colours[label]
        layer.mode = "add"
        self.refresh()
        self.mark_tool()

    def remove(self, label: int) -> None:
        """With its clicks. A rule that has the class gives way to one from the others' clicks, or to a threshold."""
        rule = self.controls.rule
        name = self.classes.names[label]
        self.controls.rule = None if rule is not None and name in rule.names else rule
        self.classes.remove(label)
        layer = self._layer()
        if layer is not None and len(layer.data):
            layer.remove(np.flatnonzero(layer.features["label"] == label).tolist())

    def _layer(self) -> Any:
        return self.state.strokes.of(self.state.picker.layer.value, CLICKED)

    def _wanted(self) -> tuple[object, ...]:
        return self.controls.classes.value, self.controls.rule, dict(self.classes.colours)

    def _list(self, rule: ClassRule, columns: list[str]) -> None:
        """Bring the controls in line with a rule."""
        if not set(rule.names) <= set(self.classes.names.values()):  # it is a recipe's
            self._names = dict(enumerate(rule.names, 1))
            self.classes.fill(self._names)
        if rule.column != self.column.value and rule.column in columns:
            self.histogram.column.addItem(rule.column)
            self.histogram.column.setCurrentText(rule.column)
        with self.column.changed.blocked(), self.threshold.changed.blocked():
            self.column.relist([(name, name) for name in dict.fromkeys([*columns, rule.column])])
            self.column.value = rule.column
            self.threshold.value = rule.threshold
        self.rule_text.setText(f"{rule}\n{self._note or HINT}")

    def _likeliest_marker(self, columns: Table) -> str:
        """The mean of the last channel in which the objects were not found, or else of the last of all."""
        solved = self.state.shown
        names = [] if solved is None else channel_names(solved.measured_image)
        measured = [name for name in names if f"mean {name}" in columns]
        if not measured:
            return "pixels"
        seen = [str(each) for each in self.state.controls.channels.chosen or ()]
        unseen = [name for name in measured if name not in seen]
        return f"mean {(unseen or measured)[-1]}"

    def _suggested(self, name: str, table: Table) -> ClassRule:
        return ClassRule(name, first_threshold(table[name]), *list(self.classes.names.values())[:2])

    def _on_column(self, name: str) -> None:
        table = self.state.dock.table.columns
        if name in table:
            self.controls.rule = self._suggested(name, dict(table))
            self.histogram.draw(name)
            self.state.changed()

    def _on_classes(self) -> None:
        new = self.classes.names
        rule = self.controls.rule
        renamed = {name: new[label] for label, name in self._names.items() if label in new}
        self._names = dict(new)
        if rule is not None:
            self.controls.rule = rule.renamed(name=lambda name: renamed.get(name, name))
        self.state.changed()

    def _on_points(self, event: Any) -> None:
        if not self.workspace.gone and str(event.action) in ("added", "removed", "changed"):
            self._timer.start(0)

    def _note_clicks(self, found: Analysis | None) -> None:
        """The rows that this image's clicks lie on, with the table as it is measured now."""
        solved = self.state.shown
        layer = self._layer()
        if found is None or solved is None or layer is None or "label" not in layer.features:
            return
        table = with_units(found.table, found.image)
        places = np.rint(points_on(solved.view, layer)).astype(int)
        frames = table.get("frame", np.zeros(len(table["object"]), int))
        rows = {key: n for n, key in enumerate(zip(frames.tolist(), table["object"].tolist(), strict=True))}
        examples: dict[int, int] = {}
        for place, label in zip(places, layer.features["label"], strict=True):
            if ((place >= 0) & (place < found.image.shape)).all():
                number = (found.objects if found.cells is None else found.cells)[tuple(place)]
                frame = place[found.image.axes.index("T")] if "frame" in table else 0
                if number:
                    examples[rows[frame, number]] = int(label)
        self._clicked[solved.view.layer] = Clicked(self._measured_as(), self.controls.names, table, examples)

    def _measured_as(self) -> tuple[object, ...]:
        own = self.controls.values()
        parts = (each.model_dump(exclude={"channel"}) for each in (own["cells"], *own["spots"]) if each)
        return own["subtract_background"], *parts

    def _learn(self) -> None:
        """From the clicks on every image that has some, so that a control can give the negative ones."""
        self._note_clicks(self.state.analysis)
        parts = []
        self._note = ""
        for image in self.workspace.viewer.layers:
            layer = self.state.strokes.of(image, CLICKED) if image in self.workspace.memory.readings else None
            if layer is None or not len(layer.data):
                continue
            own = self._clicked.get(image)
            if own is not None and own.measured_as == self._measured_as():
                parts.append(own)
            else:
                self._note = f"To use the clicks on {image.name!r} too, choose that image once, and click again."
        names = self.classes.names
        starts = np.cumsum([0, *(len(own.table["object"]) for own in parts)])
        examples = {
            start + row: names[label]
            for start, own in zip(starts, parts, strict=False)
            for row, label in own.rows.items()
            if label in names
        }
        if len(set(examples.values())) < 2:
            self.rule_text.setText(f"Now click a few cells of another class. {self._note}".strip())
            return
        renamers = (renaming_columns(same_channels(own.channels, self.controls.names)) for own in parts)
        tables = [
            {rename(name): each for name, each in own.table.items()}
            for own, rename in zip(parts, renamers, strict=True)
        ]
        shared = [name for name in tables[0] if all(name in own for own in tables)]
        try:
            self.controls.rule = learn_classes(
                {n: np.concatenate([own[n] for own in tables]) for n in shared}, examples
            )
        except InputError as error:
            self._note = str(error)
        self._shown = None
        self.state.changed()
