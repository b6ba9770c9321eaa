"""The steps between versions, and the recipes and times that releases wrote."""

import json

import numpy as np
import pytest
from numba import config
from support import scenes
from support.stored import STORED, least_iou

import napari_graphlift as gl
from napari_graphlift.io.migrations import Format, Step
from napari_graphlift.io.recipes import as_recipe, load_recipe, save_recipe
from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers import speeds


def step(up_to):
    return Step(up_to, lambda document: {"steps": [*document["steps"], up_to]})


NOTES = Format("notes", "note", 4, (step(1), step(3)))


@pytest.mark.parametrize(
    ("version", "steps"), [(1, [1, 3]), ("1", [1, 3]), (2.0, [3]), (np.array(3), [3]), (4, [])], ids=repr
)
def test_a_document_takes_the_steps_that_it_needs_in_order(version, steps):
    assert NOTES.upgraded({"format": "notes", "version": version, "steps": []}, "a") == {"steps": steps}


@pytest.mark.parametrize("version", [0, 5, 1.5, "one", None, [1]], ids=repr)
def test_an_unknown_version_is_refused(version):
    with pytest.raises(gl.InputError, match=r"a is a version .* note, and this release reads up to 4"):
        NOTES.upgraded({"format": "notes", "version": version}, "a")


@pytest.mark.parametrize("name", ["recipe-1.json", "recipe-1-strokes.json", "recipe-2.json"])
def test_a_stored_recipe_keeps_every_setting(tmp_path, name):
    stored, settings = json.loads((STORED / name).read_text()), load_recipe(STORED / name)
    if "model" in stored:
        stored["model"] = str(STORED / stored["model"])
    kept = stored.keys() - {"version", "classifier"}
    assert {key: as_recipe(settings)[key] for key in kept} == {key: stored[key] for key in kept}
    save_recipe(tmp_path / "again.json", settings)
    assert "classifier" not in json.loads((tmp_path / "again.json").read_text())
    assert load_recipe(tmp_path / "again.json") == settings


def test_a_version_1_recipe_learns_from_its_strokes(graphlift):
    image, truth, strokes = scenes.discs()
    gl.write("a.tif", gl.Image(image, "YXC"))
    gl.write("a_s.tif", strokes)
    graphlift("run", STORED / "recipe-1-strokes.json", "a.tif")
    assert least_iou(gl.read("results/a_labels.tif").data, truth) > 0.95


def test_stored_speeds_are_not_measured_again(tmp_path, monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(speeds, "cache_file", lambda: tmp_path / "speeds.json")
    monkeypatch.setattr(speeds, "_known", speeds._known.__wrapped__)
    header = {"format": "graphlift-speeds", "version": 1, "setup": [gl.__version__, config.NUMBA_NUM_THREADS, None]}
    work, cpu, cuda = [1e6, 9e6], [1, 9], [5, 5]
    speeds.cache_file().write_text(json.dumps(header | {"tasks": {"labels": [work, cpu, cuda]}}))
    task = speeds.Task("labels", lambda *_: pytest.fail("a trial was run"))
    assert [speeds.gpu_is_faster(task, each, Monitor()) for each in (4e6, 6e6)] == [False, True]
