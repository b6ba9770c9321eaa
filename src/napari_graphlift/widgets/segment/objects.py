"""The objects layer's table, count and histogram, which follow its edits; and mending objects by a click."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from qtpy.QtCore import QModelIndex

from ... import count_objects, join_objects, split_object
from ...io.tables import with_units
from ...runtime.monitor import Monitor
from ..common.controls import Choice, form
from ..common.histogram import Histogram
from ..common.runner import Runner
from ..common.table import TablePanel
from .outputs import Solved
from .state import Panel, SegmentState

CLICKS = {"Does nothing": None, "Splits an object": split_object, "Joins the two beside it": join_objects}
SETTLE_MS = 200


class ObjectsPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.viewer, self.table, self.histogram = self.workspace.viewer, TablePanel("objects"), Histogram()
        self.runner = Runner()  # its own, so that measuring and solving do not cancel each other
        self.click = Choice("A click", CLICKS, "Mend a wrong merge or a wrong split. Ctrl+Z on the layer undoes it.")
        self.parts = self.runner, form(self.click), self.table, self.histogram
        self.layer: Any = None
        self._solved: Solved | None = None
        self._measured = np.zeros(0)
        self._timer = self.workspace.timer(self._measure_again)
        self.table.view.clicked.connect(self._go_to)
        self.click.changed.connect(self._on_tool)
        self.viewer.mouse_drag_callbacks.append(self._on_mouse)
        self._show_table({})

    @property
    def busy(self) -> bool:
        return bool(self.runner.busy or self._timer.isActive())

    def refresh(self) -> None:
        if self.layer is not None and self.layer not in self.viewer.layers:
            self.show_result(None)

    def show_result(self, solved: Solved | None) -> None:
        self.runner.cancel()
        self.runner.status.setText("")
        old, self._solved = self.layer, solved
        table = None if solved is None else solved.table
        self.layer = (
            None if solved is None or table is None else self.workspace.results.find(solved.view.layer, "objects")
        )
        for name in ("paint", "set_data"):  # undo and redo send only set_data
            if old is not None:
                old.events[name].disconnect(self._on_edit)
            if self.layer is not None:
                self.layer.events[name].connect(self._on_edit)
        self._measured = np.zeros(0)
        if solved is not None and self.layer is not None:
            self._measured = np.array(next(each.data for each in solved.outputs if each.role == "objects"))
            self._measure_again()  # it may hold edits
        self._show_table({} if self.runner.busy else table or {})

    def edit_at(self, position: Any) -> None:
        """Apply the chosen click at a place in the world, as an edit that can be undone."""
        if (solved := self._solved) is None or self.layer is None or self.click.value is None:
            return
        image, view = solved.view.image, solved.view
        point = np.delete(self.layer.world_to_data(position), [] if view.repeated is None else view.repeated)
        objects = view.reader(self.layer)()
        frame = tuple(
            slice(None) if axis in "ZYX" else int(np.clip(round(at), 0, size - 1))
            for axis, at, size in zip(image.label_axes, point, objects.shape, strict=True)
        )
        spatial, edited = [axis in "ZYX" for axis in image.label_axes], objects.copy()
        mended = self.click.value(objects[frame], point[spatial], image.spacing)
        edited[frame] = np.where(mended > objects[frame].max(), objects.max() + 1, mended)  # new in every frame
        changed = np.nonzero(view.spread(edited != objects))
        self.layer.data_setitem(changed, view.spread(edited)[changed])

    def _on_tool(self) -> None:
        if self.click.value is not None and self.layer in self.viewer.layers:
            self.viewer.layers.selection.active, self.layer.mode = self.layer, "pan_zoom"

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        position, began = event.position, np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        idle = getattr(viewer.layers.selection.active, "mode", "pan_zoom") == "pan_zoom" and viewer.dims.ndisplay == 2
        if idle and not self.workspace.gone and event.button == 1 and np.abs(event.pos - began).max() < 4:
            self.workspace.guarded(lambda: self.edit_at(position))

    def _on_edit(self) -> None:
        if not self.workspace.gone:
            self._timer.start(SETTLE_MS)

    def _measure_again(self) -> None:
        if (solved := self._solved) is None or self.layer is None or np.array_equal(self.layer.data, self._measured):
            return
        read, self._measured = solved.view.reader(self.layer), np.array(self.layer.data)

        def work(_: Monitor) -> dict[str, np.ndarray]:
            return with_units(count_objects(solved.result, solved.counted, objects=read())[1], solved.view.image)

        def done(table: Mapping[str, np.ndarray]) -> None:
            self._show_table(table)
            self.state.show_answer(table)

        self.runner.submit(work, done)

    def _show_table(self, table: Mapping[str, np.ndarray]) -> None:
        self.table.fill(table)
        self.histogram.fill(table)
        self.click.visible = bool(table)
        if self.layer is not None:
            self.layer.features = {"index": table["object"], **table}  # napari finds a label's row by "index"

    def _go_to(self, index: QModelIndex) -> None:
        viewer, layer = self.viewer, self.layer
        layer.selected_label = number = int(self.table.columns["object"][index.row()])
        if len(places := np.argwhere(layer.data == number)):
            world = layer.data_to_world(places[np.square(places - places.mean(0)).sum(1).argmin()])
            viewer.dims.point = point = (*viewer.dims.point[: viewer.dims.ndim - layer.ndim], *world)
            viewer.scene.camera.center = [point[axis] for axis in viewer.dims.displayed]
            self.runner.status.setText(f"Object {number} is in the middle of the view.")
