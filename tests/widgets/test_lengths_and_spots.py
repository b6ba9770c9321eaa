"""Lengths keep their meaning whatever the pixel size is, and each kind of spot has its own settings."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from support.tables import rows_of

import napari_graphlift as gl

Y, X = np.indices((80, 160))
AWAY = np.hypot(Y % 40 - 20, X % 40 - 20)
NUCLEI = (1 + Y // 40 * 4 + X // 40) * (AWAY < 7 + 2 * (X // 40))


def spots(*offsets):
    return 100 + ndimage.gaussian_filter(5000.0 * (Y % 40 == 20) * np.isin(X % 40, offsets), 1.2)


PIXELS = np.random.default_rng(0).poisson([100 + 500 * (NUCLEI > 0), spots(20), spots(16, 24)]).astype(np.uint16)


@pytest.fixture
def widget(viewer, dock, settle, graphlift):
    gl.write("in/a.tif", gl.Image(PIXELS, "CYX", channel_names=["DAPI", "GFP", "RFP"]))
    widget = dock("Segment")
    viewer.open("in/a.tif", plugin="napari-graphlift")
    widget.controls.job.value = "count"
    widget.controls.channels.chosen = ("DAPI",)
    widget.strokes.layer.value = viewer.add_labels((1 + (NUCLEI > 0)) * np.isin(Y, (20, 40)))
    widget.controls.measuring.spots.value = True
    settle(widget)
    return widget


def test_typing_and_changing_the_pixel_size_changes_no_result(viewer, widget, settle, errors):
    measuring = widget.controls.measuring
    counting = widget.controls.counting.plain
    sizes = np.unique(widget.state.analysis.table["pixels"])
    counting["min_size"].value = float(sizes[sizes > 200][0])
    counting["max_size"].value = float(sizes[sizes < 450][-1])
    counting["diameter"].value = 20
    measuring.cells.value = measuring.classes.value = True
    measuring.rule = gl.ClassRule("area (px²)", 300, "small", gl.ClassRule("diameter (px)", 21, "middling", "large"))
    settle(widget)
    before = widget.state.analysis
    assert sorted(before.table["object class"]) == ["large", "large", "small", "small"]
    for size, unit in (("0.", ""), ("0.1083", ""), ("0.1083", "µm"), ("325", "nm")):
        widget.picker.size.value = size
        widget.picker.unit.value = unit
        settle(widget)
    after = widget.state.analysis
    np.testing.assert_array_equal(after.cells, before.cells)
    for name in ("object class", "spots RFP"):
        assert after.table[name].tolist() == before.table[name].tolist()
    assert counting["diameter"].native.text().replace(",", ".") == "6500.0 nm" and not errors
    viewer.add_image(PIXELS[0], scale=(0.5, 0.5), units=("um", "um"))
    assert counting["diameter"].value == 6.5 and measuring.rule.threshold == pytest.approx(300 * 0.325**2)


def test_a_recipes_lengths_stay_as_long_when_the_pixel_size_is_typed_later(widget):
    recipe = {"format": "graphlift-recipe", "version": 4, "task": "measure", "cells": {"distance": 2}}
    Path("r.json").write_text(json.dumps(recipe | {"length_unit": "um"}))
    widget.load_recipe(Path("r.json"))
    widget.picker.unit.value = "nm"
    widget.picker.size.value = "250"
    assert widget.settings().cells.distance == 2000


def test_several_kinds_of_spot_reach_a_batch_and_a_project(viewer, widget, dock, settle, errors):
    kinds = widget.controls.measuring.spot_kinds
    kinds.add_button.click()
    assert "spots RFP: 2 per object; spots GFP: 1 per object" in settle(widget)
    assert all(each.threshold for each in widget.settings().spots)
    red, green = viewer.layers["a spots RFP"], viewer.layers["a spots GFP"]
    assert (len(red.data), len(green.data)) == (16, 8) and "a spots" not in viewer.layers
    assert (red.border_color[0] != green.border_color[0]).any()
    widget.folder_run.run(Path("in"), Path("out"))
    settle(widget)
    assert {(row["spots RFP"], row["spots GFP"]) for row in rows_of("out/objects.csv")} == {("2", "1")}
    kinds.add_button.click()
    viewer.add_points([[20, 20], [20, 21], [60, 60], [60, 100]], name="clicks")
    kinds.kinds[2].source.value = viewer.layers["clicks"]
    assert "; spots: 0.5 per object" in settle(widget)
    widget.project.save(Path("p.glproject"))
    settle(widget)
    kinds.remove_button.click()
    assert "; spots: " not in settle(widget)
    viewer.layers.clear()
    widget.project.open(Path("p.glproject"))
    assert "spots GFP: 1 per object; spots: 0.5 per object" in settle(widget) and not errors
    widget.controls.measuring.spots.value = False
    settle(widget)
    assert not any(layer.name.startswith("a spots") for layer in viewer.layers)
