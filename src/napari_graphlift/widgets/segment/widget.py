"""The Segment widget: jobs that end in labels or in a table. What it shows follows what is chosen."""

from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np
from napari.layers import Shapes

from ... import Analysis
from ...images.channels import channel_names
from ...images.headings import Units, with_units
from ...images.scores import as_scores
from ...images.sources import notes_of
from ...pipeline.recipe import SegmentJobRecipe, SegmentRecipe
from ...runtime.errors import InputError
from ..common.base import TaskWidget
from ..common.controls import row
from ..common.edits import Edits
from ..common.layer_box import LayerBox
from ..common.outlines import OWN, ThinOutlines
from ..common.picker import ImagePicker
from ..common.reading import is_input_image
from ..common.runner import PlainLabel
from ..common.table_dock import TableDock
from ..common.viewport import face_the_plane
from .actions import ActionsPanel
from .analysis import derived_among
from .clicked_examples import ClickedExamplesPanel
from .controls import SegmentControls
from .examples import ExamplesPanel
from .folder_run import FolderRunPanel
from .gathering import Snapshot
from .given import hand_over, return_to_image, take_up_objects
from .importing import ImportPanel
from .jobs import JOBS, NODES, job_for
from .lengths import Lengths
from .model import ModelPanel
from .nodes.panel import NodesPanel
from .object_classes import ObjectClassesPanel
from .objects import ObjectsPanel
from .outputs import Solved, labels_output
from .plan import IncompleteInput, Plan, Segmenters
from .pretrained import PretrainedPanel
from .previews import Previews
from .project import ProjectPanel
from .recovery import Recovery
from .sample_settings import SampleSettings
from .state import Panel, SegmentState
from .steps import Steps
from .strokes import Strokes, is_own
from .teaching import TeachingPanel
from .tracks import TracksPanel

SETTLE_MS = 15  # a slider's or an undo's burst of events becomes one run


class SegmentWidget(TaskWidget):
    task = "segment"
    recipe_type = SegmentJobRecipe

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._segmenters: Segmenters = {}
        self._watch = Edits(self.workspace, self._chosen, self._on_edit, self._on_tool)
        self._edits = self._watch.counts
        self.outlines = ThinOutlines(self.workspace, OWN)
        self._hidden: WeakSet[Any] = WeakSet()
        self._plan: Plan | None = None
        self._previews: Previews | None = None
        self._notice = ""
        self._image: Any = None
        self._moved = False  # the view, since the previews last followed it
        self._in_hidden_tab = False  # another widget's tab, whose images are not ours to work on
        self._timer = self.workspace.timer(self._update)
        self.controls = controls = SegmentControls(self.viewer)
        self.picker = ImagePicker(self.viewer, changed=self._on_picker)
        self.strokes = Strokes(self.workspace, controls, self.picker, self.changed)
        calls = (self.changed, self.current, self._show_analysis)
        dock = TableDock(self.workspace, "Objects")
        self.state = state = SegmentState(
            self.workspace,
            controls,
            self.picker,
            self.strokes,
            *calls,
            dock,
            Lengths(controls, self.picker),
            self._edits,
        )
        self.run_button = self.workspace.button("Segment", "Solve once with these settings.", self.run)
        self.model = ModelPanel(state)
        self.objects = ObjectsPanel(state)
        self.actions = ActionsPanel(state)
        self.folder_run = FolderRunPanel(state)
        self.project = ProjectPanel(state)
        self.pretrained = PretrainedPanel(state)
        self.examples = ExamplesPanel(state)
        self.clicked_examples = ClickedExamplesPanel(state)
        self.teaching = TeachingPanel(state)
        self.importing = ImportPanel(state)
        self.object_classes = ObjectClassesPanel(state)
        self.tracks = TracksPanel(state)
        self.nodes = NodesPanel(state)
        self.samples = SampleSettings(state)
        self.recovery = Recovery(self.workspace, self.project.open)
        self.drop_button = self.workspace.button("Drop them", "Get the result as it was found.", self._drop_edits)
        self.outlasted = row(PlainLabel("Your edits of the deleted layer are kept."), self.drop_button)
        self.outlasted.layout().setStretch(0, 1)
        self.outlasted.setParent(self)  # or showing it would open a window
        by_step: dict[str, list[Panel]] = {
            "image": [self.pretrained],
            "paint": [self.examples, self.clicked_examples, self.model],
            "count": [self.objects, self.teaching, self.tracks],
            "measure": [self.object_classes],
            "more": [self.importing],
            "save": [self.actions, self.folder_run],
            "last": [self.nodes, self.project],
        }
        self.panels = [panel for panels in by_step.values() for panel in panels]
        self.steps = Steps(state, by_step, self.run_button, self.recipe_buttons(), self.importing.buttons["objects"])
        self.clicked_examples.on.changed.connect(lambda: self._one_use_of_clicks(for_examples=True))
        self.objects.click.changed.connect(lambda: self._one_use_of_clicks(for_examples=False))
        controls.job.changed.connect(self._on_job)
        controls.objects.changed.connect(lambda: return_to_image(state))
        for box in (controls.extras["cut-out"], controls.measuring.classes):
            box.changed.connect(self.strokes.put_aside)
        controls.outlines.changed.connect(self._set_contours)
        for control in controls.solver_inputs:
            control.changed.connect(self.changed)
        self.runner.ticked.connect(self._show_previews)
        self.runner.slow.connect(self._say_unfinished)
        self.runner.failed.connect(self._withdraw_unsolved)
        self.workspace.on_view_change(self._on_view)
        self.workspace.on_close.append(self.outlines.withdraw)
        self.picker.take_newest()
        self.lay_out(*self.steps.parts)
        self.layout().insertWidget(1, self.steps.footer)
        self.layout().insertWidget(2, self.outlasted)
        self.layout().insertWidget(0, self.recovery.body)
        self.recovery.refresh()

    @property
    def busy(self) -> bool:
        return bool(super().busy or self._timer.isActive() or any(panel.busy for panel in self.panels))

    @property
    def job(self) -> str:
        return self.controls.job.value or ""

    def boxes(self) -> dict[str, LayerBox]:
        return self.state.boxes()

    def settings(self) -> SegmentJobRecipe:
        return self.state.settings()

    def apply(self, recipe: SegmentJobRecipe) -> None:
        if isinstance(recipe, SegmentRecipe):
            self.model.load(None if recipe.model is None else Path(recipe.model))
        self.controls.job.value = job_for(recipe)
        self.controls.apply(recipe)
        self.state.pattern = recipe.pattern
        self.state.recipe_channel_files = recipe.channel_files
        self.picker.correct(recipe.axes, recipe.spacing, recipe.unit)
        self.state.lengths.start(recipe.length_unit)
        self.changed()

    def snapshot(self) -> Snapshot:
        return self.project.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self.project.restore(snapshot)

    def save_recipe(self, path: Path) -> None:
        self.actions.save_recipe(path)

    def refresh(self) -> None:
        for box in self.boxes().values():
            box.refresh()
        self._watch.watch_new_layers()
        self.picker.refresh()
        self._on_picker()

    def opened(self, layer: Any) -> None:
        notes = notes_of(layer)
        fresh = layer not in self.memory.adopted
        self.memory.adopted.add(layer)
        if "project" in notes:
            self.project.adopt(layer)
        elif fresh and notes.get("role") == "strokes" and notes.get("source") in self.viewer.layers:
            self.picker.layer.value = image = self.viewer.layers[notes["source"]]
            self.samples.take(layer, image)
        elif fresh and is_input_image(layer) and layer.visible:
            self.picker.layer.value = layer
        elif fresh and isinstance(layer, Shapes) and self.controls.takes_box:
            image = self.picker.layer.value
            box = self.strokes.of(image, "box")
            self.strokes.assign(layer if box is None else box, image, "box")
        take_up_objects(self.state)

    def paintEvent(self, event: Any) -> None:
        if self._in_hidden_tab:
            self.changed()

    def changed(self) -> None:
        if not self.workspace.gone:
            self._timer.start(SETTLE_MS)

    def run(self) -> None:
        if self.job == NODES:
            self.nodes.update(asked=True)
            return
        self.samples.follow()
        self.objects.keep_edits()
        self._timer.stop()
        self._start(Plan.of(self.state, self._edits), quiet=False)

    def current(self) -> Solved:
        """The result, if it is of what is chosen now."""
        if self._timer.isActive():
            self._update()
        if self.state.solved is None:
            Plan.of(self.state, self._edits)  # says what is missing
            waiting = (
                "It is still being updated; try again in a moment."
                if self.runner.busy
                else f"Click {self.run_button.text} first."
            )
            raise InputError(f"There is no result for these strokes and settings yet. {waiting}")
        return self.state.solved

    def _drop_edits(self) -> None:
        self.results.drop_outlasted(self.picker.layer.value)
        self._refresh_panels()
        self.run()

    def _refresh_panels(self) -> None:
        self.state.lengths.follow()
        self._list_channels()
        self.steps.refresh()
        self.outlasted.setVisible(bool(self.results.outlasted(self.picker.layer.value)))
        for panel in self.panels:
            panel.refresh()

    def _list_channels(self) -> None:
        controls = self.controls
        model = self.state.model
        try:
            image = self.picker.view().image
        except InputError:
            controls.channels.hide()
            return
        if not isinstance(image.data, np.ndarray):
            image = image.changed(alpha=bool(image.alpha))  # so that it is not read
        names = usual = channel_names(image)
        if model is not None and model.subset is not None:
            if model.subset.names and image.channel_names:
                usual = list(model.subset.names)
            else:
                usual = [name for n, name in enumerate(names) if n in model.subset.indices]
        controls.list_channels(tuple(names), usual)
        controls.channels.setVisible(controls.trains_model and (len(names) > 1 or controls.channels.chosen is not None))
        controls.measuring.refresh(image.spacing[-1])
        controls.tracking.show_interval_of(image)

    def _show_in_panels(self, solved: Solved | None) -> None:
        self.state.shown = solved or self.state.shown
        for panel in self.panels:
            panel.show_result(solved)
        self.state.shown = solved

    def _show_analysis(self, found: Analysis | None) -> None:
        state = self.state
        if found is None and state.shown is not None and state.shown.view.layer is self.picker.layer.value:
            state.show_layers(state.shown.view, derived_among(self.results.of(state.shown.view.layer)), [])
        state.analysis = found = self.object_classes.classified(found)
        if found is None:
            state.dock.fill({})
        else:
            state.dock.fill(with_units(found.table, found.image), Units.of(found.table, found.image))
        if "objects" not in self.controls.wanted():
            state.dock.close()
        for panel in self.panels:
            panel.show_analysis(found)
        self._set_contours()
        state.show_answer()

    def _update(self) -> None:
        """Bring what is shown in line with what is chosen."""
        self._timer.stop()
        if self.workspace.gone:
            return
        self.samples.follow()
        self._refresh_panels()
        if self.job == NODES:
            self._invalidate(self.runner.status.text())
            self.nodes.update()
            return
        self._in_hidden_tab = self.isVisible() and self.visibleRegion().isEmpty() and not self.controls.job_mode
        try:
            plan = Plan.of(self.state, self._edits)
            if self._plan is not None and plan.signature == self._plan.signature:
                return
            if self.objects.keep_edits():
                plan = Plan.of(self.state, self._edits)
            if self.controls.live.value and not self._in_hidden_tab:
                self._start(plan, quiet=True)
                return
            has_result = bool(self.results.of(plan.view.layer))
            click = f"Click {self.run_button.text}"
            self._invalidate(f"{click} to bring the result up to date." if has_result else click)
        except InputError as error:
            self._invalidate("" if self.controls.job.value is None else str(error))
            if not isinstance(error, IncompleteInput) or self.controls.live.value:
                self._withdraw_unsolved()

    def _invalidate(self, status: str) -> None:
        if self._plan is not None:
            self.runner.cancel()
        self.state.solved = self._plan = None
        self.runner.status.setText(status)

    def _start(self, plan: Plan, quiet: bool) -> None:
        shown = self.state.solved is not None and self._plan is not None and plan.signature == self._plan.signature
        self.state.solved = None
        self._plan = plan
        self._notice = ""
        self.results.set_aside.clear()
        previews = Previews(plan.view)
        self._previews = None if shown else previews  # a preview would only be coarser than what is there
        if not shown:
            previews.follow_view(self.viewer)
        if self.controls.job_mode:
            self.memory.reading(plan.view.layer).mode = self.controls.job_mode
        self.workspace.start(plan.work(self._segmenters, previews), partial(self._done, plan), plan.inputs, quiet)

    def _done(self, plan: Plan, solved: Solved) -> None:
        self._previews = None
        if self.objects.keep_edits_from(solved):
            self._show_only(self._image)
            self._start(Plan.of(self.state, self._edits), quiet=True)
            return
        self.state.solved = solved
        source = plan.view.layer
        unsolved = self._roles(source) - {each.role for each in solved.outputs}
        self.results.withdraw(source, unsolved - derived_among(unsolved), plan.inputs)
        if (filled := self.results.find(source, "filled")) is not None:
            filled.visible = False
        face_the_plane(self.viewer, plan.view)
        self.results.show(source, solved.outputs, plan.recipe, plan.inputs, self.strokes.lowest(source))
        solved.notes.extend(f"Your edits of the last result stay in {name!r}." for name in self.results.set_aside)
        self.outlines.draw(plan.view)
        solved.notes.extend(self.strokes.out_of_reach(plan.view))
        if plan.objects is source:
            solved.notes.append("These labels are also chosen as the image, so the intensities mean nothing.")
        if plan.objects is not None:
            plan.objects.visible = False  # our copy of it lies on top
        self._set_contours()
        self._show_in_panels(solved)
        self.state.show_answer()
        self.steps.refresh()

    def _roles(self, source: Any) -> set[str]:
        made = {role: notes_of(layer).get("recipe", {}).get("task") for role, layer in self.results.of(source).items()}
        return {role for role, task in made.items() if task in ("segment", "cartoon", "refine", "measure")} - {"filled"}

    def _withdraw_unsolved(self) -> None:
        source = self.picker.layer.value
        if self.state.solved is None and source is not None:
            self.results.withdraw(source, self._roles(source), self._chosen())

    def _say_unfinished(self) -> None:
        if self._plan is not None and self._previews is not None and self._previews.notice != self._notice:
            self._notice = self._previews.notice
            self.runner.status.setText(self._notice)

    def _show_previews(self) -> None:
        previews = self._previews
        plan = self._plan
        if previews is None or plan is None:
            return
        if self._moved:  # following it takes long enough to hold up the worker
            self._moved = False
            previews.follow_view(self.viewer)
        source = plan.view.layer
        for window, labels in previews.ready():
            layer = self.results.find(source, "labels")
            classes = sorted({*plan.style.names, int(labels.max())})
            fits = layer not in plan.inputs and self.results.is_ours(source, "labels")
            if (
                not fits
                or layer.data.shape != plan.view.placement.shape
                or np.iinfo(layer.data.dtype).max < classes[-1]
            ):
                blank = labels_output(
                    plan.view, np.zeros(plan.view.image.label_shape, np.uint8), plan.style, classes, True
                )
                self.results.show(source, [blank], plan.recipe, plan.inputs, self.strokes.lowest(source))
            self.results.patch(source, "labels", window, labels)
            for role, each in self.results.of(source).items():
                if role in ("labels", "objects") and each.visible != (role == "labels"):
                    each.visible = role == "labels"

    def _set_contours(self) -> None:
        """Objects that have classes show those colours, and no others."""
        layers = self.results.of(self.picker.layer.value)
        for role, layer in layers.items():
            wanted = self.controls.outlines.value or (role == "objects" and bool(derived_among(layers)))
            wanted |= role == "tracked" and "classes" in layers
            if role in ("labels", "objects", "classes", "tracked") and bool(layer.contour) != wanted:
                wide = max(1, max(layer.data.shape[-2:]) // 600)
                layer.contour, layer.opacity = (wide, 1.0) if wanted else (0, 0.5)

    def _one_use_of_clicks(self, for_examples: bool) -> None:
        """The one that was chosen last."""
        if self.clicked_examples.on.value and self.objects.click.value is not None:
            self.clicked_examples.on.value = for_examples
            if for_examples:
                self.objects.click.value = None

    def _on_job(self) -> None:
        job = self.controls.job.value
        if job is not None and JOBS[job].classes:
            self.strokes.classes.switch_to(JOBS[job].mode, JOBS[job].classes)
        self.controls.counting.separate.value = job != "select"  # a photo's cup is one object, whatever its shape
        take_up_objects(self.state)
        self.picker.interpret = as_scores if job == "clean" else None
        self._show_only(self._image)
        self.run_button.text = {"flatten": "Flatten", "clean": "Clean up", "measure": "Measure"}.get(job, "Segment")
        self.refresh()
        self.warm_up()

    def _on_picker(self) -> None:
        if (image := self.picker.layer.value) is not self._image:
            old = self._image
            self._image = image
            hand_over(self.state, old, image)
            self.controls.tracking.yield_to(image)
            self._invalidate("")
            self._show_in_panels(None)
            self.outlines.withdraw()
            self._show_only(image)
        self.strokes.refresh()
        self._refresh_panels()
        self.changed()

    def _show_only(self, image: Any) -> None:
        """Other images' strokes and results would lie over this one. Only layers of our making are hidden."""
        for other in [each for each in self.memory.readings if image is not None and each in self.viewer.layers]:
            own = [*filter(is_own, self.strokes.layers_of(other))]
            for layer in (*own, *(self.results.of(other)[role] for role in self._roles(other))):
                wanted = other is image and (layer not in own or bool(self.controls.job_mode))
                if wanted and layer in self._hidden:
                    self._hidden.discard(layer)
                    layer.visible = True
                elif not wanted and layer is not image and layer.visible:
                    self._hidden.add(layer)
                    layer.visible = False

    def _chosen(self) -> list[Any]:
        return [box.value for box in self.boxes().values()]

    def _on_edit(self, event: Any) -> None:
        if event.type in ("data", "scale", "units") and event.source is self.picker.layer.value:
            self.picker.refresh()
            self.state.lengths.follow()
        self.changed()

    def _on_tool(self) -> None:
        self.strokes.refresh()
        self.object_classes.mark_tool()

    def _on_view(self) -> None:
        self._moved = True
        if not self.workspace.gone and self.picker.visible_only.value and self.controls.live.value:
            self._timer.start(200)
