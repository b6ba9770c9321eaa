"""The tick for a pretrained network."""

import json

import numpy as np
import pytest
from support.mouse import drag, on_screen

pytest.importorskip("transformers")
Y, X = np.indices((100, 200))
RINGS = sum(rise * (np.hypot(Y - 50, X % 100 - 50) < radius) for rise, radius in ((0.25, 12), (0.3, 25), (0.45, 40)))


@pytest.fixture
def widget(viewer, dock, tiny_weights, monkeypatch):
    from support.promptable import Thresholder

    monkeypatch.setattr("napari_graphlift.painting.prompted.predictor.load_sam", lambda *_: Thresholder())
    monkeypatch.setattr("napari_graphlift.pipeline.outlining.load_sam", lambda *_: Thresholder())
    widget = dock("Segment")
    viewer.add_image(RINGS, name="a")
    widget.controls.job.value, widget.controls.pretrained.value = "select", True
    widget.pretrained.use_folder(str(tiny_weights))
    return widget


def test_one_key_steps_through_what_a_click_means(viewer, widget, settle, tmp_path):
    assert "click on it" in settle(widget)
    widget.strokes.start_painting(2)
    (strokes := viewer.layers["a strokes"]).paint((50, 50), 2)
    areas = []
    for _ in range(3):
        settle(widget)
        [step] = [action for key, action in strokes.keymap.items() if str(key) == "G"]
        step(strokes)
        settle(widget)
        areas.append((viewer.layers["a labels"].data == 2).sum())
    assert areas[0] < 0.7 * areas[1] < 0.49 * areas[2]
    widget.save_recipe(tmp_path / "r.json")
    recipe = json.loads((tmp_path / "r.json").read_text())
    assert recipe["extent"] == "group" and len(recipe["weights"]) == 1
    step(strokes)
    assert widget.controls.extent.value is None


def test_clicks_outline_examples(viewer, widget, settle):
    widget.controls.job.value = "count"
    settle(widget)
    widget.clicked_examples.on.value = True
    for place in ((50, 50), (50, 150), (-5, 20)):
        widget.clicked_examples.outline_at(place)
    assert "Outline about ten" in settle(widget)
    examples = viewer.layers["a examples"].data
    assert np.mean((examples > 0) == (RINGS > 0)) > 0.99 and examples[50, 50] != examples[50, 150]


def test_a_box_or_a_stroke_outlines_an_example_anew(viewer, widget, settle):
    widget.controls.job.value = "count"
    settle(widget)
    panel = widget.clicked_examples
    panel.on.value = True
    panel.tool.value = "add_path"
    drag(viewer, *(on_screen(viewer, (50, x)) for x in range(20, 81, 10)))
    settle(widget)
    examples = viewer.layers["a examples"]
    assert np.mean((examples.data == 1) == ((RINGS > 0) & (X < 100))) > 0.99
    panel.tool.value = "add_rectangle"
    drag(viewer, *(on_screen(viewer, at) for at in ((26, 26), (50, 50), (74, 74))))
    settle(widget)
    assert examples.data.max() == 1 and examples.data.sum() == pytest.approx(np.pi * 25**2, rel=0.1)
    examples.undo()
    assert examples.data.sum() == pytest.approx(np.pi * 40**2, rel=0.1)
    sketch = viewer.layers.selection.active
    assert not sketch.data
    panel.on.value = False
    assert sketch not in viewer.layers


def test_a_click_on_the_background_gives_no_example(viewer, widget, settle):
    viewer.layers["a"].data, widget.controls.job.value = 1 - RINGS, "count"
    settle(widget)
    widget.clicked_examples.on.value = True
    widget.clicked_examples.outline_at((5, 100))
    settle(widget)
    assert "background" in widget.clicked_examples.runner.status.text() and not viewer.layers["a examples"].data.any()


def test_nothing_is_fetched_by_the_tick(viewer, widget, settle, monkeypatch):
    monkeypatch.setattr("napari_graphlift.networks.hub.cached", lambda *_: None)
    widget.controls.weights = True
    widget.changed()
    assert "Click Download" in settle(widget) and "156 MB" in widget.pretrained.notice.text()
