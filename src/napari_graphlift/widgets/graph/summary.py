"""A solve's figures, beside a plot of its energy and its bound closing in."""

from typing import Any

import numpy as np
from qtpy.QtWidgets import QHBoxLayout, QWidget

from ... import Result
from ...pipeline.bench import Run
from ..common.controls import arrange
from ..common.histogram import GREY, finish, new_axes
from ..common.runner import PlainLabel
from ..common.workspace import Workspace

ENERGY = "#ff8a50"
BOUND = "#4fa8ff"
REDRAW_MS = 150  # drawing takes longer than a small solve, so it waits for the slider to rest
WIDEST = 3.0  # the plot reaches so many times the energy above the floor; a first guess can be far dearer


class Summary(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.text = PlainLabel()
        self.text.setWordWrap(False)
        self.box = arrange(self, self.text, kind=QHBoxLayout)
        self.axes: Any = None
        self.timer = workspace.timer(self._draw)
        self._run: Run | None = None
        self.setMaximumHeight(116)
        self.hide()

    def fill(self, run: Run | None) -> None:
        self._run = run
        self.setVisible(run is not None)
        self.text.setText("" if run is None else "\n".join(figures(run)))
        self.text.setToolTip("" if run is None else run.result.backend_note)
        if run is not None:
            self.timer.start(REDRAW_MS)

    def _draw(self) -> None:
        if self._run is None:
            return
        result = self._run.result
        if self.axes is None:
            self.axes = new_axes(self.box)
            self.axes.figure.canvas.setMinimumSize(150, 90)
            self.axes.figure.canvas.setToolTip("The best possible energy on this graph lies between the two lines.")
        axes = self.axes
        axes.clear()
        if len(result.history):  # a time series has one for each frame
            seconds, energies, bounds = result.history.T
            top = result.floor + WIDEST * (result.energy - result.floor)
            axes.plot(1000 * seconds, np.where(energies > top, np.nan, energies), ".-", color=ENERGY, label="energy")
            axes.plot(1000 * seconds, bounds, ".-", color=BOUND, label="bound")
            axes.legend(fontsize=7, frameon=False, labelcolor=GREY, handlelength=1, loc="best")
            axes.locator_params("y", nbins=3)
            axes.set_xticks([0, 1000 * seconds[-1]])
            axes.ticklabel_format(useOffset=False)
            axes.xaxis.set_major_formatter("{x:,.1f} ms" if seconds[-1] < 0.01 else "{x:,.0f} ms")
        finish(axes, "")


def figures(run: Run) -> list[str]:
    result = run.result
    lines = [f"Energy {result.energy:,.6g}", f"Gap {_percent(result.gap)} on the graph"]
    if isinstance(result, Result) and result.certified_gap is not None:
        lines.append(f"Gap {_percent(result.certified_gap)} on pixels")
    solving = result.timings["solve"]
    reduction = 100 * run.n_nodes / result.graph.labels.size
    return [
        *lines,
        f"{run.n_nodes:,} nodes ({reduction:.3g} %)",
        f"Built in {run.seconds - solving:.2f} s",
        f"Solved in {solving:.2f} s",
        f"About {result.solver_bytes / 1e6:,.1f} MB, {result.device}",
    ]


def _percent(gap: float) -> str:
    """Rounded up, since it is a promise."""
    return "unknown" if np.isinf(gap) else f"{np.ceil(10_000 * gap) / 100:.2f} %"
