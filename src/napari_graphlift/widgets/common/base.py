"""What the widgets share: layout, following the layer list, and recipes."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from types import UnionType
from typing import Any

from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import QDockWidget, QFrame, QScrollArea, QVBoxLayout, QWidget

from ...images.sources import notes_of
from ...io.recipes import load_recipe, save_recipe
from ...pipeline.recipe import Recipe
from ...pipeline.support import require_in_viewer
from ...runtime.errors import InputError
from .carrying import as_caveat
from .composites import composite_layers, member_of
from .controls import column, row
from .layer_box import LayerBox, choosing
from .memory import LayerRefs
from .mesa import guard_against_mesa
from .runner import Work
from .warm_up import warm_up
from .workspace import Workspace

RECIPES = "Recipes (*.json)"


class TaskWidget(QWidget):
    """Subclasses give `settings`, `apply`, `refresh` and `boxes`, and call `lay_out`. Panels get `workspace`."""

    task: str
    recipe_type: type[Recipe] | UnionType  # of those that it takes

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, through which a layer is a different object each time.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        guard_against_mesa()
        self.workspace = Workspace(self.viewer)
        self.runner, self.results, self.memory = self.workspace.runner, self.workspace.results, self.workspace.memory
        self._tabbed = False
        self._warming: Work | None = None

    def settings(self) -> Recipe:
        raise NotImplementedError

    def apply(self, recipe: Any) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        """Follow a change in the layer list."""
        raise NotImplementedError

    def boxes(self) -> dict[str, LayerBox]:
        """The choices of layers that a reopened widget makes again."""
        raise NotImplementedError

    def opened(self, layer: Any) -> None:
        """Take up a layer that has just been added."""

    def differences_in_batch(self) -> list[str]:
        """A sentence for each choice that a recipe cannot hold."""
        return []

    def snapshot(self) -> Any:
        """What a reopened widget gets back through `restore`."""
        return self.settings()

    def restore(self, snapshot: Any) -> None:
        self.apply(snapshot)

    def lay_out(self, *parts: Any) -> None:
        """Stack the parts in a scrolling column, with the status always in sight below it."""
        content = column(*parts)
        scroll = QScrollArea()
        content.layout().setContentsMargins(0, 0, 4, 0)
        content.layout().addStretch()
        scroll.setWidget(content)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        outer = QVBoxLayout(self)
        outer.addWidget(scroll, 1)
        outer.addWidget(self.runner)
        outer.addWidget(self.workspace.saver)
        self.setMinimumWidth(340)
        events = self.viewer.layers.events
        for emitter in (events.inserted, events.removed, events.renamed, events.reordered):
            emitter.connect(self._on_layers, position="last")
        self.refresh()
        if (chosen := self.memory.chosen.get(self.task)) is not None:
            with choosing(self.boxes, lambda name: chosen.one(name, self.viewer)):
                self.workspace.guarded(lambda: self.restore(self.memory.widgets[self.task]), quiet=True)
        for layer in list(self.viewer.layers):
            if chosen is None or layer not in chosen.all("present", self.viewer):
                self._take_up(layer)
        self.refresh()
        self.warm_up()

    def warm_up(self) -> None:
        """Real work takes over where this has got to."""
        if not self.runner.busy or self.runner.work is self._warming:
            self._warming = partial(warm_up, self.job)
            self.runner.submit(self._warming, lambda _: None, quiet=True)

    @property
    def job(self) -> str:
        """What is about to be done, for its kernels' sake."""
        return self.task

    @property
    def busy(self) -> bool:
        return self.runner.busy or self.workspace.saver.busy

    def sizeHint(self) -> QSize:
        return QSize(350, 640)

    def recipe_buttons(self) -> QWidget:
        tooltip = "Save these settings, to use again or with 'graphlift run'."
        return row(
            self.workspace.save_button(
                "Save recipe", tooltip, lambda: f"{self.settings().task}.json", RECIPES, self.save_recipe
            ),
            self.workspace.open_button(
                "Load recipe", "Take the settings from a recipe file.", RECIPES, self.load_recipe
            ),
        )

    def save_recipe(self, path: Path) -> None:
        save_recipe(path, self.settings(), overwrite=True)
        self.workspace.saver.status.setText(f"Saved {path}\n{as_caveat(self.differences_in_batch())}".strip())

    def load_recipe(self, path: Path) -> None:
        recipe = load_recipe(path)
        require_in_viewer(recipe)
        if not isinstance(recipe, self.recipe_type):
            raise InputError(f"That recipe is for the task {recipe.task!r}. Load it in that task's widget.")
        self.apply(recipe)

    def event(self, event: QEvent) -> bool:
        kind = event.type()
        if kind in (QEvent.Type.Close, QEvent.Type.ParentChange, QEvent.Type.Show) and hasattr(self, "workspace"):
            # Closing a dock takes the widget out of it without closing the widget.
            closed = kind == QEvent.Type.Close or (kind == QEvent.Type.ParentChange and self.parent() is None)
            was_closed = self.workspace.closed
            self.workspace.closed = closed
            if closed and not was_closed:
                self.leave()
            elif kind == QEvent.Type.Show and not self._tabbed:
                self._tabbed = True
                QTimer.singleShot(0, self._join_tabs)
        return bool(super().event(event))

    def leave(self) -> None:
        self.runner.cancel()
        self.workspace.finish_saving()
        for action in self.workspace.on_close:
            action()
        chosen = LayerRefs()
        chosen.set("present", *self.viewer.layers)
        for name, box in self.boxes().items():
            chosen.set(name, None if isinstance(box.value, str) else box.value)
        with suppress(InputError):
            self.memory.widgets[self.task] = self.snapshot()
            self.memory.chosen[self.task] = chosen

    def _take_up(self, layer: Any) -> None:
        """A composite is opened once its last layer is there."""
        member = member_of(layer)
        if member is not None and "project" not in notes_of(layer):
            if member["index"] < len(member["names"]) - 1:
                return
            layer = composite_layers(self.viewer, layer)[0]
        self.workspace.guarded(partial(self.opened, layer))

    def _join_tabs(self) -> None:
        """Stacked in one column, each widget would be too short to use."""
        if self.workspace.gone:
            return
        dock = self.parent()
        if not isinstance(dock, QDockWidget):
            return
        window = dock.parent()
        others = (
            each.parent() for each in window.findChildren(TaskWidget) if each is not self and not each.workspace.gone
        )
        if other := next((each for each in others if each.isVisible() and not each.isFloating()), None):
            window.tabifyDockWidget(other, dock)
            dock.show()
            dock.raise_()

    def _on_layers(self, event: Any) -> None:
        if self.workspace.gone:
            return
        if any(layer not in self.viewer.layers for layer in self.workspace.inputs):
            self.workspace.inputs = ()
            self.runner.cancel("Cancelled: a layer that it used was deleted.")
        self.refresh()
        if event.type == "inserted":
            self._take_up(event.value)
            self.refresh()
