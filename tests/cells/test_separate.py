"""Touching objects, on shapes whose number and borders are known."""

import numpy as np
import pytest
from scipy import ndimage
from support import scenes

import napari_graphlift as gl

Y, X = np.indices((60, 90))
LEFT, RIGHT = np.hypot(Y - 30, X - 30) < 14, np.hypot(Y - 30, X - 54) < 14
PAIR = LEFT | RIGHT


@pytest.mark.parametrize("radius", [5, 12, 40])
def test_a_clump_comes_apart_at_any_size(radius):
    places = np.indices((7 * radius,) * 2).transpose(1, 2, 0) / radius
    distances = np.linalg.norm(places[:, :, None] - [[2, 2], [2, 3.75], [3.75, 3.75], [5.8, 1.4]], axis=-1)
    truth = (distances.argmin(-1) + 1) * (distances.min(-1) < 1)
    objects = gl.separate(truth > 0)
    assert objects.max() == 4 and min(scenes.iou(objects == k, truth == k) for k in range(1, 5)) > 0.85


def test_a_long_cell_stays_whole():
    assert gl.separate(np.hypot((Y - 30) / 8, (X - 45) / 40) < 1).max() == 1


def test_pinholes_do_not_break_objects_up():
    pinholes = np.random.default_rng(0).random(X.shape) < 0.02
    assert gl.separate(PAIR & ~pinholes).max() == 2


def test_balls_in_coarse_slices():
    z, y, x = np.indices((12, 36, 56))
    near, far = (np.sqrt((3 * z - 16.5) ** 2 + (y - 18) ** 2 + (x - at) ** 2) < 11 for at in (18, 37))
    objects = gl.separate(near | far, spacing=(3, 1, 1))
    assert objects.max() == 2 and scenes.iou(objects == objects[5, 18, 18], near) > 0.9


def test_the_control_leans_both_ways():
    blobs = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(200, 200)), 5) > 0.02
    fewer, usual, more = (gl.separate(blobs, split=each).max() for each in (-1, 0, 1))
    assert ndimage.label(blobs)[1] <= fewer < usual < more


def test_each_seed_is_one_object():
    assert gl.separate(PAIR, seeds=[[30, 30]]).max() == 1
    objects = gl.separate(PAIR, seeds=[[30, 54], [24, 30], [36, 30]])
    assert objects[[30, 24, 36], [54, 30, 30]].tolist() == [1, 2, 3] and ((objects > 0) == PAIR).all()
    with pytest.raises(gl.InputError, match="outside"):
        gl.separate(PAIR, seeds=[[70, 30]])


def test_nuclei_grow_into_their_cells_up_to_the_membrane():
    nuclei = 7 * (np.hypot(Y - 30, X - 20) < 5) + 9 * (np.hypot(Y - 30, X - 70) < 5)
    membrane = np.random.default_rng(0).normal(20 + 100 * (np.abs(X - 33) < 2), 3)
    cells = gl.separate(np.ones(X.shape, bool), membrane, seeds=nuclei)
    assert np.mean(cells == np.where(X < 33, 7, 9)) > 0.97


def test_a_click_splits_and_a_click_joins():
    split = gl.split_object(5 * PAIR.astype(np.int32), (30, 25))
    assert {split[30, 30], split[30, 54]} == {5, 6} and scenes.iou(split == split[30, 30], LEFT) > 0.9
    np.testing.assert_array_equal(gl.join_objects(split, (30, 42)), 5 * PAIR)


@pytest.mark.parametrize("mask", [np.zeros((9, 9), bool), np.ones((9, 9), bool), np.eye(9, dtype=bool)[:1]])
def test_masks_with_nothing_to_part(mask):
    np.testing.assert_array_equal(gl.separate(mask), mask)


def test_a_blank_stained_field_has_no_objects():
    noise = np.random.default_rng(0).normal(100, 10, X.shape)
    with pytest.warns(gl.GraphliftWarning, match="noise"):
        assert not gl.separate(noise).any()
    assert gl.separate(noise + 30 * PAIR).max() == 2


def test_a_click_does_not_join_what_is_far_apart():
    with pytest.raises(gl.InputError, match="no two objects"):
        gl.join_objects(1 * LEFT + 2 * (X > 70), (30, 30))


def test_counting_the_background_is_flagged():
    image, _, strokes = scenes.nuclei()
    with pytest.warns(gl.GraphliftWarning, match="label 2 looks more like it"):
        gl.count_objects(gl.segment(image, (3 - strokes) % 3, "classes"))


@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX"])
def test_a_seed_on_a_missed_object_gets_its_outline(axes):
    found = np.hypot(Y - 20, X - 20) < 8
    missed = np.hypot(Y - 35, (X - 62) / 2) < 6
    pixels = np.random.default_rng(0).normal(100 * found + 40 * missed, 3)
    extra = (None,) * (len(axes) - 2)
    mask, image = (gl.Image(each[extra], axes) for each in (found, pixels))
    with pytest.warns(gl.GraphliftWarning, match="1 seed.*estimated"):
        objects = gl.separate(mask, image, seeds=[[35, 62]]).squeeze()
    assert scenes.iou(objects == 1, missed) > 0.85 and np.array_equal(objects == 2, found)
