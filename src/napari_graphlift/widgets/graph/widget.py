"""The Superpixel graph widget: an input, a graph over it, labels and their regularisation, and the solve."""

import time
from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np

from ... import StereoResult
from ...images.scores import as_scores
from ...images.sources import notes_of
from ...pipeline.recipe import CartoonRecipe, GraphRecipe, Recipe, RefineRecipe, StereoRecipe
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.base import TaskWidget
from ..common.carrying import differences_in_reading
from ..common.controls import check, column, fold, form, row, set_visible
from ..common.edits import Edits
from ..common.layer_box import LayerBox
from ..common.outlines import BUILT, ThinOutlines, nodes_layer
from ..common.picker import ImagePicker
from ..common.reading import Interpret, as_costs, is_input_image
from ..common.runner import PlainLabel
from ..common.side_by_side import SideBySide
from ..segment.jobs import JOBS
from ..segment.strokes import Strokes
from ..stereo.roles import view_role
from . import layers
from .controls import Controls, ProblemRecipe
from .inspection import Inspected, InspectionPanel
from .plan import Plan, Segmenters, Solved
from .runs import Runs
from .summary import Summary

SETTLE_MS = 15  # a burst of events becomes one run
QUICK_SECONDS = 1.0  # work that is this young is left to finish, or nothing would be drawn until a slider rests
INTERPRETED: dict[str, Interpret] = {"probabilities": as_scores, "costs": as_costs}


class Asked(IntEnum):
    """How far the user has gone with this input. So far, the view follows the controls."""

    NOTHING = 0
    GRAPH = 1
    SOLUTION = 2


class GraphWidget(TaskWidget):
    task = "graph"
    recipe_type = GraphRecipe | CartoonRecipe | RefineRecipe | StereoRecipe

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        workspace = self.workspace
        self.solved: Solved | None = None  # what the layers show
        self._asked = Asked.NOTHING
        self._started: tuple[Any, ...] | None = None  # the keys of the last plan that was begun
        self._began = 0.0
        self._image: Any = None
        self._sample_names: dict[int, str] = {}  # of the classes, while a sample is the image
        self._segmenters: Segmenters = {}
        self._timer = workspace.timer(self._update)
        self.controls = c = Controls(self.viewer)
        self.picker = ImagePicker(self.viewer, "Layer", self.changed)
        self.strokes = Strokes(workspace, c, self.picker, self.changed)
        self.edits = Edits(workspace, self._chosen, lambda _: self.changed(), self.strokes.refresh)
        self.outlines = ThinOutlines(workspace, BUILT)
        self.inspection = InspectionPanel(workspace, c)
        self.runs = Runs(workspace)
        self.summary = Summary(workspace)
        self.hover = PlainLabel()
        self.beside = check("Side by side", "Show the kept runs, or the inspection, in napari's grid.")
        self.grid = SideBySide(workspace, lambda: setattr(self.beside, "value", False))
        self._inspected: list[Any] = []  # the layers of the grid, if an inspection was asked for last
        self.method = c.method
        self.n_nodes = c.nodes.box
        self.overlays = self.inspection.overlays
        self.run_button = workspace.button("Build graph", "Draw the graph's outlines over the image.", self.run)
        self.solve_button = workspace.button(
            "Solve", "Solve on the graph. The result then follows the controls.", self.solve
        )
        self.keep_button = workspace.button(
            "Keep this result", "Put it beside others, with a row of figures.", self.keep
        )
        self.inspect_button = workspace.button(
            "Inspect", "Solve on pixels too, and show where they differ.", self.inspect
        )
        self.compare_button = workspace.button(
            "Compare methods", "Run every method at this node count, and at coarser and finer ones.", self.compare
        )
        for control in c.inputs:
            control.changed.connect(self.changed)
        for slider in (c.nodes.slider, c.alpha.slider):
            slider.changed.connect(lambda: self._ask(Asked.GRAPH))
        for control in (c.input, c.source):
            control.changed.connect(self._on_task)
        self.beside.changed.connect(self._on_beside)
        self.runner.failed.connect(self._on_failure)
        self.viewer.cursor.events.position.connect(self._on_hover)
        self.picker.take_newest()
        self._lay_out_steps()

    def _lay_out_steps(self) -> None:
        c = self.controls
        picker = self.picker
        labels = form(c.source, c.n_colours, *c.range.rows, c.n_lifted, c.logits)
        regularisation = form(c.smoothness.row, *c.regulariser.rows)
        self.painting = column(self.strokes.classes, form(self.strokes.layer))
        self.quality = fold("What to inspect", *self.inspection.parts)
        more = c.certify, c.accuracy, c.sized_by, c.cut, c.exact, picker.visible_only, picker.mask
        self.footer = column(
            row(self.solve_button, c.live, self.beside),
            self.summary,
            row(self.keep_button, self.inspect_button, self.compare_button),
            title="4. Solve",
        )
        self.footer.parts[1].layout().setStretch(0, 1)
        self.lay_out(
            column(
                form(c.input, picker.layer, c.right, c.guide, picker.level, picker.axes),
                picker.uncover,
                title="1. Input",
            ),
            column(form(c.method, c.nodes.row, c.alpha.row), self.run_button, title="2. Graph"),
            column(
                labels,
                self.painting,
                regularisation,
                c.regulariser.table,
                form(c.device),
                title="3. Labels and regularisation",
            ),
            self.quality,
            fold(
                "More options", form(picker.sizing), picker.reading, picker.channels, form(*more), self.recipe_buttons()
            ),
        )
        self.layout().insertWidget(1, self.footer)
        self.layout().insertWidget(2, self.hover)
        self.hover.hide()

    @property
    def busy(self) -> bool:
        return bool(super().busy or self._timer.isActive() or self.summary.timer.isActive())

    def boxes(self) -> dict[str, LayerBox]:
        c = self.controls
        own = {"right": c.right, "guide": c.guide, "graph": c.method, "reference": c.reference, "truth": c.truth}
        return {"image": self.picker.layer, **own}

    def refresh(self) -> None:
        for box in self.boxes().values():
            box.refresh()
        self.edits.watch_new_layers()
        self.picker.refresh()
        self.runs.refresh()
        if self.solved is not None and self.results.find(self.solved.plan.view.layer, BUILT.nodes) is None:
            self._asked = Asked.NOTHING  # the user has deleted the graph
        self._refresh_controls()
        self.changed()

    def opened(self, layer: Any) -> None:
        """A sample's or a scene's layers say what they are."""
        c = self.controls
        notes = notes_of(layer)
        role = notes.get("role")
        if role == "strokes" and notes.get("source") in self.viewer.layers:
            self.picker.layer.value = image = self.viewer.layers[notes["source"]]
            c.source.value = JOBS[notes.get("job", "select")].mode
            self.strokes.assign(layer, image)
            self._follow_image()
            self._sample_names = dict(enumerate(notes.get("classes", ()), 1))
            self.strokes.classes.fill(self._sample_names)
        elif not is_input_image(layer):
            return
        elif role in ("right", "truth"):
            self.boxes()[role].value = layer
        elif role == "left":
            c.input.value = "stereo"
            self.picker.layer.value = layer
            c.truth.value = None
        elif c.task == "stereo":
            guess = view_role(layer, self.picker.layer.value, c.right.value)
            if guess == "right":
                c.right.value = layer
            elif guess == "left":
                self.picker.layer.value = layer
                c.right.value = None
                c.truth.value = None
        elif layer.visible:
            self.picker.layer.value = layer

    def leave(self) -> None:
        self.grid.close()
        self.outlines.withdraw()
        super().leave()

    def settings(self) -> Recipe:
        """Of the solve, once there is one that a recipe can repeat. Otherwise of the graph."""
        corrections = self.picker.corrections()
        graph = self.controls.graph_recipe(corrections)
        problem = self.controls.problem_recipe(corrections)
        if self._asked < Asked.SOLUTION or not isinstance(problem, self.recipe_type):
            return graph
        count = graph.n_nodes
        if graph.alpha is not None and self.solved is not None:
            count = self.solved.built.graph.frame(0).n_nodes
        return problem.model_copy(update={"graph": graph.method, "n_nodes": count})

    def differences_in_batch(self) -> list[str]:
        c = self.controls
        found = differences_in_reading(self.picker)()
        graph = c.graph_recipe({})
        of_solve = not isinstance(self.settings(), GraphRecipe)
        if c.graph_layer is not None:
            found.append(f"The graph {c.graph_layer.name!r} is not used: each image gets one by cut-pursuit.")
        elif of_solve and (graph.alpha is not None or graph.exact or graph.cut != "max-flow"):
            found.append("The graph is built to its number of nodes, with the usual cuts.")
        if of_solve and c.guide.visible and c.guide.value is not None:
            found.append(f"The edges of {c.guide.value.name!r} are not used.")
        if not of_solve and self._asked == Asked.SOLUTION:
            found.append("It builds the graph, and does not solve on it.")
        return found

    def apply(self, recipe: GraphRecipe | ProblemRecipe) -> None:
        if isinstance(recipe, GraphRecipe):
            self.controls.apply_graph(recipe)
        elif (
            recipe.graph == "auto"
            or recipe.measures
            or (isinstance(recipe, RefineRecipe) and (recipe.inside or recipe.full_scale))
        ):
            raise InputError("That recipe does more than solve on one graph. Load it in the Segment or Stereo widget.")
        else:
            self.controls.apply_problem(recipe)
            self.controls.apply_graph(GraphRecipe(method=recipe.graph, n_nodes=recipe.n_nodes, backend=recipe.backend))
        if not isinstance(recipe, StereoRecipe):
            self.picker.correct(recipe.axes, recipe.spacing, recipe.unit)

    def snapshot(self) -> tuple[GraphRecipe, ProblemRecipe]:
        return self.controls.graph_recipe({}), self.controls.problem_recipe({})

    def restore(self, snapshot: tuple[GraphRecipe, ProblemRecipe]) -> None:
        c = self.controls
        layer = c.graph_layer
        c.apply_problem(snapshot[1])
        c.apply_graph(snapshot[0])
        if layer is not None:
            c.method.value = layer

    def changed(self) -> None:
        if not self.workspace.gone:
            self._timer.start(SETTLE_MS)

    def run(self) -> None:
        self._start(Asked.GRAPH)

    def solve(self) -> None:
        self._start(Asked.SOLUTION)

    def inspect(self) -> None:
        self._start(Asked.SOLUTION, self.inspection.inspecting, self._show_inspection)

    def compare(self) -> None:
        self._start(Asked.SOLUTION, self.inspection.comparing, self.runs.show_comparison)

    def keep(self) -> None:
        """The one that is shown."""
        if self.solved is None or self.solved.run is None:
            raise InputError("There is no result yet. Click Solve first.")
        self.grid.close()
        self.runs.keep(self.solved, self.inspection.truth_reader(self.solved.plan))
        self._inspected = []
        self.beside.value = True
        self.runs.measure_pending()

    def _ask(self, asked: Asked) -> None:
        self._follow_image()
        self._asked = max(self._asked, asked)

    def _plan(self) -> Plan:
        return Plan.of(self.controls, self.picker, self.strokes, self.edits.counts)

    def _keys(self, plan: Plan) -> tuple[Any, ...]:
        if self._asked < Asked.SOLUTION:
            return (plan.graph_key,)
        return plan.graph_key, plan.problem_key, plan.colours if self.controls.job_mode else None

    def _update(self) -> None:
        """Bring what is shown in line with what is chosen."""
        if self.workspace.gone:
            return
        self._follow_image()
        self._refresh_controls()
        if self._asked == Asked.NOTHING:
            self._withdraw()
            return
        try:
            plan = self._plan()
        except InputError as error:
            self._withdraw(str(error))
            return
        if self._keys(plan) == self._started:
            return
        if not self.controls.live.value:
            self.runner.cancel()
            self._started = None
            self.runner.status.setText("The settings have changed. Click Build graph or Solve to follow them.")
        elif self.runner.busy and time.monotonic() < self._began + QUICK_SECONDS:
            self._timer.start(SETTLE_MS)
        else:
            self._start(self._asked, quiet=True)

    def _start(
        self,
        asked: Asked,
        further: Callable[[Plan], Callable[[Solved, Monitor], Any]] | None = None,
        show_further: Callable[[Any], None] = lambda _: None,
        quiet: bool = False,
    ) -> None:
        """Build and solve, as far as that is `asked`, and then do what `further` returns."""
        self._ask(asked)
        plan = self._plan()
        solving = plan.work(self.solved, self._asked == Asked.SOLUTION, self._segmenters)
        then = None if further is None else further(plan)
        last = self.solved
        is_shown = last is not None and last.run is not None and self._keys(last.plan) == self._keys(plan)

        def work(monitor: Monitor) -> tuple[Solved, Any]:
            if then is None:
                return solving(monitor), None
            solved = last if last is not None and is_shown else solving(monitor.part(0.0, 0.2))
            return solved, None if solved.run is None else then(solved, monitor.part(0.2, 1.0))

        def done(value: tuple[Solved, Any]) -> None:
            solved, more = value
            self._show(solved)
            if more is not None:
                show_further(more)
            if solved.error is not None:
                self.runner.fail(solved.error, quiet)
            self.runs.measure_pending()

        self._started = self._keys(plan)
        self._began = time.monotonic()
        self.workspace.start(work, done, plan.inputs, quiet)

    def _show(self, solved: Solved) -> None:
        plan = solved.plan
        source = plan.view.layer
        last = self.solved
        self.grid.close()
        self._forget_inspection()
        if last is None or last.plan.problem_key != plan.problem_key:
            self.runs.show_comparison([])
        self.solved = None  # or `refresh` would take a graph that is not drawn yet for a deleted one
        is_new = last is None or last.built is not solved.built
        if is_new:
            output = nodes_layer(plan.view, solved.built.graph, BUILT)
            self.results.show(source, [output], plan.graph_recipe, plan.inputs, self.strokes.lowest(source))
            self.outlines.draw(plan.view)
        outputs = [] if solved.run is None else [layers.solution_layer(plan, solved.run.result)]
        self.results.withdraw(source, {*layers.SOLUTIONS} - {each.role for each in outputs})
        if outputs:
            self.results.show(source, outputs, plan.graph_recipe, plan.inputs, self.results.find(source, BUILT.nodes))
        self.solved = solved
        self.summary.fill(solved.run)
        self.hover.hide()
        if solved.run is not None:
            self.workspace.report(solved.run.result, figures=False)
            if isinstance(solved.run.result, StereoResult):
                self.controls.range.show_estimate(solved.run.result.disparity_range)
        elif self._asked == Asked.SOLUTION and plan.missing is not None:
            self.runner.status.setText(str(plan.missing))
        else:
            self.runner.status.setText(solved.built.graph.summary())
        self._refresh_controls()

    def _show_inspection(self, found: Inspected) -> None:
        assert self.solved is not None and self.solved.run is not None
        plan = self.solved.plan
        solution = self.results.find(plan.view.layer, layers.role_of(self.solved.run.result))
        self._inspected = [solution, *self.inspection.show(plan, found)]
        against = [name for name in ("energy offset %", "Dice", "differs %", "bad-1 %") if name in found.figures]
        figures = ", ".join(_in_words(name, found.figures[name]) for name in against)
        self.runner.status.setText(f"Against pixels: {figures}")
        self.beside.value = True

    def _forget_inspection(self) -> None:
        self._inspected = []
        self.inspection.withdraw()

    def _withdraw(self, status: str = "") -> None:
        """All that describes the last graph."""
        if self._started is not None:
            self.runner.cancel()
        self._started = None
        last = self.solved
        self.solved = None
        if last is not None:
            self.grid.close()
            self._forget_inspection()
            self.runs.show_comparison([])
            self.outlines.withdraw()
            self.results.withdraw(last.plan.view.layer, [BUILT.nodes, *layers.SOLUTIONS])
            self.summary.fill(None)
            self.hover.hide()
        if last is not None or status:
            self.runner.status.setText(status)

    def _on_failure(self, error: BaseException) -> None:
        """A graph that could not be built leaves no older one to be taken for it."""
        last = self.solved
        if last is not None and self._started is not None and last.plan.graph_key != self._started[0]:
            started = self._started
            self._withdraw(self.runner.status.text())
            self._started = started

    def _follow_image(self) -> None:
        if (image := self.picker.layer.value) is not self._image:
            self._image = image
            self._asked = Asked.NOTHING
            self._withdraw()
            if self._sample_names and self.strokes.classes.names == self._sample_names:
                self.strokes.classes.fill(dict(enumerate(self._usual_classes(), 1)))
            self._sample_names = {}
            self.strokes.refresh()

    def _usual_classes(self) -> tuple[str, ...]:
        return JOBS["classify" if self.controls.trains_model else "select"].classes

    def _on_task(self) -> None:
        c = self.controls
        self.picker.interpret = INTERPRETED.get(c.task)
        if c.job_mode:
            self.strokes.classes.switch_to(c.job_mode, self._usual_classes())
        self.picker.refresh()
        self._refresh_controls()

    def _refresh_controls(self) -> None:
        c = self.controls
        c.refresh()
        self.inspection.refresh()
        set_visible(c.job_mode, self.painting)
        c.regulariser.refresh(self._label_names(), applies=c.task != "stereo")
        self.keep_button.enabled = self.solved is not None and self.solved.run is not None
        self.beside.enabled = len(self._grid_layers()) > 1

    def _label_names(self) -> dict[int, str]:
        c = self.controls
        if c.job_mode:
            return self.strokes.classes.names
        count = c.n_colours.value if c.task == "colours" else max(self.picker.n_channels(), 2)
        return {label: str(label) for label in range(1, count + 1)}

    def _chosen(self) -> list[Any]:
        return [box.value for box in self.boxes().values()]

    def _grid_layers(self) -> list[Any]:
        source = self.picker.layer.value
        wanted = self._inspected or [source, *self.runs.layers_over(source)]
        return [layer for layer in wanted if layer is not None and layer in self.viewer.layers]

    def _on_beside(self) -> None:
        if self.beside.value:
            self.beside.enabled = True
            self.grid.show(self._grid_layers())
        else:
            self.grid.close()

    def _on_hover(self) -> None:
        solved = self.solved
        if solved is None or self.workspace.gone:
            return
        view = solved.plan.view
        layer = self.results.find(view.layer, BUILT.nodes)
        place = None if layer is None else np.rint(layer.world_to_data(self.viewer.cursor.position)).astype(int)
        if place is None or (place < 0).any() or (place >= view.placement.shape).any():
            return
        graph = solved.built.graph
        node = int(graph.labels[tuple(place if view.repeated is None else np.delete(place, view.repeated))])
        if node:
            text = f"Node {node}: {graph.sizes[node - 1]:,} pixels"
            if solved.errors is not None:
                text += f", colour error {100 * solved.errors[node - 1]:.1f} %"
            self.hover.setText(text)
            self.hover.show()


def _in_words(heading: str, value: float) -> str:
    name, percent, _ = heading.partition(" %")
    return f"{name} {value:.3g}{percent}"
