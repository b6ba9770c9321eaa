"""A few layers next to each other in napari's grid, and going back."""

from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakSet

from .workspace import Workspace


class SideBySide:
    def __init__(self, workspace: Workspace, closed: Callable[[], object]) -> None:
        self._workspace = workspace
        self._closed = closed
        self._was_visible: WeakSet[Any] = WeakSet()
        self._shown: WeakSet[Any] = WeakSet()
        self.is_open = False
        workspace.viewer.canvas.grid.events.enabled.connect(self._on_grid)
        workspace.on_close.append(self.close)

    def show(self, layers: Sequence[Any]) -> None:
        viewer = self._workspace.viewer
        self.close()
        self._was_visible = WeakSet(layer for layer in viewer.layers if layer.visible)
        self._shown = WeakSet(layers)
        for layer in viewer.layers:
            layer.visible = layer in layers
        for layer in layers:
            layer.name_overlay.visible = True
        self.is_open = True
        viewer.canvas.grid.stride = 1
        viewer.canvas.grid.enabled = True
        viewer.reset_view()

    def close(self) -> None:
        if not self.is_open:
            return
        self.is_open = False
        viewer = self._workspace.viewer
        viewer.canvas.grid.enabled = False
        for layer in self._shown:
            layer.name_overlay.visible = False
        for layer in {*self._shown, *self._was_visible}:
            layer.visible = layer in self._was_visible
        viewer.reset_view()
        self._closed()

    def _on_grid(self) -> None:
        if not self._workspace.gone and not self._workspace.viewer.canvas.grid.enabled:
            self.close()
