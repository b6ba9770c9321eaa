"""The objects layer's table, count and histogram, which follow its edits; and mending objects by a click."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import count_objects, join_objects, split_object
from ...io.tables import with_units
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.controls import Choice, form
from ..common.histogram import Histogram
from ..common.runner import Runner
from ..common.table import TablePanel
from .examples import add_examples
from .outputs import Solved
from .state import Panel, SegmentState


def delete_object(objects: np.ndarray, point: np.ndarray, _: Any) -> np.ndarray:
    place = np.rint(point).astype(int)
    if (place < 0).any() or (place >= objects.shape).any() or not (number := objects[tuple(place)]):
        raise InputError("There is no object here. Click inside one.")
    return np.where(objects == number, 0, objects)


ACCEPT = "accept"
CLICKS = {
    "Does nothing": None,
    "Splits an object": split_object,
    "Joins the two beside it": join_objects,
    "Deletes an object": delete_object,
    "Accepts it as an example": ACCEPT,
}
SETTLE_MS = 200


class ObjectsPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.viewer, self.table, self.histogram = self.workspace.viewer, TablePanel("objects"), Histogram()
        self.runner = Runner()  # its own, so that measuring and solving do not cancel each other
        self.click = Choice("A click", CLICKS, "Mend a wrong merge or a wrong split. Ctrl+Z on the layer undoes it.")
        tip = "Go to the object that is most likely wrong; click again for the next."
        self.doubt_button = self.workspace.button("Show a doubtful one", tip, self.show_doubtful)
        self.parts = self.runner, form(self.click), self.doubt_button, self.table, self.histogram
        self.layer: Any = None
        self._solved: Solved | None = None
        self._found = self._measured = np.zeros(0)  # the layer's data, before any edit and as the table has it
        self._n_shown = 0  # of the doubtful objects
        self._timer = self.workspace.timer(self._measure_again)
        self.table.view.clicked.connect(lambda index: self._go_to(index.row()))
        self.click.changed.connect(self._on_tool)
        self.workspace.on_click(self.edit_at)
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
        self._found = self._measured = np.zeros(0)
        if solved is not None and self.layer is not None:
            self._found = self._measured = np.array(next(out.data for out in solved.outputs if out.role == "objects"))
            self._measure_again()  # it may hold edits
        self._show_table({} if self.runner.busy else table or {})

    def keep_edits(self) -> bool:
        """Before a new result takes their place, the edits become examples. Whether there were any."""
        solved, state = self._solved, self.state
        if solved is None or self.layer is None or state.controls.job.value != "count":
            return False
        if state.controls.counting.seeds.value is self.layer or self.layer.data.shape != self._found.shape:
            return False
        if kept := add_examples(state, solved.view, self._found, self.layer.data):
            self._found = np.array(self.layer.data)
            self.workspace.results.release(solved.view.layer, "objects")
        return kept

    def show_doubtful(self) -> None:
        rows = np.argsort(self.table.columns["confidence"], kind="stable")
        self._go_to(rows[self._n_shown % len(rows)])
        self._n_shown += 1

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
        accepts = self.click.value == ACCEPT
        mended = (delete_object if accepts else self.click.value)(objects[frame], point[spatial], image.spacing)
        edited[frame] = np.where(mended > objects[frame].max(), objects.max() + 1, mended)  # new in every frame
        if accepts:
            counts = self.state.controls.job.value == "count"
            if not counts or not add_examples(self.state, view, view.spread(edited), view.spread(objects)):
                raise InputError("Examples are kept in the job Count cells, in a layer that Outline cells has made.")
            self.state.controls.learn_cells.value = True
            return
        changed = np.nonzero(view.spread(edited != objects))
        self.layer.data_setitem(changed, view.spread(edited)[changed])

    def _on_tool(self) -> None:
        if self.click.value is not None and self.layer in self.viewer.layers:
            self.viewer.layers.selection.active, self.layer.mode = self.layer, "pan_zoom"

    def _on_edit(self) -> None:
        if not self.workspace.gone:
            self._timer.start(SETTLE_MS)

    def _measure_again(self) -> None:
        if (solved := self._solved) is None or self.layer is None or np.array_equal(self.layer.data, self._measured):
            return
        read, self._measured = solved.view.reader(self.layer), np.array(self.layer.data)
        before, after, known = self._found, self._measured, solved.table or {}

        def work(_: Monitor) -> dict[str, np.ndarray]:
            table = count_objects(solved.result, solved.counted, objects=read())[1]
            if "confidence" in known and before.shape == after.shape:  # what the user has mended is certain
                confidence = np.ones(max(before.max(), after.max(), known["object"].max(initial=0)) + 1)
                confidence[known["object"]] = known["confidence"]
                confidence[before[before != after]] = confidence[after[before != after]] = 1
                table["confidence"] = confidence[table["object"]]
            return with_units(table, solved.view.image)

        def done(table: Mapping[str, np.ndarray]) -> None:
            self._show_table(table)
            self.state.show_answer(table)

        self.runner.submit(work, done)

    def _show_table(self, table: Mapping[str, np.ndarray]) -> None:
        self._n_shown = 0
        self.table.fill(table)
        self.histogram.fill(table)
        self.click.visible, self.doubt_button.visible = bool(table), len(table.get("confidence", ())) > 0
        if self.layer is not None:
            self.layer.features = {"index": table["object"], **table}  # napari finds a label's row by "index"

    def _go_to(self, row: int) -> None:
        viewer, layer = self.viewer, self.layer
        layer.selected_label = number = int(self.table.columns["object"][row])
        if len(places := np.argwhere(layer.data == number)):
            world = layer.data_to_world(places[np.square(places - places.mean(0)).sum(1).argmin()])
            viewer.dims.point = point = (*viewer.dims.point[: viewer.dims.ndim - layer.ndim], *world)
            viewer.scene.camera.center = [point[axis] for axis in viewer.dims.displayed]
            self.runner.status.setText(f"Object {number} is in the middle of the view.")
