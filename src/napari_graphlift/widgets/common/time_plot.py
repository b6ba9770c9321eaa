"""Any numeric column of a tracked table over time, with a line for each cell."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from qtpy.QtWidgets import QComboBox, QWidget

from .controls import arrange
from .histogram import GREY, finish, new_axes, numeric_columns

MOST_LINES = 300  # where no cell is chosen; more would only hide each other


class TimePlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.column = QComboBox()
        self.column.setToolTip("What is plotted over time. Select tracks in the table to see only those.")
        self.column.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.box = arrange(self, self.column)
        self.table: Mapping[str, np.ndarray] = {}
        self.chosen: Collection[int] = ()
        self.colour_of: Callable[[int], Any] = lambda _: GREY
        self.axes: Any = None
        self.column.textActivated.connect(self.draw)

    def fill(self, table: Mapping[str, np.ndarray]) -> None:
        """`table` has a row for each object in each frame."""
        self.table, wanted = table, self.column.currentText()
        self.setVisible(bool(table))
        if table:
            names = [name for name in numeric_columns(table) if name not in ("track", "parent", "frame", self._time)]
            self.column.clear()
            self.column.addItems(names)
            usual = next((name for name in names if name.startswith(("area", "volume"))), "pixels")
            self.draw(wanted if wanted in names else usual)

    def draw(self, name: str = "") -> None:
        """The `chosen` tracks; or else some of all, and the mean of all."""
        from matplotlib.collections import LineCollection

        self.column.setCurrentText(name := name or self.column.currentText())
        axes = self.axes = self.axes or new_axes(self.box)
        times, values, tracks = self.table[self._time], self.table[name].astype(float), self.table["track"]
        order = np.lexsort((times, tracks))
        numbers, starts = np.unique(tracks[order], return_index=True)
        rows = dict(zip(numbers.tolist(), np.split(order, starts[1:]), strict=False))
        shown = [track for track in self.chosen if track in rows] or [*rows][:: len(rows) // MOST_LINES + 1]
        axes.clear()
        if self.chosen:
            for track in shown:
                axes.plot(times[rows[track]], values[rows[track]], ".-", color=self.colour_of(track), markersize=3)
        else:
            lines = [np.c_[times[rows[track]], values[rows[track]]] for track in shown]
            axes.add_collection(LineCollection(lines, colors=[*map(self.colour_of, shown)], linewidths=0.7, alpha=0.6))
            moments, at = np.unique(times[known := np.isfinite(values)], return_inverse=True)
            axes.plot(moments, np.bincount(at, values[known]) / np.bincount(at), color=GREY, linewidth=2.5)
        axes.set_xlabel(self._time, color=GREY, fontsize=8, parse_math=False)
        finish(axes, "")

    @property
    def _time(self) -> str:
        return next(name for name in self.table if name.startswith("time ("))
