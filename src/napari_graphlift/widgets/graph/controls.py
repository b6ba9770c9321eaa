"""The Superpixel graph widget's controls, and the recipes that they stand for."""

from typing import Any, NamedTuple

from napari.layers import Image, Labels

from ... import COST_SOURCES, Graph
from ...pipeline.problems import usual_stereo_smoothness
from ...pipeline.recipe import (
    CartoonRecipe,
    GraphRecipe,
    LabelRecipe,
    PartitionRecipe,
    RefineRecipe,
    SegmentRecipe,
    StereoRecipe,
)
from ...runtime.errors import InputError
from ..common.controls import Choice, NumberBox, check
from ..common.graph_controls import METHODS, SIZED, method_box, node_slider
from ..common.layer_box import LayerBox
from ..common.log_slider import LogSlider
from ..common.option_controls import control_for, device_choice
from ..common.reading import is_result
from ..common.regulariser_controls import RegulariserControls
from ..stereo.controls import RangeControls, right_view_box

INPUTS = {"An image": "image", "A stereo pair": "stereo", "Probabilities": "probabilities", "Costs": "costs"}
SOURCES = {
    "Its own colours": "colours",
    "Strokes on things": "objects",
    "Strokes on kinds of matter": "classes",
    "Strokes, by the paper's network": "network",
}
ALPHAS = (2.0, 0.002)  # at the slider's ends
SMOOTHNESS_SPAN = 30  # the slider goes from the default over this to the default times this

ProblemRecipe = LabelRecipe | StereoRecipe


class Regularisation(NamedTuple):
    smoothness: float
    boundary: str
    pairwise: Any


class Controls:
    model_path = None  # no saved model is applied here

    def __init__(self, viewer: Any) -> None:
        self.input = Choice("Input", INPUTS, "What the labels' costs come from.")
        self.right = right_view_box(viewer)
        self.guide = LayerBox(
            viewer,
            Image,
            "Edges from",
            "The graph follows this image, and boundaries are cheaper along its edges.",
            {"The cheapest label": None},
            lambda layer: not is_result(layer),
        )
        self.logits = control_for(RefineRecipe, "logits")
        self.method = method_box(viewer, METHODS, lambda layer: not is_result(layer))
        self.nodes = node_slider(1500, 1)
        self.sized_by = Choice(
            "Size by", {"Node count": "n_nodes", "Boundary price": "alpha"}, "How to say how fine cut-pursuit is."
        )
        alpha = NumberBox("Price", "Alpha: larger gives fewer nodes.")
        alpha.value = Graph.DEFAULT_ALPHA
        self.alpha = LogSlider(alpha, ALPHAS)
        self.cut = Choice(
            "Cuts by", {"Max-flow": "max-flow", "Primal-dual": "primal-dual"}, "Only primal-dual can use a GPU."
        )
        self.exact = check("Exact cuts", "Run each max-flow to its end, as the paper does. Much slower.")
        self.source = Choice("Labels", SOURCES, "What the labels are.")
        self.n_colours = control_for(CartoonRecipe, "n_labels", top=256)
        self.range = RangeControls()
        self.n_lifted = control_for(StereoRecipe, "n_labels", top=2048)
        self.smoothness = LogSlider(NumberBox("Smoothness", "The price of a boundary. Larger is smoother."), (1, 2))
        self.regulariser = RegulariserControls()
        self.device = device_choice()
        self.accuracy = control_for(CartoonRecipe, "accuracy")
        self.certify = check("Prove the gap on pixels", "Also bound what any other graph could reach. It is slower.")
        self.reference = LayerBox(viewer, Labels, "Reference", "A true segmentation to measure against.")
        self.truth = LayerBox(viewer, Image, "Ground truth", "A true disparity map to score against.")
        self.live = check("Live", "Follow every change of a setting.", True)
        self._task = ""  # the one that the regularisation is set for
        self._set_aside: dict[str, Regularisation] = {}
        self._follow_task()
        self.input.changed.connect(self._follow_task)
        self.source.changed.connect(self._follow_task)

    @property
    def inputs(self) -> list[Any]:
        """Those whose change may call for a new graph or a new solve."""
        of_graph = self.method, self.nodes.box, self.sized_by, self.alpha.box, self.cut, self.exact
        of_labels = self.source, self.n_colours, *self.range.inputs, self.n_lifted, self.logits
        of_solve = self.smoothness.box, self.regulariser, self.device, self.accuracy, self.certify, self.live
        return [self.input, self.right, self.guide, *of_graph, *of_labels, *of_solve]

    @property
    def task(self) -> str:
        """One of `SOURCES`' values for an image, and otherwise the kind of input."""
        return str(self.source.value if self.input.value == "image" else self.input.value)

    @property
    def job_mode(self) -> str:
        return self.task if self.task in COST_SOURCES else ""

    @property
    def trains_model(self) -> bool:
        return bool(self.job_mode) and COST_SOURCES[self.job_mode].trains_model

    @property
    def graph_layer(self) -> Any:
        return None if isinstance(self.method.value, str) else self.method.value

    def list_classes(self, names: dict[int, str]) -> None:
        """Nothing here chooses among the classes."""

    def refresh(self) -> None:
        task = self.task
        is_stereo = task == "stereo"
        cuts = self.method.value == "cut-pursuit"
        self.right.visible = self.n_lifted.visible = self.truth.visible = is_stereo
        self.range.refresh(is_stereo)
        self.reference.visible = not is_stereo
        self.guide.visible = task in ("probabilities", "costs")
        self.logits.visible = task == "probabilities"
        self.source.visible = self.input.value == "image"
        self.n_colours.visible = task == "colours"
        self.alpha.row.visible = self._by_alpha
        self.nodes.row.visible = not self._by_alpha
        self.nodes.row.enabled = self.graph_layer is None and self.method.value in SIZED
        self.sized_by.enabled = cuts
        self.cut.enabled = self.exact.enabled = cuts and not is_stereo
        self.certify.enabled = not is_stereo

    def graph_recipe(self, corrections: dict[str, Any]) -> GraphRecipe:
        """It cannot hold a layer."""
        entries = {"backend": self.device.value, **corrections}
        if self.graph_layer is None:
            entries["method"] = self.method.value
        if self._by_alpha:
            entries["alpha"] = self.alpha.box.value
        elif self.method.value != "pixels":
            entries["n_nodes"] = self.nodes.box.value
        if self.method.value == "cut-pursuit" and self.task != "stereo":
            entries |= {"cut": self.cut.value, "exact": self.exact.value}
        return GraphRecipe(**entries)

    def problem_recipe(self, corrections: dict[str, Any]) -> ProblemRecipe:
        """Whatever the graph."""
        task = self.task
        shared = {
            "smoothness": self.smoothness.box.value,
            "backend": self.device.value,
            "accuracy": self.accuracy.value,
        }
        if task == "stereo":
            return StereoRecipe(
                pipeline="plain", disparity_range=self.range.value, n_labels=self.n_lifted.value, **shared
            )
        shared |= {"certify": self.certify.value, **self.regulariser.values(), **corrections}
        if task == "colours":
            return CartoonRecipe(n_labels=self.n_colours.value, **shared)
        if task == "probabilities":
            return RefineRecipe(logits=self.logits.value, **shared)
        return PartitionRecipe(**shared) if task == "costs" else SegmentRecipe(mode=task, **shared)

    def apply_graph(self, recipe: GraphRecipe) -> None:
        self.method.value = recipe.method
        self.cut.value = recipe.cut
        self.exact.value = recipe.exact
        self.device.value = recipe.backend
        self.sized_by.value = "alpha" if recipe.n_nodes is None else "n_nodes"
        self.nodes.box.value = recipe.n_nodes or self.nodes.box.value
        self.alpha.box.value = Graph.DEFAULT_ALPHA if recipe.alpha is None else recipe.alpha

    def apply_problem(self, recipe: ProblemRecipe) -> None:
        if isinstance(recipe, StereoRecipe):
            if recipe.pipeline != "plain" or recipe.rectify or recipe.calibration or recipe.cost != "census-gradient":
                raise InputError("That recipe asks for more than the paper's stereo. Load it in the Stereo widget.")
            self.input.value = "stereo"
            self.range.value = recipe.disparity_range
            self.n_lifted.value = recipe.n_labels
        else:
            self._apply_labels(recipe)
        self.smoothness.box.value = _usual(self.task).smoothness if recipe.smoothness is None else recipe.smoothness
        self.accuracy.value = recipe.accuracy
        self.device.value = recipe.backend

    def _apply_labels(self, recipe: LabelRecipe) -> None:
        if isinstance(recipe, CartoonRecipe):
            self.input.value = "image"
            self.source.value = "colours"
            self.n_colours.value = recipe.n_labels
        elif isinstance(recipe, SegmentRecipe):
            self.input.value = "image"
            self.source.value = recipe.mode
        elif isinstance(recipe, RefineRecipe):
            self.input.value = "probabilities"
            self.logits.value = recipe.logits
        else:
            self.input.value = "costs"
        self.certify.value = recipe.certify
        self.regulariser.show(recipe.boundary, recipe.pairwise)

    @property
    def _by_alpha(self) -> bool:
        return bool(self.method.value == "cut-pursuit" and self.sized_by.value == "alpha")

    def _follow_task(self) -> None:
        """Each task's costs have a scale of their own, so each keeps its own regularisation."""
        self._set_aside[self._task] = Regularisation(self.smoothness.box.value, **self.regulariser.values())
        self._task = self.task
        usual = _usual(self._task)
        own = self._set_aside.get(self._task, usual)
        self.smoothness.show(own.smoothness, (usual.smoothness / SMOOTHNESS_SPAN, usual.smoothness * SMOOTHNESS_SPAN))
        self.regulariser.show(own.boundary, own.pairwise)


def _usual(task: str) -> Regularisation:
    """The paper's energy. Its stereo pays for a step by its height."""
    if task == "stereo":
        return Regularisation(usual_stereo_smoothness("plain"), "faces", "linear")
    kinds: dict[str, type[LabelRecipe]] = {
        "colours": CartoonRecipe,
        "probabilities": RefineRecipe,
        "costs": PartitionRecipe,
    }
    return Regularisation(kinds.get(task, SegmentRecipe).declared()["smoothness"].default, "faces", "potts")
