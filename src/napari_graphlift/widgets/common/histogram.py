"""A histogram of any numeric column of a table, on which a threshold can be dragged."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_error
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QPushButton, QWidget

from ...images.headings import Units
from ...io.plots import save_figure
from ...runtime.errors import InputError, describe
from .controls import arrange, ask_to_save, row

GREY, LINE = "#999999", "#ff5252"  # these show on both of napari's themes
LOG_RANGE = 30  # the ratio of the highest value to the lowest, from which an axis is logarithmic
PLOTS = "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"


def numeric_columns(table: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: each for name, each in table.items() if each.dtype.kind in "biuf" and name != "object"}


def new_axes(holder: Any) -> Any:
    """Matplotlib's, on a clear canvas that is added to the layout `holder`."""
    from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasQTAgg(Figure((2.6, 1.4), layout="constrained", facecolor="none"))
    canvas.setStyleSheet("background: transparent")
    canvas.setMinimumSize(180, 90)
    holder.addWidget(canvas, 1)
    axes = canvas.figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(GREY)
    return axes


def finish(axes: Any, label: str) -> None:
    axes.set_ylabel(label, color=GREY, fontsize=8, parse_math=False)
    axes.tick_params(colors=GREY, labelsize=8)
    axes.set_facecolor("none")
    axes.figure.canvas.draw_idle()


class ColumnPlot(QWidget):
    """A plot of the column that is chosen in the box above it."""

    def __init__(self, tooltip: str) -> None:
        super().__init__()
        self.column = QComboBox()
        self.column.setToolTip(tooltip)
        self.column.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.save_button = QPushButton("Save plot…")
        self.save_button.clicked.connect(lambda: ask_to_save(self, "Save plot", "plot.png", PLOTS, self.save))
        above = row(self.column, self.save_button)
        above.layout().setStretch(0, 1)
        self.box = arrange(self, above)
        self.axes: Any = None
        self.column.textActivated.connect(self.draw)

    def offer(self, names: list[str], units: Units | None) -> None:
        """Draw the chosen column if it is still among them, and otherwise the objects' size."""
        self.setVisible(bool(names))
        if names:
            wanted = self.column.currentText()
            self.column.clear()
            self.column.addItems(names)
            size = "pixels" if units is None else units.heading("size")
            self.draw(wanted if wanted in names else size)

    def draw(self, name: str) -> None:
        raise NotImplementedError

    def save(self, path: Path) -> None:
        """Drawn anew at a page's size, with the column's name as its title."""
        from matplotlib.figure import Figure

        shown = self.axes
        name = self.column.currentText()
        figure = Figure((6, 3.5), layout="constrained")
        self.axes = figure.add_subplot()
        try:
            self.draw(name)
            self.axes.set_title(name, parse_math=False)
            self.axes.tick_params(colors="black")
            for axis in (self.axes.xaxis, self.axes.yaxis):
                axis.label.set_color("black")
            save_figure(path, figure, overwrite=True)
        except (InputError, OSError) as error:
            show_error(describe(error))
        finally:
            self.axes = shown


class Histogram(ColumnPlot):
    dragged = Signal(str, float)  # a column, and a threshold on it

    def __init__(self) -> None:
        super().__init__("The column that the histogram shows.")
        self.columns: dict[str, np.ndarray] = {}
        self.draggable = False
        self.may_be_logarithmic = False  # a plate's bright wells would squeeze all others into a few bins
        self.threshold: tuple[str, float] | None = None
        self.groups: list[tuple[np.ndarray, str]] = []  # the rows of each class, and its colour

    def fill(self, table: Mapping[str, np.ndarray], units: Units | None) -> None:
        self.columns = numeric_columns(table)
        self.offer(list(self.columns), units)

    def draw(self, name: str) -> None:
        self.column.setCurrentText(name)
        axes = self.axes or self._new_axes()
        values = self.columns[name].astype(float)
        known = np.isfinite(values)
        groups = [each for each in self.groups if len(each[0]) == len(values)] or [(known, "#3d8fd1")]
        bins = np.histogram_bin_edges(values[known], int(np.clip(2 * np.sqrt(len(values)), 5, 40)))
        axes.clear()
        if self.may_be_logarithmic and known.any() and 0 < LOG_RANGE * values[known].min() < values[known].max():
            bins = np.geomspace(bins[0], bins[-1], len(bins))
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
        axes.hist([values[rows & known] for rows, _ in groups], bins, stacked=True, color=[code for _, code in groups])
        if self.threshold is not None and self.threshold[0] == name:
            axes.axvline(self.threshold[1], color=LINE, linewidth=2)
        axes.yaxis.get_major_locator().set_params(integer=True, nbins=4)
        finish(axes, "objects")

    def _new_axes(self) -> Any:
        self.axes = new_axes(self.box)
        for name in ("button_press_event", "motion_notify_event"):
            self.axes.figure.canvas.mpl_connect(name, self._on_mouse)
        return self.axes

    def _on_mouse(self, event: Any) -> None:
        if self.draggable and event.button == 1 and event.inaxes is self.axes:
            extent = event.xdata if self.axes.get_xscale() == "log" else np.ptp(self.axes.get_xlim())
            digits = 2 - int(np.floor(np.log10(extent)))
            self.dragged.emit(self.column.currentText(), round(float(event.xdata), digits))
