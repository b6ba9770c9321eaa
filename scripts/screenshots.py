"""Take the manual's screenshots from the running plugin: ``xvfb-run -s "-screen 0 1600x1000x24" python THIS``."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QScrollArea
from skimage import data

import napari_graphlift as gl
from napari_graphlift.widgets.launch import PLUGIN, wait_until_idle

Scene = Callable[[Any], None]


def dock(viewer: Any, name: str) -> Any:
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
    wait_until_idle(widget)
    return widget


def click(widget: Any, button: Any) -> None:
    button.native.click()
    wait_until_idle(widget)


def photo(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "photo")
    widget = dock(viewer, "Segment")
    viewer.layers["coffee strokes"].mode = "paint"
    widget.controls.live.value = True
    wait_until_idle(widget)


def cartoon(viewer: Any) -> None:
    viewer.add_image(data.astronaut(), name="astronaut")
    widget = dock(viewer, "Segment")
    widget.controls.source.value = "cartoon"
    click(widget, widget.run_button)
    viewer.layers["astronaut labels"].visible = False


def microscopy(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "micrograph")
    widget = dock(viewer, "Segment")
    widget.controls.extras["objects"].value = True
    widget.controls.counting.label.value = 3
    widget.counting.expand(animate=False)
    click(widget, widget.run_button)
    viewer.layers["tissue labels"].visible = False
    widget.findChild(QScrollArea).ensureWidgetVisible(widget.objects.histogram)


def stereo(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "stereo_pair")
    widget = dock(viewer, "Stereo")
    click(widget, widget.run_button)


def points(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "stereo_pair")
    widget = dock(viewer, "Stereo")
    widget.extras["points"].value = True
    widget.depth_options.expand(animate=False)
    click(widget, widget.run_button)
    viewer.scene.camera.set_view_direction((1, 0.25, 0.3), (0, -1, 0))


def graph(viewer: Any) -> None:
    viewer.add_image(data.chelsea(), name="cat")
    widget = dock(viewer, "Superpixel graph")
    widget.n_nodes.value = 500
    widget.quality.expand(animate=False)
    click(widget, widget.inspect_button)
    click(widget, widget.compare_button)
    viewer.cursor.position = (120, 180)


def large(viewer: Any) -> None:
    image = data.retina()
    with tempfile.TemporaryDirectory() as folder:
        labels = np.asarray(gl.tiled("cartoon", image, Path(folder, "labels.zarr"), n_labels=8, tile=256).labels)
    viewer.add_image([image, image[::2, ::2], image[::4, ::4]], name="retina")
    viewer.add_labels(labels, name="labels.zarr, 36 tiles")
    dock(viewer, "Segment").controls.source.value = "cartoon"


def main() -> None:
    folder = Path(__file__).parents[1] / "docs" / "images"
    folder.mkdir(exist_ok=True)
    scenes: list[Scene] = [photo, cartoon, microscopy, stereo, points, graph, large]
    for scene in scenes:
        if scene.__name__ in (sys.argv[1:] or [scene.__name__]):
            viewer = napari.Viewer()
            viewer.window.resize(1400, 860)
            scene(viewer)
            wait_until_idle(next(iter(viewer.window.dock_widgets.values())))
            viewer.reset_view(reset_camera_angle=False)
            shot = viewer.screenshot(canvas_only=False, flash=False)
            Image.fromarray(shot).convert("RGB").save(folder / f"{scene.__name__}.jpg", quality=85)
            viewer.close()


if __name__ == "__main__":
    main()
