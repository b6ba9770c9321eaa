"""The objects layer's table and count, which follow its edits and what is to be measured; and mending it."""

from dataclasses import replace
from typing import Any

import numpy as np

from ... import Analysis
from ...images.headings import with_units
from ...pipeline.options import AnalysisOptions
from ...runtime.errors import InputError
from ..common.controls import form, row
from ..common.geometry import Placement
from ..common.mending import clicked_point, delete_object, frame_of, go_to, mended, put
from ..common.runner import Runner
from ..common.view import View
from .analysis import found_outputs, is_found, measuring
from .controls import ACCEPT, OBJECT_CLICKS
from .examples import add_examples
from .lineage import in_pixels
from .outputs import Solved
from .state import Panel, SegmentState

SETTLE_MS = 200


class ObjectsPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.viewer = self.workspace.viewer
        self.table = state.dock.table
        self.histogram = state.dock.plot
        self.runner = Runner()  # its own, so that measuring and solving do not cancel each other
        self.click = state.controls.click
        tip = "Go to the object that is most likely wrong; click again for the next."
        self.doubt_button = self.workspace.button("Show a doubtful one", tip, self.show_doubtful)
        self.table_button = self.workspace.button("Show the table", "In its dock below the image.", state.dock.show)
        self.parts = form(self.click), row(self.doubt_button, self.table_button), self.runner
        self.layer: Any = None
        self._solved: Solved | None = None
        self._found = self._measured = np.zeros(0)  # the layer's data, before any edit and as the table has it
        self._asked: object = None  # what the table was measured for
        self._n_shown = 0  # of the doubtful objects
        self._timer = self.workspace.timer(self._measure)
        self.table.view.clicked.connect(lambda index: self._go_to(index.row()))
        self.click.changed.connect(self._on_tool)
        self.runner.failed.connect(lambda _: state.show_analysis(None))
        self.workspace.on_click(self._on_click)
        self.show_analysis(None)

    @property
    def busy(self) -> bool:
        return bool(self.runner.busy or self._timer.isActive())

    @property
    def _mends(self) -> bool:
        return self.click.value is not None and self.click.value in OBJECT_CLICKS.values()

    def refresh(self) -> None:
        if self.layer is not None and self.layer not in self.viewer.layers:
            self.show_result(None)
        elif self.layer is not None and self._asked != self._request()[0]:
            self._measure()

    def show_result(self, solved: Solved | None) -> None:
        self.runner.cancel()
        old = self.layer
        self._solved = solved
        self._asked = None
        self.layer = None
        if solved is not None and solved.objects is not None:
            self.layer = self.workspace.results.find(solved.view.layer, "objects")
        for name in ("paint", "set_data"):  # undo and redo send only set_data
            if old is not None:
                old.events[name].disconnect(self._on_edit)
            if self.layer is not None:
                self.layer.events[name].connect(self._on_edit)
        self._found = self._measured = np.zeros(0)
        if solved is None or self.layer is None:
            self.runner.status.setText("")
            self.state.show_analysis(None)
        else:
            self._found = np.array(_objects_in(solved))
            counts = self.state.controls.job.value == "count"
            self.workspace.memory.reading(solved.view.layer).counted = self._found if counts else None
            self._measure()  # the layer may hold edits

    def show_analysis(self, found: Analysis | None) -> None:
        table = {} if found is None else with_units(found.table, found.image)
        self._n_shown = 0
        self.click.visible = self.table_button.visible = self.layer is not None
        self.doubt_button.visible = len(table.get("confidence", ())) > 0
        if self.layer is not None:  # napari finds a label's row by "index"
            self.layer.features = {"index": table["object"], **table} if table else {}

    def keep_edits(self) -> bool:
        """Before the cells are counted anew, the edits become examples. Whether there were any."""
        is_counting = self.state.controls.job.value == "count"
        return is_counting and self._solved is not None and self._make_examples(self._solved.view)

    def keep_edits_from(self, new: Solved) -> bool:
        """Likewise for those that a `new` result would leave behind: of a deleted layer, or from before a pause."""
        counted = self.workspace.memory.reading(new.view.layer).counted
        if counted is None or new.objects is None or np.array_equal(counted, _objects_in(new)):
            return False
        return self._make_examples(new.view)

    def _make_examples(self, view: View) -> bool:
        results = self.workspace.results
        reading = self.workspace.memory.reading(view.layer)
        layer, _ = results.edited(view.layer).get("objects", (None, 0))
        if layer is None or reading.counted is None or layer.data.shape != reading.counted.shape:
            return False
        if self.state.controls.counting.seeds.value is layer:
            return False
        mode = reading.mode
        edited = replace(view, placement=Placement.of(layer, layer.data.shape))
        if not add_examples(self.state, edited, reading.counted, layer.data):
            return False
        reading.mode = mode or reading.mode  # the job may be another by now
        reading.counted = np.array(layer.data)
        results.release(view.layer, "objects")
        return True

    def show_doubtful(self) -> None:
        rows = np.argsort(self.table.columns["confidence"], kind="stable")
        self._go_to(rows[self._n_shown % len(rows)])
        self._n_shown += 1

    def edit_at(self, position: Any) -> None:
        """Apply the chosen click at a place in the world, as an edit that can be undone."""
        solved = self._solved
        if solved is None or self.layer is None or not self._mends:
            return
        view = solved.view
        accepts = self.click.value == ACCEPT
        objects = view.reader(self.layer)()
        seen = view.image if solved.class_map is None else solved.class_map.seen or view.image
        tool = delete_object if accepts else self.click.value
        edited = mended(view, objects, tool, clicked_point(view, self.layer, position), seen)
        if not accepts:
            put(view, self.layer, objects, edited)
            return
        counts = self.state.controls.job.value == "count"
        if not counts or not add_examples(self.state, view, view.spread(edited), view.spread(objects)):
            raise InputError("Examples are kept in the job Count cells, in a layer that Outline cells has made.")
        self.state.learn_from_examples()

    def _on_click(self, position: Any) -> None:
        tracked = self.workspace.results.find(self.state.picker.layer.value, "tracked")
        if any(layer is not None and layer.visible for layer in (self.layer, tracked)):
            self.edit_at(position)

    def _on_tool(self) -> None:
        if self.click.value is not None and self.layer in self.viewer.layers:
            self.viewer.layers.selection.active = self.layer
            self.layer.mode = "pan_zoom"

    def _on_edit(self) -> None:
        if not self.workspace.gone:
            self._timer.start(SETTLE_MS)

    def _request(self) -> tuple[object, AnalysisOptions, dict[str, Any]]:
        """What tells whether the table still holds; the options; and the layers that stand for their files."""
        controls = self.state.controls.measuring
        options = AnalysisOptions(**controls.values())
        layers = controls.layers()
        track = self.state.controls.tracking.values()["track"]
        if track is not None:
            track = track.model_copy(update={"formats": ()})
        options = options.model_copy(update={"classes": None, "outlines": (), "track": track})
        return (options, [(id(each), self.state.edits.get(each, 0)) for each in layers.values()]), options, layers

    def _measure(self) -> None:
        solved = self._solved
        if solved is None or self.layer is None:
            return
        asked, options, layers = self._request()
        if asked == self._asked and np.array_equal(self.layer.data, self._measured):
            return
        self._asked, self._measured = asked, np.array(self.layer.data)
        self.runner.status.setText("")

        def done(found: Analysis) -> None:
            self.state.controls.measuring.spot_kinds.hold_thresholds([each.threshold for each in found.spots.values()])
            earlier = [role for role in self.workspace.results.of(solved.view.layer) if is_found(role)]
            self.state.show_layers(solved.view, earlier, found_outputs(solved.view, found, options))
            self.runner.status.setText("\n".join(solved.further_warnings(found)))
            self.state.show_analysis(found)

        assert solved.objects is not None
        if (
            options == AnalysisOptions()
            and solved.objects.nuclei is None
            and np.array_equal(self._measured, self._found)
        ):
            self.runner.cancel()
            done(Analysis.of(solved.objects))
            return
        self.state.analysis = None  # nothing is saved from a table that is out of date
        try:
            corrections = in_pixels(self.state.corrections(), solved.view, self.layer)
            work = measuring(solved, self.layer, self._found, options, layers, corrections)
            self.runner.submit(work, done, quiet=True)
        except InputError as error:
            self.runner.cancel()
            self.runner.fail(error, quiet=True)

    def _go_to(self, row: int) -> None:
        table = self.table.columns
        number = int(table["object"][row])
        if self._solved is not None and go_to(self.viewer, self.layer, number, frame_of(self._solved.view, table, row)):
            self.runner.status.setText(f"Object {number} is in the middle of the view.")


def _objects_in(solved: Solved) -> np.ndarray:
    """As their layer gets them."""
    return np.asarray(next(output.data for output in solved.outputs if output.role == "objects"))
