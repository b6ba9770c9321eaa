"""Any numeric column of a tracked table over time, with a line for each cell."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ...images.headings import Units
from .histogram import GREY, ColumnPlot, finish, new_axes, numeric_columns

MOST_LINES = 300  # where no cell is chosen; more would only hide each other


class TimePlot(ColumnPlot):
    def __init__(self) -> None:
        super().__init__("What is plotted over time. Select tracks in the table to see only those.")
        self.table: Mapping[str, np.ndarray] = {}
        self._time = ""  # the heading of its times
        self.chosen: Collection[int] = ()
        self.colour_of: Callable[[int], Any] = lambda _: GREY

    def fill(self, table: Mapping[str, np.ndarray], units: Units | None) -> None:
        """`table` has a row for each object in each frame."""
        self.table = table
        self._time = "time" if units is None else units.heading("time")
        names = [name for name in numeric_columns(table) if name not in ("track", "parent", "frame", self._time)]
        self.offer(names, units)

    def draw(self, name: str = "") -> None:
        """The `chosen` tracks; or else some of all, and the mean of all."""
        from matplotlib.collections import LineCollection

        name = name or self.column.currentText()
        self.column.setCurrentText(name)
        axes = self.axes = self.axes or new_axes(self.box)
        times = self.table[self._time]
        values = self.table[name].astype(float)
        tracks = self.table["track"]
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
            known = np.isfinite(values)
            moments, at = np.unique(times[known], return_inverse=True)
            axes.plot(moments, np.bincount(at, values[known]) / np.bincount(at), color=GREY, linewidth=2.5)
        axes.set_xlabel(self._time, color=GREY, fontsize=8, parse_math=False)
        finish(axes, "")
