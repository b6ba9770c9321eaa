"""The Segment widget's settings, run on a whole folder."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from qtpy.QtWidgets import QFileDialog

from ... import save_model
from ...io.settings import SegmentSettings
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.runner import Runner
from .state import STROKES_FILES, Panel, SegmentState


class FolderRunPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.runner = Runner()  # its own, so that painting on does not cancel it
        self.button = self.workspace.button(
            "Run on a folder…", "Apply these settings to every image in a folder.", self._ask
        )
        self.parts = self.button, self.runner

    @property
    def busy(self) -> bool:
        return self.runner.busy

    def run(self, source: Path, folder: Path) -> None:
        if self.busy:
            raise InputError("A folder is being run already. Wait for it, or cancel it.")
        settings, model = self.state.settings(), self.state.model_in_use()
        if isinstance(settings, SegmentSettings) and model is None:
            if settings.source.trains_model:
                raise InputError("There is no model yet. Paint each class and click Segment, or load a model.")
            settings = settings.model_copy(update={"strokes": settings.strokes or STROKES_FILES})

        def work(monitor: Monitor) -> list[dict[str, Any]]:
            from ...batch.many import run_many
            from ...batch.parts import Layout

            with TemporaryDirectory() as scratch:
                own = settings
                if model is not None:
                    save_model(path := Path(scratch, "model.npz"), model)
                    own = settings.model_copy(update={"model": str(path)})
                return run_many(own, [source], folder, ".tif", Layout(None, None), False, monitor)

        def done(rows: list[dict[str, Any]]) -> None:
            lines = [f"{sum(row['status'] == 'ok' for row in rows)} of {len(rows)} done; see {folder / 'summary.csv'}"]
            troubled = [f"{Path(row['input']).name}: {row['message']}" for row in rows if row["message"]]
            more = [f"And {len(troubled) - 3} more."] * (len(troubled) > 3)
            self.runner.status.setText("\n".join([*lines, *troubled[:3], *more]))

        self.runner.status.setText(f"Writing to {folder}")
        self.runner.submit(work, done)

    def _ask(self) -> None:
        source = QFileDialog.getExistingDirectory(self.runner, "The folder of images")
        if folder := source and QFileDialog.getExistingDirectory(self.runner, "A folder for the results", source):
            self.run(Path(source), Path(folder, "results") if folder == source else Path(folder))
