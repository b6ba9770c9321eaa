"""A histogram of any numeric column of a table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from qtpy.QtWidgets import QComboBox, QWidget

from .controls import arrange

GREY = "#999999"  # shows on both of napari's themes


class Histogram(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.column = QComboBox()
        self.column.setToolTip("The column that the histogram shows.")
        self.box = arrange(self, self.column)
        self.columns: dict[str, np.ndarray] = {}
        self.axes: Any = None
        self.column.textActivated.connect(self.draw)

    def fill(self, table: Mapping[str, np.ndarray]) -> None:
        self.columns = {name: each for name, each in table.items() if each.dtype.kind in "biuf" and name != "object"}
        self.setVisible(bool(self.columns))
        wanted = self.column.currentText()
        self.column.clear()
        self.column.addItems(list(self.columns))
        if self.columns:
            size = next((name for name in self.columns if name.startswith(("area", "volume"))), "pixels")
            self.draw(wanted if wanted in self.columns else size)

    def draw(self, name: str) -> None:
        self.column.setCurrentText(name)
        axes, values = self.axes or self._new_axes(), self.columns[name].astype(float)
        axes.clear()
        axes.hist(values[np.isfinite(values)], int(np.clip(2 * np.sqrt(len(values)), 5, 40)), color="#3d8fd1")
        axes.set_ylabel("objects", color=GREY, fontsize=8)
        axes.yaxis.get_major_locator().set_params(integer=True, nbins=4)
        axes.tick_params(colors=GREY, labelsize=8)
        axes.set_facecolor("none")
        axes.figure.canvas.draw_idle()

    def _new_axes(self) -> Any:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        canvas = FigureCanvasQTAgg(Figure((3, 1.4), layout="constrained", facecolor="none"))
        canvas.setStyleSheet("background: transparent")
        canvas.setFixedHeight(140)
        self.box.addWidget(canvas)
        self.axes = canvas.figure.add_subplot()
        self.axes.spines[["top", "right"]].set_visible(False)
        self.axes.spines[:].set_color(GREY)
        return self.axes
