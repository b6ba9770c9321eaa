"""A table and its plot, in a dock of their own below the canvas."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QPushButton, QSplitter

from ...images.headings import Units
from .controls import column
from .histogram import Histogram
from .table import TablePanel
from .workspace import Workspace

HEIGHT_SHARE = 0.3  # of the window
OBJECT_NAME = "docked table"
FIRST = (
    "object",
    "track",
    "parent",
    "frame",
    "area",
    "volume",
    "ends",
    "duration",
    "time between",
    "mean ",
    "spots",
    "nucleus/",
    "speed",
    "saturated",
    "confidence",
)


class TableDock:
    """It opens with the first table, and goes with its widget. Once the user has closed it, `show` brings it back."""

    def __init__(self, workspace: Workspace, title: str, plot: Any = None, plot_title: str = "Histogram") -> None:
        self.workspace = workspace
        self.title = title
        self.plot = plot or Histogram()
        self.table = TablePanel(title.split()[-1].lower(), _in_two_lines)
        self.splitter = QSplitter()
        self.plots = column(self.plot)
        self.plot_button = QPushButton(plot_title)
        self.table.setObjectName(OBJECT_NAME)
        self.table.view.horizontalHeader().sectionClicked.connect(self.table.sort_by)
        self.plot_button.setCheckable(True)
        self.plot_button.toggled.connect(self.plots.setVisible)
        self.table.grid.addWidget(self.table.view, 0, 0, 1, 2)
        self.table.grid.addWidget(self.plot_button, 1, 1)
        self.table.view.setMinimumHeight(70)
        for index, part in enumerate((self.table, self.plots)):
            self.splitter.addWidget(part)
            self.splitter.setStretchFactor(index, 2 - index)
        self.plots.hide()
        self._dock: Any = None
        self._was_filled = False
        workspace.on_close.append(self.close)

    def fill(
        self,
        table: Mapping[str, np.ndarray],
        units: Units | None = None,
        plotted: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """`units` are those in the headings of what is plotted, which by default is the `table`."""
        self.table.fill(table)
        header = self.table.view.horizontalHeader()
        names = list(table)
        for place, name in enumerate(sorted(names, key=_rank)):
            header.moveSection(header.visualIndex(names.index(name)), place)
        self.plot.fill(plotted or table, units)
        if table and not self._was_filled:
            self.show()
        self._was_filled |= bool(table)

    def show(self) -> None:
        if self.workspace.gone:
            return
        if self.splitter.parent() is None:
            self._dock = self.workspace.viewer.window.add_dock_widget(self.splitter, name=self.title, area="bottom")
            window = self._dock.parent()
            # The side docks keep their full height, so that no button of theirs is pushed out of sight.
            window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            for other in window.findChildren(TablePanel, OBJECT_NAME):  # side by side, they would be taken for one
                if other is not self.table and other.isVisible():
                    window.tabifyDockWidget(other.parent().parent(), self._dock)
            window.resizeDocks([self._dock], [int(HEIGHT_SHARE * window.height())], Qt.Orientation.Vertical)
        self.splitter.show()
        self._dock.show()
        self._dock.raise_()

    def close(self) -> None:
        self._was_filled = False
        with suppress(LookupError, RuntimeError):  # the window is closing too
            if self.splitter.parent() is not None:
                self.workspace.viewer.window.remove_dock_widget(self._dock)


def _rank(name: str) -> int:
    """What an experiment asks for is in sight first. A saved table keeps its own order."""
    return next(rank for rank, start in enumerate((*FIRST, "")) if name.startswith(start))


def _in_two_lines(name: str) -> str:
    spaces = [at for at, letter in enumerate(name) if letter == " "]
    at = min(spaces, key=lambda at: abs(2 * at - len(name)), default=len(name))
    return f"{name[:at]}\n{name[at + 1 :]}".strip()
