import numpy as np
import pytest
from scipy import ndimage

import napari_graphlift as gl
from napari_graphlift.io.recipes import load_recipe, parse_recipe, save_recipe


def cell():
    """A cell with a nucleus, and a speck like a nucleus outside it; and strokes on the first three."""
    y, x = np.indices((80, 110))
    truth = 1 + (np.hypot(y - 40, x - 40) < 28) + (np.hypot(y - 40, x - 40) < 12)
    looks = np.where(np.hypot(y - 40, x - 92) < 8, 3, truth)
    image = np.array([0, 30, 120, 220])[looks] + np.random.default_rng(0).normal(0, 5, truth.shape)
    strokes = np.zeros(truth.shape, np.uint8)
    strokes[4:6, 5:100], strokes[20:22, 30:50], strokes[39:41, 34:46] = 1, 5, 7
    return image, np.array([0, 1, 5, 7])[truth], strokes


def escapes(labels):
    return bool((ndimage.binary_dilation(labels == 7) & (labels == 1)).any())


@pytest.mark.parametrize("graph", ["auto", "pixels", "slic"])
def test_an_inner_class_touches_only_the_one_around_it(graph):
    image, truth, strokes = cell()
    assert escapes(gl.segment(image, strokes, "classes", graph=graph).labels)
    labels = gl.segment(image, strokes, "classes", inside={7: 5}, graph=graph).labels
    assert not escapes(labels) and np.mean(labels == truth) > 0.93


def test_a_model_keeps_its_nesting(tmp_path):
    image, _, strokes = cell()
    gl.save_model(tmp_path / "model.npz", gl.segment(image, strokes, "classes", inside={7: 5}).model)
    model = gl.load_model(tmp_path / "model.npz")
    assert model.inside == gl.train(image, strokes, model=model).inside == {7: 5}
    assert not escapes(gl.segment(image, model=model).labels)
    assert not escapes(gl.segment(gl.Image(np.stack([image] * 2), "TYX"), model=model).labels)
    assert not escapes(np.asarray(gl.tiled("segment", image, tmp_path / "out.zarr", model=model).labels))
    assert escapes(gl.segment(image, model=model, inside={}).labels)
    assert model.fingerprint() != model.nested({}).fingerprint()


def test_a_recipe_keeps_the_regulariser(tmp_path):
    entries = {"boundary": "euclidean", "pairwise": [[0, np.inf], [np.inf, 0]], "inside": {7: 5}}
    save_recipe(tmp_path / "recipe.json", settings := parse_recipe({"task": "segment", **entries}))
    assert load_recipe(tmp_path / "recipe.json") == settings and settings.pairwise[0][1] == np.inf
    assert "Infinity" not in (tmp_path / "recipe.json").read_text()


def test_strokes_one_pixel_apart_keep_their_labels_and_touching_ones_are_refused():
    image, _, strokes = cell()
    strokes[7:9, 10:20] = 7
    labels = gl.segment(image, strokes, "classes", inside={7: 5}).labels
    assert not escapes(labels) and (labels == strokes)[strokes > 0].all()
    strokes[6, 10:20] = 7
    with pytest.raises(gl.InputError, match="may not touch"):
        gl.segment(image, strokes, "classes", inside={7: 5})


@pytest.mark.parametrize(("inside", "message"), [({7: 4}, "label 4"), ({7: 5, 5: 7}, "itself"), ([7, 5], "map")])
def test_a_wrong_nesting_is_refused(inside, message):
    image, _, strokes = cell()
    with pytest.raises(gl.InputError, match=message):
        gl.segment(image, strokes, "classes", inside=inside)


def test_selected_objects_nest_too():
    y, x = np.indices((64, 64)) - 32
    image = np.digitize(-np.hypot(y, x), [-24, -10]) + np.random.default_rng(0).normal(0, 0.2, y.shape)
    strokes = np.zeros(image.shape, np.uint8)
    strokes[2, 4:60], strokes[14, 26:38], strokes[32, 27:37] = 1, 5, 7
    assert escapes(gl.segment(image, strokes).labels) and not escapes(gl.segment(image, strokes, inside={7: 5}).labels)


def test_the_commands_take_a_regulariser(graphlift, tmp_path):
    image, _, strokes = cell()
    gl.write("cell.tif", image.astype(np.float32))
    gl.write("strokes.tif", strokes)
    (tmp_path / "prices.csv").write_text('"0","0.5","Inf"\n"0.5","0","1"\n"Inf","1","0"\n', "utf-8-sig")
    graphlift("train", "cell.tif", "strokes.tif", "-o", "model.npz", "--inside", "7=5")
    for options, escaping in {
        (): False,
        ("--inside", "none"): True,
        ("--inside", "none", "--pairwise", "prices.csv"): False,
    }.items():
        graphlift("segment", "cell.tif", "--model", "model.npz", "-o", "labels.tif", "--overwrite", *options)
        assert escapes(gl.read("labels.tif").data) == escaping
    gl.write("stiff.tif", np.full(image.shape, 1e6, np.float32))
    graphlift("cartoon", "cell.tif", "-o", "flat.tif", "--boundary", "faces", "--boundary-weights", "stiff.tif")
    assert np.ptp(gl.read("flat.tif").data) == 0
