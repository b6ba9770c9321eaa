import threading
from functools import partial

import numpy as np
import pytest
from support import scenes

import napari_graphlift as gl

IMAGE, TRUTH, STROKES = scenes.discs()
TASKS = {
    "graph": partial(gl.build_graph, IMAGE),
    "partition": partial(gl.partition, scenes.smooth_costs((40, 40), 5), 0.1, "slic", certify=True),
    "cartoon": partial(gl.cartoon, IMAGE, certify=True),
    "refine": partial(gl.refine, IMAGE, graph="pixels"),
    "objects": partial(gl.segment, IMAGE, STROKES),
    "classes": partial(gl.segment, IMAGE, STROKES, "classes"),
    "series": partial(gl.segment_series, np.stack([IMAGE] * 2), np.stack([STROKES] * 2)),
    "stereo": partial(gl.stereo, *scenes.shifted_pair(3)),
    "inspect": partial(gl.inspect_graph, IMAGE, gl.Graph.from_labels(TRUTH)),
    "compare": partial(gl.compare_graphs, IMAGE, 50, n_labels=3),
}


@pytest.mark.parametrize("task", TASKS)
def test_progress_rises_to_one_and_the_task_can_be_cancelled(task):
    seen = []
    TASKS[task](progress=lambda fraction, stage: seen.append(fraction))
    assert len(seen) > 2 and (np.diff(seen) >= -1e-9).all() and seen[0] >= 0 and seen[-1] == 1
    cancel = threading.Event()
    with pytest.raises(gl.Cancelled):
        TASKS[task](progress=lambda *_: cancel.set(), cancel=cancel)


@pytest.mark.parametrize(
    "task",
    [
        gl.cartoon,
        gl.partition,
        gl.build_graph,
        lambda image: gl.stereo(image, image),
        lambda image: gl.segment(image, image[..., 0]),
    ],
)
def test_a_job_too_large_for_memory_is_refused_before_allocating(task, monkeypatch):
    monkeypatch.setattr("napari_graphlift.runtime.limits.free_memory", lambda: 8e9)
    with pytest.raises(gl.TooLargeError, match=r"needs about \d+\.\d GB of memory and 8\.0 GB is free\. Crop"):
        task(np.broadcast_to(np.uint8(0), (40_000, 40_000, 3)))
