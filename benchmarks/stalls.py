"""The longest the window freezes while each widget works on a 1200 x 1200 photo. Needs a display or xvfb-run."""

import time
from typing import Any

import napari
import numpy as np
from common import Target, conclude
from qtpy.QtWidgets import QApplication
from skimage import data
from skimage.transform import resize

from napari_graphlift.widgets.launch import PLUGIN
from napari_graphlift.widgets.samples import photo

SHAPE = (1200, 1200)


def longest_stall(widget: Any) -> float:
    """While the worker runs. Adding and first drawing a layer is napari's own time, and is left out."""
    longest, last = 0.0, time.perf_counter()
    counts = [len(widget.viewer.layers)] * 3
    while widget.busy:
        QApplication.processEvents()
        time.sleep(0.002)
        now = time.perf_counter()
        counts = [*counts[1:], len(widget.viewer.layers)]
        own = widget.runner.busy and len(set(counts)) == 1
        longest, last = max(longest, now - last) if own else longest, now
    return longest


def measure(name: str, widget: Any) -> Target:
    for _ in range(20):  # let napari finish drawing what came before
        QApplication.processEvents()
        time.sleep(0.02)
    widget.run()
    return Target(f"{name}, seconds", longest_stall(widget), "<=", 0.2)


if __name__ == "__main__":
    viewer = napari.Viewer()
    (small, *_), (marks, *_) = photo()
    viewer.add_image(resize(small, SHAPE, preserve_range=True).astype(np.uint8))
    strokes = viewer.add_labels(resize(marks, SHAPE, order=0))
    docks = {
        name: viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
        for name in ("Superpixel graph", "Segment", "Stereo")
    }
    for dock in docks.values():
        longest_stall(dock)
    graph, segment, stereo = docks.values()
    targets = []
    for graph.method.value in ("cut-pursuit", "slic"):
        targets.append(measure(graph.method.value, graph))
    segment.controls.live.value, segment.strokes.layer.value = False, strokes
    for segment.controls.job.value in ("select", "classify", "flatten"):
        targets.append(measure(segment.controls.job.value, segment))
    stereo.left.layer.value, stereo.right.value = (viewer.add_image(view) for view in data.stereo_motorcycle()[:2])
    targets.append(measure("stereo", stereo))
    viewer.close()
    conclude(targets)
