"""Showing a point cloud in 3D, and going back."""

from collections.abc import Callable
from typing import Any
from weakref import WeakSet

from qtpy.QtCore import QTimer


class CloudView:
    def __init__(self, viewer: Any, closed: Callable[[], object], gone: Callable[[], bool]) -> None:
        self.viewer = viewer
        self._closed = closed
        self._gone = gone
        self.layer: Any = None
        self._hidden: WeakSet[Any] = WeakSet()
        viewer.dims.events.ndisplay.connect(self._on_display)

    def show(self, points: Any) -> None:
        """The flat layers would cut through the cloud."""
        self._hidden.update(layer for layer in self.viewer.layers if layer.visible and layer is not points)
        for layer in self.viewer.layers:
            layer.visible = layer is points
        self.layer = points
        self.viewer.dims.ndisplay = 3

    def close(self) -> None:
        points = self.layer
        self.layer = None
        if points is not None:
            self.viewer.dims.ndisplay = 2
            if points in self.viewer.layers:  # its depth would stay on as a slider
                self.viewer.layers.remove(points)
            while self._hidden:
                self._hidden.pop().visible = True
            self.viewer.reset_view()

    def _on_display(self) -> None:
        if not self._gone() and self.layer is not None and self.viewer.dims.ndisplay == 2:
            QTimer.singleShot(0, lambda: self._gone() or self.viewer.dims.ndisplay == 3 or self._closed())
