"""Compile the kernels before they are needed. They are cached on disk, so this is slow only once."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from napari.utils.colormaps import DirectLabelColormap

from ... import build_graph, cartoon, segment, stereo
from ...runtime.monitor import Monitor

_done: set[str] = set()


def warm_up(task: str, monitor: Monitor) -> None:
    """Run small problems through the kernels of "graph", "segment" or "stereo"."""
    if task in _done:
        return
    steps = _steps(task)
    for index, step in enumerate(steps):
        with monitor.stage("loading", index / len(steps), (index + 1) / len(steps)):
            step()
    _done.add(task)


@cache
def compile_label_colours() -> None:
    """napari compiles this in each process, and would freeze the window for seconds over our first labels."""
    colours = DirectLabelColormap(color_dict={None: "transparent", 1: "red"})
    for dtype in (np.uint8, np.uint16):
        colours.map(np.ones((2, 2), dtype))


def _steps(task: str) -> list[Callable[[], object]]:
    image = np.random.default_rng(0).random((24, 40, 3))
    strokes = np.zeros(image.shape[:2], np.uint8)
    strokes[2], strokes[-2] = 1, 2
    solves = [partial(cartoon, image, count, 0.2, certify=True, backend="cpu") for count in (12, 3)]
    steps: dict[str, list[Callable[[], object]]] = {
        "graph": [*(partial(build_graph, image, method) for method in ("cut-pursuit", "slic")), solves[0]],
        "segment": [
            compile_label_colours,
            *(partial(segment, image, strokes, mode) for mode in ("objects", "classes")),
            *solves,
        ],
        "stereo": [partial(stereo, image[:, :-2], image[:, 2:], (0, 4), pipeline=way) for way in ("refined", "plain")],
    }
    return steps.get(task, [])
