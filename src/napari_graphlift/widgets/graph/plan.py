"""From what is chosen just now to the work that builds the graph and solves on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import Segmenter
from ...images.image import Image
from ...pipeline import problems
from ...pipeline.bench import Bench, Run, build_timed
from ...pipeline.inputs import Given
from ...pipeline.label import segmenter_for
from ...pipeline.problems import Build, Built, Solve
from ...pipeline.recipe import CartoonRecipe, GraphRecipe, SegmentRecipe, StereoRecipe
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.geometry import Placement
from ..common.graph_controls import METHODS, graph_reader
from ..common.picker import ImagePicker
from ..common.reading import view_of
from ..common.view import View
from ..common.warm_up import load_kernels
from ..segment.plan import IncompleteInput, require_strokes
from ..segment.strokes import Painted, Strokes
from ..stereo.views import Views
from .controls import Controls, ProblemRecipe

TITLES = {"auto": "Automatic", **{method: title for title, method in METHODS.items()}}
Segmenters = dict[tuple[Any, ...], Segmenter]  # used by the worker alone


@dataclass(frozen=True, eq=False)
class Plan:
    view: View  # results lie over it
    photo: Image | None  # None for bare costs or probabilities
    right: Image | None
    graph_recipe: GraphRecipe
    graph_layer: Any
    recipe: ProblemRecipe
    painted: Painted
    names: dict[int, str]  # of the strokes' classes, as are the colours
    colours: dict[int, str]
    missing: InputError | None  # what the user has yet to give before a solve
    inputs: list[Any]
    input_key: tuple[Any, ...]  # equal for the same pixels
    graph_key: tuple[Any, ...]  # equal for the same graph
    problem_key: tuple[Any, ...]  # equal for the same energy

    @classmethod
    def of(cls, c: Controls, picker: ImagePicker, strokes: Strokes, edits: Mapping[Any, int]) -> "Plan":
        def state_of(*layers: Any) -> tuple[Any, ...]:
            present = [each for each in layers if each is not None]
            return tuple((id(each), edits.get(each, 0), Placement.of(each, ()).matrix.tobytes()) for each in present)

        view = picker.view()
        photo: Image | None = view.image
        right = None
        second = None
        if c.task == "stereo":
            second = c.right.value
            views = Views.chosen(view, second, picker.level.value or 0).ready(None, False, Monitor())
            view = views.left
            photo = view.image
            right = views.right
        elif c.input.value != "image":
            second = c.guide.value
            photo = None if second is None else view_of(picker.viewer, second).image
            if view.image.sizes.get("C", 1) < 2 and c.task == "costs":
                raise InputError("Costs need an axis with an entry for each label. Name it C under Axes.")
        corrections = picker.corrections()
        graph_recipe = c.graph_recipe(corrections)
        recipe = c.problem_recipe(corrections)
        painted = strokes.painted(view, False) if c.job_mode else Painted()
        missing = None
        if isinstance(recipe, SegmentRecipe):
            try:
                require_strokes(strokes.classes.names, recipe.source, painted, [], boxes=False)
            except IncompleteInput as error:
                missing = error
        input_key = c.input.value, view.key, state_of(*picker.inputs(), second)
        followed = c.range.value if c.task == "stereo" else None
        graph_key = input_key, followed, graph_recipe if c.graph_layer is None else state_of(c.graph_layer)
        problem_key = input_key, recipe, painted.digest
        inputs = [each for each in (*picker.inputs(), second, c.graph_layer, painted.layer) if each is not None]
        classes = dict(strokes.classes.names), dict(strokes.classes.colours)
        keys = input_key, graph_key, problem_key
        return cls(view, photo, right, graph_recipe, c.graph_layer, recipe, painted, *classes, missing, inputs, *keys)

    @property
    def builder(self) -> Build:
        if isinstance(self.recipe, StereoRecipe):
            return problems.stereo_builder(self.recipe, self.view.image, self.right)
        if self.photo is None:
            return problems.cheapest_label_builder(self.recipe, self.view.image)
        return problems.image_builder(self.photo)

    @property
    def method(self) -> str:
        return TITLES[self.graph_recipe.method] if self.graph_layer is None else str(self.graph_layer.name)

    @property
    def problem(self) -> str:
        """In a few words."""
        recipe = self.recipe
        if isinstance(recipe, StereoRecipe):
            return f"{recipe.n_labels} lifted labels, smoothness {recipe.smoothness:g}"
        words = [f"{recipe.n_labels} colours"] if isinstance(recipe, CartoonRecipe) else []
        words.append(f"smoothness {recipe.smoothness:g}")
        if recipe.boundary != "faces":
            words.append("true length")
        if recipe.pairwise != "potts":
            words.append(recipe.pairwise if isinstance(recipe.pairwise, str) else "table")
        return ", ".join(words)

    def work(self, last: "Solved | None", solving: bool, segmenters: Segmenters) -> Callable[[Monitor], "Solved"]:
        """What still holds of the `last` is kept. Layers are read now, on the UI thread."""
        same_graph = last is not None and last.plan.graph_key == self.graph_key
        given = None if self.graph_layer is None or same_graph else graph_reader(self.view, self.graph_layer)
        bench = last.bench if last is not None and last.plan.problem_key == self.problem_key else None
        solving = solving and self.missing is None
        read_strokes = self.painted.snapshot() if solving and bench is None and self.painted.snapshot else None

        def work(monitor: Monitor) -> Solved:
            load_kernels("graph", monitor.part(0.0, 0.0))
            share = 0.4 if solving else 1.0
            if last is not None and same_graph:
                found = Solved(self, last.built, last.errors)
            else:
                building = monitor.part(0.0, share)
                built = Built(given(), 0.0) if given else build_timed(self.builder, self.graph_recipe, building)
                found = Solved(self, built, None if self.photo is None else built.graph.errors(self.photo))
            if not solving:
                return found
            try:
                own = bench or Bench(self._solver(read_strokes, segmenters), self.photo)
                return replace(found, bench=own, run=own.run(found.built, monitor.part(share, 1.0)))
            except InputError as error:  # the graph can still be shown
                return replace(found, error=error)

        return work

    def _solver(self, read_strokes: Callable[[], np.ndarray] | None, segmenters: Segmenters) -> Solve:
        recipe = self.recipe
        image = self.view.image
        if isinstance(recipe, StereoRecipe):
            return problems.stereo_solver(recipe, image, self.right)
        if not isinstance(recipe, SegmentRecipe):
            return problems.labels_solver(recipe, image, None if isinstance(recipe, CartoonRecipe) else self.photo)
        key = self.input_key, recipe.mode
        if key not in segmenters:
            segmenters.clear()
            segmenters[key] = segmenter_for(recipe, image, Given())
        assert read_strokes is not None
        return problems.strokes_solver(recipe, segmenters[key], read_strokes())


@dataclass(frozen=True, eq=False)
class Solved:
    """A graph and, unless only that was asked for or there is an `error`, the solution on it."""

    plan: Plan
    built: Built
    errors: np.ndarray | None  # of each node's colour
    bench: Bench | None = None
    run: Run | None = None
    error: InputError | None = None
