"""The window that shows what a run on a folder will do, before it starts."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QDialog, QLineEdit, QPlainTextEdit, QPushButton, QTabWidget, QVBoxLayout, QWidget

from ...io.folders.listed import counted
from ...io.folders.patterns import EXAMPLE
from ...io.tables import as_columns
from ..common.carrying import as_caveat
from ..common.controls import row
from ..common.runner import PlainLabel, Runner
from ..common.table import TablePanel

if TYPE_CHECKING:
    from ...batch.plan import Plan


class BatchDialog(QDialog):
    """It is modal, so the settings stay those that the list was made for."""

    changed = Signal()  # how the names are to be read

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Run on a folder")
        self.setModal(True)
        self.replaces = False
        self.folders = PlainLabel()
        self.runner = Runner()
        self.pattern = QLineEdit()
        self.slices = QCheckBox("Numbered files are slices")
        self.pattern.setPlaceholderText(f"Automatic, or a pattern such as {EXAMPLE}")
        self.pattern.setToolTip("{channel}, {z} and {time} join files. Any other field becomes a column.")
        self.slices.setToolTip("Read files such as 001.tif and 002.tif as one stack, and not each as an image.")
        self.images = TablePanel("images")
        self.left_out = TablePanel("left_out")
        self.tabs = QTabWidget()
        for table in (self.images, self.left_out):
            self.tabs.addTab(row(table), "")
        self.notes = QPlainTextEdit(readOnly=True)
        self.notes.setMaximumHeight(130)
        self.run_button = QPushButton()
        cancel = QPushButton("Cancel")
        layout = QVBoxLayout(self)
        for part in (self.folders, row(PlainLabel("File names"), self.pattern, self.slices), self.runner):
            layout.addWidget(part)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.notes)
        layout.addWidget(row(cancel, self.run_button))
        for button in (cancel, self.run_button):  # Enter in the pattern must not start the run
            button.setAutoDefault(False)
        self.pattern.textEdited.connect(lambda: self.run_button.setEnabled(False))
        self.pattern.editingFinished.connect(self.changed)
        self.slices.clicked.connect(lambda: self.changed.emit())
        self.run_button.clicked.connect(self.accept)
        cancel.clicked.connect(self.reject)
        self.finished.connect(lambda: self.runner.cancel())
        self.resize(820, 560)

    def wait_for(self, source: Path, folder: Path) -> None:
        self.folders.setText(f"Images: {source}\nResults: {folder}")
        self.runner.status.setText("Looking through the folder…")
        self._fill([], [], [])
        self.run_button.setText("Run")
        self.run_button.setEnabled(False)
        self.show()

    def present(self, plan: "Plan", rows: list[dict[str, str]], differences: list[str]) -> None:
        left_out = [{"file": file.name, "reason": why} for file, why in plan.listing.left_out.items()]
        choice = ["Replace them, or cancel and choose another folder."] if plan.conflicts else []
        self._fill(rows, left_out, [" ".join([*plan.conflicts, *choice]), as_caveat(differences), *plan.warnings])
        self.runner.status.setText(plan.summary())
        self.replaces = bool(plan.conflicts)
        waiting = sum(run.state != "done" for run in plan.runs)
        action = f"Run on {counted(waiting, 'image')}" if waiting else "Write the tables again"
        if waiting and all(run.state in ("done", "to measure") for run in plan.runs):
            action = f"Measure {counted(waiting, 'image')} again"
        self.run_button.setText("Replace" if self.replaces else action)
        self.run_button.setEnabled(True)

    def _fill(self, images: list[dict[str, str]], left_out: list[dict[str, str]], notes: Sequence[str]) -> None:
        tables = ("Images", self.images, images), ("Left out", self.left_out, left_out)
        for index, (title, table, rows) in enumerate(tables):
            table.fill(as_columns(rows))
            self.tabs.setTabText(index, f"{title} ({len(rows):,})")
        self.notes.setPlainText("\n\n".join(filter(None, notes)))
        self.notes.setVisible(any(notes))
