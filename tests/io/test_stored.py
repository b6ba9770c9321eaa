"""Models, recipes and ledgers. The files in ``stored`` were written by released versions and must open for good."""

import csv
import errno
import json
import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import released, scenes

import napari_graphlift as gl
from napari_graphlift.io.recipes import load_recipe, save_recipe
from napari_graphlift.io.settings import TASKS, CartoonSettings
from napari_graphlift.runtime.files import writing

STORED = Path(__file__).parent / "stored"
HEAD = {"format": "graphlift-recipe", "version": 1, "task": "cartoon"}


def test_a_saved_model_gives_the_same_labels(tmp_path):
    image, _, strokes = scenes.discs()
    model, other = gl.segment(image, 7 * strokes, "classes").model, scenes.discs((70, 90), 1)[0]
    gl.save_model(tmp_path / "m.npz", model)
    loaded = gl.load_model(tmp_path / "m.npz")
    np.testing.assert_array_equal(gl.segment(other, model=loaded).labels, gl.segment(other, model=model).labels)
    with pytest.raises(gl.InputError, match="3 channel"):
        gl.segment(other[..., 0], model=loaded)


def test_a_version_1_model_and_recipe_still_work():
    image, truth, _ = scenes.discs(seed=5)
    recipe = load_recipe(STORED / "recipe-1.json")
    assert (recipe.task, recipe.mode, recipe.smoothness) == ("segment", "classes", 1.5)
    result = gl.segment(image, model=gl.load_model(recipe.model))
    assert np.mean(result.labels == truth) > 0.98
    np.testing.assert_allclose(result.probabilities[::3, ::3, 1], np.load(STORED / "model-1-expected.npy"), atol=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 9}, "version 9.*Upgrade"),
        ({"splits": np.full((24, 1023), 9999)}, "do not fit"),
        ({"leaves": np.zeros((24, 8, 2))}, "do not fit"),
        ({"classes": np.array([print], object)}, "not a readable"),
    ],
)
def test_a_foreign_model_is_refused(tmp_path, change, message):
    np.savez(tmp_path / "m.npz", **{**np.load(STORED / "model-1.npz"), **change})
    with pytest.raises(gl.InputError, match=message):
        gl.load_model(tmp_path / "m.npz")


@pytest.mark.parametrize("task", TASKS)
def test_recipes_round_trip(tmp_path, task):
    save_recipe(tmp_path / "r.json", TASKS[task](backend="cpu"))
    assert load_recipe(tmp_path / "r.json") == TASKS[task](backend="cpu")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_edited_on_windows(tmp_path, encoding):
    (tmp_path / "r.json").write_bytes(
        json.dumps({**HEAD, "n_labels": 5}, indent=1).replace("\n", "\r\n").encode(encoding)
    )
    assert load_recipe(tmp_path / "r.json") == CartoonSettings(n_labels=5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps({**HEAD, "smothness": 1}), "'smothness'. Did you mean 'smoothness'"),
        (json.dumps(HEAD).replace("task", "tsak"), "'tsak'"),
        (json.dumps({**HEAD, "smoothness": -1}), "smoothness is -1"),
        (json.dumps({**HEAD, "version": 9}), "version 9"),
        (json.dumps(HEAD)[:-1] + ',\n"task": "graph"}', "twice"),
        ('{\n"a": 1\n"b": 2}', "line 3"),
        ("[]", "not a recipe"),
    ],
)
def test_a_bad_recipe_names_the_cause(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(gl.InputError, match=message):
        load_recipe(tmp_path / "r.json")


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(type(failure)), writing(tmp_path / "a.txt", overwrite=True) as temporary:
        temporary.write_text("half")
        raise failure
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "old"}


def test_version_1_gives_the_labels_that_its_release_gave(graphlift):
    expected, model, photo = np.load(STORED / "labels-1.npz"), gl.load_model(STORED / "model-1.npz"), scenes.photo(5)
    image, _, strokes = scenes.discs()
    gl.write("a.tif", gl.Image(np.stack([photo[:90, :90, 0].astype("u2") * 9, image[:, :90, 0]]), "CYX"))
    gl.write("a_s.tif", strokes[:, :90])
    graphlift("run", STORED / "recipe-1-strokes.json", "a.tif")
    gl.save_model("again.npz", model)
    found = {
        "photo": gl.segment(photo, model=gl.load_model("again.npz")).labels,
        "fourth_channel": gl.segment(np.dstack([photo, photo[::-1, :, 0]]), model=model).labels,
        "series": gl.segment_series(np.stack([photo, photo // 2]), model=model).labels,
        "recipe": gl.read("results/a_labels.tif").data,
    }
    for name, labels in found.items():
        assert np.mean(labels == expected[name]) > released.AGREEMENT, name


def test_a_version_2_model_and_recipe_still_work():
    image, truth, _ = scenes.nuclei(7, seed=1)
    model = gl.load_model(load_recipe(STORED / "recipe-2.json").model)
    assert (model.names, model.colours, model.pixel_size) == ({2: "nucleus"}, {2: "#00ff00"}, pytest.approx(0.5))
    assert scenes.iou(gl.segment(image, model=model).labels == 2, truth) > 0.9
    assert scenes.iou(gl.segment(image, model=gl.train(image, 1 * (image < 160), model=model)).labels == 2, truth) > 0.9


@pytest.mark.filterwarnings("ignore::napari_graphlift.GraphliftWarning")  # an adapted model doubts another gain
@pytest.mark.parametrize("name", released.MODELS)
def test_version_2_gives_the_labels_that_its_release_gave(name):
    expected, model = np.load(STORED / "labels-2.npz"), gl.load_model(STORED / f"{name}.npz")
    for key, image in released.three_images(released.MODELS[name]).items():
        released.assert_same_labels(gl.segment(image, model=model).labels, expected[f"{name} {key}"])


@pytest.mark.parametrize("name", released.MODELS)
def test_version_2_can_be_trained_on(name):
    scene, model = released.MODELS[name], gl.load_model(STORED / f"{name}.npz")
    further = gl.train(*scene(1), model=model)
    assert (further.names, further.colours) == (model.names, model.colours)
    expected = np.load(STORED / "labels-2.npz")[f"{name} trained on"]
    released.assert_same_labels(gl.segment(scene(2)[0], model=further).labels, expected)


@pytest.mark.parametrize("name", ["model-1", *released.MODELS])
def test_saving_a_stored_model_again_writes_the_same_arrays(tmp_path, name):
    gl.save_model(tmp_path / "again.npz", gl.load_model(STORED / f"{name}.npz"))
    before, after = np.load(STORED / f"{name}.npz"), np.load(tmp_path / "again.npz")
    assert sorted(after) == sorted(before)
    for key in before:
        np.testing.assert_array_equal(after[key], before[key], err_msg=key, strict=True)


def test_a_stored_model_finds_its_channels_by_name():
    image, model = released.stained_volume(1)[0], gl.load_model(STORED / "model-2-volume.npz")
    swapped = image.changed(data=image.data[::-1], channel_names=("GFP", "DAPI"))
    expected = np.load(STORED / "labels-2.npz")["model-2-volume other"]
    released.assert_same_labels(gl.segment(swapped, model=model).labels, expected)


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
    assert objects[:4] == [row | {"confidence": "", "saturated": ""} for row in tables["objects.csv"]]
    assert [row["file"] for row in objects[4:]] == ["images/c.tif"] * 2

    os.utime("images/a.tif")
    assert "--overwrite" in graphlift("run", "model.json", "images", "-o", results.name, status=1).output


def test_a_version_3_model_and_a_cell_model_give_the_labels_that_they_gave():
    image, expected = released.noisy_nuclei(1)[0], np.load(STORED / "labels-3.npz")
    labels = gl.segment(image, model=gl.load_model(STORED / "model-3.npz")).labels
    released.assert_same_labels(labels, expected["model-3"])
    released.assert_same_labels(gl.find_cells(image, gl.load_model(STORED / "cells-1.npz")), expected["cells-1"])


def test_a_version_2_ledger_with_its_version_3_recipe_resumes(graphlift, tmp_path):
    with zipfile.ZipFile(STORED / "batch-2.zip") as archive:
        archive.extractall(tmp_path)
    tables, images = tables_in(results := tmp_path / "results"), images_in(results)
    assert [row["parent"] for row in tables["tracks.csv"]] == ["0", "0", "2", "2"]
    assert "1 of 1 done" in graphlift("run", "recipe.json", "films", "-o", "results").output
    assert (tables_in(results), images_in(results)) == (tables, images)
