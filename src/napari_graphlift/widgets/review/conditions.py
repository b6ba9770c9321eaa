"""A plate's conditions, as a table and a plot in a dock below the canvas."""

from collections.abc import Mapping

import numpy as np

from ...batch.plots import draw_conditions
from ...batch.tables import Tables
from ...images.headings import Units
from ...io.tables import as_columns
from ..common.histogram import ColumnPlot, finish, new_axes
from ..common.table_dock import TableDock
from ..common.workspace import Workspace


class ConditionsPlot(ColumnPlot):
    def __init__(self) -> None:
        super().__init__("What the plot and the table show. Each point is a well, and the bars are the mean and SD.")
        self.tables: Tables | None = None

    def fill(self, table: Mapping[str, np.ndarray], units: Units | None) -> None:
        """It draws from its `tables`, which have the single wells too."""
        self.draw(self.column.currentText())

    def draw(self, name: str) -> None:
        if self.tables is not None and self.tables.conditions:
            axes = self.axes = self.axes or new_axes(self.box)
            axes.clear()
            draw_conditions(axes, self.tables.conditions, name)
            finish(axes, "")


class ConditionsDock(TableDock):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, "Plate conditions", ConditionsPlot(), "Plot")
        self.plot_button.setChecked(True)
        self.splitter.setStretchFactor(0, 1)
        self.plot.column.textActivated.connect(self._list)

    def present(self, tables: Tables) -> None:
        """The chosen measurement stays, unless that was merely the first."""
        box = self.plot.column
        names = tables.condition_figures
        chosen = box.currentText() if box.currentIndex() > 0 and box.currentText() in names else None
        self.plot.tables = tables
        box.clear()
        box.addItems(names)
        if names:
            box.setCurrentText(chosen or names[0])
            self._list(box.currentText())
        else:
            self.table.fill({})
            self.close()

    def _list(self, name: str) -> None:
        columns = as_columns(self.plot.tables.condition_rows(name))
        self.fill({key: np.array(own, object if isinstance(own[0], str) else None) for key, own in columns.items()})
        for index, key in enumerate(columns):  # the plot shows these, and a saved table has them
            self.table.view.setColumnHidden(index, key in ("measurement", "control type"))
