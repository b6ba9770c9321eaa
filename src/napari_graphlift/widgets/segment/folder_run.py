"""The Segment widget's recipe, run on a whole folder."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from qtpy.QtWidgets import QFileDialog

from ... import save_model
from ...io.ome_zarr import is_zarr
from ...pipeline.recipe import SegmentRecipe
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.carrying import file_of
from ..common.runner import Runner
from ..common.view import layer_image
from .batch_dialog import BatchDialog
from .carrying import carried_recipe, differences_in_batch
from .pretrained import require_weights
from .state import STROKES_FILES, Panel, SegmentState

if TYPE_CHECKING:
    from ...batch.plan import Plan


class FolderRunPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.runner = Runner()  # its own, so that painting on does not cancel it
        self.button = self.workspace.button(
            "Run on a folder…", "List the images in a folder, then apply these settings to each.", self._ask
        )
        tip = "Look through the results, the most doubtful first, and mend them."
        self.review_button = self.workspace.button("Review the results", tip, self.review)
        self.review_button.visible = False
        self.parts = self.button, self.runner, self.review_button
        self.dialog = BatchDialog(self.runner)
        self.dialog.changed.connect(lambda: self.workspace.guarded(self._read_names_anew))
        self.dialog.accepted.connect(
            lambda: self.workspace.guarded(lambda: self.run(*self._folders, replace=self.dialog.replaces))
        )
        self._folders = Path(), Path()  # of the images and of the results
        self._listed: tuple[str | None, bool] = None, False  # the pattern and the slices that the dialog's list is for

    @property
    def busy(self) -> bool:
        return self.runner.busy or self.dialog.runner.busy

    def preview(self, source: Path, folder: Path) -> None:
        """Show what would be done. The dialog's button does it."""
        planned = self._planner(source, folder)
        differences = differences_in_batch(self.state)
        dialog = self.dialog
        self._folders, self._listed = (source, folder), (self.state.pattern, dialog.slices.isChecked())

        def work(monitor: Monitor) -> tuple[Any, ...]:
            with planned(monitor) as plan:
                return plan, plan.rows(monitor), differences()

        dialog.pattern.setText(self.state.pattern or "")
        dialog.wait_for(source, folder)
        dialog.runner.submit(work, lambda found: dialog.present(*found), quiet=True)

    def run(self, source: Path, folder: Path, replace: bool = False) -> None:
        """Where there is something to replace and no leave to do so, the dialog asks."""
        planned = self._planner(source, folder)

        def work(monitor: Monitor) -> list[dict[str, Any]] | None:
            from ...batch.many import run_plan
            from ...tiling.layout import Layout

            with planned(monitor) as plan:
                if plan.conflicts and not replace:
                    return None
                return run_plan(plan, Layout(), replace, monitor, keep_done=True)

        def done(rows: list[dict[str, Any]] | None) -> None:
            self.runner.status.setText("" if rows is None else _report(rows, folder))
            self._folders = (source, folder)
            self.review_button.visible = any("objects" in row for row in rows or ())
            if rows is None:
                self.preview(source, folder)

        self.runner.status.setText(f"Writing to {folder}")
        self.runner.submit(work, done)

    def review(self) -> None:
        dock, widget = self.workspace.viewer.window.add_plugin_dock_widget("napari-graphlift", "Review a batch")
        dock.show()
        dock.raise_()
        widget.open(self._folders[1])

    def _planner(self, source: Path, folder: Path) -> Callable[[Monitor], AbstractContextManager["Plan"]]:
        """The choices are read now. The plan holds while the model's file is there."""
        if self.runner.busy:
            raise InputError("A folder is being run already. Wait for it, or cancel it.")
        recipe = carried_recipe(self.state)
        model = self.state.model_in_use()
        slices = self.dialog.slices.isChecked()
        require_weights(recipe)
        if isinstance(recipe, SegmentRecipe) and model is None:
            if recipe.source.trains_model:
                raise InputError("There is no model yet. Paint each class and click Segment, or load a model.")
            recipe = recipe.model_copy(update={"strokes": recipe.strokes or STROKES_FILES})

        @contextmanager
        def planned(monitor: Monitor) -> Iterator["Plan"]:
            from ...batch.plan import Request, plan_batch

            with TemporaryDirectory() as scratch:
                own = recipe
                if model is not None:
                    path = Path(scratch, "model.npz")
                    save_model(path, model)
                    own = recipe.model_copy(update={"model": str(path)})
                yield plan_batch(Request(own, [source], folder, slices=slices), monitor)

        return planned

    def _read_names_anew(self) -> None:
        dialog = self.dialog
        self.state.pattern = dialog.pattern.text().strip() or None
        changed = self._listed != (self.state.pattern, dialog.slices.isChecked())
        if dialog.isVisible() and (changed or not dialog.run_button.isEnabled()):
            self.preview(*self._folders)

    def _ask(self) -> None:
        layer = self.state.picker.layer.value
        file = None if layer is None else file_of(layer)
        is_folder = file is not None and file.is_dir() and not is_zarr(file)
        start = "" if file is None else str(file if is_folder else file.parent)
        source = QFileDialog.getExistingDirectory(self.runner, "The folder of images", start)
        if not source:
            return
        folder = QFileDialog.getExistingDirectory(self.runner, "A folder for the results", source)
        if not folder:
            return
        are_slices = False
        if is_folder:  # only plainly numbered files leave a folder's axes to a guess
            image = layer_image(layer)
            are_slices = image.guessed and "Z" in image.axes
        self.dialog.slices.setChecked(are_slices)
        self.preview(Path(source), Path(folder, "results") if folder == source else Path(folder))


def _report(rows: list[dict[str, Any]], folder: Path) -> str:
    lines = [f"{sum(row['status'] != 'failed' for row in rows)} of {len(rows)} done; see {folder / 'summary.csv'}"]
    troubled = [f"{Path(row['input']).name}: {row['message']}" for row in rows if row["message"]]
    lines += troubled[:3]
    if len(troubled) > 3:
        lines.append(f"And {len(troubled) - 3} more.")
    return re.sub(r" \(--[a-z-]+\)", "", "\n".join(lines))  # flags are for commands
