"""The Stereo widget's controls, and the recipe that they stand for."""

from typing import Any

from magicgui.widgets import Container, SpinBox
from napari.layers import Image

from ...pipeline.problems import usual_stereo_smoothness
from ...pipeline.recipe import StereoRecipe
from ..common.controls import NumberBox, check
from ..common.graph_controls import GraphControls
from ..common.layer_box import LayerBox
from ..common.option_controls import control_for, device_choice

COSTS = {
    "Census and gradient": "census-gradient",
    "Census": "census",
    "Gradient": "gradient",
    "Absolute difference": "absolute",
}


def right_view_box(viewer: Any) -> LayerBox:
    return LayerBox(viewer, Image, "Right view", "The other photo.", {"Side by side in one image": None})


class RangeControls:
    """The disparities that are tried. While they are estimated, the boxes show the last estimate."""

    def __init__(self) -> None:
        self.estimate = check("Estimate the disparity range", "Find it from the views.", True)
        self.low = SpinBox(value=0, min=-9999, max=9999, tooltip="The smallest disparity, in pixels.")
        self.high = SpinBox(value=63, min=-9999, max=9999, tooltip="The largest disparity, in pixels.")
        for box in (self.low, self.high):
            box.native.setKeyboardTracking(False)
        self.ends = Container(widgets=[self.low, self.high], layout="horizontal", labels=False, label="Disparities")
        self.ends.margins = (0, 0, 0, 0)
        self.rows = self.estimate, self.ends
        self.inputs = self.estimate, self.low, self.high

    @property
    def value(self) -> tuple[int, int] | None:
        return None if self.estimate.value else (self.low.value, self.high.value)

    @value.setter
    def value(self, ends: tuple[int, int] | None) -> None:
        self.estimate.value = ends is None
        if ends is not None:
            self.low.value, self.high.value = ends

    def show_estimate(self, ends: tuple[int, int]) -> None:
        if self.estimate.value:
            self.low.value, self.high.value = ends

    def refresh(self, applies: bool = True) -> None:
        self.estimate.visible = self.ends.visible = applies
        self.ends.enabled = not self.estimate.value


class StereoControls:
    def __init__(self, viewer: Any) -> None:
        self.rectify = control_for(StereoRecipe, "rectify")
        self.range = RangeControls()
        methods = {"Refined": "refined", "Plain (the paper's)": "plain"}
        self.pipeline = control_for(StereoRecipe, "pipeline", titles=methods)
        self.cost = LayerBox(
            viewer, Image, "Matching cost", "Or a layer of your own costs, disparity first or last.", COSTS
        )
        self.smoothness = NumberBox(
            "Smoothness", "Larger gives flatter surfaces. The default follows the costs' scale."
        )
        self._smoothness: float | None = None  # the user's own
        self.n_labels = control_for(StereoRecipe, "n_labels", top=2048)
        self.graph = GraphControls(viewer)
        self.graph.sizes_automatic = True
        self.accuracy = control_for(StereoRecipe, "accuracy")
        self.device = device_choice()
        self._unshown = StereoRecipe()  # a recipe's settings that have no control
        self.smoothness.changed.connect(self._on_smoothness)
        for control in (self.pipeline, self.cost):
            control.changed.connect(self._use_default_smoothness)
        self._use_default_smoothness()

    def refresh(self) -> None:
        self.range.refresh()
        self.n_labels.enabled = self.pipeline.value == "plain"

    def show_smoothness(self, used: float | None) -> None:
        """The default's real value. That of a user's own costs is None until they have been read."""
        self.smoothness.enabled = used is not None or self._smoothness is not None
        self.smoothness.native.setSpecialValueText("" if self.smoothness.enabled else "Follows the costs")
        if self._smoothness is None:
            with self.smoothness.changed.blocked():
                self.smoothness.value = float(f"{used or 0:.3g}")

    def settings(self, calibration: tuple[str, ...]) -> StereoRecipe:
        shown = {
            "disparity_range": self.range.value,
            "cost": self.cost.value if isinstance(self.cost.value, str) else "census-gradient",
            "smoothness": self._smoothness,
            "backend": self.device.value,
            "calibration": calibration,
            "rectify": self.rectify.value,
            "pipeline": self.pipeline.value,
            "n_labels": self.n_labels.value,
            "accuracy": self.accuracy.value,
        }
        return self._unshown.model_copy(update=shown | self.graph.values())

    def apply(self, recipe: StereoRecipe) -> None:
        self._unshown = recipe
        self.range.value = recipe.disparity_range
        self.device.value = recipe.backend
        self.rectify.value = recipe.rectify
        self.cost.value = recipe.cost
        self.pipeline.value = recipe.pipeline
        self._use_default_smoothness()
        if recipe.smoothness is not None:
            self.smoothness.value = self._smoothness = recipe.smoothness
        self.n_labels.value = recipe.n_labels
        self.graph.apply(recipe)
        self.accuracy.value = recipe.accuracy

    def _on_smoothness(self) -> None:
        self._smoothness = self.smoothness.value

    def _use_default_smoothness(self) -> None:
        """Each method, and a user's own costs, have a scale of their own."""
        self._smoothness = None
        self.show_smoothness(usual_stereo_smoothness(self.pipeline.value) if isinstance(self.cost.value, str) else None)
