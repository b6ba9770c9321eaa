"""From what is chosen just now to the work that gives its result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ... import ClassModel, CostSource, Result, Segmenter, train_cells
from ...images.channels import Channel, channel_names
from ...images.sources import object_classes_of
from ...pipeline.inputs import Given
from ...pipeline.label import label, label_again, segmenter_for
from ...pipeline.options import AnalysisOptions
from ...pipeline.recipe import MeasureRecipe, SegmentJobRecipe, SegmentRecipe
from ...runtime.errors import InputError, NotNucleiError
from ...runtime.monitor import Monitor
from ..common.geometry import Placement
from ..common.graph_controls import graph_reader
from ..common.reading import view_of
from ..common.view import View, checksum
from ..common.warm_up import load_kernels
from .channel_or_layer import FILE
from .examples import FEWEST_EXAMPLES, Examples
from .outputs import Solved, Style, collect, collect_given
from .pretrained import require_weights
from .previews import Previews
from .shapes import points_on
from .state import SegmentState
from .strokes import Painted

MARGIN = 128  # pixels around the strokes, for the filters and for what is learnt beside them
# The classes of a model that is learnt from examples.
BACKGROUND = 1
CELL = 2
Segmenters = dict[tuple[Any, ...], Segmenter]  # used by the worker alone


class IncompleteInput(InputError):
    """The next step is the user's. Under Live that is a hint, not an error."""


@dataclass(frozen=True, eq=False)
class Plan:
    view: View
    recipe: SegmentJobRecipe
    style: Style
    model: ClassModel | None
    painted: Painted
    training: list[tuple[View, Painted]]
    own_examples: Examples | None  # those on this image
    examples: list[tuple[Examples, Painted]]  # to learn cells from, in place of `model` and `training`
    cell_class: int  # of the strokes; the result has it as `CELL`
    graph: Any  # a layer or None, as are the next two
    seeds: Any
    objects: Any  # the layer to measure
    guide: View | None
    inputs: list[Any]
    revision: tuple[int, ...]  # how often each image among them has changed
    signature: tuple[Any, ...]  # equal for plans that give the same layers

    @classmethod
    def of(cls, state: SegmentState, edits: Mapping[Any, int]) -> "Plan":
        """`edits` counts the times that a layer has said that it changed."""
        c = state.controls
        picker = state.picker
        classes = state.strokes.classes
        if c.job.value is None or picker.layer.value is None:
            raise IncompleteInput("Choose a job." if c.job.value is None else picker.reading.text())
        view = picker.view()
        recipe = state.settings()
        wanted = c.wanted()
        require_weights(recipe)
        model = state.model if c.trains_model else None
        painted = state.strokes.painted(view, c.takes_box) if c.job_mode else Painted()
        own_examples = Examples.of(state, view) if c.job.value == "count" else None
        learns = c.job.value == "count" and c.learn_cells.value
        examples = _examples(state, view, own_examples, painted) if learns else []
        training = _training_images(state, view, painted, model) if c.trains_model and not examples else []
        if c.source is not None and model is None and not examples:
            if learns and not training:
                raise IncompleteInput(f"Outline about ten whole cells. Counting starts at {FEWEST_EXAMPLES}.")
            if c.job.value == "count" and len(classes.names) == 2 and not (learns or c.uses_pretrained):
                recipe = recipe.model_copy(update={"mode": "nuclei"})
            else:
                require_strokes(classes.names, c.source, painted, training)
        graph = c.graph.layer
        seeds = c.counting.seeds.value if "objects" in wanted and c.counting.seed_class is None else None
        given = c.job.value == "measure"
        objects = c.objects.value if given else None
        graph, seeds = (None, None) if given else (graph, seeds)
        if given and objects is None:
            raise IncompleteInput("Open the labels that another tool made, and choose them under Objects.")
        if isinstance(seeds, str) and seeds == FILE:
            raise IncompleteInput("The recipe takes seeds from a file. Open it, and choose its layer under Seeds.")
        edges = c.guide.value if c.job.value == "clean" else None
        guide = None if edges is None else view_of(state.workspace.viewer, edges)
        taught = [layer for other, marks in training for layer in (other.layer, marks.layer)]
        taught += [layer for own, marks in examples for layer in (own.view.layer, own.layer, marks.layer)]
        if own_examples is not None:
            taught.append(own_examples.layer)
        inputs = [*picker.inputs(), painted.layer, graph, seeds, objects, edges, *taught]
        inputs = [each for each in inputs if each is not None]
        style = Style(c.job.value, frozenset(wanted), dict(classes.names), dict(classes.colours), c.cut_out_label.value)
        cell_class = c.counting.label.value or CELL
        if examples and cell_class != CELL:
            recipe = recipe.model_copy(update={"count": (CELL,)})
            names = {BACKGROUND: "background", CELL: classes.names[cell_class]}
            style = style._replace(names=names, colours=style.colours | {CELL: style.colours[cell_class]})
        marks = [(each.key, own.box, own.digest) for each, own in [(view, painted), *training]]
        places = [(id(each), edits.get(each, 0), Placement.of(each, ()).matrix.tobytes()) for each in inputs]
        revision = tuple(edits.get(each, 0) for each in inputs if isinstance(each, Image))
        shown = None if own_examples is None else own_examples.digest, _digests(examples)
        finding = recipe.model_dump(exclude=set(AnalysisOptions.model_fields))  # the rest needs no new solve
        signature = finding, style, id(model), marks, shown, places, None if guide is None else guide.key
        teaching = model, painted, training, own_examples, examples, cell_class
        return cls(view, recipe, style, *teaching, graph, seeds, objects, guide, inputs, revision, signature)

    def work(self, segmenters: Segmenters, previews: Previews) -> Callable[[Monitor], Solved]:
        """Layers are read now, on the UI thread."""
        view = self.view
        recipe = self.recipe
        if isinstance(recipe, MeasureRecipe):
            read = view.reader(self.objects, from_file=True)
            classes = object_classes_of(self.objects)
            return lambda _: collect_given(view, read(), classes)
        read_graph = None if self.graph is None else graph_reader(view, self.graph)
        seeds = _seeds_reader(view, self.seeds)
        painted = [self.painted, *(own for _, own in self.training), *(own for _, own in self.examples)]
        readers = {id(own): own.snapshot() for own in painted if own.snapshot}
        example_readers = [own.view.reader(own.layer) for own, _ in self.examples]
        held = view.reader(self.own_examples.layer) if self.own_examples and not self.examples else None

        def channels(recipe: SegmentRecipe, of: View) -> tuple[Channel, ...] | None:
            """By name or, in an image that has other names, by place."""
            chosen = recipe.channels
            names = channel_names(view.image)
            if not chosen or of is view or set(chosen) <= set(channel_names(of.image)):
                return chosen
            return tuple(names.index(each) if each in names else each for each in chosen)

        def model(recipe: SegmentRecipe, strokes: dict[int, np.ndarray], monitor: Monitor) -> ClassModel | None:
            if not self.examples:
                return self.model
            return train_cells(
                [own.view.image for own, _ in self.examples],
                [read() for read in example_readers],
                [strokes.get(id(marks)) for _, marks in self.examples],
                label=self.cell_class,
                pretrained=recipe.pretrained,
                channels=channels(recipe, self.examples[0][0].view),
                **monitor.keywords(),
            )

        def segment(recipe: SegmentRecipe, given: Given, learning: Monitor, solving: Monitor) -> Result:
            strokes = {key: read() for key, read in readers.items()}
            used: Segmenters = {}

            def segmenter(of: View) -> Segmenter:
                own = recipe.model_copy(update={"channels": channels(recipe, of)})
                of_image = *of.key, checksum(of.image.data, 2**22), of.image.origin, self.revision
                of_model = self.model, *_digests(self.examples), self.cell_class if self.examples else None
                key = *of_image, *of_model, own.channels, own.mode, own.pretrained
                if key not in used:
                    used[key] = segmenters.get(key) or segmenter_for(
                        own, of.image, Given(model=model(recipe, strokes, learning))
                    )
                return used[key]

            own = segmenter(view)
            training = [(segmenter(of), strokes[id(marks)]) for of, marks in self.training]
            segmenters.clear()
            segmenters.update(used)
            if self.model is None and [each for each, _ in training] == [own]:
                training = []  # its own strokes teach anyway
            marks = strokes.get(id(self.painted))
            if self.examples and marks is not None:
                marks = np.select([marks == self.cell_class, marks > 0], [CELL, BACKGROUND])
            given = replace(given, scribbles=marks, box=self.painted.box)
            try:
                return label_again(recipe, own, given, solving, lessons=training, meanwhile=previews.meanwhile)
            except NotNucleiError:
                require_strokes(self.style.names, recipe.source, self.painted, self.training)
                raise

        def work(monitor: Monitor) -> Solved:
            uses_network = isinstance(recipe, SegmentRecipe) and recipe.pretrained
            load_kernels("" if uses_network else self.style.job, monitor.part(0.0, 0.0))
            recipe.with_weights(monitor.silent())
            more_follows = bool(self.style.wanted & {"objects", "cut-out"})
            learnt = 0.4 if self.examples else 0.0
            solving = monitor.part(learnt, 0.6 if more_follows else 1.0)
            given = Given(
                names=self.style.names,
                colours=self.style.colours,
                graph=None if read_graph is None else read_graph(),
                guide=None if self.guide is None else self.guide.image,
                seeds=seeds(),
                examples=None if held is None else held(),
            )
            if isinstance(recipe, SegmentRecipe):
                result = segment(recipe, given, monitor.part(0.0, learnt), solving)
            else:
                result = label(recipe, view.image, given, solving)
            if more_follows:
                previews.whole(result.labels)
            solved = collect(view, result, self.style, recipe, given, monitor.part(0.6, 1.0))
            if isinstance(recipe, SegmentRecipe) and recipe.source.starts_unaided and not self.training:
                solved.notes.append("Stained nuclei are counted. Paint on mistakes.")
            if len(self.training) > 1:
                solved.notes.append(f"Learnt from the strokes on {len(self.training)} images.")
            return solved

        return work


def _training_images(
    state: SegmentState, view: View, own: Painted, model: ClassModel | None
) -> list[tuple[View, Painted]]:
    """The images to train on, in an order that does not depend on which is chosen."""
    if model is not None and not model.trainable:
        return []
    found = []
    viewer = state.workspace.viewer
    controls = state.controls
    for layer, reading in list(state.workspace.memory.readings.items()):
        if layer is view.layer:
            other, painted = _around_strokes(state, view, own)
        elif controls.together.value and reading.mode == controls.job_mode and layer in viewer.layers:
            if state.strokes.of(layer) is None:
                continue
            other = view_of(viewer, layer)
            if kind_of(other) != kind_of(view):
                continue
            painted = state.strokes.painted(other, False)
        else:
            continue
        if painted.labels != set() and (model is None or painted.digest != reading.learnt):
            found.append((other, painted))
    return sorted(found, key=lambda each: each[1].digest)


def _around_strokes(state: SegmentState, view: View, own: Painted) -> tuple[View, Painted]:
    """Where only what is in sight is labelled, the strokes that are out of sight still teach."""
    if not state.picker.visible_only.value or not own.labels or not isinstance(own.layer, Labels):
        return view, own
    places = np.nonzero(own.layer.data)
    low, high = (np.array([end(each) for each in places]) for end in (np.min, np.max))
    seen = view_of(state.workspace.viewer, view.layer, region=np.array([*map(own.layer.data_to_world, (low, high))]))
    if view.placement.holds(seen.placement):
        return view, own
    corners = np.array([*map(own.layer.data_to_world, (low - MARGIN, high + MARGIN))])
    other = view_of(state.workspace.viewer, view.layer, region=corners)
    return other, state.strokes.painted(other, False)


def _examples(
    state: SegmentState, view: View, own: Examples | None, painted: Painted
) -> list[tuple[Examples, Painted]]:
    """The images to learn cells from, with their strokes; none if there are too few examples."""
    viewer = state.workspace.viewer
    controls = state.controls
    found = [] if own is None else [(own, painted)]
    for layer in list(state.workspace.memory.readings) if controls.together.value else ():
        if layer is not view.layer and layer in viewer.layers and state.strokes.of(layer, "examples") is not None:
            other = view_of(viewer, layer)
            examples = Examples.of(state, other) if kind_of(other) == kind_of(view) else None
            if examples is not None:
                found.append((examples, state.strokes.painted(other, False)))
    if sum(each.n_cells for each, _ in found) < FEWEST_EXAMPLES:
        return []
    if controls.counting.label.value == BACKGROUND:
        raise InputError("The first class is the background. Under Count, choose the class that you have outlined.")
    return sorted(found, key=lambda each: each[0].digest)


def _digests(examples: list[tuple[Examples, Painted]]) -> list[tuple[Any, ...]]:
    return [(own.view.key, own.digest, marks.digest) for own, marks in examples]


def kind_of(view: View) -> tuple[int, bool]:
    return view.image.sizes.get("C", 1), view.image.sizes.get("Z", 1) > 1


def require_strokes(
    names: dict[int, str], source: CostSource, own: Painted, training: list[tuple[View, Painted]], boxes: bool = True
) -> None:
    known = [own.labels, *(painted.labels for _, painted in training)]
    if own.box is not None or None in known:
        return
    labels = {number for each in known for number in each or ()}
    first, *others = names = names if len(names) > 1 else {1: "background", 2: "object"}
    if source.takes_click and not labels - {first}:
        mark = "click" if source.networks else "paint"
        start = "Draw a box around the object, or click" if boxes else "Click"
        raise IncompleteInput(f"{start} Paint beside {names[others[0]]!r} and {mark} on it.")
    if not source.takes_click and len(labels) < 2:
        name = names[next(number for number in names if number not in labels)]
        raise IncompleteInput(f"{'Now click' if labels else 'Click'} Paint beside {name!r}, and paint a little of it.")


def _seeds_reader(view: View, layer: Any) -> Callable[[], Any]:
    """Nuclei as a label image, or the points that lie on the view, in its pixels."""
    if layer is None:
        return lambda: None
    if isinstance(layer, Labels):
        return view.reader(layer, from_file=True)
    points = np.rint(points_on(view, layer))
    return lambda: points[((points >= 0) & (points < view.image.label_shape)).all(1)]
