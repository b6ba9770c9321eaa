"""A model on the next image: the same answer, or a warning."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from support import scenes

import napari_graphlift as gl
from napari_graphlift.painting.steadying import CHANGE_WEIGHT, steadied

pytestmark = pytest.mark.filterwarnings("error::napari_graphlift.GraphliftWarning")

IMAGE, _, STROKES = scenes.nuclei()
OTHER, TRUTH, OTHER_STROKES = scenes.nuclei(7, seed=1)
EMPTY = scenes.nuclei(level=0, seed=2)[0]
Y, X = np.indices(TRUTH.shape)
VIGNETTE = 1 - 0.6 * ((Y - 60) ** 2 + (X - 80) ** 2) / 100**2
DEBRIS = (np.abs(Y - 35) < 3) & (np.abs(X - 33) < 3)
ALIEN = OTHER.max() - OTHER


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    trained = gl.segment(gl.Image(IMAGE, scale=(0.5, 0.5), units="um"), STROKES, "classes").model
    gl.save_model(path := tmp_path_factory.mktemp("model") / "m.npz", trained.named({2: "nucleus"}, {2: "#00ff00"}))
    return gl.load_model(path)


CHANGES = {
    "debris": np.where(DEBRIS, 3000, OTHER),
    "saturation": np.where(DEBRIS, 65535, OTHER),
    "gain and offset": OTHER * 7.0 + 999,
    "8 bits": (OTHER // 6).astype(np.uint8),
    "short exposure": scenes.nuclei(7, level=200, seed=1, noise=12)[0],
    "vignetting": OTHER * VIGNETTE,
}


@pytest.mark.parametrize("change", CHANGES)
def test_the_answer_survives(model, change):
    plain, changed = (gl.segment(each, model=model).labels == 2 for each in (OTHER, CHANGES[change]))
    assert scenes.iou(plain, TRUTH) > 0.9 and scenes.iou(changed & ~DEBRIS, plain) > 0.93


def test_vignetting_of_a_bright_field():
    first, second = (5000.0 - each for each in (IMAGE, OTHER))
    labels = gl.segment(second * VIGNETTE, model=gl.train(first, STROKES)).labels
    assert scenes.iou(labels == 2, TRUTH) > 0.88


@pytest.mark.filterwarnings("ignore::napari_graphlift.GraphliftWarning")
@pytest.mark.parametrize("field", [EMPTY, EMPTY + X // 2, 9 * EMPTY, ndimage.gaussian_filter(EMPTY, 1), 0 * EMPTY])
def test_an_empty_field_stays_empty(model, field):
    assert (gl.segment(field, model=model).labels == 1).all()


@pytest.mark.parametrize("gain", [1, 0.1])
def test_one_nucleus_in_a_large_field(model, gain):
    field = np.random.default_rng(0).normal(200, 20, (500, 500))
    field[:40, :40] = IMAGE[:40, :40]
    assert (gl.segment(gain * field, model=model).labels == 2).sum() == pytest.approx(197, rel=0.15)


@pytest.mark.parametrize("zoom", [0.5, 3])
def test_another_pixel_size(model, zoom):
    image = gl.Image(
        ndimage.zoom(OTHER, zoom, order=1, grid_mode=True, mode="nearest"), scale=(500 / zoom,) * 2, units="nm"
    )
    assert model.pixel_size == pytest.approx(0.5)
    assert (gl.segment(image, model=model).labels == 2).mean() == pytest.approx(TRUTH.mean(), rel=0.12)
    with pytest.raises(gl.InputError, match="voxel size"):
        gl.segment(gl.Image(image, units="mm"), model=model)


def test_a_bleaching_series():
    frames = np.stack([scenes.nuclei(7, 1000 * 0.8**k, k)[0] for k in range(8)])
    labels = gl.segment_series(frames, np.stack([OTHER_STROKES * (k == 0) for k in range(8)])).labels
    assert min(scenes.iou(each == 2, TRUTH) for each in labels) > 0.85


def test_a_class_that_vanishes_is_named(model):
    with pytest.warns(gl.GraphliftWarning, match="Nucleus vanishes at frame 2"):
        assert gl.segment_series(np.stack([OTHER, OTHER, EMPTY]), model=model).warnings


def test_steadiness_stops_flicker_and_still_follows_a_move():
    frames = np.stack([scenes.nuclei(7 * (k >= 5), 60, k)[0] for k in range(10)])
    strokes = np.stack([STROKES * (k == 0) for k in range(10)])
    free, steady = (gl.segment_series(frames, strokes, steadiness=each).labels for each in (0, 1))
    assert (steady[1:4] != steady[2:5]).sum() < 0.5 * (free[1:4] != free[2:5]).sum()
    assert scenes.iou(steady[5] == 2, TRUTH) > 0.75


@pytest.mark.parametrize("output", ["tif", "zarr"])
def test_an_unlike_image_is_flagged_in_the_batch(model, graphlift, output):
    gl.save_model("m.npz", model)
    Path("r.json").write_text('{"format": "graphlift-recipe", "version": 2, "task": "segment", "model": "m.npz"}')
    for name, pixels in (("like.tif", OTHER), ("unlike.tif", ALIEN)):
        tifffile.imwrite(name, pixels)
    assert "unlike" in graphlift("run", "r.json", "like.tif", "unlike.tif", "--format", output).stderr
    rows = list(csv.DictReader(Path("results/summary.csv").read_text("utf-8-sig").splitlines()))
    assert ["trained on" in row["warning"] for row in rows] == [False, True]


def test_training_on_several_images_and_carrying_on(model):
    rings = np.where(ndimage.binary_erosion(TRUTH, iterations=3), EMPTY, OTHER)
    image, truth = np.where(X < 75, rings, OTHER), 1 + TRUTH * (1 + (X < 75))
    strokes = truth * ((Y == 15) | (Y == 35))
    together, carried = (
        gl.train([IMAGE, image], [STROKES, strokes]),
        gl.train(image, strokes * (strokes == 3), model=model),
    )
    for each in (together, carried):
        labels = gl.segment(image, model=each).labels
        assert min(scenes.iou(labels == k, truth == k) for k in (2, 3)) > 0.7
        assert scenes.iou(gl.segment(OTHER, model=each).labels == 2, TRUTH) > 0.85
    assert (carried.names, carried.colours) == ({2: "nucleus"}, {2: "#00ff00"})


def test_the_train_command_matches_colours_across_images(graphlift):
    colours = np.uint8([[0, 0, 0], [0, 0, 255], [255, 0, 0]])
    for name, image, strokes in (("a", IMAGE, STROKES), ("b", OTHER, OTHER_STROKES * (OTHER_STROKES == 2))):
        tifffile.imwrite(f"{name}.tif", image)
        Image.fromarray(colours[strokes]).save(f"{name}.png")
    assert (
        "label 2: =nucleus #ff0000"
        in graphlift("train", "a.tif", "a.png", "-o", "1.npz", "--name", "2==nucleus").output
    )
    graphlift("train", "b.tif", "b.png", "--model", "1.npz", "-o", "2.npz")
    assert scenes.iou(gl.segment(OTHER, model=gl.load_model("2.npz")).labels == 2, TRUTH) > 0.9
    assert "followed by its strokes" in graphlift("train", "a.tif", "-o", "3.npz", status=1).stderr


def test_a_model_can_be_held_to_one_exposure(model, tmp_path):
    gl.save_model(tmp_path / "held.npz", gl.adapt(model, OTHER))
    held = gl.load_model(tmp_path / "held.npz")
    np.testing.assert_array_equal(gl.segment(OTHER, model=held).labels, gl.segment(OTHER, model=model).labels)
    assert (gl.segment(200 + (OTHER - 200.0) / 20, model=held).labels == 1).all()


def test_channels_are_matched_by_name_and_none_is_dropped(model, tmp_path):
    first, second = gl.Image(np.stack([IMAGE, EMPTY]), "CYX", channel_names=("DAPI", "GFP")), np.stack([EMPTY, OTHER])
    gl.save_model(tmp_path / "m.npz", gl.train(first, STROKES))
    swapped = gl.segment(
        gl.Image(second, "CYX", channel_names=("GFP", "DAPI")), model=gl.load_model(tmp_path / "m.npz")
    )
    assert scenes.iou(swapped.labels == 2, TRUTH) > 0.9
    with pytest.raises(gl.InputError, match="1 channel"):
        gl.segment(gl.Image(second, "CYX"), model=model)


def test_bright_cells_alone_are_not_taken_for_dim_ones():
    mixed = np.where(X < 75, scenes.nuclei(level=300)[0], IMAGE)
    model = gl.train(mixed, STROKES + (STROKES == 2) * (X >= 75))
    assert scenes.iou(gl.segment(OTHER, model=model).labels == 3, TRUTH) > 0.85


def test_slips_in_training_are_caught(model):
    with pytest.warns(gl.GraphliftWarning, match="means the same"):
        gl.train(OTHER, (3 - OTHER_STROKES) % 3, model=model)
    with pytest.raises(gl.InputError, match="image first"):
        gl.train(STROKES, IMAGE)


@pytest.mark.parametrize("count", [1, 2, 4, 7])
def test_steadied_costs_are_the_min_marginals_of_each_pixels_chain(count):
    costs = np.random.default_rng(count).random((count, 1, 3), np.float32) * 3
    paths = np.array(list(itertools.product(range(3), repeat=count)))
    energies = costs[np.arange(count), 0, paths].sum(1) + 0.5 * CHANGE_WEIGHT * (np.diff(paths) != 0).sum(1)
    found = list(steadied(lambda index: costs[index].copy(), count, 0.5))
    wanted = np.array([[energies[paths[:, at] == label].min() for label in range(3)] for at in range(count)])
    np.testing.assert_allclose([each[0] - each.min() for each in found], wanted - energies.min(), atol=1e-5)


def test_a_series_whose_costs_would_not_fit_is_refused(monkeypatch):
    image, _, strokes = scenes.discs()
    model = gl.segment(image, strokes, mode="classes").model
    monkeypatch.setattr("napari_graphlift.runtime.limits.free_memory", lambda: 2**27)
    with pytest.raises(gl.TooLargeError, match=r"A series of shape \(900, .* fewer frames"):
        gl.segment(gl.Image(np.broadcast_to(image, (900, *image.shape)), "TYXC"[: image.ndim + 1]), model=model)
