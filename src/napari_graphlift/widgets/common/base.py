"""What the three widgets share: layout, the runner, following the layer list, and recipes."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from napari.utils.notifications import show_warning
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QDockWidget, QFrame, QScrollArea, QVBoxLayout, QWidget

from ... import Result, StereoResult
from ...io.recipes import load_recipe, save_recipe
from ...io.settings import Settings
from ...runtime.errors import InputError
from .controls import ask_to_open, ask_to_save, row
from .layer_box import LayerBox
from .memory import LayerRefs, memory_of
from .mesa import guard_against_mesa
from .results import Results
from .runner import Done, Runner, Work
from .warm_up import warm_up

RECIPES = "Recipes (*.json)"


class TaskWidget(QWidget):
    """Subclasses give `settings`, `apply`, `refresh` and `boxes`, and call `lay_out`."""

    task: str

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, through which a layer is a different object each time.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        guard_against_mesa()
        self.runner, self.saver, self.results = Runner(), Runner(), Results(self.viewer)
        self.memory, self.closed = memory_of(self.viewer), False
        self._warned: Collection[str] = ()
        self._inputs: Collection[Any] = ()
        self._tabbed = False

    def settings(self) -> Settings:
        raise NotImplementedError

    def apply(self, settings: Settings) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        """Follow a change in the layer list."""
        raise NotImplementedError

    def boxes(self) -> dict[str, LayerBox]:
        """The choices of layers that a reopened widget makes again."""
        raise NotImplementedError

    def opened(self, layer: Any) -> None:
        """Take up a layer that has just been added."""

    def state(self) -> Any:
        """What a reopened widget gets back through `restore`."""
        return self.settings()

    def restore(self, state: Any) -> None:
        self.apply(state)

    def lay_out(self, *parts: Any) -> None:
        """Stack the parts in a scrolling column, with the status always in sight below it."""
        self.parts = parts  # magicgui's objects must outlive their Qt widgets
        column, scroll = QWidget(), QScrollArea()
        layout = QVBoxLayout(column)
        layout.setContentsMargins(0, 0, 4, 0)
        layout.setSpacing(4)
        for part in parts:
            layout.addWidget(getattr(part, "native", part))
        layout.addStretch()
        scroll.setWidget(column)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        outer = QVBoxLayout(self)
        outer.addWidget(scroll, 1)
        outer.addWidget(self.runner)
        outer.addWidget(self.saver)
        self.setMinimumWidth(340)
        events = self.viewer.layers.events
        for emitter in (events.inserted, events.removed, events.renamed, events.reordered):
            emitter.connect(self._on_layers, position="last")
        self.refresh()
        if (chosen := self.memory.chosen.get(self.task)) is not None:
            for name, box in self.boxes().items():
                box.choose(chosen.one(name, self.viewer))
            self.guarded(lambda: self.restore(self.memory.widgets[self.task]), quiet=True)
        for layer in list(self.viewer.layers):
            if chosen is None or layer not in chosen.all("present", self.viewer):
                self.guarded(partial(self.opened, layer))
        self.refresh()
        task = self.task
        if not self.busy:
            self.runner.submit(lambda monitor: warm_up(task, monitor), lambda _: None, quiet=True)

    @property
    def busy(self) -> bool:
        return self.runner.busy or self.saver.busy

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
        self.saver.status.setText("")
        self.runner.submit(work, done, quiet)

    def report(self, report: Result | StereoResult, *answer: str) -> None:
        """The `answer` comes first, and the solver's figures last."""
        self.runner.status.setText("\n".join([*answer, *report.warnings, report.summary()]))
        self.runner.status.setToolTip(report.backend_note)
        for warning in report.warnings:
            if warning not in self._warned:  # live updates would repeat it at every stroke
                show_warning(warning)
        self._warned = report.warnings

    def write(self, path: Path, writer: Callable[[], object]) -> None:
        """On a runner of its own, so that a live update does not cancel it."""
        if self.saver.busy:
            raise InputError("Another file is still being written. Try again in a moment.")
        self.saver.submit(lambda _: writer(), lambda _: self.saver.status.setText(f"Saved {path}"))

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
        self.saver.status.setText(f"Saved {path}")

    def load_recipe(self, path: Path) -> None:
        self.apply(load_recipe(path))

    def wrong_recipe(self, settings: Settings) -> InputError:
        return InputError(f"That recipe is for the task {settings.task!r}. Load it in that task's widget.")

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Close, QEvent.Type.ParentChange, QEvent.Type.Show) and hasattr(self, "closed"):
            # Closing a dock takes the widget out of it without closing the widget.
            orphaned = event.type() == QEvent.Type.ParentChange and self.parent() is None
            was_closed, self.closed = self.closed, orphaned or event.type() == QEvent.Type.Close
            if self.closed and not was_closed:
                self.leave()
            elif event.type() == QEvent.Type.Show and not self._tabbed:
                self._tabbed = True
                QTimer.singleShot(0, self._join_tabs)
        return bool(super().event(event))

    def leave(self) -> None:
        self.runner.cancel()
        chosen = LayerRefs()
        chosen.set("present", *self.viewer.layers)
        for name, box in self.boxes().items():
            chosen.set(name, None if isinstance(box.value, str) else box.value)
        with suppress(InputError):
            self.memory.widgets[self.task], self.memory.chosen[self.task] = self.state(), chosen

    @property
    def gone(self) -> bool:
        try:
            self.isVisible()
        except RuntimeError:  # Qt has deleted the widget, and Python has not yet
            return True
        return self.closed

    def _join_tabs(self) -> None:
        """Stacked in one column, each widget would be too short to use."""
        if self.gone or not isinstance(dock := self.parent(), QDockWidget):
            return
        window = dock.parent()
        others = (each.parent() for each in window.findChildren(TaskWidget) if each is not self and not each.gone)
        if other := next((each for each in others if each.isVisible() and not each.isFloating()), None):
            window.tabifyDockWidget(other, dock)
            dock.show()
            dock.raise_()

    def _on_layers(self, event: Any) -> None:
        if self.gone:
            return
        if any(layer not in self.viewer.layers for layer in self._inputs):
            self._inputs = ()
            self.runner.cancel("Cancelled: a layer that it used was deleted.")
        self.refresh()
        if event.type == "inserted":
            self.guarded(partial(self.opened, event.value))
            self.refresh()

    def _ask_save_recipe(self) -> None:
        ask_to_save(self, "Save recipe", f"{self.settings().task}.json", RECIPES, self.save_recipe)

    def _ask_load_recipe(self) -> None:
        ask_to_open(self, "Load recipe", RECIPES, self.load_recipe)
