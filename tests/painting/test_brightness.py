"""Brightness that was taught as a difference between classes stays one, whatever share of each class a field has."""

import numpy as np
import pytest
from scipy import ndimage
from support import scenes, stored

import napari_graphlift as gl

Y, X = np.indices((120, 150))
DISTANCE = np.hypot(Y % 30 - 14, X % 30 - 15)
CELLS = DISTANCE < 8
MIDDLES = DISTANCE < 5
SOME = CELLS & ((Y // 30 + X // 30) % 2 == 0)
NONE = np.zeros_like(CELLS)
GROUND, DIM, BRIGHT = 1, 2, 3


def well(bright, seed=1, dim=150, step=700, ground=120, light=1.0):
    photons = ground + ndimage.gaussian_filter(1.0 * dim * CELLS + step * bright, 1)
    return np.random.default_rng(seed).poisson(light * photons).astype(np.uint16)


def strokes_of(bright):
    return np.select([(Y == 29) | (Y == 59), MIDDLES & (Y < 60)], [GROUND, DIM + bright], 0).astype(np.uint8)


def assert_true(labels, bright, dim=DIM):
    assert np.mean(labels[MIDDLES] == np.where(bright, BRIGHT, dim)[MIDDLES]) > 0.95
    assert np.mean(labels[DISTANCE > 11] == GROUND) > 0.98


@pytest.fixture(scope="module")
def model():
    return gl.train(well(SOME, 0), strokes_of(SOME))


@pytest.mark.parametrize(
    "scene", [{}, {"dim": 400, "step": 250}, {"dim": 70, "step": 900}, {"ground": 2500, "dim": -300, "step": -600}]
)
def test_wells_of_one_class_keep_it(scene):
    model = gl.train(well(SOME, 0, **scene), strokes_of(SOME))
    for bright in (NONE, CELLS):
        assert_true(gl.segment(well(bright, **scene), model=model).labels, bright)


@pytest.mark.parametrize("bright", [NONE, SOME, CELLS], ids=["negative", "mixed", "positive"])
def test_the_background_still_tells_another_exposure(model, bright):
    for image in (well(bright, light=0.3), 5 * well(bright), well(bright) + 900):
        assert_true(gl.segment(image, model=model).labels, bright)


def test_dim_cells_that_were_painted_as_background_stay_so():
    strokes = strokes_of(SOME)
    model = gl.train(well(SOME, 0), np.where(strokes == DIM, GROUND, strokes))
    assert_true(gl.segment(well(NONE), model=model).labels, NONE, dim=GROUND)


def test_a_marker_is_held_while_the_counterstain_adapts():
    def stained(bright, strength):
        return gl.Image(np.stack([well(NONE, 2, dim=500 * strength), well(bright, dim=60)]), "CYX")

    model = gl.train(stained(SOME, 1), strokes_of(SOME))
    assert_true(gl.segment(stained(NONE, 0.3), model=model).labels, NONE)


def test_the_classes_may_be_taught_on_a_control_each():
    images = [well(CELLS, 0), well(NONE, 2)]
    strokes = [strokes_of(CELLS), strokes_of(NONE)]
    for model in (gl.train(images, strokes), gl.train(images[1], strokes[1], model=gl.train(images[0], strokes[0]))):
        for bright in (NONE, SOME):
            assert_true(gl.segment(well(bright), model=model).labels, bright)


@pytest.mark.filterwarnings("ignore:Class 2 vanishes")
def test_in_a_film_and_in_tiles(model, tmp_path):
    film = np.stack([well(NONE), well(SOME), well(CELLS)])
    strokes = np.stack([strokes_of(NONE), 0 * strokes_of(NONE), strokes_of(CELLS)])
    assert_true(gl.segment_series(film, strokes).labels[1], SOME)
    assert_true(gl.segment_series(film, model=model).labels[0], NONE)
    assert_true(gl.tiled("segment", film[0], tmp_path / "a.zarr", model=model, tile=96).labels.compute(), NONE)


@pytest.mark.filterwarnings("ignore::napari_graphlift.GraphliftWarning")
def test_a_cell_model_leaves_out_the_dim_cells_that_were_marked_as_none(tmp_path):
    examples = np.where(CELLS & ~SOME, -1, ndimage.label(SOME)[0]) * (Y < 90)
    gl.save_model(tmp_path / "m.npz", gl.train_cells(well(SOME, 0), examples, (Y == 29).astype(np.uint8)))
    model = gl.load_model(tmp_path / "m.npz")
    counts = [gl.find_cells(image, model).max() for image in (well(NONE), 4 * well(NONE), well(CELLS, light=0.4))]
    assert counts == [0, 0, 20]


def test_a_field_that_one_class_fills_is_not_taken_for_the_other():
    def tissue(bright, seed):
        rng = np.random.default_rng(seed)
        texture = 1 + ndimage.gaussian_filter(rng.normal(size=bright.shape), 3)
        return rng.poisson((200 + 400 * ndimage.gaussian_filter(1.0 * bright, 1)) * texture)

    model = gl.train(tissue(X > 90, 0), (1 + (X > 90)) * (Y % 30 == 15) * (np.abs(X - 90) > 5))
    for bright in (NONE, ~NONE):
        assert np.mean(gl.segment(tissue(bright, 1), model=model).labels == 1 + bright) > 0.95


def test_a_model_holds_in_noise_nearly_as_strong_as_its_nuclei():
    truth = scenes.nuclei(7)[1]
    image = np.random.default_rng(1).normal(2000 + 300 * ndimage.gaussian_filter(1.0 * truth, 1), 250)
    with pytest.warns(gl.GraphliftWarning, match="unlike"):
        labels = gl.segment(image, model=gl.load_model(stored.STORED / "model-2.npz")).labels
    assert scenes.iou(labels == 2, truth) > 0.5
