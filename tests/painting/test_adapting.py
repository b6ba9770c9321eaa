"""A model corrects an image only as far as that helps, and a border of zeros is no part of the image."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from support import scenes

import napari_graphlift as gl
from napari_graphlift.filters import features
from napari_graphlift.runtime.monitor import Monitor

pytestmark = pytest.mark.filterwarnings("error::napari_graphlift.GraphliftWarning")

Y, X = np.indices((200, 240))
DISTANCE = np.hypot(Y % 50 - 28, X % 60 - 32)
CELLS = DISTANCE <= 7
STROKES = np.where((DISTANCE <= 4) & (Y < 100), 2, Y % 50 == 8).astype(np.uint8)
BORDERS = {
    "aligned": (Y < 10) | (X < 12),
    "rotated": (Y + X / 10 < 14) | (X - Y / 10 > 228),
    "a tile missing": (Y >= 100) & (X >= 120),
    "a tile missing inside": (np.abs(Y - 100) < 50) & (np.abs(X - 120) < 60),
}


def bright_field(seed):
    clean = 3000 - 600 * ndimage.gaussian_filter(1.0 * CELLS, 1)
    return np.random.default_rng(seed).normal(clean, 20).astype(np.uint16)


@pytest.fixture(scope="module")
def model():
    return gl.train(bright_field(0), STROKES)


@pytest.mark.parametrize("name", BORDERS)
def test_a_border_of_zeros_changes_nothing_elsewhere(model, name):
    border, plain = BORDERS[name], bright_field(1)
    for options in ({"model": model}, {"scribbles": STROKES * ~border, "mode": "classes"}):
        expected, labels = (gl.segment(each, **options).labels for each in (plain, plain * ~border))
        assert scenes.iou(labels == 2, (expected == 2) & ~border) > 0.97
        assert (labels[border] == 1).all()


def test_a_masked_border_is_left_out(model):
    border = BORDERS["a tile missing"]
    assert np.array_equal(gl.segment(bright_field(1) * ~border, model=model, mask=~border).labels == 0, border)


def test_a_model_that_was_trained_beside_a_border_holds_without_one():
    trained = gl.train(bright_field(0) * ~BORDERS["aligned"], STROKES)
    assert scenes.iou(gl.segment(bright_field(1), model=trained).labels == 2, CELLS) > 0.9


def test_a_border_in_tiles(model, graphlift):
    gl.save_model("m.npz", model)
    tifffile.imwrite("a.tif", bright_field(1) * ~BORDERS["a tile missing"])
    graphlift("segment", "a.tif", "--model", "m.npz", "--tile", "96", "-o", "out.zarr")
    assert scenes.iou(np.asarray(gl.read("out.zarr").data) == 2, CELLS & ~BORDERS["a tile missing"]) > 0.9


def test_zeros_that_are_painted_are_a_class(tmp_path):
    border = BORDERS["a tile missing"]
    strokes = np.where(border, 3 * (Y == 150), STROKES)
    gl.save_model(tmp_path / "m.npz", gl.train(bright_field(0) * ~border, strokes))
    labels = gl.segment(bright_field(1) * ~border, model=gl.load_model(tmp_path / "m.npz")).labels
    assert scenes.iou(labels == 3, border) > 0.97


def test_a_background_that_was_subtracted_is_no_border():
    first, _, strokes = scenes.nuclei()
    second, truth, _ = scenes.nuclei(7, seed=1)
    subtracted = np.maximum(second - 400.0, 0)
    assert scenes.iou(gl.segment(subtracted, model=gl.train(first, strokes)).labels == 2, truth) > 0.85


@pytest.mark.filterwarnings("ignore::napari_graphlift.GraphliftWarning")
@pytest.mark.parametrize("noise", [1.5, 4, 20])
@pytest.mark.parametrize("level", [80, 1000])
def test_a_noisier_empty_well_stays_empty(level, noise):
    image, _, strokes = scenes.nuclei(level=level)
    empty = np.random.default_rng(3).normal(900, 20 * noise, (200, 200))
    assert (gl.segment(empty, model=gl.train(image, strokes)).labels == 1).all()


def stained(share, seed):
    """Two stains, each with a texture, in patches that leave no background. The darker covers `share`."""
    random = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(random.normal(size=(200, 200)), 12)
    dark = field < np.quantile(field, share)
    texture = 40 * ndimage.gaussian_filter(random.normal(size=(200, 200, 3)), (1.5, 1.5, 0))
    return (np.where(dark[..., None], [140, 90, 170], [200, 140, 190]) + texture).astype(np.uint8), dark


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_another_mix_of_stains_is_not_taken_for_another_exposure(share):
    (first, painted), (second, dark) = stained(0.3, 0), stained(share, 1)
    trained = gl.train(first, (1 + painted) * (np.arange(200) % 40 == 20))
    assert np.mean((gl.segment(second, model=trained).labels == 2) == dark) > 0.97


def test_a_model_finds_the_channels_of_a_plain_array():
    image = np.dstack([bright_field(0), 6000 - bright_field(1)])
    result = gl.segment(image, STROKES, "classes")
    for labels in (
        gl.segment(image, model=result.model).labels,
        gl.segment(np.moveaxis(image, -1, 0), model=gl.adapt(result.model, image)).labels,
        gl.segment_series(np.stack([image] * 3), model=result.model).labels[2],
    ):
        assert scenes.iou(labels == 2, result.labels == 2) > 0.97


def test_rescaled_features_are_nearly_those_of_the_rescaled_image():
    plane = 8 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(90, 90)), 2).astype(np.float32)
    before, after = (features.filter_bank([each], (1, 1), Monitor()) for each in (plane, 1.6 * plane - 0.7))
    found = features.rescaled(before, 2, np.array([1.6]), np.array([-0.7]))
    assert np.abs(found - after).mean(0).max() < 0.05 * features.LEVELS
