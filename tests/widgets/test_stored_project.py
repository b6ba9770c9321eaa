"""Stored projects. The first is from 0632048: a loaded model, taught more by strokes, counting nuclei."""

import json
import zipfile
from pathlib import Path

import numpy as np
from support import released

import napari_graphlift as gl

STORED = Path(__file__).parents[1] / "io/stored"
PROJECT, EXPECTED = STORED / "project-1-with-model.glproject", STORED / "project-1-with-model-expected.npz"


def test_it_opens_whole(viewer, dock, settle, errors):
    image, strokes = released.noisy_nuclei(1)
    viewer.open(PROJECT, plugin="napari-graphlift")
    assert settle(dock("Segment")).startswith("2 noyau é") and not errors
    layers = viewer.layers
    np.testing.assert_array_equal(layers["nuclei"].data, image.data[:32, :64])
    np.testing.assert_array_equal(layers["nuclei strokes"].data, strokes[:32, :64])
    for label, colour in {1: (0x10, 0x20, 0x30), 2: (0, 0xFF, 0)}.items():
        np.testing.assert_allclose(255 * layers["nuclei strokes"].get_color(label)[:3], colour, atol=0.5)

    with zipfile.ZipFile(PROJECT) as archive:
        saved = json.loads(archive.read("project.json"))["recipe"] | {"spacing": [0.5, 0.5]}
    used = layers["nuclei labels"].metadata["graphlift"]["recipe"]
    assert (saved["smoothness"], saved["min_size"], saved["exclude_border"]) == (1.5, 2, True)
    assert [key for key in saved if key != "version" and used[key] != saved[key]] == []

    for name in ("labels", "objects"):  # only one class is painted, so these need the loaded model
        released.assert_same_labels(layers[f"nuclei {name}"].data, np.load(EXPECTED)[name])


def test_its_model_gives_the_labels_that_it_gave():
    labels = gl.segment(released.noisy_nuclei(2)[0], model=gl.load_model(PROJECT)).labels
    released.assert_same_labels(labels, np.load(EXPECTED)["other"])


def test_a_version_2_project_keeps_its_corrections(viewer, dock, settle):
    viewer.open(STORED / "project-2.glproject", plugin="napari-graphlift")
    widget = dock("Segment")
    assert "1 division" in settle(widget) and not widget.controls.tracking.divisions.value
    assert widget.tracks.dock.table.columns["duration (min)"].max() == 25
