import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage

import napari_graphlift as gl

FRONT, BACK = np.array([0.8, 0.3, 0.1]), np.array([0.1, 0.5, 0.7])


def composite(side):
    """A disc that is blurred on its left and sharp on its right."""
    y, x = np.indices((side, side)) - side / 2
    alpha = np.clip(0.5 + (side / 3 - np.hypot(y, x)) / np.where(x < 0, side / 16, 1), 0, 1)
    noise = np.random.default_rng(0).normal(0, 0.004, (side, side, 3))
    return alpha[..., None] * FRONT + (1 - alpha[..., None]) * BACK + noise, alpha


@pytest.mark.parametrize(("kind", "most"), [(np.uint8, 10**6), (np.uint16, 10**6), (np.uint8, 10**4)])
def test_a_soft_cut_out_recovers_opacity_and_colour(kind, most, monkeypatch):
    monkeypatch.setattr("napari_graphlift.retouching.cut_out.MOST_PIXELS", most)
    (photo, alpha), top = composite(161), np.iinfo(kind).max
    photo, labels = np.rint(top * photo).astype(kind), 1 + (alpha > 0.5)
    found = gl.cut_out(photo, labels, 2, soft=True)
    assert found.dtype == kind and np.abs(found[..., 3] / top - alpha).sum() < 0.35 * np.abs(labels - 1 - alpha).sum()
    assert np.abs(found[..., :3] / top - FRONT)[(alpha > 0.3) & (alpha < 0.9)].mean() < 0.04
    core = ndimage.binary_erosion(alpha == 1, iterations=4)
    assert np.array_equal(found[core], np.c_[photo[core], np.full(core.sum(), top)])


@pytest.mark.parametrize("chosen", [np.s_[:], np.s_[3, 4], np.s_[:, 5]])
def test_odd_selections_are_cut_out_too(chosen):
    labels = np.ones((9, 11), int)
    labels[chosen] = 2
    assert gl.cut_out((90 * labels).astype(np.uint8), labels, 2, soft=True)[..., 3][chosen].min() > 200


@pytest.mark.parametrize("zoom", [1, 3])
def test_a_textured_fill_carries_a_pattern_on(zoom):
    y, x = np.indices((150 * zoom, 200 * zoom)) // zoom
    clean = np.dstack([60 + 120 * ((x + y) % 14 < 7), 90 + 80 * (y % 20 < 10), 100 + 0 * x]).astype(np.uint8)
    hole = np.hypot(y - 70, x - 90) < 22
    photo = np.where(hole[..., None], 255, clean).astype(np.uint8)
    smooth, textured = (gl.inpaint(photo, 1 + hole, 2, texture=each).astype(int) for each in (False, True))
    assert np.abs(textured - clean)[hole].mean() < 0.5 * np.abs(smooth - clean)[hole].mean()
    assert np.array_equal(textured[:20], photo[:20])


def test_the_command_cuts_out_and_removes_from_a_box(graphlift):
    photo, alpha = composite(120)
    iio.imwrite("a.png", np.rint(255 * photo).astype(np.uint8))
    graphlift("segment", "a.png", "--box", 10, 10, 110, 110, "-o", "l.png", "--cut-out", "c.png", "--remove", "r.png")
    assert np.abs(iio.imread("c.png")[..., 3] / 255 - alpha).mean() < 0.01
    assert np.abs(iio.imread("r.png")[60, 60] / 255 - BACK).max() < 0.15
