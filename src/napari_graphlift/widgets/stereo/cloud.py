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
        viewer.scene.camera.events.orientation.connect(self._keep_near_things_in_front)

    def show(self, points: Any) -> None:
        """The flat layers would cut through the cloud."""
        self._hidden.update(layer for layer in self.viewer.layers if layer.visible and layer is not points)
        for layer in self.viewer.layers:
            layer.visible = layer is points
        self.layer = points
        self._keep_near_things_in_front()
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

    def _keep_near_things_in_front(self) -> None:
        """The user can set napari's first axis to point away, which would mirror the cloud."""
        points = self.layer
        if self._gone() or points is None:
            return
        if (points.scale[0] > 0) != (self.viewer.scene.camera.orientation[0] == "away"):
            points.scale = points.scale * (-1, 1, 1)
            points.translate = points.translate * (-1, 1, 1)

    def _on_display(self) -> None:
        if not self._gone() and self.layer is not None and self.viewer.dims.ndisplay == 2:
            QTimer.singleShot(0, lambda: self._gone() or self.viewer.dims.ndisplay == 3 or self._closed())
