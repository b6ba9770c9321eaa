"""From the end of a stroke, or a move of a slider, to the updated view, in a real viewer. Needs a display or xvfb-run.

python benchmarks/live.py [DATA]     without DATA, only the slider
"""

import sys
import time
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import napari
import numpy as np
from common import Target, conclude, print_table, timed
from qtpy.QtWidgets import QApplication
from skimage.data import retina
from skimage.transform import resize

import napari_graphlift as gl
from napari_graphlift.widgets.launch import PLUGIN, wait_until_idle
from napari_graphlift.widgets.samples import photo

Case = tuple[str, np.ndarray, np.ndarray, tuple[float, ...] | None]


def cases(data: Path) -> dict[str, Case]:
    image, marks = (iio.imread(next((data / "classes/membranes/0").glob(f"{name}.*"))) for name in ("image", "strokes"))
    more = [(0, 2048 - size) for size in image.shape]
    volume, painted = (iio.imread(data / f"microscopy/em/{name}.tif") for name in ("image", "scribbles"))
    (small, *_), (strokes, *_) = photo()
    large = resize(small, (3000, 4000), order=1, preserve_range=True).astype(np.uint8)
    return {
        "4 megapixels": ("classify", np.pad(image, more, "reflect"), np.pad(marks, more), None),
        "EM volume": ("classify", volume, painted, (50, 4.6, 4.6)),
        "12-megapixel photo": ("select", large, resize(strokes, large.shape[:2], order=0), None),
        "0.24-megapixel photo": ("select", small, strokes, None),
    }


def seconds_after(change: Any, widget: Any) -> tuple[float, float]:
    """Until the result layer first holds new labels, and until the widget is done."""
    times: list[float] = []
    patch, show = widget.results.patch, widget.results.show
    widget.results.patch = lambda *rest: (patch(*rest), times.append(time.perf_counter()))
    widget.results.show = lambda *rest: (show(*rest), widget.state.solved and times.append(time.perf_counter()))
    change()
    began = time.perf_counter()
    while widget.busy:
        QApplication.processEvents()
        time.sleep(0.002)
    widget.results.patch, widget.results.show = patch, show
    return times[0] - began, times[-1] - began


def measure(job: str, image: np.ndarray, marks: np.ndarray, scale: tuple[float, ...] | None) -> dict[str, float]:
    viewer = napari.Viewer()
    viewer.window.resize(1280, 720)
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Segment")[1]
    viewer.add_image(image, scale=scale)
    strokes = viewer.add_labels(marks.copy(), scale=scale)
    widget.controls.job.value = job
    wait_until_idle(widget)
    first = seconds_after(lambda: setattr(widget.strokes.layer, "value", strokes), widget)[1]
    random, later = np.random.default_rng(0), []
    for _ in range(3):
        wait_until_idle(widget)
        place = tuple(random.integers(marks.shape))
        label = int(widget.state.solved.result.labels[place])
        later.append(seconds_after(lambda place=place, label=label: strokes.paint(place, label), widget))
    viewer.close()
    return {"first solve s": first, **dict(zip(("view s", "whole s"), np.median(later, 0).tolist(), strict=True))}


def slider_targets() -> list[Target]:
    """From a move of Smoothness until the canvas has been drawn, against `cartoon` on pixels with no viewer."""
    image = np.ascontiguousarray(retina()[205:1205, 205:1205])
    viewer = napari.Viewer()
    viewer.window.resize(1280, 720)
    viewer.add_image(image, name="photo")
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Superpixel graph")[1]
    widget.n_nodes.value = 10_000
    widget.solve()
    gl.cartoon(image[:200, :200], graph="pixels", boundary="faces")
    rows = []
    for position in (40, 45, 55, 60, 65):
        wait_until_idle(widget)
        before = widget.solved
        began = time.perf_counter()
        widget.controls.smoothness.slider.value = position
        while widget.solved is before:
            QApplication.processEvents()
            time.sleep(0.002)
        QApplication.processEvents()  # it draws the canvas
        seconds = time.perf_counter() - began
        wait_until_idle(widget)
        smoothness = widget.controls.smoothness.box.value
        on_pixels = timed(gl.cartoon, image, 16, smoothness, graph="pixels", boundary="faces")[1]
        rows.append({"smoothness": smoothness, "view s": seconds, "pixels s": on_pixels, "ratio": seconds / on_pixels})
    viewer.close()
    print_table(rows)
    return [Target("slider to view / solve on pixels", float(np.median([row["ratio"] for row in rows])), "<=", 0.5)]


def stroke_targets(data: Path) -> list[Target]:
    found = cases(data)
    for task in ("classify", "select"):  # load the kernels
        measure(task, *found["0.24-megapixel photo"][1:])
    task, volume, painted, scale = found["EM volume"]
    measure(task, volume[:, :200, :200], painted[:, :200, :200], scale)
    rows = {name: measure(*case) for name, case in found.items()}
    print_table([{"image": name, **row} for name, row in rows.items()])
    shares = {name: rows[name]["view s"] / rows[name]["first solve s"] for name in list(rows)[:2]}
    photos = rows["12-megapixel photo"]["view s"] / rows["0.24-megapixel photo"]["view s"]
    targets = [Target(f"{name}: view / first solve", share, "<=", 0.1) for name, share in shares.items()]
    return [*targets, Target("view of a large photo / of a small one", photos, "<=", 1.2)]


if __name__ == "__main__":
    conclude([*slider_targets(), *(stroke_targets(Path(sys.argv[1])) if sys.argv[1:] else ())])
