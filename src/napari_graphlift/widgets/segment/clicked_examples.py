"""Giving examples by clicking on cells, which a pretrained network outlines."""

from typing import Any

import numpy as np

from ... import Segmenter
from ...runtime.monitor import Monitor
from ..common.controls import check, form
from ..common.runner import Runner
from ..common.view import View, checksum
from .examples import add_examples, examples_layer
from .pretrained import require_weights
from .state import Panel, SegmentState

Place = tuple[int, ...]  # along the axes of the labels
LARGEST_CELL = 0.4  # of the plane


class ClickedExamplesPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.runner = Runner()  # its own, so that learning from the last click does not cancel the next
        self.on = check("A click outlines a cell", "The outline becomes an example. Ctrl+Z on its layer undoes it.")
        self.parts = form(self.on), self.runner
        self._waiting: list[tuple[View, Place]] = []
        self._segmenter: tuple[Any, Segmenter] | None = None  # of the last plane; used by the worker alone
        self.on.changed.connect(lambda: self.workspace.guarded(self._start))
        self.workspace.on_click(self.outline_at)

    @property
    def busy(self) -> bool:
        return self.runner.busy

    def refresh(self) -> None:
        self.on.visible = offered = self.state.controls.job.value == "count" and self.state.controls.uses_pretrained
        if not offered:
            self.on.value = False

    def outline_at(self, position: Any) -> None:
        if not self.on.value:
            return
        require_weights(self.state.settings())
        view = self.state.picker.view()
        weights = self.state.controls.weights
        point = np.rint(examples_layer(self.state, view).world_to_data(position)).astype(int)
        point = np.delete(point, [] if view.repeated is None else view.repeated)
        if (point < 0).any() or (point >= view.image.label_shape).any():
            return
        unfinished = self._waiting if self.runner.busy else []
        self._waiting = clicks = [*unfinished, (view, tuple(point.tolist()))]
        self.runner.status.setText("")
        self.runner.submit(lambda monitor: [self._cell_at(*each, weights, monitor) for each in clicks], self._add)

    def _start(self) -> None:
        if self.on.value:
            layer = examples_layer(self.state, self.state.picker.view())
            self.state.strokes.activate(layer)
            layer.mode = "pan_zoom"
            self.state.controls.learn_cells.value = True

    def _cell_at(self, view: View, place: Place, weights: bool | str, monitor: Monitor) -> np.ndarray:
        """In the plane that was clicked on."""
        image = view.image
        plane = tuple(
            slice(0, size) if axis in "YX" else slice(at, at + 1)
            for axis, at, size in zip(image.label_axes, place, image.label_shape, strict=True)
        )
        key = view.key, checksum(image.data, 2**22), plane, weights
        if self._segmenter is None or self._segmenter[0] != key:
            self._segmenter = key, Segmenter(image.crop(plane), pretrained=weights)
        cell = np.zeros(image.label_shape, np.uint8)
        cell[place] = 2
        cell[plane] = self._segmenter[1].update(cell[plane], extent="surest", **monitor.keywords()).labels == 2
        return cell

    def _add(self, cells: list[np.ndarray]) -> None:
        for (view, _), cell in zip(self._waiting, cells, strict=True):
            is_open = view.layer in self.workspace.viewer.layers
            if np.count_nonzero(cell) > LARGEST_CELL * view.image.sizes["Y"] * view.image.sizes["X"]:
                self.runner.status.setText("That looks like background. Click inside a cell, or use Outline cells.")
            elif is_open and not add_examples(self.state, view, view.spread(0 * cell), view.spread(cell)):
                self.runner.status.setText("Choose 'A new layer' under Examples: this one cannot hold them.")
