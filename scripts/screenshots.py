"""Take the manual's screenshots from the running plugin: ``xvfb-run -s "-screen 0 1600x1000x24" python THIS``."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QScrollArea
from scipy import ndimage
from scipy.special import expit
from skimage import data

import napari_graphlift as gl
from napari_graphlift.widgets.launch import PLUGIN, wait_until_idle
from napari_graphlift.widgets.simulated import marked_cells

Scene = Callable[[Any], object]


def dock(viewer: Any, name: str) -> Any:
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
    wait_until_idle(widget)
    return widget


def press(widget: Any, button: Any) -> None:
    button.native.click()
    wait_until_idle(widget)


def photo(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "photo")
    dock(viewer, "Segment").strokes.start_painting(2)


def click(viewer: Any) -> None:
    image = data.coffee()
    gl.segment(image, box=(60, 315, 330, 435), pretrained=True)  # fetches the weights
    viewer.add_image(image, name="coffee")
    widget = dock(viewer, "Segment")
    widget.controls.job.value, widget.controls.pretrained.value = "select", True
    wait_until_idle(widget)
    widget.strokes.start_painting(2)
    viewer.layers["coffee strokes"].paint((240, 290), 2)


def cartoon(viewer: Any) -> None:
    viewer.add_image(data.astronaut(), name="astronaut")
    controls = dock(viewer, "Segment").controls
    controls.job.value, controls.certify.value = "flatten", True


def microscopy(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "micrograph")
    dock(viewer, "Segment")


def measuring(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "marker")
    widget = dock(viewer, "Segment")
    widget.controls.measuring.classes.value = True
    wait_until_idle(widget)
    widget.findChild(QScrollArea).ensureWidgetVisible(widget.actions.objects_button.native)


def tracking(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "film")
    widget = dock(viewer, "Segment")
    viewer.dims.set_current_step(0, 12)
    widget.tracks.choose([*dict.fromkeys(widget.state.analysis.tracks.parents.values())][:3])
    widget.findChild(QScrollArea).ensureWidgetVisible(widget.actions.objects_button.native)


def review(viewer: Any) -> None:
    *channels, strokes = marked_cells()
    image = gl.Image(np.stack(channels), "CYX", channel_names=["DAPI", "GFP"], scale=(0.5, 0.5), units="um")
    with tempfile.TemporaryDirectory() as name:
        (plate := Path(name, "plate")).mkdir()
        for index, well in enumerate(("B02", "B03", "C02", "C03")):
            field = image.crop(np.s_[index * 40 :, index * 50 :])
            if well == "C02":  # out of focus
                field = field.changed(data=ndimage.gaussian_filter(field.data, (0, 1.5, 1.5)))
            gl.write(plate / f"{well}_s1.tif", field)
        gl.save_model(model := Path(name, "model.npz"), gl.train(image, strokes, channels=["DAPI"]))
        recipe = {
            "task": "segment",
            "model": str(model),
            "cells": {"distance": 5},
            "spots": {"channel": "GFP", "diameter": 1.5, "threshold": 200},
            "classes": {"column": "mean GFP", "threshold": 536},
        }
        gl.run_batch(recipe, plate, plate / "results")
        widget = dock(viewer, "Review a batch")
        widget.open(plate / "results")
        wait_until_idle(widget)


def classify(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "micrograph")
    controls = dock(viewer, "Segment").controls
    controls.job.value, controls.outlines.value = "classify", True


def clean(viewer: Any) -> None:
    coins = viewer.add_image(data.coins(), name="coins")
    scores = (coins.data - ndimage.gaussian_filter(coins.data * 1.0, 40) - 10) / 20
    viewer.add_image(expit(scores + np.random.default_rng(0).normal(0, 1.5, scores.shape)), name="noisy scores")
    controls = dock(viewer, "Segment").controls
    controls.job.value, controls.guide.value, controls.smoothness.value = "clean", coins, 2.5


def stereo(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "stereo_pair")
    widget = dock(viewer, "Stereo")
    press(widget, widget.run_button)


def points(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "stereo_pair")
    widget = dock(viewer, "Stereo")
    widget.points.value = True
    press(widget, widget.run_button)
    viewer.scene.camera.set_view_direction((-1, 0.25, 0.3), (0, -1, 0))


def graph(viewer: Any) -> Any:
    viewer.open_sample(PLUGIN, "cat")
    widget = dock(viewer, "Superpixel graph")
    press(widget, widget.solve_button)
    return widget


def keep_each(widget: Any, methods: tuple[str, ...]) -> None:
    for method in methods:
        widget.method.value = method
        wait_until_idle(widget)
        press(widget, widget.keep_button)


def paper_errors(viewer: Any) -> None:
    widget = graph(viewer)
    widget.n_nodes.value = 6000
    press(widget, widget.inspect_button)


def paper_table(viewer: Any) -> None:
    widget = graph(viewer)
    widget.n_nodes.value = 6000
    keep_each(widget, ("cut-pursuit", "slic", "subsample"))


def paper_comparison(viewer: Any) -> None:
    widget = graph(viewer)
    widget.n_nodes.value = 6000
    press(widget, widget.compare_button)


def paper_stereo(viewer: Any) -> None:
    viewer.open_sample(PLUGIN, "stereo_pair")
    widget = dock(viewer, "Superpixel graph")
    widget.n_nodes.value = 30_000
    press(widget, widget.solve_button)
    keep_each(widget, ("pixels", "cut-pursuit", "slic"))


def large(viewer: Any) -> None:
    image = data.retina()
    with tempfile.TemporaryDirectory() as folder:
        labels = np.asarray(gl.tiled("cartoon", image, Path(folder, "labels.zarr"), n_labels=8, tile=256).labels)
    viewer.add_image([image, image[::2, ::2], image[::4, ::4]], name="retina")
    viewer.add_labels(labels, name="labels.zarr, 36 tiles")
    controls = dock(viewer, "Segment").controls
    controls.live.value, controls.job.value = False, "flatten"


def retouching() -> np.ndarray:
    """Crops at 100 %."""
    person = data.astronaut()
    strokes = np.zeros(person.shape[:2], np.uint8)
    strokes[35:480, 222:226] = strokes[300:304, 80:330] = strokes[50:54, 180:275] = 2
    strokes[10:200, 120:124] = strokes[10:220, 330:334] = strokes[10:200, 40:44] = strokes[10:300, 420:424] = 1
    labels = gl.segment(person, strokes).labels
    cuts = (gl.cut_out(person, labels, 2, soft=soft)[:240, 110:350] for soft in (False, True))
    crops = [30 + (rgba[..., :3] - 30.0) * (rgba[..., 3:] / 255) for rgba in cuts]
    wall = np.dstack([data.brick()[:240, :240]] * 3)
    hole = 1 + (np.hypot(*(np.indices((240, 240)) - 120)) < 45)
    return np.hstack([*crops, *(gl.inpaint(wall, hole, 2, texture=each) for each in (False, True))]).astype(np.uint8)


def overview() -> np.ndarray:
    """A photo, counted cells and a disparity map, side by side."""
    tiles = []
    for scene in (click, microscopy, stereo):
        with shown(scene) as viewer:
            canvas = Image.fromarray(viewer.export_figure(flash=False)).convert("RGB")
        tiles.append(canvas.resize((round(canvas.width * 300 / canvas.height), 300), Image.Resampling.LANCZOS))
    return np.hstack([np.pad(tile, ((0, 0), (3, 3), (0, 0)), constant_values=255) for tile in tiles])


@contextmanager
def shown(scene: Scene) -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as autosaves:  # so that no offer of unsaved work is in the picture
        os.environ["GRAPHLIFT_AUTOSAVE_FOLDER"] = autosaves
        viewer = napari.Viewer()
        viewer.window.resize(1280, 720)
        scene(viewer)
        widget = next(iter(viewer.window.dock_widgets.values()))
        wait_until_idle(widget)
        viewer.reset_view(reset_camera_angle=False)
        wait_until_idle(widget)  # a graph's outlines follow the view
        yield viewer
        viewer.close()


def main() -> None:
    folder = Path(__file__).parents[1] / "docs" / "images"
    folder.mkdir(exist_ok=True)
    scenes: list[Scene] = [
        photo,
        click,
        cartoon,
        microscopy,
        measuring,
        tracking,
        review,
        classify,
        clean,
        stereo,
        points,
        graph,
        paper_errors,
        paper_table,
        paper_comparison,
        paper_stereo,
        large,
    ]
    for picture in (retouching, overview):
        if picture.__name__ in (sys.argv[1:] or [picture.__name__]):
            Image.fromarray(picture()).save(folder / f"{picture.__name__}.jpg", quality=92)
    for scene in scenes:
        if scene.__name__ in (sys.argv[1:] or [scene.__name__]):
            with shown(scene) as viewer:
                shot = viewer.screenshot(canvas_only=False, flash=False)
            Image.fromarray(shot).convert("RGB").save(folder / f"{scene.__name__}.jpg", quality=85)


if __name__ == "__main__":
    main()
