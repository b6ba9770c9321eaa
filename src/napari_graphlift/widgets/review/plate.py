"""The part of Review that is about all images at once: the plate map, the controls and the threshold."""

from decimal import ROUND_CEILING, Context
from pathlib import Path

from ...batch.records import units_in
from ...batch.review import Review
from ...io.plate_maps import NEGATIVE, POSITIVE
from ...pipeline.measure import first_threshold
from ...runtime.errors import InputError
from ..common.base import RECIPES
from ..common.controls import Choice, NumberBox, column, form, row
from ..common.histogram import Histogram
from ..common.runner import PlainLabel
from ..common.workspace import Workspace
from .changes import Changes, Snapshot
from .conditions import ConditionsDock

PLATE_MAPS = "Plate maps (*.xlsx *.csv *.tsv *.txt)"
NO_MAP = "A plate map gives each well its condition: a list with a column 'well', or the plate's grid."
HINT = "Drag on the histogram of all objects, then apply."
OTHERS = "As the plate map says"


class PlatePanel:
    def __init__(self, workspace: Workspace, changes: Changes) -> None:
        self.workspace = workspace
        self.changes = changes
        self.snapshot: Snapshot | None = None
        self.dock = ConditionsDock(workspace)
        self.map_text = PlainLabel(NO_MAP)
        self.rule_text = PlainLabel(HINT)
        self.controls = {
            kind: Choice(f"{kind.capitalize()} control", {"None": ""}, "With both controls, the conditions get a Z'.")
            for kind in (NEGATIVE, POSITIVE)
        }
        self.histogram = Histogram()
        self.histogram.draggable = True
        self.histogram.setMinimumHeight(200)
        self.histogram.may_be_logarithmic = True
        self.threshold = NumberBox("Threshold", "In the images' own values.", -1e12)
        self.map_button = workspace.open_button("Load a plate map", NO_MAP, PLATE_MAPS, self.load_map)
        self.controls_button = workspace.button(
            "From the negative control", "The 99th percentile of its objects.", self.take_from_controls
        )
        self.apply_button = workspace.button(
            "Apply to all", "Sort all images' objects by this threshold. Your corrections stay.", self.apply
        )
        self.recipe_button = workspace.open_button(
            "Measure as in a recipe",
            "Take whole cells, spots, tracking and classes from a recipe. The objects and your corrections stay.",
            RECIPES,
            self.load_recipe,
        )
        self.control_form = form(*self.controls.values())
        self.body = column(
            column(self.map_button, self.map_text, self.control_form),
            column(
                self.histogram,
                form(self.threshold),
                row(self.controls_button, self.apply_button),
                self.rule_text,
                title="Classes",
            ),
            self.recipe_button,
        )
        self.histogram.dragged.connect(lambda _, value: setattr(self.threshold, "value", value))
        self.histogram.column.textActivated.connect(self._on_column)
        self.threshold.changed.connect(self._draw)
        for kind, choice in self.controls.items():
            choice.changed.connect(lambda label, kind=kind: self._on_control(kind, label))

    @property
    def review(self) -> Review:
        assert self.changes.review is not None
        return self.changes.review

    def present(self, snapshot: Snapshot) -> None:
        """A threshold that is being tried stays, unless the folder's own has changed."""
        before = self.snapshot
        self.snapshot = snapshot
        self._list_controls(snapshot)
        self.dock.present(snapshot.tables)
        histogram = self.histogram
        is_new = before is None or before.thresholds != snapshot.thresholds
        if is_new and snapshot.thresholds and histogram.column.currentText() not in snapshot.thresholds:
            histogram.column.clear()
            histogram.column.addItem(next(iter(snapshot.thresholds)))
        units = next(filter(None, map(units_in, snapshot.tables.records.values())), None)
        histogram.fill(snapshot.measurements, units)
        if is_new:
            self._on_column(histogram.column.currentText())

    def load_map(self, path: Path) -> None:
        review = self.review
        self.changes.add(lambda _: review.set_plate_map(path), "Saved conditions.csv and the other tables.")

    def load_recipe(self, path: Path) -> None:
        review = self.review
        self.changes.add(lambda monitor: review.revise(path, **monitor.keywords()), "Measured all images again.")

    def take_from_controls(self) -> None:
        value = self.review.threshold_from_controls(self.histogram.column.currentText())
        # It is an object's own value, so rounding down would make that object positive.
        self.threshold.value = float(Context(5, ROUND_CEILING).create_decimal_from_float(value))

    def apply(self) -> None:
        review = self.review
        if self.histogram.threshold is None:
            raise InputError("There is no threshold yet. Drag on the histogram, or type one.")
        name, value = self.histogram.threshold
        self.changes.add(
            lambda monitor: review.set_threshold(name, value, **monitor.keywords()),
            "Sorted all objects again, and saved the tables.",
        )

    def _list_controls(self, snapshot: Snapshot) -> None:
        plate_map = snapshot.tables.plate_map
        entries = () if plate_map is None else plate_map.entries
        self.control_form.visible = plate_map is not None
        self.controls_button.enabled = any(each.control == NEGATIVE for each in entries)
        if plate_map is None:
            self.map_text.setText(NO_MAP)
            return
        wells = snapshot.tables.wells
        self.map_text.setText(
            f"{sum(well.entry is not None for well in wells)} of {len(wells)} wells have a condition."
        )
        for kind, choice in self.controls.items():
            own = list(dict.fromkeys(each.label for each in entries if each.control == kind))
            several = [(OTHERS, None)] if len(own) > 1 else []
            with choice.changed.blocked():
                choice.relist([("None", ""), *several, *((label, label) for label in plate_map.labels)])
                choice.value = None if several else next(iter(own), "")

    def _on_control(self, kind: str, label: str | None) -> None:
        review = self.review
        self.changes.add(lambda _: review.set_controls(**{kind: label}), "Saved the controls and the tables.")

    def _on_column(self, name: str) -> None:
        assert self.snapshot is not None
        value = self.snapshot.thresholds.get(name)
        if value is None and name in self.histogram.columns:
            value = first_threshold(self.histogram.columns[name])
        with self.threshold.changed.blocked():
            self.threshold.value = value or 0.0
        self._draw(value)

    def _draw(self, value: float | None) -> None:
        histogram = self.histogram
        name = histogram.column.currentText()
        if self.snapshot is None or name not in histogram.columns:
            return
        histogram.threshold = None if value is None else (name, value)
        histogram.draw(name)
        text = HINT
        if value is not None:
            values = histogram.columns[name]
            state = "It is applied." if value == self.snapshot.thresholds.get(name) else "It is not applied yet."
            text = f"{(values > value).mean():.1%} of {len(values):,} objects are above it. {state}"
        self.rule_text.setText(text)
