"""The mouse as a brush on a cloud or a mesh. A drag that starts beside it moves the view, as usual."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import null_space

from ....runtime.errors import InputError
from ...common.workspace import Workspace
from .geometry import Geometry
from .picking import under_brush
from .strokes import NodeStrokes


class Brush:
    """It works while its strokes' layer is the selected one, as napari's own tools do."""

    def __init__(self, workspace: Workspace, diameter: Callable[[], float], changed: Callable[[], None]) -> None:
        self._workspace = workspace
        self._viewer = workspace.viewer
        self._diameter = diameter  # in pixels of the screen
        self._changed = changed
        self._strokes: NodeStrokes | None = None
        self._geometry: Callable[[], Geometry] | None = None
        self._suspended = False
        self.label: int | None = None  # 0 erases
        self.dragging = False
        self._viewer.scene.camera.events.zoom.connect(self.show_size)

    @property
    def in_hand(self) -> bool:
        return self._strokes is not None and self._viewer.layers.selection.active is self._strokes.layer

    def take(self, strokes: NodeStrokes, geometry: Callable[[], Geometry], label: int) -> None:
        self.put_down()
        self._strokes = strokes
        self._geometry = geometry
        self.label = label
        layer = strokes.layer
        layer.mode = "pan_zoom"
        layer.visible = True
        layer.mouse_drag_callbacks.append(self._on_drag)
        layer.bind_key("Space", lambda _: (yield from self._suspend()), overwrite=True)
        self._viewer.layers.selection.active = layer
        layer.cursor = "circle"
        self.show_size()

    def put_down(self) -> None:
        if self._strokes is not None:
            layer = self._strokes.layer
            layer.mouse_drag_callbacks.remove(self._on_drag)
            layer.bind_key("Space", None, overwrite=True)
            layer.cursor = "standard"
        self._strokes = None
        self.label = None

    def show_size(self) -> None:
        if self._strokes is not None and not self._workspace.gone:
            self._strokes.layer.cursor_size = self._diameter() / self._viewer.scene.camera.zoom

    def _suspend(self) -> Iterator[None]:
        self._suspended = True
        yield
        self._suspended = False

    def _on_drag(self, layer: Any, event: Any) -> Iterator[None]:
        strokes = self._strokes
        label = self.label
        if self._workspace.gone or strokes is None or label is None or self._geometry is None:
            return
        if event.button != 1 or event.modifiers or self._suspended or layer.mode != "pan_zoom" or not layer.visible:
            return
        try:
            geometry = self._geometry()
            shown = self._in_slice(layer, geometry)
        except InputError as error:
            self._workspace.runner.fail(error)
            return
        last = np.array(event.position)
        nodes = self._swept(geometry, shown, last, event)
        if not len(nodes):
            return
        layer.mouse_pan = False
        self.dragging = True
        try:
            strokes.begin()
            strokes.mark(geometry, nodes, label)
            while event.type != "mouse_release":
                yield
                strokes.mark(geometry, self._swept(geometry, shown, last, event), label)
                last = np.array(event.position)
        finally:
            layer.mouse_pan = True
            self.dragging = False
            self._changed()

    def _in_slice(self, layer: Any, geometry: Geometry) -> np.ndarray:
        dims = self._viewer.dims
        if dims.ndisplay > dims.ndim:
            raise InputError("These nodes lie in a plane. Switch to the 2D view to paint them.")
        first = dims.ndim - layer.ndim
        shown = geometry.shown
        for axis in (each - first for each in dims.not_displayed if each >= first):
            ends = np.subtract(dims.point, dims.margin_left), np.add(dims.point, dims.margin_right)
            low, high = sorted(layer.world_to_data(each)[axis] for each in ends)
            margin = 0.5 if np.isclose(low, high) else 0.0  # napari's thinnest slice
            shown = shown & (geometry.points[:, axis] >= low - margin) & (geometry.points[:, axis] <= high + margin)
        return shown

    def _swept(self, geometry: Geometry, shown: np.ndarray, last: np.ndarray, event: Any) -> np.ndarray:
        dims = self._viewer.dims
        displayed = list(dims.displayed)
        basis = np.zeros((dims.ndim, 3))  # from the world to the screen's two axes and depth
        if dims.ndisplay == 2:
            basis[displayed, [0, 1]] = 1
        else:
            ray = np.asarray(event.view_direction)[displayed]
            basis[displayed] = np.column_stack([null_space(ray[None]), ray])
        projected = geometry.world @ basis[-geometry.world.shape[1] :]
        start, end = (np.array([last, event.position]) @ basis)[:, :2]
        return under_brush(
            geometry, projected, shown, start, end, self._diameter() / 2 / self._viewer.scene.camera.zoom
        )
