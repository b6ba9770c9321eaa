"""Saving models and recipes, and refusing those that are damaged or from a later release."""

import errno
import json
import zipfile

import numpy as np
import pytest
from support import scenes
from support.stored import STORED

import napari_graphlift as gl
from napari_graphlift.io.projects import load_project
from napari_graphlift.io.recipes import load_recipe, save_recipe
from napari_graphlift.pipeline.recipe import TASKS, CartoonRecipe
from napari_graphlift.runtime.files import writing

HEAD = {"format": "graphlift-recipe", "version": 1, "task": "cartoon"}


def test_a_saved_model_gives_the_same_labels(tmp_path):
    image, _, strokes = scenes.discs()
    model, other = gl.segment(image, 7 * strokes, "classes").model, scenes.discs((70, 90), 1)[0]
    gl.save_model(tmp_path / "m.npz", model)
    loaded = gl.load_model(tmp_path / "m.npz")
    np.testing.assert_array_equal(gl.segment(other, model=loaded).labels, gl.segment(other, model=model).labels)
    with pytest.raises(gl.InputError, match="3 channel"):
        gl.segment(other[..., 0], model=loaded)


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
    assert load_recipe(tmp_path / "r.json") == CartoonRecipe(n_labels=5)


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
        (json.dumps({**HEAD, "format": "other"}), "its format is 'other'"),
        (json.dumps({**HEAD, "task": "segment", "pretrained": "false"}), "without quotes"),
        (json.dumps({**HEAD, "task": "segment", "model": 3}), "model is 3"),
        ('{"model": "models\\cells.npz"}', "line 1.*escape"),
    ],
)
def test_a_bad_recipe_names_the_cause(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(gl.InputError, match=message):
        load_recipe(tmp_path / "r.json")


def test_a_recipe_s_paths_start_from_its_folder(tmp_path):
    (tmp_path / "weights").mkdir()

    def loaded(**entries):
        (tmp_path / "r.json").write_text(json.dumps(HEAD | entries))
        return load_recipe(tmp_path / "r.json")

    assert loaded(task="segment", model="models/m.npz").model == str(tmp_path / "models/m.npz")
    assert loaded(task="segment", pretrained="weights").pretrained == str(tmp_path / "weights")
    assert loaded(task="segment", pretrained="someone/network").pretrained == "someone/network"
    for calibration in ("a.yaml", ["a.yaml"]):
        assert loaded(task="stereo", calibration=calibration).calibration == (str(tmp_path / "a.yaml"),)


@pytest.mark.parametrize("name", ["model-4.npz", "project-2.glproject"])
def test_a_model_or_a_project_is_no_recipe(name):
    with pytest.raises(gl.InputError, match="a model or a project"):
        load_recipe(STORED / name)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "format: .*graphlift-project"),
        ({"version": 9}, "version 9.*Upgrade"),
        ({"job": "juggle"}, "job: .*'count'"),
        ({"chosen": {"image": 99}}, "names layers that it lacks"),
        (None, "line 1, is not valid JSON"),
    ],
)
def test_a_bad_project_names_the_cause(tmp_path, change, message):
    with zipfile.ZipFile(STORED / "project-2.glproject") as archive:
        entries = json.loads(archive.read("project.json"))
    with zipfile.ZipFile(tmp_path / "p.glproject", "w") as archive:
        archive.writestr("project.json", "{" if change is None else json.dumps(entries | change))
    with pytest.raises(gl.InputError, match=message):
        load_project(tmp_path / "p.glproject")


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(type(failure)), writing(tmp_path / "a.txt", overwrite=True) as temporary:
        temporary.write_text("half")
        raise failure
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "old"}
