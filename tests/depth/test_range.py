"""The estimated range holds things that have no strong corners."""

import numpy as np
import pytest
from skimage import data

import napari_graphlift as gl

pytestmark = pytest.mark.filterwarnings("error::napari_graphlift.GraphliftWarning")

THINGS = {
    "a dark trunk at the edge": (np.s_[0:500], 724, 17, 14, 3),
    "a faint patch": (np.s_[200:236], 400, 36, 110, 5),
    "a thin pole": (np.s_[0:500], 300, 8, 90, 15),
}


def pasted(left, right, disparity, rows, x, width, level, contrast):
    random = np.random.default_rng(0)
    texture = data.gravel()[rows, :width].astype(float)
    texture = level + contrast * (texture - texture.mean()) / texture.std()
    for view, start in ((left, x), (right, x - disparity)):
        view[rows, start : start + width] = texture + random.normal(0, 1, texture.shape)
    return rows, slice(x, x + width)


@pytest.mark.parametrize("thing", THINGS)
def test_a_near_thing_is_in_the_range_or_is_named(thing):
    left, right = (view.mean(-1) for view in data.stereo_motorcycle()[:2])
    where = pasted(left, right, 131, *THINGS[thing])
    result = gl.stereo(left, right)
    assert 131 < result.disparity_range[1] < 170
    assert np.median(result.disparity[where]) == pytest.approx(131, abs=0.5)
    with pytest.warns(gl.GraphliftWarning, match="outside disparity_range"):
        gl.stereo(left, right, (0, 70))


def test_a_faint_far_thing_is_in_the_range():
    wall = data.grass()[:300].astype(float)
    left = wall[:, :440].copy()
    right = wall[:, 60:500].copy()
    where = pasted(left, right, 10, np.s_[100:150], 250, 40, 120, 3)
    assert np.median(gl.stereo(left, right).disparity[where]) == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize(("width", "period"), [(440, 32), (800, 25), (800, 33)])
def test_a_repeated_pattern_does_not_widen_it(width, period):
    """In the shrunk views, a repeat can fall on a whole pixel where the true match does not."""
    scene = np.tile(data.grass()[:300], 2).astype(float)
    scene[100:200, 100:700] = np.tile(scene[100:200, :period], 30)[:, :600]
    noise = np.random.default_rng(0).normal(0, 2, (2, 300, width))
    views = scene[:, :width] + noise[0], scene[:, 9 : width + 9] + noise[1]
    assert gl.stereo(*views).disparity_range[1] < 20
    assert not gl.stereo(*views, (0, 63)).warnings
