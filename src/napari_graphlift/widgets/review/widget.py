"""The Review widget: a batch's results one by one, the most doubtful first. What is mended is saved at once."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QAbstractItemView, QFileDialog

from ...batch.review import Review, Reviewed
from ...io.tables import as_columns
from ...runtime.errors import InputError
from ..common.base import TaskWidget
from ..common.controls import Choice, column, form, row
from ..common.geometry import Placement
from ..common.layer_box import LayerBox
from ..common.mending import CLICKS, CLICKS_TIP, clicked_point, frame_of, go_to, mended, put
from ..common.runner import PlainLabel
from ..common.table import TablePanel
from ..common.table_dock import TableDock
from ..common.view import View
from .layers import review_layers

SETTLE_MS = 400


class ReviewWidget(TaskWidget):
    task = "review"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.review: Review | None = None
        self.shown: Reviewed | None = None
        self.layers: list[Any] = []  # the objects are the last
        self._saved = np.zeros(0)  # the objects as their file has them, or will once the saver is done
        self._next: int | None = None  # the image to open then
        self._n_shown = 0  # of the doubtful objects
        self.images, self.dock, self.about = (
            TablePanel("review"),
            TableDock(self.workspace, "Reviewed objects"),
            PlainLabel(),
        )
        self.images.view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.images.export_button.hide()
        self.click = Choice("A click", CLICKS, CLICKS_TIP)
        button = self.workspace.button
        self.previous_button = button("Previous", "The image before this one in the list.", partial(self.step, -1))
        self.next_button = button("Next", "The next most doubtful image.", partial(self.step, 1))
        self.doubt_button = button("Show a doubtful object", "Click again for the next.", self.show_doubtful)
        self.body = column(
            self.images, row(self.previous_button, self.next_button), self.about, form(self.click), self.doubt_button
        )
        self.body.hide()
        self._timer = self.workspace.timer(self._save)
        self.images.view.clicked.connect(lambda index: self.show_image(index.row()))
        self.dock.table.view.clicked.connect(lambda index: self._go_to(index.row()))
        self.workspace.saver.failed.connect(self._on_failure)
        self.workspace.on_click(self._on_click)
        intro = PlainLabel(
            "Look through a batch's results, the most doubtful first. What you mend is saved, and the tables follow."
        )
        self.lay_out(intro, button("Open a results folder…", "The one with summary.csv.", self._ask), self.body)

    @property
    def busy(self) -> bool:
        return bool(super().busy or self._timer.isActive())

    def boxes(self) -> dict[str, LayerBox]:
        return {}

    def snapshot(self) -> None:
        return None

    def restore(self, snapshot: None) -> None:
        """A reopened widget starts afresh: all that was mended is in the files."""

    def refresh(self) -> None:
        if self.layers and self.layers[-1] not in self.viewer.layers and self._timer.isActive():
            self._save()

    def leave(self) -> None:
        self._save()
        super().leave()

    def open(self, folder: Path) -> None:
        if self.workspace.saver.busy or self._timer.isActive():
            raise InputError("An image is still being saved. Try again in a moment.")
        self.review = Review(folder)
        self.shown = None
        self.images.fill(as_columns(self.review.rows()))
        self.body.show()
        self.show_image(0)

    def step(self, by: int) -> None:
        if self.review is not None:
            self.show_image((self.images.view.currentIndex().row() + by) % len(self.review.names))

    def show_image(self, index: int) -> None:
        """Once the last one's edits are saved."""
        self._save()
        self.images.view.selectRow(index)
        self._next = index if self.workspace.saver.busy else None
        review = self.review
        if review is not None and self._next is None:
            self.runner.submit(lambda _: review.open(review.names[index]), self._show)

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

    def _ask(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The folder of a batch's results"):
            self.open(Path(folder))

    def _view(self) -> View:
        assert self.shown is not None
        return View(self.layers[0], self.shown.image, Placement.of(self.layers[-1], self.shown.objects.shape), None, ())

    def _show(self, shown: Reviewed) -> None:
        self._save()
        for layer in list(self.viewer.layers):
            if layer in self.layers:
                self.viewer.layers.remove(layer)
            else:
                layer.visible = False
        self.shown = shown
        self.layers = review_layers(shown)
        self._saved = shown.objects
        for layer in self.layers:
            self.viewer.add_layer(layer)
        for name in ("paint", "set_data"):  # undo and redo send only set_data
            self.layers[-1].events[name].connect(self._on_edit)
        self.viewer.reset_view()
        self.runner.status.setText("")
        self._show_table(shown.table)

    def _show_table(self, table: dict[str, np.ndarray]) -> None:
        assert self.review is not None and self.shown is not None
        rows = self.review.rows()
        index = self.review.names.index(self.shown.name)
        self._n_shown = 0
        self.dock.fill(table, None if self.shown is None else self.shown.units)
        self.images.fill(as_columns(rows))
        self.images.view.selectRow(index)
        self.doubt_button.visible = len(table.get("confidence", ())) > 0
        title = f"{index + 1} of {len(rows)}: {self.shown.name}, {rows[index]['objects']:,} objects"
        self.about.setText(f"{title}\n{rows[index]['warning']}".strip())

    def _on_click(self, position: Any) -> None:
        if self.layers and self.layers[-1] in self.viewer.layers and self.layers[-1].visible:
            self.edit_at(position)

    def _on_edit(self) -> None:
        if not self.workspace.gone:
            self._timer.start(SETTLE_MS)

    def _save(self) -> None:
        self._timer.stop()
        review = self.review
        shown = self.shown
        if review is None or shown is None or np.array_equal(self.layers[-1].data, self._saved):
            return
        self._saved = objects = np.array(self.layers[-1].data)

        def done(table: dict[str, np.ndarray]) -> None:
            self.workspace.saver.status.setText(f"Saved {shown.name} and the tables.")
            if self.shown is shown:
                self._show_table(table)
            if self._next is not None:
                self.show_image(self._next)

        self.workspace.saver.submit(lambda _: review.save(shown, objects), done)

    def _on_failure(self) -> None:
        """The edits stay on screen, and the next try saves them."""
        self._saved = np.zeros(0)
        self._next = None

    def _go_to(self, row: int) -> None:
        if self.shown is not None:
            table = self.dock.table.columns
            go_to(self.viewer, self.layers[-1], int(table["object"][row]), frame_of(self._view(), table, row))
