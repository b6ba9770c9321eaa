"""The results folders and interrupted runs that releases wrote resume, and redo nothing."""

import csv
import json
import math
import os
import shutil
import zipfile
from pathlib import Path

import pytest
from support.stored import SCENES, STORED, least_iou

import napari_graphlift as gl
from napari_graphlift.batch.review import Review

INPUTS_MODIFIED = 1_700_000_000  # seconds; the ledger's fingerprints were taken of inputs with this time
BATCHES = {"model": "images", "strokes": "images", "cartoon": "images", "stereo": "pairs"}


@pytest.fixture
def finished_batches(tmp_path):
    """Recipes, inputs and results, with the absolute paths and the file times that their ledgers rely on put back."""
    with zipfile.ZipFile(STORED / "batch-1.zip") as archive:
        archive.extractall(tmp_path)
    shutil.copy(STORED / "model-2-plane.npz", tmp_path)
    for path in tmp_path.glob("*/*"):
        os.utime(path, (INPUTS_MODIFIED, INPUTS_MODIFIED))
    for path in tmp_path.glob("*/.graphlift/*.record.json"):
        record = json.loads(path.read_bytes())
        source = record["content"]["input"]
        source[0] = str(Path(source[0].format(folder=tmp_path)).resolve())
        path.write_text(json.dumps(record))
    for path in tmp_path.glob("*/.graphlift/written.json"):
        for name, (_, modified) in json.loads(path.read_bytes())["content"].items():
            os.utime(path.parents[1] / name, ns=(modified, modified))
    return tmp_path


def tables_in(folder):
    """The rows of each, with paths spelt alike on every system."""
    texts = {path.name: path.read_text("utf-8-sig").replace("\\", "/") for path in folder.glob("*.csv")}
    return {name: list(csv.DictReader(text.splitlines())) for name, text in texts.items()}


def images_in(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.tif")}


@pytest.mark.parametrize("name", BATCHES)
def test_a_stored_batch_resumes_and_redoes_nothing(finished_batches, graphlift, name):
    results = finished_batches / f"results-{name}"
    tables, images = tables_in(results), images_in(results)
    assert len(tables["summary.csv"]) == 2 and len(images) >= 2
    assert "2 of 2 done" in graphlift("run", f"{name}.json", BATCHES[name], "-o", results.name).output
    assert images_in(results) == images
    assert tables_in(results) == tables


def test_a_stored_batch_takes_a_new_input_and_refuses_a_changed_one(finished_batches, graphlift):
    results = finished_batches / "results-model"
    tables, images = tables_in(results), images_in(results)
    shutil.copy("images/a.tif", "images/c.tif")
    graphlift("run", "model.json", "images/c.tif", "-o", results.name)
    assert images.items() < images_in(results).items()
    objects = tables_in(results)["objects.csv"]
    added = dict.fromkeys(["confidence", "saturated", "median intensity", "SD intensity"], "")
    assert objects[:4] == [row | added for row in tables["objects.csv"]]
    assert [row["file"] for row in objects[4:]] == ["images/c.tif"] * 2

    os.utime("images/a.tif")
    assert "--overwrite" in graphlift("run", "model.json", "images", "-o", results.name, status=1).output


def test_a_version_1_ledger_can_be_reviewed_once_it_has_resumed(finished_batches, graphlift):
    results = finished_batches / "results-model"
    with pytest.raises(gl.InputError, match="Run the same batch again"):
        Review(results).open("a")
    graphlift("run", "model.json", "images", "-o", results.name)
    assert Review(results).open("a").objects.max() == 2


def test_a_version_2_ledger_with_its_version_3_recipe_resumes(graphlift, tmp_path):
    with zipfile.ZipFile(STORED / "batch-2.zip") as archive:
        archive.extractall(tmp_path)
    tables, images = tables_in(results := tmp_path / "results"), images_in(results)
    assert [row["parent"] for row in tables["tracks.csv"]] == ["0", "0", "2", "2"]
    assert "1 of 1 done" in graphlift("run", "recipe.json", "films", "-o", "results").output
    now = tables_in(results)
    assert [row["objects"] for row in now.pop("frames.csv")] == [
        str(sum(row["frame"] == str(frame) for row in tables["objects.csv"])) for frame in range(6)
    ]
    assert (now, images_in(results)) == (tables, images)


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_plate_keeps_its_wells_and_its_warning_of_mixed_units(graphlift, tmp_path, version):
    with zipfile.ZipFile(STORED / f"batch-{version}-plate.zip") as archive:
        archive.extractall(tmp_path)
    results = tmp_path / "results"
    tables, images = tables_in(results), images_in(results)
    assert [(row["well"], row["objects"], row["cell count %"]) for row in tables["wells.csv"]] == [
        ("B02", "6", "50.0"),
        ("B10", "2", "100.0"),
    ]
    assert "area (px²) where others have area (µm²)" in tables["summary.csv"][2]["warning"]
    for path in results.glob("*.csv"):
        path.unlink()
    assert "3 of 3 done" in graphlift("run", "recipe.json", "plate", "-o", "results").output
    now = tables_in(results)
    assert [row["mean of mean DAPI"] for row in now["wells.csv"]] == ["400.0", "400.0"]
    for row in now["wells.csv"] if version == 2 else ():  # it had no statistics
        for heading in [each for each in row if each.startswith(("mean of ", "median of ", "objects per image"))]:
            del row[heading]
    assert (now, images_in(results)) == (tables, images)
    assert Review(results).open("B02_s1").units.heading("size") == "area (µm²)"


def test_old_records_pool_no_median_until_all_have_it_and_a_rule_on_it_measures_them(graphlift, tmp_path):
    with zipfile.ZipFile(STORED / "batch-2-mended.zip") as archive:
        archive.extractall(tmp_path)
    review = Review("results")
    shown = review.open("B02_s1")
    assert "median GFP" in review.save(shown, shown.objects)
    well = review.table("wells").iloc[0]
    assert well["images"] == 2 and well["mean of mean GFP"] > 0 and math.isnan(well["mean of median GFP"])
    review.set_threshold("median GFP", 200)
    wells = review.table("wells")
    assert wells["positive objects"].tolist() == [4, 4] and wells["mean of median GFP"].notna().all()


@pytest.mark.parametrize("first", ["run", "review"])
def test_a_version_2_ledger_keeps_its_corrections_and_its_failure_through_a_new_threshold(graphlift, tmp_path, first):
    """It also has an image in nanometres, whose sizes had their own columns."""
    with zipfile.ZipFile(STORED / "batch-2-mended.zip") as archive:
        archive.extractall(tmp_path)
    if first == "review":
        review = Review("results")
        assert [(row["image"], row["status"]) for row in review.rows()][::3] == [
            ("C03_s2", "failed"),
            ("B02_s1", "mended"),
        ]
        review.set_threshold("mean GFP", 200)
        assert review.table("wells")[["positive objects", "failed images"]].to_numpy().tolist() == [[4, 0], [4, 1]]
    Path("recipe.json").write_text(Path("recipe.json").read_text().replace("500", "200"))
    assert "3 of 4 done" in graphlift("run", "recipe.json", "plate", "-o", "results", status=1).output
    tables = tables_in(tmp_path / "results")
    assert [(row["objects"], row["positive objects"], row["mended"]) for row in tables["summary.csv"]] == [
        ("3", "2", "yes"),
        ("4", "2", ""),
        ("4", "4", ""),
        ("", "", ""),
    ]
    assert {row["area (µm²)"] for row in tables["objects.csv"]} == {"16.0"}
    assert len({row["cell area (µm²)"] for row in tables["objects.csv"]}) == 1


def test_a_version_1_ledger_gets_classes_without_being_segmented_again(finished_batches, graphlift):
    results = finished_batches / "results-model"
    images = images_in(results)
    rule = {"column": "pixels", "threshold": 1}
    Path("model.json").write_text(json.dumps(json.loads(Path("model.json").read_text()) | {"classes": rule}))
    graphlift("run", "model.json", "images", "-o", results.name)
    assert [row["positive objects"] for row in tables_in(results)["summary.csv"]] == ["2", "2"]
    assert images_in(results) == images


@pytest.fixture
def segmented(tmp_path):
    """A recipe and its results for each kind of model, and for each value that the key `classifier` had."""
    with zipfile.ZipFile(STORED / "batch-2-segment.zip") as archive:
        archive.extractall(tmp_path)
    for name in ("model-1", "model-2-adapted", "model-3", "cells-1"):
        shutil.copy(STORED / f"{name}.npz", tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", ["model-1", "model-2", "model-3", "cells-1", "forest", "strokes"])
def test_a_version_2_ledger_resumes_with_its_own_settings_only(segmented, graphlift, name):
    results = segmented / f"results-{name}"
    command = "run", f"{name}.json", "discs" if name == "model-1" else "nuclei", "-o", results.name
    recipe = Path(f"{name}.json").read_text()
    Path(f"{name}.json").write_text(json.dumps(json.loads(recipe) | {"smoothness": 3}))
    assert "other settings" in graphlift(*command, status=1).output

    Path(f"{name}.json").write_text(recipe)
    tables, images = tables_in(results), images_in(results)
    assert len(tables["summary.csv"]) == 1 and images
    for _ in range(2):  # the second time from records that this release wrote
        assert "1 of 1 done" in graphlift(*command).output
        assert (tables_in(results), images_in(results)) == (tables, images)


def test_a_record_whose_recipe_has_a_classifier_can_be_reviewed(segmented):
    shown = Review(segmented / "results-model-3").open("a")
    assert (shown.recipe.min_size, shown.objects.max(), shown.image.spacing) == (3, 2, (0.5, 0.5))


@pytest.mark.parametrize("name", ["model-1", "model-2-plane", "model-3"])
def test_an_interrupted_tiled_run_resumes(tmp_path, name):
    with zipfile.ZipFile(STORED / "tiles-3.zip") as archive:
        archive.extractall(tmp_path)
    image, truth, _ = SCENES[f"{name}.npz"](1)
    model = gl.load_model(STORED / f"{name}.npz")
    result = gl.tiled("segment", image, tmp_path / f"{name}.zarr", model=model, tile=32, overlap=16)
    assert (result.resumed, result.n_tiles) == (8, 12)
    assert least_iou(result.labels.compute(), truth) > 0.85
