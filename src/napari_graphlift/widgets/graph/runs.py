"""The table of runs, with their curves: those that the user has kept, and a comparison of the methods."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import numpy as np
from qtpy.QtWidgets import QComboBox, QPushButton, QWidget

from ...io.plots import plot_comparison, save_figure
from ...pipeline.bench import Bench, Row, Run
from ...runtime.errors import TooLargeError
from ...runtime.monitor import Monitor
from ..common.controls import arrange, ask_to_save, row
from ..common.table_dock import TableDock
from ..common.workspace import Workspace
from .layers import solution_layer
from .plan import Plan, Solved

MEASURES = "energy offset %", "energy", "Dice", "PSNR dB", "SSIM", "differs %", "bad-1 %", "achievable accuracy"
PLOTS = "Pictures (*.png *.svg *.pdf)"
Truth = Callable[[], np.ndarray | None]


class Curves(QWidget):
    """A measure against time and against nodes, with a line for each method."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.measure = QComboBox()
        self.measure.setToolTip("What is plotted.")
        self.save_button = QPushButton("Save plot…")
        self.box = arrange(self, row(self.measure, self.save_button))
        self.canvas: Any = None
        self._rows: list[Row] = []
        self.measure.textActivated.connect(self._draw)
        self.save_button.clicked.connect(
            lambda: workspace.guarded(lambda: ask_to_save(self, "Save plot", "curves.png", PLOTS, self.save))
        )

    def fill(self, table: Mapping[str, np.ndarray], _: Any) -> None:
        self._rows = [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]
        if len({each["problem"] for each in self._rows}) > 1:  # no line joins the runs of two problems
            self._rows = [each | {"method": f"{each['method']}, {each['problem']}"} for each in self._rows]
        chosen = self.measure.currentText()
        self.measure.clear()
        self.measure.addItems([name for name in MEASURES if name in table])
        self.measure.setCurrentText(chosen)
        self._draw()

    def save(self, path: Path) -> None:
        save_figure(path, self.canvas.figure, overwrite=True)

    def _draw(self) -> None:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        if not self._rows:
            return
        if self.canvas is None:
            self.canvas = FigureCanvasQTAgg(Figure((4, 1.6), dpi=72, layout="constrained"))
            self.canvas.setMinimumSize(300, 130)
            self.box.addWidget(self.canvas, 1)
        self.canvas.figure.clear()
        plot_comparison(self.canvas.figure, self._rows, [self.measure.currentText()])
        self.canvas.draw_idle()


@dataclass(eq=False)
class Kept:
    source: Any
    role: str
    row: Row
    pending: tuple[Bench, Run, Truth] | None  # until it has been measured against the solution on pixels


class Runs:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.dock = TableDock(workspace, "Graph runs", Curves(workspace), "Curves")
        self.dock.splitter.setStretchFactor(1, 2)
        self._kept: list[Kept] = []
        self._compared: list[Row] = []
        self._problems: list[tuple[Any, ...]] = []  # the key of each that has had a row

    def naming(self, plan: Plan) -> Row:
        """The columns that say which problem a row is of. Its letter tells apart those that read alike."""
        if plan.problem_key not in self._problems:
            self._problems.append(plan.problem_key)
        rounds, index = divmod(self._problems.index(plan.problem_key), len(ascii_uppercase))
        return {"problem": ascii_uppercase[index] * (rounds + 1), "settings": f"{plan.view.layer.name}: {plan.problem}"}

    def layers_over(self, source: Any) -> list[Any]:
        return [self._layer(each) for each in self._kept if each.source is source]

    def keep(self, solved: Solved, truth: Truth) -> None:
        """At once, so that no later change can cancel it. `measure_pending` completes its row."""
        assert solved.bench is not None and solved.run is not None
        plan = solved.plan
        source = plan.view.layer
        results = self.workspace.results
        taken = {role for each in results.sources() for role in results.of(each)}
        number = next(n for n in count(1) if f"run {n}" not in taken)
        role = f"run {number}"
        name = f"{number}: {plan.method}, {solved.run.n_nodes:,} nodes"
        output = solution_layer(plan, solved.run.result, role, opaque=True)
        output = replace(output, options=output.options | {"name": name, "visible": False})
        results.show(source, [output], plan.graph_recipe)
        entries = {"run": str(number), **solved.run.row(), "method": plan.method, **self.naming(plan)}
        self._kept.append(Kept(source, role, entries, (solved.bench, solved.run, truth)))
        self._fill()
        self.dock.show()

    def measure_pending(self) -> None:
        """It waits for the widget's other work, and starts again if that cuts it short."""
        kept = next((each for each in self._kept if each.pending is not None), None)
        if kept is None or kept.pending is None or self.workspace.runner.busy:
            return
        bench, run, truth = kept.pending

        def work(monitor: Monitor) -> Row | Exception:
            try:
                return bench.row(run, truth(), replace(monitor, name="solving on pixels, to compare"))
            except TooLargeError as error:
                return error

        def done(found: Row | Exception) -> None:
            kept.pending = None
            if isinstance(found, Exception):
                self.workspace.runner.status.setText(f"The kept run was not compared with pixels. {found}")
            else:
                own = {name: kept.row[name] for name in ("run", "method", "problem", "settings")}
                kept.row = {"run": "", **found} | own
            self._fill()
            self.measure_pending()

        self.workspace.start(work, done, [kept.source])

    def show_comparison(self, rows: list[Row]) -> None:
        """With none, the last comparison goes."""
        if rows or self._compared:
            self._compared = [{"run": "", **each} for each in rows]
            self._fill()
        if rows:
            self.dock.plot_button.setChecked(True)
            self.dock.show()

    def refresh(self) -> None:
        """A run goes with its layer."""
        present = [each for each in self._kept if self._layer(each) is not None]
        if len(present) < len(self._kept):
            self._kept = present
            self._fill()

    def _layer(self, kept: Kept) -> Any:
        return self.workspace.results.find(kept.source, kept.role)

    def _fill(self) -> None:
        rows = [*(each.row for each in self._kept), *self._compared]
        names = dict.fromkeys(name for each in sorted(rows, key=len, reverse=True) for name in each)
        if not self._kept:
            names.pop("run", None)
        self.dock.fill({name: np.array([each.get(name, np.nan) for each in rows]) for name in names})
        if not rows:
            self.dock.close()
