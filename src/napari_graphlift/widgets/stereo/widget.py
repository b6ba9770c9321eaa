"""The Stereo widget."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np
from magicgui.widgets import FloatSpinBox, SpinBox
from napari.layers import Image
from qtpy.QtCore import QTimer

from ... import Calibration, StereoResult, disparity_errors, stereo
from ...images.frames import side_by_side
from ...images.sources import level_data, notes_of
from ...io.disparity import KITTI_STEPS
from ...io.middlebury import read_calibration
from ...io.settings import Settings, StereoSettings
from ...io.tables import describe_rates
from ...io.write import write
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.base import TaskWidget
from ..common.controls import (
    GRAPHS,
    accuracy_slider,
    ask_to_open,
    ask_to_save,
    check,
    choice,
    device_choice,
    fold,
    form,
)
from ..common.layer_box import LayerBox
from ..common.picker import ImagePicker
from ..common.reading import first_axes, is_result
from ..common.results import Output
from ..common.view import View, read_view
from .outputs import cloud, error_layer, stereo_layers

COSTS = {
    "Census and gradient": "census-gradient",
    "Census": "census",
    "Gradient": "gradient",
    "Absolute difference": "absolute",
}


class StereoWidget(TaskWidget):
    task = "stereo"

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        viewer = self.viewer
        self.left = ImagePicker(viewer, "Left view")
        self.right = LayerBox(
            viewer, Image, "Right view", "Of the same size, and rectified.", {"Side by side in one image": None}
        )
        self.estimate = check("Estimate the disparity range", "Find it from a few hundred sure matches.", True)
        self.low = SpinBox(label="From", value=0, min=-9999, max=9999, tooltip="The smallest disparity, in pixels.")
        self.high = SpinBox(label="To", value=63, min=-9999, max=9999, tooltip="The largest disparity, in pixels.")
        self.truth = LayerBox(viewer, Image, "Ground truth", "A true disparity map to score against.")
        self.focal_length = FloatSpinBox(
            label="Focal length", max=1e6, step=0.001, tooltip="In pixels. 0 means no depth layer."
        )
        self.baseline = FloatSpinBox(
            label="Baseline", max=1e6, step=0.001, tooltip="Between the cameras. Depth comes in this unit."
        )
        self.extras = {
            "points": check("3D points", "A coloured point cloud; the viewer switches to 3D."),
            "graph": check("Show the graph", "Outline the pieces that were solved for."),
        }
        self.pipeline = choice(
            "Method", {"Refined": "refined", "Plain (the paper's)": "plain"}, "Plain gives one disparity per node."
        )
        self.cost = LayerBox(
            viewer, Image, "Matching cost", "Or a layer of your own costs, disparity first or last.", COSTS
        )
        self.smoothness = FloatSpinBox(label="Smoothness", step=0.01, tooltip="Larger gives flatter surfaces.")
        self.smoothness.native.setSpecialValueText("Default")
        self.n_labels = SpinBox(
            label="Coarse labels", value=32, min=2, max=2048, tooltip="More are tighter and slower."
        )
        self.graph = choice(
            "Graph", {"Automatic": "auto", **GRAPHS}, "The pieces that share a disparity in the lifted solve."
        )
        self.accuracy, self.device = accuracy_slider(), device_choice()
        self.run_button = self.button("Compute disparity", "Match the two views.", self.run)
        self.calibration_button = self.button(
            "Load calib.txt…", "Read a Middlebury calibration.", self._ask_calibration
        )
        self.save_button = self.button("Save disparity…", "As PFM, float TIFF or KITTI PNG.", self._ask_save)
        self.result: StereoResult | None = None
        self._calibration: Calibration | None = None
        self._unshown = StereoSettings()  # a recipe's settings that have no control
        self._cloud: Any = None
        self._view: View | None = None
        self._hidden: WeakSet[Any] = WeakSet()  # for the 3D points
        viewer.dims.events.ndisplay.connect(self._on_display)
        more = self.pipeline, self.cost, self.smoothness, self.n_labels, self.graph, self.extras["graph"]
        camera = form(self.focal_length, self.baseline, self.extras["points"])
        self.depth_options = fold("Depth and 3D", camera, self.calibration_button)
        self.lay_out(
            form(self.left.layer, self.left.level, self.right, self.truth, self.estimate, self.low, self.high),
            self.run_button,
            self.save_button,
            self.depth_options,
            fold("More options", form(*more, self.accuracy, self.device), self.recipe_buttons()),
        )
        self.estimate.changed.connect(self.refresh)
        self.extras["points"].changed.connect(lambda: self.guarded(self._show_points))

    def refresh(self) -> None:
        self.left.refresh()
        for box in (self.right, self.truth, self.cost):
            box.refresh()
        self.low.visible = self.high.visible = not self.estimate.value

    def boxes(self) -> dict[str, LayerBox]:
        return {"left": self.left.layer, "right": self.right, "truth": self.truth, "cost": self.cost}

    def state(self) -> Any:
        return self.settings(), self._current_calibration()

    def restore(self, state: Any) -> None:
        cost = self.cost.value
        self.apply(state[0])
        self.cost.value = self.cost.value if isinstance(cost, str) else cost
        if state[1] is not None:
            self.use_calibration(state[1])

    def leave(self) -> None:
        self._show_flat()
        super().leave()

    def settings(self) -> StereoSettings:
        shown = {
            "disparity_range": None if self.estimate.value else (self.low.value, self.high.value),
            "cost": self.cost.value if isinstance(self.cost.value, str) else "census-gradient",
            "smoothness": self.smoothness.value or None,
            "backend": self.device.value,
            **{name: getattr(self, name).value for name in ("pipeline", "n_labels", "graph", "accuracy")},
        }
        return self._unshown.model_copy(update=shown)

    def apply(self, settings: Settings) -> None:
        if not isinstance(settings, StereoSettings):
            raise self.wrong_recipe(settings)
        self._unshown, self.estimate.value = settings, settings.disparity_range is None
        self.low.value, self.high.value = settings.disparity_range or (self.low.value, self.high.value)
        self.smoothness.value, self.device.value = settings.smoothness or 0, settings.backend
        for name in ("cost", "pipeline", "n_labels", "graph", "accuracy"):
            getattr(self, name).value = getattr(settings, name)

    def use_calibration(self, calibration: Calibration) -> None:
        self._calibration = calibration
        self.focal_length.value, self.baseline.value = calibration.focal_length, calibration.baseline

    def run(self) -> None:
        whole, settings, calibration = self.left.view(), self.settings(), self._current_calibration()
        wanted = {name for name, box in self.extras.items() if box.value}
        if len(whole.placement.shape) != 2:
            raise InputError(f"Stereo needs 2D views, and {whole.layer.name!r} has shape {whole.image.shape}.")
        volume = None if isinstance(self.cost.value, str) else self.cost.value
        other, truth = self.right.value, self.truth.value
        if other is whole.layer and volume is None:
            raise InputError("The left and the right view are the same layer. Pick the other view, or 'Side by side'.")
        level = self.left.level.value or 0
        right = None if other is None else read_view(other, first_axes(other), min(level, len(other.level_shapes) - 1))
        visible = None if truth is None else notes_of(truth).get("visible")
        inputs = [layer for layer in (whole.layer, other, truth, volume) if layer is not None]

        def work(monitor: Monitor) -> tuple[StereoResult, View, list[Output], list[str]]:
            options, view = settings.options(), whole
            pair: tuple[Any, Any]
            if volume is not None:
                options["cost"], pair = volume, (view.image, None)
            elif right is not None:
                pair = view.image, right.image
            else:
                view, pair = _left_half(whole)
            result = stereo(pair[0], pair[1], **options, **monitor.keywords())
            outputs = stereo_layers(view, result, calibration, wanted)
            lines = ["Disparities from {} to {} pixels".format(*result.disparity_range)]
            if truth is not None:
                error, rates = disparity_errors(result.disparity, _true_disparity(truth), visible)
                outputs, lines = [*outputs, error_layer(view, error)], [*lines, describe_rates(rates)]
            return result, view, outputs, lines

        def done(value: tuple[StereoResult, View, list[Output], list[str]]) -> None:
            self.result, view, outputs, lines = value
            self._show_flat()
            self.results.show(whole.layer, outputs, settings, inputs)
            self.report(self.result, *lines)
            self._view = view
            self.extras["points"].value = "points" in wanted
            self._show_points()

        self.start(work, done, inputs)

    def save(self, path: Path) -> None:
        result = self._result()
        self.write(path, lambda: write(path, result, overwrite=True))

    def _show_points(self) -> None:
        """As the box is ticked, without matching again."""
        if not self.extras["points"].value:
            self._show_flat()
        elif self._cloud is None and self.result is not None and self._view is not None:
            if (calibration := self._current_calibration()) is None:
                self.extras["points"].value = False
                raise InputError("3D points need a calibration. Type the focal length and the baseline, or load one.")
            self.results.show(self._view.layer, [cloud(self._view, self.result, calibration)], self.settings())
            self._show_in_3d(self.results.find(self._view.layer, "3D points"))

    def _show_in_3d(self, points: Any) -> None:
        """The flat layers would cut through the cloud."""
        self._hidden.update(layer for layer in self.viewer.layers if layer.visible and layer is not points)
        for layer in self.viewer.layers:
            layer.visible = layer is points
        self._cloud, self.viewer.dims.ndisplay = points, 3

    def _show_flat(self) -> None:
        """Undo `_show_in_3d`."""
        points, self._cloud = self._cloud, None
        if points is not None:
            self.viewer.dims.ndisplay, self.extras["points"].value = 2, False
            if points in self.viewer.layers:  # its depth would stay on as a slider
                self.viewer.layers.remove(points)
            while self._hidden:
                self._hidden.pop().visible = True
            self.viewer.reset_view()

    def _on_display(self) -> None:
        if not self.gone and self.viewer.dims.ndisplay == 2:
            QTimer.singleShot(0, lambda: self.gone or self.viewer.dims.ndisplay == 3 or self._show_flat())

    def opened(self, layer: Any) -> None:
        """A scene's layers say what they are. Of other images, the first is the left view and the next the right."""
        if not isinstance(layer, Image) or is_result(layer):
            return
        notes, first, second = notes_of(layer), self.left.layer.value, self.right.value
        role = notes.get("role")
        if role == "left":
            self.left.layer.value, self.truth.value = layer, None
            self.focal_length.value = self.baseline.value = 0
            if notes.get("calibration"):
                self.use_calibration(Calibration(**notes["calibration"]))
        elif role in ("truth", "right"):
            getattr(self, role).value = layer
        elif (
            first is not None
            and tuple(layer.level_shapes[0][:2]) == tuple(first.level_shapes[0][:2])
            and second is None
        ):
            self.right.value = layer
        elif layer.data.dtype.kind != "f" or second is None:  # else it may be a ground truth or a cost volume
            self.left.layer.value, self.right.value, self.truth.value = layer, None, None
            self.focal_length.value = self.baseline.value = 0  # they were another pair's

    def _current_calibration(self) -> Calibration | None:
        focal_length, baseline = self.focal_length.value, self.baseline.value
        if not (focal_length and baseline):
            return None
        return replace(self._calibration or Calibration(1, 1), focal_length=focal_length, baseline=baseline)

    def _result(self) -> StereoResult:
        if self.result is None:
            raise InputError("There is no disparity yet. Click Compute disparity first.")
        return self.result

    def _ask_calibration(self) -> None:
        ask_to_open(self, "Load calibration", "Text (*.txt)", lambda path: self.use_calibration(read_calibration(path)))

    def _ask_save(self) -> None:
        self._result()
        ask_to_save(self, "Save disparity", "disparity.pfm", "Disparity (*.pfm *.tif *.png *.npy)", self.save)


def _left_half(view: View) -> tuple[View, Any]:
    pair = side_by_side(view.image)
    return replace(view, image=pair[0], placement=replace(view.placement, shape=pair[0].label_shape)), pair


def _true_disparity(layer: Any) -> np.ndarray:
    data = np.asarray(level_data(layer, 0))
    return np.where(data == 0, np.nan, data / KITTI_STEPS) if data.dtype == np.uint16 else data
