"""Stained nuclei are counted with no strokes, on every path; other images are not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage
from skimage import data

import napari_graphlift as gl


def field(shape=(150, 180), seed=0, steps=None):
    """Balls on a jittered grid, the brightest three times the dimmest, on an uneven ground; and their numbers."""
    rng = np.random.default_rng(seed)
    steps = np.ones(len(shape)) if steps is None else np.array(steps)
    places = np.moveaxis(np.indices(shape), 0, -1) * steps
    truth = np.zeros(shape, int)
    for number, cell in enumerate(np.ndindex(*(np.multiply(shape, steps) // 30).astype(int)), 1):
        centre = 30 * np.array(cell) + rng.uniform(11, 19, len(shape))
        truth[np.linalg.norm(places - centre, axis=-1) < rng.uniform(7, 9)] = number
    brightness = np.r_[0, rng.uniform(200, 600, truth.max())]
    light = 100 + places[..., -1] + ndimage.gaussian_filter(brightness[truth], 1 / steps)
    return rng.poisson(light).astype(np.uint16), truth


def assert_found(objects, truth):
    assert len(np.unique(objects)) == len(np.unique(truth))
    for number in np.unique(truth)[1:]:
        own = objects == np.bincount(objects[truth == number]).argmax()
        assert (own & (truth == number)).sum() > 0.6 * (own | (truth == number)).sum()


IMAGE, TRUTH = field()
EMPTY = np.random.default_rng(0).poisson(100 + np.indices(IMAGE.shape)[1]).astype(np.uint16)


def test_in_a_plane_and_with_no_noise():
    assert_found(gl.find_cells(IMAGE), TRUTH)
    assert_found(gl.find_cells(200 * (TRUTH > 0)), TRUTH)


def test_a_wide_black_margin_changes_nothing():
    assert_found(gl.find_cells(np.pad(IMAGE, 80)), np.pad(TRUTH, 80))
    assert not gl.find_cells(np.pad(EMPTY, 80)).any()
    assert not gl.find_cells(np.pad(EMPTY[:60, :60], 80)).any()
    assert not gl.find_cells(0 * EMPTY).any()
    assert_found(gl.find_cells(IMAGE * (TRUTH == 9)), TRUTH * (TRUTH == 9))


def test_in_a_volume_of_deep_voxels():
    image, truth = field((20, 60, 90), steps=(3, 1, 1))
    assert_found(gl.find_cells(gl.Image(image, "ZYX", scale=(3, 1, 1))), truth)


def test_the_channel_with_the_most_nuclei_or_with_their_name_counts():
    marker = np.where(np.indices(IMAGE.shape)[0] < 60, field(seed=1)[0], EMPTY)
    assert_found(gl.find_cells(gl.Image(np.stack([marker, IMAGE]), "CYX")), TRUTH)
    assert not gl.find_cells(gl.Image(np.stack([IMAGE, EMPTY]), "CYX", channel_names=("GFP", "DAPI"))).any()


def test_nuclei_that_fill_most_of_the_field_win_over_a_marker_in_some():
    y, x = np.indices((120, 150))
    truth = (1 + y // 30 * 5 + x // 30) * (np.hypot(y % 30 - 14.5, x % 30 - 14.5) < 13)
    light = 100 + 400 * ndimage.gaussian_filter(1.0 * np.array([truth % 4 == 1, truth > 0]), (0, 1, 1))
    assert_found(gl.find_cells(gl.Image(np.random.default_rng(0).poisson(light), "CYX")), truth)


def test_a_channel_of_foci_is_not_taken_for_the_nuclei():
    foci = EMPTY + ndimage.gaussian_filter(9000.0 * (np.indices(IMAGE.shape) % 15 == 7).all(0), 1.5)
    assert_found(gl.find_cells(gl.Image(np.stack([foci, IMAGE]), "CYX")), TRUTH)


def test_in_a_volume_whose_voxels_depth_is_not_known():
    image, truth = field((12, 60, 90), steps=(5, 1, 1))
    assert_found(gl.find_cells(gl.Image(image, "ZYX")), truth)


@pytest.mark.parametrize("empty", [EMPTY, 0 * EMPTY, ndimage.gaussian_filter(1.0 * EMPTY, 1), np.stack([EMPTY] * 6)])
def test_an_empty_field_has_none_and_gives_no_model(empty):
    result = gl.segment(empty, mode="nuclei")
    assert result.model is None and not result.objects(2).any()


@pytest.mark.parametrize(
    "image", [data.camera()[::2, ::2], data.text(), 1000 - IMAGE, EMPTY - 60 * (TRUTH == 9), IMAGE[:8, :8]]
)
def test_other_images_ask_for_strokes(image):
    with pytest.raises(gl.InputError, match="Paint strokes"):
        gl.find_cells(image)


def test_a_film_whose_first_frame_is_empty():
    objects = gl.find_cells(gl.Image(np.stack([EMPTY, IMAGE]), "TYX"))
    assert not objects[0].any()
    assert_found(objects[1], TRUTH)


def test_a_dab_adds_a_faint_nucleus_and_another_takes_debris_away():
    y, x = np.indices(IMAGE.shape)
    faint, debris = (np.hypot(y - 15, x - at) for at in (15, 165))
    truth = np.where(np.isin(TRUTH, (1, 6)), 0, TRUTH)
    cleared = np.where((y < 30) & ((x < 30) | (x >= 150)), EMPTY, IMAGE)
    image = cleared + 60 * (faint < 8) + 2000 * (debris < 6)
    segmenter = gl.Segmenter(image, "nuclei")
    assert_found(segmenter.update().objects(2), np.where(debris < 6, 6, truth))
    strokes = np.select([faint < 4, debris < 4], [2, 1])
    assert_found(segmenter.update(strokes).objects(2), np.where(faint < 8, 1, truth))


def test_strokes_on_nuclei_and_ground_teach_alone():
    strokes = np.where(ndimage.binary_erosion(TRUTH > 0, iterations=4), 2, np.indices(TRUTH.shape)[0] == 30)
    own, classes = (gl.segment(IMAGE, strokes, mode).probabilities for mode in ("nuclei", "classes"))
    np.testing.assert_array_equal(own, classes)


@pytest.mark.parametrize("output", [["labels.tif"], ["labels.zarr", "--tile", "96"]])
def test_the_command(graphlift, output):
    for name, image, count in (("full", IMAGE, TRUTH.max()), ("empty", EMPTY, 0)):
        tifffile.imwrite(f"{name}.tif", image)
        graphlift("segment", f"{name}.tif", "--objects", f"{name}.csv", "--overwrite", "-o", *output)
        assert len(pd.read_csv(f"{name}.csv")) == count


def test_a_batch(tmp_path):
    for name, image in (("a", IMAGE), ("b", EMPTY), ("c", data.text())):
        tifffile.imwrite(tmp_path / f"{name}.tif", image)
    gl.run_batch({"task": "segment", "measure": True}, sorted(tmp_path.glob("*.tif")), tmp_path / "out")
    summary = pd.read_csv(Path(tmp_path, "out", "summary.csv"))
    assert summary["objects"].tolist()[:2] == [TRUTH.max(), 0]
    assert summary["status"].tolist()[2] == "failed"
