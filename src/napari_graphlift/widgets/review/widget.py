"""The Review widget: a batch's results one by one, the most doubtful first. Each change is saved at once."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QAbstractItemView, QFileDialog, QLabel, QLineEdit, QTabWidget

from ...batch.records import as_arrays, units_in
from ...batch.review import Review
from ...batch.revising import Reviewed
from ...batch.settings import recipe_in
from ...io.tables import as_columns
from ...pipeline.recipe import ObjectRecipe
from ...pipeline.teaching import verdict_on
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.base import TaskWidget
from ..common.controls import Choice, column, form, row, set_visible
from ..common.geometry import Placement
from ..common.layer_box import LayerBox
from ..common.mending import CLICKS, CLICKS_TIP, clicked_point, frame_of, go_to, mended, put
from ..common.quitting import Button, Quitting, ask_about_unsaved
from ..common.runner import PlainLabel
from ..common.table import TablePanel
from ..common.table_dock import TableDock
from ..common.view import View
from .changes import Changes, Snapshot
from .layers import Overlays, legend_of, review_layers
from .plate import PlatePanel

SETTLE_MS = 400


class ReviewWidget(TaskWidget):
    task = "review"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.changes = Changes(self.workspace, self._present, self._open_next)
        self.state: Snapshot | None = None
        self.name = ""  # of the image that is chosen
        self.shown: Reviewed | None = None  # None too if that has failed
        self.layers: list[Any] = []  # the objects are the last
        self.overlays = Overlays(self.viewer)
        self._saved = np.zeros(0)  # the objects as their file has them, or will once the saver is done
        self._next: str | None = None  # the image to open then
        self._verdict = ""  # on the last round of learning; the saver sets this and the next, and is then done
        self._suggests = False
        self._n_shown = 0  # of the doubtful objects
        self.images = TablePanel("review")
        self.dock = TableDock(self.workspace, "Reviewed objects")
        self.about = PlainLabel()
        self.legend = QLabel(wordWrap=True)
        self.plate = PlatePanel(self.workspace, self.changes)
        self.images.view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.images.export_button.hide()
        self.images.view.setMinimumHeight(220)
        self.click = Choice("A click", CLICKS, CLICKS_TIP)
        self.reason = QLineEdit(placeholderText="A reason, such as out of focus")
        button = self.workspace.button
        self.previous_button = button("Previous", "The image before this one in the list.", partial(self.step, -1))
        self.next_button = button("Next", "The next most doubtful image.", partial(self.step, 1))
        self.doubt_button = button("Show a doubtful object", "Click again for the next.", self.show_doubtful)
        self.exclude_button = button("Exclude", "Take this image out of all totals. Its files stay.", self.exclude)
        self.include_button = button("Include it again", "Count this image in the totals.", self.include)
        tip = "Once every cell here is right: learn from all such images, and count the others again."
        self.learn_button = button("Done: learn and go on", tip, self.learn)
        self.undone_button = button("Not done after all", "Learn from this image no more.", self.unmark)
        self.verdict = PlainLabel()
        self._teaching = row(self.learn_button, self.undone_button)
        self._mending = form(self.click)
        self._excluding = row(self.reason, self.exclude_button)
        steps = row(self.previous_button, self.next_button)
        mending = self._mending, self.doubt_button, self._teaching, self.verdict, self._excluding, self.include_button
        self.body = QTabWidget()
        for title, page in (
            ("Images", column(self.images, steps, self.about, self.legend, *mending)),
            ("Whole plate", self.plate.body),
        ):
            page.layout().setContentsMargins(4, 6, 4, 4)
            page.layout().addStretch()
            self.body.addTab(page, title)
        self.body.hide()
        self._timer = self.workspace.timer(self._save)
        self.images.view.clicked.connect(lambda index: self.show_image(index.row()))
        self.dock.table.view.clicked.connect(lambda index: self._go_to(index.row()))
        self.body.currentChanged.connect(self._raise_dock)
        self.workspace.on_click(self._on_click)
        Quitting.of(self.viewer).wait_for(self.finish_saving)
        Quitting.of(self.viewer).ask_first(self.may_close)
        self._intro = PlainLabel(
            "Look through a batch's results, the most doubtful first. What you change is saved, and the tables follow."
        )
        self.lay_out(self._intro, button("Open a results folder…", "The one with summary.csv.", self._ask), self.body)

    @property
    def review(self) -> Review | None:
        return self.changes.review

    @property
    def busy(self) -> bool:
        return bool(super().busy or self._timer.isActive() or self.changes.busy)

    def boxes(self) -> dict[str, LayerBox]:
        return {}

    def snapshot(self) -> None:
        return None

    def restore(self, snapshot: None) -> None:
        """A reopened widget starts afresh: all that was changed is in the files."""

    def refresh(self) -> None:
        if self.layers and self.layers[-1] not in self.viewer.layers and self._timer.isActive():
            self._save()

    def leave(self) -> None:
        """Layers that stayed would take edits that nothing saves."""
        self.finish_saving()
        if not self._has_unsaved_edits():
            self._clear()
        super().leave()

    def finish_saving(self) -> None:
        if self.changes.busy or self._has_unsaved_edits():
            self._next = None
            self._save()
            self.changes.finish()

    def may_close(self) -> bool:
        if not self._has_unsaved_edits() or self.layers[-1] not in self.viewer.layers:
            return True
        text = f"Your last edits of {self.name} could not be saved. {self.workspace.saver.status.text()}"
        return bool(ask_about_unsaved(self.viewer, text, Button.Discard) != Button.Cancel)

    def open(self, folder: Path) -> None:
        if self.changes.busy or self._timer.isActive():
            raise InputError("A change is still being saved. Try again in a moment.")

        def work(_: object) -> tuple[Review, Snapshot]:
            review = Review(folder)
            return review, Snapshot.of(review)

        def done(opened: tuple[Review, Snapshot]) -> None:
            self.changes.review, state = opened
            self.plate.snapshot = None
            self.name = ""
            self._verdict = ""
            self._present(state)
            self._intro.hide()
            self.body.show()
            self.show_image(0)

        self._clear()  # so that no edit is made of a folder that is being left
        self.body.hide()
        self.runner.submit(work, done)

    def step(self, by: int) -> None:
        if self.state is not None:
            self.show_image((self.images.view.currentIndex().row() + by) % len(self.state.rows))

    def show_image(self, index: int) -> None:
        """Once the last one's edits are saved."""
        assert self.state is not None
        self._save()
        self.images.view.selectRow(index)
        self._next = self.state.rows[index]["image"]
        if not self.changes.busy:
            self._open_next()

    def show_doubtful(self) -> None:
        rows = np.argsort(self.dock.table.columns.get("confidence", ()), kind="stable")
        if len(rows):
            self._go_to(rows[self._n_shown % len(rows)])
            self._n_shown += 1

    def edit_at(self, position: Any) -> None:
        if self.shown is not None and self.click.value is not None:
            view = self._view()
            layer = self.layers[-1]
            put(
                view,
                layer,
                layer.data,
                mended(view, layer.data, self.click.value, clicked_point(view, layer, position), view.image),
            )

    def learn(self) -> None:
        """Mark the image as done, train, and open the one that is most worth correcting."""
        review = self.review
        name = self.name
        assert review is not None
        self._save()
        self.changes.finish()
        if self._has_unsaved_edits():
            raise InputError("Your last edits could not be saved, so nothing is learnt from them yet.")

        def work(monitor: Monitor) -> None:
            review.mark_done(name)
            if any(row["status"] == "done" and row["objects"] for row in review.rows()):
                self._verdict = verdict_on(review.learn(**monitor.keywords()))
            else:
                self._verdict = "There are no cells to learn from yet."
            self._suggests = True

        self._clear()  # so that no edit is made of objects that are being replaced
        self._next = name
        self._verdict = ""
        self.verdict.setText("Learning. This can take a minute.")
        self._describe()
        self.changes.add(work, f"{name} is done, and the tables are up to date.")

    def unmark(self) -> None:
        review = self.review
        name = self.name
        assert review is not None
        self.changes.add(lambda _: review.mark_done(name, False), f"{name} will not be learnt from.")

    def exclude(self) -> None:
        review = self.review
        name = self.name
        reason = self.reason.text()
        assert review is not None
        self.changes.add(lambda _: review.exclude(name, reason), f"{name} is now in no total.")

    def include(self) -> None:
        review = self.review
        name = self.name
        assert review is not None
        self.changes.add(lambda _: review.include(name), f"{name} is no longer excluded.")

    def _ask(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The folder of a batch's results"):
            self.open(Path(folder))

    def _view(self) -> View:
        assert self.shown is not None
        return View(self.layers[0], self.shown.image, Placement.of(self.layers[-1], self.shown.objects.shape), None, ())

    def _open_next(self) -> None:
        """The image is chosen at once, so that one which cannot be opened can still be excluded."""
        review = self.review
        self.verdict.setText(self._verdict)
        if review is not None and self._suggests:
            self._suggests = False
            self._next = review.next_to_correct or self._next
        name = self._next
        self._next = None
        if review is None or name is None:
            return
        if self._timer.isActive():  # edited again meanwhile
            self._next = name
            self._save()
            if self.changes.busy:
                return
            self._next = None
        self._clear()
        self.name = name
        self.reason.clear()
        self.runner.status.setText("")
        self._describe()
        if review.ledger.is_done(name):
            self.runner.submit(lambda _: review.open(name), self._show)
        else:
            self.runner.cancel()

    def _clear(self) -> None:
        self.shown = None
        self.overlays.clear()
        layers = self.layers
        self.layers = []
        for layer in layers:
            if layer in self.viewer.layers:
                self.viewer.layers.remove(layer)

    def _show(self, shown: Reviewed) -> None:
        for layer in self.viewer.layers:
            layer.visible = False
        self.shown = shown
        self.layers = review_layers(shown)
        self._saved = shown.objects
        for layer in self.layers:
            self.viewer.add_layer(layer)
        for name in ("paint", "set_data"):  # undo and redo send only set_data
            self.layers[-1].events[name].connect(self._on_edit)
        self._describe()
        self._raise_dock()
        self.viewer.reset_view()

    def _present(self, state: Snapshot) -> None:
        self.state = state
        self.images.fill(as_columns([{key: row[key] for key in ("image", "status", "note")} for row in state.rows]))
        self.plate.present(state)
        self._describe()

    def _describe(self) -> None:
        """The chosen image, as its record now has it."""
        assert self.state is not None
        rows = self.state.rows
        names = [row["image"] for row in rows]
        if self.name not in names:
            return
        index = names.index(self.name)
        self.images.view.selectRow(names.index(self._next) if self._next in names else index)
        record = self.state.records[self.name]
        table = as_arrays(record["table"])
        status = rows[index]["status"]
        title = f"{index + 1} of {len(rows)}: {self.name}"
        entry = self.state.tables.records[self.name].get("entry")
        if entry is not None:
            title += f" ({entry.label})"
        if table:
            title += f", {len(table['object']):,} objects"
        note = rows[index]["note"]
        if status not in ("ok", "mended", "done"):
            note = f"{status.capitalize()}: {note}"
        self.about.setText(f"{title}\n{note}".strip())
        self._n_shown = 0
        self.dock.fill(table, units_in(record))
        recipe = recipe_in(record)
        rule = recipe.classes if isinstance(recipe, ObjectRecipe) and table else None
        spots = as_arrays(record.get("spots"))
        self.legend.setText(legend_of(rule, table, spots))
        set_visible(self.legend.text(), self.legend)
        set_visible(self.shown is not None, self._mending)
        set_visible(self.shown is not None and len(table.get("confidence", ())), self.doubt_button)
        set_visible(self.shown is not None and self.state.can_learn and status != "excluded", self._teaching)
        set_visible(status == "done", self.undone_button)
        set_visible(status != "excluded", self._excluding)
        set_visible(status == "excluded", self.include_button)
        if self.shown is not None and self.layers[-1] in self.viewer.layers:
            self.overlays.draw(self.shown, self.layers[-1], rule, table, spots)

    def _raise_dock(self, *_: object) -> None:
        dock = self.plate.dock if self.body.currentWidget() is self.plate.body else self.dock
        if dock.table.columns:
            dock.show()

    def _on_click(self, position: Any) -> None:
        if self.layers and self.layers[-1] in self.viewer.layers and self.layers[-1].visible:
            self.edit_at(position)

    def _on_edit(self) -> None:
        if not self.workspace.gone:
            self._timer.start(SETTLE_MS)

    def _has_unsaved_edits(self) -> bool:
        return self.shown is not None and not np.array_equal(self.layers[-1].data, self._saved)

    def _save(self) -> None:
        self._timer.stop()
        review = self.review
        shown = self.shown
        if review is None or shown is None or not self._has_unsaved_edits():
            return
        self._saved = objects = np.array(self.layers[-1].data)
        self.changes.add(lambda _: review.save(shown, objects), f"Saved {shown.name} and the tables.", self._not_saved)

    def _not_saved(self) -> None:
        """The edits stay on screen, and the next try saves them."""
        self._saved = np.zeros(0)
        self._next = None

    def _go_to(self, row: int) -> None:
        if self.shown is not None:
            table = self.dock.table.columns
            go_to(self.viewer, self.layers[-1], int(table["object"][row]), frame_of(self._view(), table, row))
