"""Stored projects. The first is from 0632048: a loaded model, taught more by strokes, counting nuclei."""

import json
import zipfile

import numpy as np
import pytest
import tifffile
from support import scenes
from support.stored import STORED, least_iou, noisy_nuclei

PROJECT = STORED / "project-1-with-model.glproject"


def test_it_opens_whole(viewer, dock, settle, errors):
    image, truth, strokes = noisy_nuclei(1)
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
    assert [key for key in saved if key not in ("version", "classifier") and used[key] != saved[key]] == []

    # Only one class is painted, so these need the loaded model.
    assert least_iou(layers["nuclei labels"].data, truth[:32, :64]) > 0.9
    assert least_iou(1 + (layers["nuclei objects"].data > 0), truth[:32, :64]) > 0.9


def rewritten(name, path, change, **files):
    """A copy of a stored project, whose entries `change` has edited, with further ``.npz`` files."""
    with zipfile.ZipFile(STORED / name) as old, zipfile.ZipFile(path, "w") as new:
        entries = json.loads(old.read("project.json"))
        change(entries)
        new.writestr("project.json", json.dumps(entries))
        for each in set(old.namelist()) - {"project.json"}:
            new.writestr(each, old.read(each))
        for stem, file in files.items():
            new.write(file, f"{stem}.npz")
    return path


@pytest.mark.parametrize("loaded", [{}, {"loaded": STORED / "model-1.npz"}], ids=["from strokes", "loaded"])
def test_a_project_with_a_forest_opens(viewer, dock, settle, errors, tmp_path, loaded):
    image, truth, _ = scenes.discs()
    tifffile.imwrite(tmp_path / "a.tif", image)
    path = tmp_path / "p.glproject"
    rewritten("project-1.glproject", path, lambda entries: entries["recipe"].update(classifier=1), **loaded)
    viewer.open(path, plugin="napari-graphlift")
    assert settle(dock("Segment")).startswith("2 noyaux é") and not errors
    assert least_iou(viewer.layers["a labels"].data, truth) > 0.95


def test_a_version_1_project_finds_its_folder_of_slices(viewer, tmp_path):
    with zipfile.ZipFile(STORED / "project-2.glproject") as archive:
        film = np.load(archive.open("layer-0.npy"))
    (tmp_path / "film").mkdir()
    for time, frame in enumerate(film):
        tifffile.imwrite(tmp_path / "film" / f"a_t{time}.tif", frame)

    def name_the_folder(entries):
        entries["version"] = 1
        entries["layers"][0]["file"] = "film"

    viewer.open(rewritten("project-2.glproject", tmp_path / "p.glproject", name_the_folder), plugin="napari-graphlift")
    np.testing.assert_array_equal(viewer.layers["film"].data, film)


def test_a_version_2_project_keeps_its_corrections(viewer, dock, settle):
    viewer.open(STORED / "project-2.glproject", plugin="napari-graphlift")
    widget = dock("Segment")
    assert "1 division" in settle(widget) and not widget.controls.tracking.plain["divisions"].value
    assert widget.tracks.dock.table.columns["duration (min)"].max() == 25


def test_a_version_3_project_keeps_its_composite_its_corrections_and_its_strokes_on_a_mesh(
    viewer, dock, settle, errors
):
    viewer.open(STORED / "project-3.glproject", plugin="napari-graphlift")
    widget = dock("Segment")
    assert "small" in settle(widget) and widget.nodes.smoothness.value == 2
    widget.controls.job.value = "count"
    assert settle(widget).startswith("7 yeast") and {"spots GFP", "spots DAPI"} <= set(widget.state.analysis.table)
    assert not errors
