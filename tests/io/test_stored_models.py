"""The models that releases wrote keep their fields and probabilities. Their labels are judged against the truth."""

import warnings
import zipfile

import numpy as np
import pytest
from support import scenes, stored
from support.stored import SCENES, STORED, least_iou

import napari_graphlift as gl
from napari_graphlift.io import migrations
from napari_graphlift.io.recipes import load_recipe

FORESTS = [name for name in SCENES if name.startswith("model-1")]
VERSION_2 = [name for name in SCENES if name.startswith(("model-2", "project-1"))]
BLANK = {"classes": [1, 2], "n_channels": 1, "ndim": 2, "names": {}, "colours": {}, "channel_names": ()}
USUAL = BLANK | {"pixel_size": 0.5, "is_adapted": False, "trainable": True}
FOREST = USUAL | {"pixel_size": None, "trainable": False}
VOLUME = {"classes": [1, 2, 5], "n_channels": 2, "ndim": 3}
NAMED = USUAL | {"names": {1: "ground", 2: "noyau é"}, "colours": {2: "#00ff00"}}
FIELDS = {
    "model-1.npz": FOREST | {"n_channels": 3},
    "model-1-volume.npz": FOREST | VOLUME,
    "model-2.npz": NAMED | {"names": {2: "nucleus"}},
    "model-2-plane.npz": NAMED,
    "model-2-adapted.npz": NAMED | {"is_adapted": True},
    "model-2-volume.npz": USUAL | VOLUME | {"names": {5: "positive"}, "channel_names": ("DAPI", "GFP")},
    "project-1-with-model.glproject": NAMED | {"colours": {1: "#102030", 2: "#00ff00"}},
    "model-3.npz": USUAL,
    "cells-1.npz": USUAL | {"trainable": False},
}
FINGERPRINTS = {  # how they began in the last release, whose results folders resume by them
    "model-1.npz": "a83c6d17dfc38f12",
    "model-1-volume.npz": "a4edb0301c8625a9",
    "model-2.npz": "bd69eed5b99ee366",
    "model-2-plane.npz": "fad26b8e2e70509b",
    "model-2-adapted.npz": "d912526fa544e97f",
    "model-2-volume.npz": "05de03d41b8ed702",
    "project-1-with-model.glproject": "b31c7b479b273d88",
    "model-3.npz": "46a4b0234f51bcca",
    "cells-1.npz": "19ba4c6ce1f8ecdd",
}


def arrays_of(name):
    if name.endswith(".npz"):
        return dict(np.load(STORED / name))
    with zipfile.ZipFile(STORED / name) as archive:
        return dict(np.load(archive.open("model.npz")))


def assert_probabilities(found, key):
    """The stored ones are of every third row and column. Another processor may send a pixel down another branch."""
    expected = np.load(STORED / "probabilities.npz")[key].astype(np.float32)
    np.testing.assert_allclose(found[..., ::3, ::3, :], expected, atol=0.05)
    assert np.abs(found[..., ::3, ::3, :] - expected).mean() < 1e-3


@pytest.mark.parametrize("name", SCENES)
def test_fields(name):
    model = gl.load_model(STORED / name)
    found = {key: getattr(model, key) for key in FIELDS[name]} | {"classes": model.classes.tolist()}
    assert found == FIELDS[name] | {"pixel_size": pytest.approx(FIELDS[name]["pixel_size"])}
    assert model.fingerprint().hex().startswith(FINGERPRINTS[name])


@pytest.mark.parametrize("name", SCENES)
def test_probabilities_are_those_that_its_release_gave(tmp_path, name):
    """Version 2 adapted in its own way, so those models get the arrays that their release's `adapt` added."""
    expected = np.load(STORED / "probabilities.npz")
    held = {key.removeprefix(f"{name} "): expected[key] for key in expected if key.startswith(f"{name} held.")}
    np.savez(tmp_path / "m.npz", **arrays_of(name), **held)
    result = gl.segment(SCENES[name](1)[0], model=gl.load_model(tmp_path / "m.npz"))
    assert_probabilities(result.probabilities, name)


def test_a_forests_probabilities_on_a_photo_with_or_without_alpha():
    model, photo = gl.load_model(STORED / "model-1.npz"), scenes.photo(5)
    for image in (photo, np.dstack([photo, photo[::-1, :, 0]])):
        assert_probabilities(gl.segment(image, model=model).probabilities, "model-1.npz photo")


@pytest.mark.filterwarnings("ignore::napari_graphlift.GraphliftWarning")  # an adapted model doubts another gain
@pytest.mark.parametrize("name", SCENES)
def test_labels_are_true(name):
    model = gl.load_model(STORED / name)
    for seed, gain, offset in ((0, 1, 0), (1, 1, 0), (1, 1.4, 30)):
        image, truth, _ = SCENES[name](seed)
        image = image.changed(data=(gain * image.data + offset).astype(np.uint16))
        assert least_iou(gl.segment(image, model=model).labels, truth) > 0.9, (seed, gain)


@pytest.mark.parametrize("name", SCENES)
def test_saving_again_loses_nothing_and_writes_the_current_version(tmp_path, name):
    gl.save_model(tmp_path / "again.npz", gl.load_model(STORED / name))
    before, after = arrays_of(name), np.load(tmp_path / "again.npz")
    kind = migrations.CELLS if name == "cells-1.npz" else migrations.MODEL
    assert (after["format"], after["version"]) == (kind.name, kind.version)
    added = {key: {"measures.border"} for key in VERSION_2} | {"cells-1.npz": {"proposal.sureness"}}
    assert set(after) - set(before) == added.get(name, set())
    for key in before.keys() - {"version"}:
        np.testing.assert_array_equal(after[key], before[key], err_msg=key, strict=True)
    assert gl.load_model(tmp_path / "again.npz").fingerprint().hex().startswith(FINGERPRINTS[name])


def test_a_version_1_model_and_recipe_still_work():
    image, truth, _ = scenes.discs(seed=5)
    recipe = load_recipe(STORED / "recipe-1.json")
    assert (recipe.task, recipe.mode, recipe.smoothness) == ("segment", "classes", 1.5)
    result = gl.segment(image, model=gl.load_model(recipe.model))
    assert np.mean(result.labels == truth) > 0.98
    np.testing.assert_allclose(result.probabilities[::3, ::3, 1], np.load(STORED / "model-1-expected.npy"), atol=0.05)


def test_a_forest_labels_series_and_tiles(tmp_path):
    model = gl.load_model(STORED / "model-1.npz")
    image, truth, _ = scenes.discs()
    series = gl.segment_series(np.stack([image, scenes.discs(seed=1)[0]]), model=model, steadiness=1)
    assert least_iou(series.labels, np.stack([truth, truth])) > 0.98
    tiled = gl.tiled("segment", image, tmp_path / "a.zarr", model=gl.adapt(model, image), tile=48)
    assert least_iou(tiled.labels.compute(), truth) > 0.98


@pytest.mark.parametrize("name", FORESTS)
def test_a_forest_cannot_be_trained_on(name):
    image, _, strokes = SCENES[name](0)
    with pytest.raises(gl.InputError, match="Train a new one"):
        gl.train(image, strokes, model=gl.load_model(STORED / name))


def test_a_version_2_model_and_recipe_still_work():
    image, truth, _ = scenes.nuclei(7, seed=1)
    model = gl.load_model(load_recipe(STORED / "recipe-2.json").model)
    assert (model.names, model.colours, model.pixel_size) == ({2: "nucleus"}, {2: "#00ff00"}, pytest.approx(0.5))
    assert scenes.iou(gl.segment(image, model=model).labels == 2, truth) > 0.9
    assert scenes.iou(gl.segment(image, model=gl.train(image, 1 * (image < 160), model=model)).labels == 2, truth) > 0.9


@pytest.mark.parametrize("name", VERSION_2)
def test_version_2_can_be_trained_on(tmp_path, name):
    model = gl.load_model(STORED / name)
    image, _, strokes = SCENES[name](1)
    gl.save_model(tmp_path / "further.npz", gl.train(image, strokes, model=model))
    further = gl.load_model(tmp_path / "further.npz")
    assert (further.names, further.colours) == (model.names, model.colours)
    image, truth, _ = SCENES[name](2)
    assert least_iou(gl.segment(image, model=further).labels, truth) > 0.9


def test_version_2_has_an_unknown_grain_and_scales_an_empty_field_by_its_noise():
    """A grain of 0 would make every other infinitely rough, and leave this field's noise to pass for nuclei."""
    model = gl.load_model(STORED / "model-2.npz")
    exposure = model.classifier.parameters.exposure
    assert exposure.grain is None and exposure.coarseness is None
    quiet, loud = (stored.nuclei(0, level=0, noise=noise)[0] for noise in (10, 50))
    gains = [gl.adapt(model, image).classifier.adaptation.norm.gain[0] for image in (quiet, loud)]
    assert gains[1] / gains[0] == pytest.approx(5, rel=0.1)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert (gl.segment(loud, model=model).labels == 1).all()


def test_version_2_warns_of_an_image_that_is_much_noisier_than_its_own():
    with pytest.warns(gl.GraphliftWarning, match="unlike"):
        gl.segment(stored.noisy_nuclei(2)[0], model=gl.load_model(STORED / "model-2.npz"))


def test_a_stored_model_finds_its_channels_by_name():
    image, truth, _ = stored.stained_volume(1)
    model = gl.load_model(STORED / "model-2-volume.npz")
    swapped = image.changed(data=image.data[::-1], channel_names=("GFP", "DAPI"))
    labels = gl.segment(swapped, model=model).labels
    np.testing.assert_array_equal(labels, gl.segment(image, model=model).labels)
    assert least_iou(labels, truth) > 0.9


@pytest.mark.parametrize("name", ["cells-1.npz", "cells-2.npz"])
def test_a_stored_cell_model_finds_each_cell(name):
    image, truth, _ = stored.noisy_nuclei(1)
    cells = gl.find_cells(image, gl.load_model(STORED / name))
    assert len(np.unique(cells[cells > 0])) == 6
    assert least_iou(1 + (cells > 0), truth) > 0.9


def test_a_version_4_model_and_recipe_keep_their_regulariser():
    settings, (image, truth, _) = load_recipe(STORED / "recipe-4.json"), scenes.nuclei(7, seed=1)
    model = gl.load_model(settings.model)
    assert (settings.boundary, settings.pairwise) == ("euclidean", ((0, 2), (2, 0)))
    assert (model.inside, model.names) == ({2: 1}, {2: "nucleus"})
    result = gl.segment(image, model=model, **settings.model_dump(include={"boundary", "pairwise"}))
    np.testing.assert_allclose(result.probabilities[::3, ::3], np.load(STORED / "model-4-expected.npy"), atol=0.02)
    assert scenes.iou(result.labels == 2, truth) > 0.9
