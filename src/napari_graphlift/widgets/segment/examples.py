"""Cells that the user has outlined, accepted, mended or deleted: the layer that holds them, and what it teaches."""

from typing import Any, NamedTuple

import numpy as np
from napari.layers import Labels
from scipy import ndimage

from ...runtime.limits import require_memory
from ..common.controls import form
from ..common.layer_box import LayerBox
from ..common.reading import is_result
from ..common.view import View, checksum
from .state import Panel, SegmentState

NOT_A_CELL = -1
FEWEST_EXAMPLES = 3  # from which cells are learnt


class Examples(NamedTuple):
    """The examples of one image just now."""

    view: View
    layer: Any
    n_cells: int
    digest: int

    @classmethod
    def of(cls, state: SegmentState, view: View) -> "Examples | None":
        layer = state.strokes.of(view.layer, "examples")
        if layer is None:
            return None
        data = np.asarray(layer.data)
        if not data.any():
            return None
        cells = data > 0
        count = max(len(np.unique(data[cells])), ndimage.label(cells, np.ones((3,) * cells.ndim))[1])
        return cls(view, layer, count, checksum(data, data.nbytes + 1))


def examples_layer(state: SegmentState, view: View) -> Any:
    """The image's, which is made if it has none. The user keeps their layer and tool."""
    if (layer := state.strokes.of(view.layer, "examples")) is None:
        shape = view.placement.shape
        layers = state.workspace.viewer.layers
        require_memory(4.0 * np.prod(shape, dtype=float), "A layer of examples", "Pick a coarser resolution.")
        active = layers.selection.active
        mode = getattr(layers.selection.active, "mode", None)
        layer = Labels(np.zeros(shape, np.int32), **state.strokes.keywords(view, "examples"))
        layer.contour = 1
        layer.brush_size = 2
        layers.append(layer)
        state.strokes.assign(layer, view.layer, "examples")
        state.workspace.memory.reading(view.layer).done = False  # that went with its former examples
        if active is not None:
            layers.selection.active = active
            active.mode = mode
    return layer


def add_examples(state: SegmentState, view: View, before: np.ndarray, after: np.ndarray) -> bool:
    """The objects in which two label images differ become examples; one that is gone marks what is not a cell.

    False if the layer of examples cannot hold them.
    """
    changed = before != after
    if not changed.any():
        return False
    layer = examples_layer(state, view)
    numbers = np.setdiff1d([before[changed], after[changed]], 0)
    if layer.data.shape != after.shape or layer.data.dtype != np.int32:
        return False
    cells = np.isin(after, numbers)
    where = np.nonzero(np.isin(before, numbers) | np.isin(after, numbers))
    deleted = np.setdiff1d(numbers, before[cells])
    fresh = max(int(layer.data.max()), 0) + 1 + np.searchsorted(numbers, after[where])
    values = np.select([cells[where], np.isin(before[where], deleted)], [fresh, NOT_A_CELL])
    layer.data_setitem(where, values.astype(np.int32))
    return True


class ExamplesPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        tip = "For a better count: click around about ten whole cells, and double-click to close each."
        self.button = self.workspace.button("Outline cells", tip, self.start_outlining)
        tip = "Whole cells, each with a number of its own. They always come back as they are drawn."
        self.layer = LayerBox(self.workspace.viewer, Labels, "Examples", tip, {"A new layer": None}, self._could_hold)
        self.choices = form(self.layer, state.controls.learn_cells)
        self.parts = self.button, self.choices
        self.layer.changed.connect(self._on_choice)

    def refresh(self) -> None:
        state = self.state
        self.button.visible = counts = state.controls.job.value == "count"
        self.layer.refresh()
        layer = state.strokes.of(state.picker.layer.value, "examples")
        self.layer.choose(layer)
        self.choices.visible = counts and (layer is not None or len(self.layer.choices) > 1)

    def start_outlining(self) -> None:
        layer = examples_layer(self.state, self.state.picker.view())
        self.state.learn_from_examples()
        self.state.strokes.activate(layer)
        layer.mode, layer.selected_label = "polygon", max(int(layer.data.max()), 0) + 1
        layer.events.paint.connect(self._next_number)

    def _could_hold(self, layer: Any) -> bool:
        return not is_result(layer) and layer is not self.state.strokes.of(self.state.picker.layer.value)

    def _next_number(self, event: Any) -> None:
        layer = event.source
        if layer.mode == "polygon":
            layer.selected_label = max(int(layer.data.max()), layer.selected_label) + 1

    def _on_choice(self) -> None:
        self.state.strokes.assign(self.layer.value, self.state.picker.layer.value, "examples")
        self.state.controls.learn_cells.value = self.layer.value is not None
