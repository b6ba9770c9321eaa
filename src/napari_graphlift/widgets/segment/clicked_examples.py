"""Giving examples by a click, a box or a stroke on each cell, which a pretrained network then outlines."""

from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Shapes
from qtpy.QtCore import QTimer

from ...images.arrays import Window
from ...pipeline.outlining import CellOutliner, CellPrompt, NoCellError, Patch, outliner_for, prompt_of, with_cell
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.controls import check, form
from ..common.geometry import Placement
from ..common.runner import Runner
from ..common.view import View, checksum
from .examples import examples_layer
from .pretrained import require_weights
from .state import Panel, SegmentState

CLICK, BOX, STROKE = "pan_zoom", "add_rectangle", "add_path"  # the modes of a Shapes layer
TOOLS = {"A click in it": CLICK, "A box around it": BOX, "A stroke along it": STROKE}
LEAST_DRAG = 8  # pixels of the screen; napari makes a small rectangle of a mere click


class Request(NamedTuple):
    view: View
    layer: Any  # of examples
    plane: Window  # of the view's labels
    prompt: CellPrompt

    def examples(self) -> np.ndarray:
        """Of that plane, as they are now."""
        repeated = self.view.repeated
        labels = self.layer.data if repeated is None else np.moveaxis(self.layer.data, repeated, 0)[0]
        return np.array(labels[self.plane]).reshape(labels.shape[-2:])

    def store(self, examples: np.ndarray) -> None:
        """As one step that Ctrl+Z undoes."""
        changed = np.nonzero(examples != self.examples())
        where = [np.full(len(changed[0]), span.start) for span in self.plane[:-2]] + list(changed)
        if (repeated := self.view.repeated) is not None:
            where.insert(repeated, np.arange(self.layer.data.shape[repeated])[:, None])
        *where, values = (each.ravel() for each in np.broadcast_arrays(*where, examples[changed]))
        self.layer.data_setitem(tuple(where), values)


class ClickedExamplesPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.runner = Runner()  # its own, so that learning from the last click does not cancel the next
        self.on = check("A click outlines a cell", "The outline becomes an example. Ctrl+Z on its layer undoes it.")
        tip = "A box is the surest. Mark an example again to have it outlined anew."
        self.tool = ComboBox(label="Mark a cell by", choices=list(TOOLS.items()), tooltip=tip)
        self.parts = form(self.on, self.tool), self.runner
        self._waiting: list[Request] = []  # the first is under way
        self._outliner: tuple[Any, CellOutliner] | None = None  # of the last plane; used by the worker alone
        self._sketch: Any = None  # the layer that boxes and strokes are drawn in
        self._drawn = QTimer(self.runner)
        self._drawn.setSingleShot(True)
        self._drawn.timeout.connect(lambda: self.workspace.guarded(self._use_sketch))
        for control in (self.on, self.tool):
            control.changed.connect(lambda: self.workspace.guarded(self._take_tool))
        state.picker.layer.changed.connect(self._on_image)
        self.workspace.on_click(self.outline_at)
        self.workspace.on_close.append(self._drop_sketch)

    @property
    def busy(self) -> bool:
        return self.runner.busy or self._drawn.isActive()

    def refresh(self) -> None:
        self.on.visible = offered = self.state.controls.job.value == "count" and self.state.controls.uses_pretrained
        if not offered:
            self.on.value = False
        self.tool.visible = self.on.value

    def outline_at(self, position: Any) -> None:
        self.outline([position], is_box=False)

    def outline(self, positions: Any, is_box: bool) -> None:
        """From the places in the world of a click, of a stroke's bends, or of a box's corners."""
        if not self.on.value:
            return
        require_weights(self.state.settings())
        request = self._request(self.state.picker.view(), positions, is_box)
        if request is None:
            return
        if self.runner.busy and self._waiting:
            self._waiting.append(request)
        else:
            self._waiting = [request]
            self.runner.status.setText("")
            self._submit()

    def _request(self, view: View, positions: Any, is_box: bool) -> Request | None:
        """None outside the image."""
        layer = examples_layer(self.state, view)
        if layer.data.dtype != np.int32 or not Placement.of(layer, layer.data.shape).same_as(view.placement):
            raise InputError("Choose 'A new layer' under Examples: this one cannot hold them.")
        places = np.array([layer.world_to_data(position) for position in positions])
        places = np.delete(places, [] if view.repeated is None else view.repeated, 1)
        if not view.image.label_axes.endswith("YX") or np.ptp(places[:, :-2], axis=0).any():
            raise InputError("Cells are outlined in the plane of Y and X. Turn the view to that.")
        shape = view.image.label_shape
        slices = np.rint(places[0, :-2]).astype(int)
        prompt = prompt_of(places[:, -2:], is_box, shape[-2:])
        if prompt is None or (slices < 0).any() or (slices >= shape[:-2]).any():
            return None
        plane = (*(slice(at, at + 1) for at in slices.tolist()), *(slice(0, size) for size in shape[-2:]))
        return Request(view, layer, plane, prompt)

    def _submit(self) -> None:
        request = self._waiting[0]
        examples = request.examples()
        weights = self.state.controls.weights
        self.runner.submit(lambda monitor: self._cell_for(request, examples, weights, monitor), self._add)

    def _cell_for(self, request: Request, examples: np.ndarray, weights: bool | str, monitor: Monitor) -> Patch | str:
        """Or why there is none."""
        image = request.view.image
        key = request.view.key, checksum(image.data, 2**22), request.plane, weights
        if self._outliner is None or self._outliner[0] != key:
            self._outliner = key, outliner_for(image.crop(request.plane), weights, monitor.part(0.0, 0.1))
        try:
            return self._outliner[1].outline(request.prompt, examples, monitor.part(0.1, 1.0))
        except NoCellError as refusal:
            return str(refusal)

    def _add(self, cell: Patch | str) -> None:
        request = self._waiting.pop(0)
        if isinstance(cell, str):
            self.runner.status.setText(cell)
        elif request.layer in self.workspace.viewer.layers:
            number = max(int(request.layer.data.max()), 0) + 1
            request.store(with_cell(request.examples(), request.prompt, cell, number))
        if self._waiting:
            self._submit()

    def _take_tool(self) -> None:
        self.tool.visible = self.on.value
        self._drop_sketch()
        if not self.on.value:
            return
        view = self.state.picker.view()
        layer = examples_layer(self.state, view)
        self.state.learn_from_examples()
        if self.tool.value != CLICK:
            keywords = self.state.strokes.keywords(view, "sketch")
            layer = Shapes(ndim=layer.ndim, edge_color="white", face_color="transparent", **keywords)
            self._sketch = self.workspace.viewer.add_layer(layer)
            layer.events.data.connect(self._on_sketch)
        self.state.strokes.activate(layer)
        layer.mode = self.tool.value

    def _on_image(self) -> None:
        if self._sketch is not None:  # which has the last image's axes
            self.on.value = False

    def _on_sketch(self, event: Any) -> None:
        if event.action == "added":  # napari still needs the shape until its event has been handled
            self._drawn.start(0)

    def _use_sketch(self) -> None:
        if (sketch := self._sketch) is None:
            return
        drawn = list(zip(sketch.data, sketch.shape_type, strict=True))
        sketch.data = []
        for corners, kind in drawn:
            positions = np.array([sketch.data_to_world(corner) for corner in corners])
            if np.ptp(positions, axis=0).max() * self.workspace.viewer.scene.camera.zoom < LEAST_DRAG:
                self.outline_at(positions[0])
            else:
                self.outline(positions, is_box=kind not in ("path", "line"))

    def _drop_sketch(self) -> None:
        sketch = self._sketch
        self._sketch = None
        if sketch is not None and sketch in self.workspace.viewer.layers:
            self.workspace.viewer.layers.remove(sketch)
