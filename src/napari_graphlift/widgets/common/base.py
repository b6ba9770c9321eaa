"""What the three widgets share: layout, the runner, following the layer list, and recipes."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from napari.utils.notifications import show_warning
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from ... import Result, StereoResult
from ...io.recipes import load_recipe, save_recipe
from ...io.settings import Settings
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from .controls import ask_to_open, ask_to_save, row
from .results import Results
from .runner import Done, Runner, Work
from .warm_up import warm_up

RECIPES = "Recipes (*.json)"


class TaskWidget(QWidget):
    """Subclasses give `settings`, `apply` and `refresh`, and call `lay_out`."""

    task: str

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, through which a layer is a different object each time.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.runner, self.results = Runner(), Results(self.viewer)
        self.closed = False
        self._warned: Collection[str] = ()
        self._inputs: Collection[Any] = ()

    def settings(self) -> Settings:
        raise NotImplementedError

    def apply(self, settings: Settings) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        """Follow a change in the layer list."""
        raise NotImplementedError

    def lay_out(self, *parts: Any) -> None:
        """Stack the parts in a scrolling column, with the status always in sight below it."""
        self.parts = parts  # magicgui's objects must outlive their Qt widgets
        column, scroll = QWidget(), QScrollArea()
        layout = QVBoxLayout(column)
        layout.setContentsMargins(0, 0, 4, 0)
        for part in parts:
            layout.addWidget(getattr(part, "native", part))
        layout.addStretch()
        scroll.setWidget(column)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        outer = QVBoxLayout(self)
        outer.addWidget(scroll, 1)
        outer.addWidget(self.runner)
        self.setMinimumWidth(340)
        events = self.viewer.layers.events
        for emitter in (events.inserted, events.removed, events.renamed):
            emitter.connect(self._on_layers)
        self.refresh()
        task = self.task
        self.runner.submit(lambda monitor: warm_up(task, monitor), lambda _: None, quiet=True)

    @property
    def busy(self) -> bool:
        return self.runner.busy

    def sizeHint(self) -> QSize:
        return QSize(350, 640)

    def button(self, text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
        button = PushButton(text=text, tooltip=tooltip)
        button.changed.connect(lambda: self.guarded(action))
        return button

    def guarded(self, action: Callable[[], object], quiet: bool = False) -> None:
        """Turn bad input into a notification."""
        try:
            action()
        except (InputError, OSError) as error:
            self.runner.fail(error, quiet)

    def start(self, work: Work, done: Done, inputs: Collection[Any], quiet: bool = False) -> None:
        """Run `work` off the UI thread. Deleting one of `inputs` meanwhile cancels it."""
        self._inputs = inputs
        self.runner.submit(work, done, quiet)

    def report(self, report: Result | StereoResult, *more: str) -> None:
        self.runner.status.setText("\n".join([report.summary(), *more, *report.warnings]))
        self.runner.status.setToolTip(report.backend_note)
        for warning in report.warnings:
            if warning not in self._warned:  # live updates would repeat it at every stroke
                show_warning(warning)
        self._warned = report.warnings

    def write(self, path: Path, writer: Callable[[], object]) -> None:
        def work(_: Monitor) -> None:
            writer()

        self.start(work, lambda _: self.runner.status.setText(f"Saved {path}"), ())

    def recipe_buttons(self) -> QWidget:
        self._recipe_buttons = (
            self.button(
                "Save recipe…", "Save these settings, to use again or with 'graphlift run'.", self._ask_save_recipe
            ),
            self.button("Load recipe…", "Take the settings from a recipe file.", self._ask_load_recipe),
        )
        return row(*self._recipe_buttons)

    def save_recipe(self, path: Path) -> None:
        save_recipe(path, self.settings(), overwrite=True)
        self.runner.status.setText(f"Saved {path}")

    def load_recipe(self, path: Path) -> None:
        self.apply(load_recipe(path))

    def wrong_recipe(self, settings: Settings) -> InputError:
        return InputError(f"That recipe is for the task {settings.task!r}. Load it in that task's widget.")

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Close, QEvent.Type.ParentChange, QEvent.Type.Show) and hasattr(self, "closed"):
            # Closing a dock takes the widget out of it without closing the widget.
            orphaned = event.type() == QEvent.Type.ParentChange and self.parent() is None
            self.closed = orphaned or event.type() == QEvent.Type.Close
            if self.closed:
                self.runner.cancel()
        return bool(super().event(event))

    def _on_layers(self) -> None:
        try:
            self.isVisible()
        except RuntimeError:  # Qt has deleted the widget, and Python has not yet
            return
        if any(layer not in self.viewer.layers for layer in self._inputs):
            self._inputs = ()
            self.runner.cancel("Cancelled: a layer that it used was deleted.")
        self.refresh()

    def _ask_save_recipe(self) -> None:
        ask_to_save(self, "Save recipe", f"{self.settings().task}.json", RECIPES, self.save_recipe)

    def _ask_load_recipe(self) -> None:
        ask_to_open(self, "Load recipe", RECIPES, self.load_recipe)
