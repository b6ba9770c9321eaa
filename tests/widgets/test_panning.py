"""Working on the visible region of an image that is larger than the view."""

import numpy as np

from napari_graphlift.widgets.common import picker

Y, X = np.indices((1200, 1200))
TRUTH = 1 + (np.hypot(Y % 60 - 30, X % 60 - 30) < 18)
IMAGE = np.random.default_rng(0).normal(100 * TRUTH, 10).astype(np.float32)


def painted_corner(viewer, dock, settle):
    viewer.add_image(IMAGE, name="slide")
    (widget := dock("Segment")).controls.job.value = "classify"
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 100, 100), 4
    widget.picker.visible_only.value = True
    widget.strokes.start_painting(1)
    for label, row in ((1, 60), (2, 90)):
        viewer.layers["slide strokes"].data_setitem((np.full(20, row), np.arange(80, 100)), label)
    settle(widget)
    viewer.scene.camera.center = 0, 900, 900
    return widget


def test_strokes_out_of_sight_still_teach_and_more_can_be_painted(viewer, dock, settle):
    widget = painted_corner(viewer, dock, settle)
    assert "ends here" not in settle(widget) and viewer.layers["slide strokes"].data.shape == IMAGE.shape
    labels = viewer.layers["slide labels"]
    top, left = np.rint(labels.translate).astype(int)
    assert top > 600 and np.mean(labels.data == TRUTH[top:, left:][*map(slice, labels.data.shape)]) > 0.95
    viewer.layers["slide strokes"].paint((900, 900), 2)
    settle(widget)
    assert labels.data[900 - top, 900 - left] == 2


def test_the_end_of_the_strokes_layer_is_said(viewer, dock, settle, monkeypatch):
    monkeypatch.setattr(picker, "MOST_PAINTED", 500**2)
    assert "strokes layer ends here" in settle(painted_corner(viewer, dock, settle))
