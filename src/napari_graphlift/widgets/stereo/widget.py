"""The Stereo widget."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from napari.layers import Image

from ... import Calibration, Graph, StereoResult, disparity_errors, stereo, write_disparity, write_points
from ...images.sources import notes_of
from ...io.disparity import require_depth_format
from ...io.tables import describe_rates
from ...pipeline.problems import usual_node_count
from ...pipeline.recipe import StereoRecipe
from ...runtime.errors import GraphliftWarning, InputError, UnrectifiedError, UnrectifiedWarning
from ...runtime.monitor import Monitor
from ..common.base import TaskWidget
from ..common.composites import member_of
from ..common.controls import ask_to_save, check, column, fold, form, row
from ..common.graph_controls import graph_reader
from ..common.layer_box import LayerBox
from ..common.outlines import OWN, ThinOutlines, nodes_layer
from ..common.picker import ImagePicker
from ..common.reading import is_input_image, view_of
from ..common.results import Output
from ..common.warm_up import load_kernels
from .cameras import CamerasPanel
from .cloud import CloudView
from .controls import StereoControls, right_view_box
from .outputs import DEPTHS, ROLES, alignment_layer, cloud, depth_layer, error_layer, stereo_layers, true_disparity
from .roles import view_role
from .views import Views

SAVED = {
    "disparity": ("disparity.pfm", "Disparity (*.pfm *.tif *.png *.npy)", "As PFM, float TIFF or KITTI PNG."),
    "depth": ("depth.tif", "Depth (*.tif *.pfm *.npy)", "In the baseline's unit."),
    "points": ("points.ply", "Point clouds (*.ply)", "A coloured PLY point cloud."),
}


class Matched(NamedTuple):
    result: StereoResult
    views: Views
    recipe: StereoRecipe
    origin: tuple[Any, ...]  # the choices that it holds for


class StereoWidget(TaskWidget):
    task = "stereo"
    recipe_type = StereoRecipe

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        viewer = self.viewer
        workspace = self.workspace
        self._matched: Matched | None = None
        self.left = ImagePicker(viewer, "Left view")
        self.controls = c = StereoControls(viewer)
        self.right = right_view_box(viewer)
        self.truth = LayerBox(viewer, Image, "Ground truth", "A true disparity map to score against.")
        self.cameras = CamerasPanel(workspace, self.left.layer, c.rectify, lambda: workspace.guarded(self._on_cameras))
        self.points = check("3D points", "A coloured point cloud; the viewer switches to 3D.")
        self.cloud = CloudView(viewer, lambda: setattr(self.points, "value", False), lambda: workspace.gone)
        self.outlines = ThinOutlines(workspace, OWN)
        self.run_button = workspace.button("Compute disparity", "Match the two views.", self.run)
        self.align_button = workspace.button(
            "Show alignment", "The views in red and cyan. Fringes should lie side by side, never above.", self.align
        )
        self.rectify_button = workspace.button(
            "Rectify and compute again", "From the photos alone.", self._rectify_and_run
        )
        self.save_buttons = {
            name: workspace.button(f"{name.capitalize()}…", tip, partial(self._ask_save, name))
            for name, (_, _, tip) in SAVED.items()
        }
        self.lay_out(
            column(form(self.left.layer, self.left.level, self.right), title="1. Views"),
            column(self.cameras.native, c.rectify, self.align_button, title="2. Cameras"),
            column(form(c.pipeline, *c.range.rows, c.n_labels, c.smoothness), title="3. Labels and regularisation"),
            column(form(*c.graph.rows), c.graph.use_built, c.graph.show, title="4. Graph"),
            column(row(*self.save_buttons.values()), title="5. Save"),
            fold("More options", form(self.truth, c.cost, c.accuracy, c.device), self.recipe_buttons()),
        )
        self.footer = column(row(self.run_button, self.points), self.rectify_button)
        self.layout().insertWidget(1, self.footer)
        self.rectify_button.visible = False
        for control in (c.range.estimate, c.pipeline, c.graph.method, c.rectify, self.left.layer, self.right):
            control.changed.connect(self.refresh)
        for control in (*c.range.inputs, c.pipeline, c.n_labels, c.smoothness, c.graph.method, c.graph.nodes.box):
            control.changed.connect(self._on_setting)
        c.graph.show.changed.connect(self._show_graph)
        self.points.changed.connect(lambda: workspace.guarded(self._show_points))
        self.runner.failed.connect(lambda error: self._offer_rectifying(isinstance(error, UnrectifiedError)))

    @property
    def matched(self) -> Matched | None:
        """None unless it is of the views and cameras that are chosen now."""
        return self._matched if self._matched is not None and self._matched.origin == self._origin() else None

    def refresh(self) -> None:
        self.left.refresh()
        for box in (self.right, self.truth, self.controls.cost):
            box.refresh()
        self.controls.refresh()
        self.controls.graph.follow(self.left.layer.value)
        self.controls.graph.show_count(self._node_count())
        self.controls.rectify.enabled = not self.cameras.files
        if self._matched is not None and self.matched is None:
            if self._matched.views.pair is not None and self._matched.views.pair.calibration == self.cameras.base:
                self.cameras.use(None)
            source = self._matched.views.left.layer
            self._matched = None
            self.points.value = False
            if source is self.left.layer.value and source in self.viewer.layers:
                self.results.withdraw(source, DEPTHS)
            self.runner.status.setText("Click Compute disparity for these views and cameras.")

    def boxes(self) -> dict[str, LayerBox]:
        chosen = {"cost": self.controls.cost, "graph": self.controls.graph.method}
        return {"left": self.left.layer, "right": self.right, "truth": self.truth, **chosen}

    def snapshot(self) -> tuple[StereoRecipe, Calibration | None]:
        return self.settings(), None if self.controls.rectify.value else self.cameras.calibration

    def restore(self, snapshot: tuple[StereoRecipe, Calibration | None]) -> None:
        box = self.controls.cost
        cost = self.controls.cost.value
        graph = self.controls.graph.layer
        self.apply(snapshot[0])
        if graph is not None:
            self.controls.graph.method.value = graph
        box.value = box.value if isinstance(cost, str) else cost
        self.cameras.use(snapshot[1])

    def leave(self) -> None:
        self.cloud.close()
        self.outlines.withdraw()
        super().leave()

    def settings(self) -> StereoRecipe:
        return self.controls.settings(self.cameras.files)

    def differences_in_batch(self) -> list[str]:
        found = self.controls.graph.caveats()
        if self.cameras.calibration is not None and not self.cameras.files:
            found.append("The focal length and the baseline are not used: a batch writes only disparity.")
        return found

    def apply(self, recipe: StereoRecipe) -> None:
        self.controls.apply(recipe)
        if recipe.calibration:
            self.cameras.load(recipe.calibration)
        elif self.cameras.files:
            self.cameras.forget()

    def align(self) -> None:
        views = self._chosen()
        rig = self.cameras.rig
        recipe = self.settings()

        def work(monitor: Monitor) -> tuple[Views, Output]:
            ready = views.ready(rig, recipe.rectify, monitor)
            return ready, alignment_layer(ready)

        def done(value: tuple[Views, Output]) -> None:
            source = views.left.layer
            self.points.value = False
            self.results.withdraw(source, ["alignment"])  # so that it comes on top
            self.results.show(source, [value[1]], recipe)
            self.runner.status.setText(
                "\n".join([*_rectifying_notes(value[0]), "Fringes should lie side by side, never above."])
            )

        self.workspace.start(work, done, [views.left.layer])

    def run(self) -> None:
        c = self.controls
        rig = self.cameras.rig
        recipe = self.settings()
        origin = self._origin()
        volume = None if isinstance(c.cost.value, str) else c.cost.value
        truth = self.truth.value
        chosen = self._chosen(alone=volume is not None)
        source = chosen.left.layer
        read_graph = self._graph_reader(chosen, alone=volume is not None)
        inputs = [layer for layer in (source, self.right.value, truth, volume, c.graph.layer) if layer is not None]
        if volume is not None and member_of(volume):
            volume = view_of(self.viewer, volume).image

        def work(monitor: Monitor) -> tuple[Matched, list[Output], list[str]]:
            load_kernels("stereo", monitor.part(0.0, 0.0))
            options = (
                recipe.keywords() | monitor.part(0.2, 1.0).keywords() | ({} if volume is None else {"cost": volume})
            )
            views = chosen.ready(rig, recipe.rectify, monitor.part(0.0, 0.2)) if volume is None else chosen
            if read_graph is not None:
                options["graph"] = read_graph()
            result = stereo(views.left.image, views.right, **options)
            outputs = stereo_layers(views, result)
            lines = ["Disparities from {} to {} pixels".format(*result.disparity_range), *_rectifying_notes(views)]
            if truth is not None and not (views.pair and views.pair.camera):
                error, rates = disparity_errors(result.disparity, true_disparity(truth), notes_of(truth).get("visible"))
                outputs = [*outputs, error_layer(views.left, error)]
                lines = [*lines, describe_rates(rates)]
            return Matched(result, views, recipe, origin), outputs, lines

        def done(value: tuple[Matched, list[Output], list[str]]) -> None:
            matched, outputs, lines = value
            self.cloud.close()
            self._matched = matched
            c.range.show_estimate(matched.result.disparity_range)
            c.show_smoothness(matched.result.smoothness)
            own = self.results.of(source).keys() & {*ROLES} - {*DEPTHS} == {each.role for each in outputs}
            if not own:
                self.outlines.withdraw()
            self.results.withdraw(
                source, () if own else (*ROLES, OWN.nodes), inputs
            )  # new ones would be in the wrong order
            self.results.show(source, outputs, recipe, inputs)
            self._show_graph()
            if matched.views.pair is not None and matched.views.pair.calibration != self.cameras.base:
                self.cameras.use(matched.views.pair.calibration)
            if matched.views.pair is not None and not own:
                self.viewer.reset_view()
            self.workspace.report(matched.result, *lines)
            self._offer_rectifying(UnrectifiedWarning in matched.result.warning_types)
            self._on_cameras()

        self.workspace.start(work, done, inputs)

    def save(self, path: Path, what: str = "disparity") -> None:
        result, calibration = self._savable(what)
        if calibration is None:
            self.workspace.save(path, lambda: result)
        elif what == "points":
            self.workspace.save(path, lambda: result, partial(write_points, calibration=calibration))
        else:
            require_depth_format(path)
            self.workspace.save(path, lambda: calibration.depth(result.disparity), write_disparity)

    def opened(self, layer: Any) -> None:
        """A scene's layers say what they are. Of other images, the first is the left view and the next the right."""
        if not is_input_image(layer):
            return
        notes = notes_of(layer)
        role = notes.get("role")
        if role == "truth":
            self.truth.value = layer
        elif role == "right":
            self.right.value = layer
        elif role == "left":
            self.left.layer.value = layer
            self.truth.value = None
            self._new_pair(Calibration(**notes["calibration"]) if notes.get("calibration") else None)
        elif (guess := view_role(layer, self.left.layer.value, self.right.value)) == "right":
            self.right.value = layer
        elif guess == "left":
            self.left.layer.value = layer
            self.right.value = None
            self.truth.value = None
            self._new_pair(None)

    def _new_pair(self, own: Calibration | None) -> None:
        """A calibration file stays for the next pair from the same cameras; typed numbers were the last pair's."""
        if own is not None:
            self.cameras.forget()
            self.controls.rectify.value = False
        if own is not None or not self.cameras.files:
            self.cameras.use(own)

    def _origin(self) -> tuple[Any, ...]:
        layers = self.left.layer.value, self.right.value
        rig_files = self.cameras.files if self.cameras.rig else None
        return *map(id, layers), rig_files, self.controls.rectify.value

    def _chosen(self, alone: bool = False) -> Views:
        return Views.chosen(
            self.viewer, self.left.view(), None if alone else self.right.value, self.left.level.value or 0
        )

    def _graph_reader(self, chosen: Views, alone: bool) -> Callable[[], Graph] | None:
        """Of the layer that is chosen as the graph."""
        if (layer := self.controls.graph.layer) is None:
            return None
        if not alone and (self.cameras.rig or self.controls.rectify.value):
            raise InputError(f"The graph {layer.name!r} lies over the photo before it is rectified. Choose a method.")
        return graph_reader((chosen if alone else chosen.ready(None, False, Monitor())).left, layer)

    def _node_count(self) -> int | None:
        """Of the graph, with no number asked for."""
        recipe = self.settings()
        matched = self.matched
        if matched is not None and (matched.recipe.graph, matched.recipe.pipeline) == (recipe.graph, recipe.pipeline):
            return matched.result.graph.n_nodes if matched.recipe.n_nodes is None else None
        try:
            left = self._chosen().ready(None, False, Monitor()).left
        except InputError:
            return None
        return None if self.controls.graph.layer is not None else usual_node_count(recipe, left.image)

    def _on_setting(self) -> None:
        if self.matched is not None and self.matched.recipe != self.settings() and not self.runner.busy:
            self.runner.status.setText("The layers are of the earlier settings. Click Compute disparity to renew them.")

    def _show_graph(self) -> None:
        if self._matched is None:
            return
        view = self._matched.views.left
        if self.controls.graph.show.value:
            self.results.show(view.layer, [nodes_layer(view, self._matched.result.graph, OWN)], self._matched.recipe)
            self.outlines.draw(view)
        else:
            self.outlines.withdraw()
            self.results.withdraw(view.layer, [OWN.nodes])

    def _on_cameras(self) -> None:
        """Depth and points follow the numbers, without matching again."""
        self.refresh()
        if (matched := self.matched) is None:
            return
        view = matched.views.left
        calibration = self.cameras.calibration
        with warnings.catch_warnings(record=True, action="always", category=GraphliftWarning) as doubts:
            outputs = [] if calibration is None else [depth_layer(view, matched.result, calibration)]
        self.workspace.saver.status.setText(
            " ".join(str(w.message) for w in doubts if issubclass(w.category, GraphliftWarning))
        )
        self.cloud.close()
        self.results.withdraw(view.layer, {*DEPTHS} - {each.role for each in outputs})
        self.results.show(view.layer, outputs, self.settings())
        self._show_points()

    def _show_points(self) -> None:
        if not self.points.value:
            self.cloud.close()
            return
        matched = self.matched
        if self.cloud.layer is None and matched is not None:
            if (calibration := self.cameras.calibration) is None:
                self.points.value = False
                raise InputError("3D points need a calibration. Type the focal length and the baseline, or load one.")
            view = matched.views.left
            self.results.show(view.layer, [cloud(view, matched.result, calibration)], self.settings())
            self.cloud.show(self.results.find(view.layer, "3D points"))

    def _offer_rectifying(self, unrectified: bool) -> None:
        self.rectify_button.visible = unrectified and not (self.cameras.rig or self.controls.rectify.value)

    def _rectify_and_run(self) -> None:
        self.cameras.forget()
        self.controls.rectify.value = True
        self.rectify_button.visible = False
        self.run()

    def _savable(self, what: str) -> tuple[StereoResult, Calibration | None]:
        if (matched := self.matched) is None:
            raise InputError("There is no disparity for these views yet. Click Compute disparity first.")
        if what != "disparity" and self.cameras.calibration is None:
            raise InputError(
                "Depth and points need a calibration. Type the focal length and the baseline, or load one."
            )
        return matched.result, None if what == "disparity" else self.cameras.calibration

    def _ask_save(self, what: str) -> None:
        self._savable(what)
        ask_to_save(self, f"Save {what}", SAVED[what][0], SAVED[what][1], lambda path: self.save(path, what))


def _rectifying_notes(views: Views) -> list[str]:
    return [] if views.pair is None else [views.pair.summary(), *views.pair.warnings]
