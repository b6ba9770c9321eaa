"""Classes mode on one image: where boundaries land, and what must not matter."""

import numpy as np
import pytest
from scipy import ndimage
from support import scenes

import napari_graphlift as gl
from napari_graphlift.filters import features
from napari_graphlift.painting.classes.classifier import MAX_COST, NystromClassifier, Scaler
from napari_graphlift.painting.classes.evaluation import Evaluation
from napari_graphlift.painting.classes.snapping import _box
from napari_graphlift.runtime.monitor import Monitor

IMAGE, TRUTH, STROKES = scenes.nuclei()


def found(image, strokes=STROKES, **options):
    return gl.segment(image, strokes, "classes", **options).labels == 2


def styled(style):
    depth = ndimage.distance_transform_edt(TRUTH) - ndimage.distance_transform_edt(~TRUTH)
    top = np.arange(120)[:, None] < 40
    if style == "outlines":
        return np.select([top & (depth > 1) & (depth < 2.5), top & (depth < -2) & (depth > -3.5)], [2, 1])
    return STROKES * (top & (np.abs(np.arange(160) % 40 - 20) < 4)) if style == "dabs" else STROKES


@pytest.mark.parametrize("style", ["lines", "dabs", "outlines"])
def test_boundaries_land_on_the_true_edge_in_any_style(style):
    labels = found(IMAGE, styled(style))
    assert scenes.iou(labels, TRUTH) > 0.9 and labels.sum() == pytest.approx(TRUTH.sum(), rel=0.08)


def test_empty_repeated_and_irrelevant_channels_change_nothing():
    noise = scenes.nuclei(level=0, seed=4)[0]
    haze = 3e4 * ndimage.gaussian_filter(np.random.default_rng(1).random(IMAGE.shape), 4)
    alone = found(IMAGE)
    for channels in ([IMAGE, IMAGE], [0 * IMAGE, IMAGE], [noise, IMAGE, 3 * IMAGE + 9], [haze, IMAGE]):
        assert np.mean(found(np.stack(channels)) == alone) > 0.999
    assert np.mean(found(np.dstack([0 * IMAGE, IMAGE, 0 * IMAGE])) == alone) > 0.999


def test_a_class_that_only_a_second_channel_shows_is_found():
    x = np.arange(160)
    truth = 1 + TRUTH + TRUTH * (x % 80 < 40)
    marker = np.random.default_rng(2).normal(50 + 40 * (truth == 3), 8)
    assert np.mean(gl.segment(np.stack([IMAGE, marker]), truth * (STROKES > 0), "classes").labels == truth) > 0.98


def test_hot_pixels_change_nothing():
    hot = IMAGE.copy()
    hot[np.random.default_rng(0).random(IMAGE.shape) < 0.001] = 65535
    assert np.mean(found(hot) == found(IMAGE)) > 0.999


def test_a_wide_layer_that_only_its_texture_tells():
    random, truth = np.random.default_rng(0), np.abs(np.arange(240)[:, None] - 120 + 0 * np.arange(200)) < 45
    pores = ndimage.binary_dilation((random.random(truth.shape) < 0.006) & truth, iterations=2)
    strokes = np.zeros(truth.shape, np.uint8)
    strokes[[20, 220], 20:180], strokes[95:145, [60, 140]] = 1, 2
    assert scenes.iou(found(random.normal(100 - 40 * pores, 4), strokes), truth) > 0.8


def test_the_same_strokes_give_the_same_labels():
    segmenter, more = gl.Segmenter(IMAGE, "classes"), STROKES.copy()
    more[60:64, 58:62] = 2 - TRUTH[62, 60]
    first = segmenter.update(STROKES).labels
    assert (segmenter.update(more).labels != first).any()
    segmenter.update(STROKES, 3)
    np.testing.assert_array_equal(segmenter.update(STROKES).labels, first)


@pytest.mark.parametrize("count", [16, 23, 55])
def test_the_kernel_agrees_with_the_gaussian_formula(count):
    random = np.random.default_rng(0)
    stored, centres, votes = (
        random.integers(-900, 900, (count, 333), np.int16),
        random.normal(0, 0.8, (8, count)) / count**0.5,
        random.normal(0, 2, (9, 3)),
    )
    weights, scaler = (
        random.uniform(0.3, 1, count) / count**0.5,
        Scaler(random.normal(0, 99, count), random.uniform(300, 600, count)),
    )
    z = (stored.T - scaler.mean) / scaler.deviation
    distances = (((z / np.sqrt(1 + z**2 / 4) * weights)[:, None] - centres) ** 2).sum(-1)
    classifier = NystromClassifier(*(each.astype(np.float32) for each in (weights, centres, votes)))
    for kernel, tolerance in (((1 - distances / 16) ** 16, 2e-3), (np.exp(-distances), 0.4)):
        scores = kernel @ votes[:-1] + votes[-1]
        expected = np.minimum(scores.max(1, keepdims=True) - scores, MAX_COST)
        np.testing.assert_allclose(
            Evaluation(classifier, scaler, stored.T.copy()).at(np.arange(333)), expected, atol=tolerance
        )


def bank(plane, steps):
    kinds, out = features.layout(plane.ndim), features.filter_bank([plane.astype(np.float32)], steps, Monitor()).T
    return dict(zip(kinds, out.reshape(-1, *plane.shape) / features.LEVELS, strict=True))


def test_the_pyramid_blurs_as_scipy_does():
    plane = 10 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(300, 310)), 4)
    found = bank(plane, (1, 1))
    for scale, sigma in enumerate(features.SCALES[:5]):
        expected = ndimage.gaussian_filter(plane, sigma)
        assert np.abs(found["blur", scale] - expected)[50:-50, 50:-50].mean() < 0.06 * expected.std()


def test_features_are_physical():
    """The same blob, sampled half as densely along any one axis, has the same features."""
    z, y, x = np.indices((49, 49, 49)) - 24
    blob = np.exp(-(z * z + y * y + x * x) / 120)
    dense, deep, wide = bank(blob, (1, 1, 1)), bank(blob[::2], (2, 1, 1)), bank(blob[..., ::2], (1, 1, 2))
    for key in (key for key in dense if key[0] in ("blur", "band", "valley", "ridge", "across") and 0 < key[1] < 4):
        np.testing.assert_allclose([deep[key][16, 32, 32], wide[key][32, 32, 16]], dense[key][32, 32, 32], atol=0.015)


@pytest.mark.parametrize("shape", [(1, 1, 90), (1, 37, 5), (4, 3, 70), (9, 20, 21)])
def test_the_box_mean_is_scipys(shape):
    values, radii = np.random.default_rng(0).random(shape, np.float32), (1, 6, 4)
    expected = ndimage.uniform_filter(values, [2 * radius + 1 for radius in radii], mode="reflect")
    _box(values.ravel(), shape, radii)
    np.testing.assert_allclose(values, expected, atol=1e-5)
