"""The Stereo widget's controls, and the recipe that they stand for."""

from typing import Any

from magicgui.widgets import FloatSpinBox, SpinBox
from napari.layers import Image

from ...pipeline.recipe import StereoRecipe
from ..common.controls import GRAPHS, Choice, check
from ..common.layer_box import LayerBox
from ..common.option_controls import control_for, device_choice

COSTS = {
    "Census and gradient": "census-gradient",
    "Census": "census",
    "Gradient": "gradient",
    "Absolute difference": "absolute",
}


class StereoControls:
    def __init__(self, viewer: Any) -> None:
        self.rectify = control_for(StereoRecipe, "rectify")
        self.estimate = check("Estimate the disparity range", "Find it from a few hundred sure matches.", True)
        self.low = SpinBox(label="From", value=0, min=-9999, max=9999, tooltip="The smallest disparity, in pixels.")
        self.high = SpinBox(label="To", value=63, min=-9999, max=9999, tooltip="The largest disparity, in pixels.")
        methods = {"Refined": "refined", "Plain (the paper's)": "plain"}
        self.pipeline = control_for(StereoRecipe, "pipeline", titles=methods)
        self.cost = LayerBox(
            viewer, Image, "Matching cost", "Or a layer of your own costs, disparity first or last.", COSTS
        )
        self.smoothness = FloatSpinBox(label="Smoothness", step=0.01, tooltip="Larger gives flatter surfaces.")
        self.smoothness.native.setSpecialValueText("Default")
        self.n_labels = control_for(StereoRecipe, "n_labels", top=2048)
        self.graph = Choice(
            "Graph", {"Automatic": "auto", **GRAPHS}, "The pieces that share a plane in the lifted solve."
        )
        self.show_graph = check("Show the graph", "Outline the pieces that were solved for.")
        self.accuracy = control_for(StereoRecipe, "accuracy")
        self.device = device_choice()
        self.more = self.pipeline, self.cost, self.smoothness, self.n_labels, self.graph, self.show_graph
        self._unshown = StereoRecipe()  # a recipe's settings that have no control

    def settings(self, calibration: tuple[str, ...]) -> StereoRecipe:
        shown = {
            "disparity_range": None if self.estimate.value else (self.low.value, self.high.value),
            "cost": self.cost.value if isinstance(self.cost.value, str) else "census-gradient",
            "smoothness": self.smoothness.value or None,
            "backend": self.device.value,
            "calibration": calibration,
            "rectify": self.rectify.value,
            "pipeline": self.pipeline.value,
            "n_labels": self.n_labels.value,
            "graph": self.graph.value,
            "accuracy": self.accuracy.value,
        }
        return self._unshown.model_copy(update=shown)

    def apply(self, recipe: StereoRecipe) -> None:
        self._unshown = recipe
        self.estimate.value = recipe.disparity_range is None
        self.low.value, self.high.value = recipe.disparity_range or (self.low.value, self.high.value)
        self.smoothness.value = recipe.smoothness or 0
        self.device.value = recipe.backend
        self.rectify.value = recipe.rectify
        self.cost.value = recipe.cost
        self.pipeline.value = recipe.pipeline
        self.n_labels.value = recipe.n_labels
        self.graph.value = recipe.graph
        self.accuracy.value = recipe.accuracy
