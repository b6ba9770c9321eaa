import threading

import numpy as np
import pytest
from support import scenes

import napari_graphlift as gl

MODES = ["objects", "classes", "network"]


def test_objects_are_particular_and_classes_recur():
    image, truth, strokes = scenes.discs()
    only_left = np.where(np.arange(120) < 60, truth, 1)
    assert np.mean(gl.segment(image, strokes, "objects").labels == only_left) > 0.995
    assert np.mean(gl.segment(image, strokes, "classes").labels == truth) > 0.98
    assert np.mean(gl.segment(image, strokes, "network").labels[:, :60] == truth[:, :60]) > 0.98


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("graph", ["auto", "pixels", "slic", gl.Graph.from_labels(np.zeros((90, 120)))])
def test_strokes_keep_their_numbers_and_are_never_overruled(mode, graph):
    image, _, strokes = scenes.discs()
    strokes[strokes == 2] = 300
    strokes[70:80, 5:15] = np.random.default_rng(0).choice([0, 1, 7, 300], (10, 10))
    result = gl.segment(image, strokes, mode, graph=graph, smoothness=20)
    assert (result.labels[strokes > 0] == strokes[strokes > 0]).all()
    assert np.unique(result.labels).tolist() == result.classes.tolist() == [1, 7, 300]
    assert result.lower_bound <= result.energy < 1e9


@pytest.mark.parametrize("mode", MODES)
def test_the_same_input_gives_the_same_output_in_any_range_and_layout(mode):
    image, _, strokes = scenes.discs()
    first = gl.segment(image, strokes, mode)
    np.testing.assert_array_equal(gl.segment(image, strokes, mode).labels, first.labels)
    assert np.mean(gl.segment(np.moveaxis(image, -1, 1) * 16.0 - 99, strokes, mode).labels == first.labels) > 0.999
    np.testing.assert_allclose(first.probabilities.sum(-1), 1, atol=1e-4)
    assert 0 <= first.uncertainty[45, 30] < first.uncertainty.max() / 3


@pytest.mark.parametrize("shape", [(45, 60), (600, 800)])
def test_the_default_smoothness_suits_any_size(shape):
    image, truth, strokes = scenes.discs(shape)
    half = shape[1] // 2
    assert np.mean(gl.segment(image, strokes).labels[:, :half] == truth[:, :half]) > 0.995


@pytest.mark.parametrize("side", [100, 400])
def test_thin_lines_survive(side):
    truth = np.ones((side, side), int)
    truth[10::20] = truth[:, 15::20] = 2
    strokes = np.zeros_like(truth)
    strokes[10, 20:50] = strokes[20:45, 35] = 2
    strokes[52:69, 25] = strokes[80, 57:74] = 1
    labels = gl.segment(np.random.default_rng(0).normal(100 * truth, 12), strokes, "classes").labels
    assert np.mean(labels[truth == 2] == 2) > 0.97 and np.mean(labels[truth == 1] == 1) > 0.9


@pytest.mark.parametrize("mode", ["objects", "classes"])
def test_an_anisotropic_volume_with_channels_first(mode):
    z, y, x = np.indices((12, 48, 48))
    truth = 1 + (np.hypot(np.hypot(4 * (z - 6), y - 24), x - 24) < 15)
    volume = np.random.default_rng(0).normal([truth, -truth], 0.15)
    strokes = np.zeros_like(truth)
    strokes[6, 24, 16:32], strokes[6, 3], strokes[0, 24] = 2, 1, 1
    assert np.mean(gl.segment(volume, strokes, mode, 0, (4, 1, 1)).labels == truth) > 0.97


@pytest.mark.parametrize("mode", ["objects", "classes"])
def test_updates_agree_with_cold_solves(mode):
    image, _, strokes = scenes.discs()
    segmenter, more = gl.Segmenter(image, mode), strokes.copy()
    more[45, 85:95], more[44, 26:30] = 3, 1
    for marks, smoothness in ((strokes, 1), (more, 1), (more, 2), (strokes, 1)):
        warm, cold = segmenter.update(marks, smoothness), gl.segment(image, marks, mode, smoothness=smoothness)
        assert warm.energy == pytest.approx(cold.energy, rel=5e-3)
        assert np.mean(warm.labels == cold.labels) > 0.995


def test_a_cancelled_update_leaves_the_segmenter_usable():
    image, _, strokes = scenes.discs()
    segmenter, cancel = gl.Segmenter(image), threading.Event()
    with pytest.raises(gl.Cancelled):
        segmenter.update(strokes, cancel=cancel, progress=lambda *_: cancel.set())
    np.testing.assert_array_equal(segmenter.update(strokes).labels, gl.segment(image, strokes).labels)


def test_a_series_is_trained_once_with_one_range():
    image, truth, strokes = scenes.discs()
    empty = np.random.default_rng(0).normal((40, 70, 110), 7, image.shape).astype(np.uint8)
    marks = np.zeros((90, 3, 120), int)
    marks[:, 0], marks[:, 1] = strokes * (strokes == 1), strokes[::-1] * (strokes[::-1] == 2)
    result = gl.segment_series(np.stack([image, image[::-1], empty], 1), marks, time_axis=1)
    assert np.mean(result.labels == np.stack([truth, truth[::-1], np.ones_like(truth)], 1)) > 0.98
    assert all(frame.model is result.model for frame in result.frames)


@pytest.mark.parametrize(
    ("strokes", "message"),
    [
        (None, "no strokes. Paint"),
        (np.zeros((8, 9)), "no strokes. Paint"),
        (np.eye(8, 9) * 4, "Only label 4"),
        (np.eye(8, 9) - 0.5, "whole numbers"),
        (np.ones((7, 9)), r"\(8, 9\).*\(7, 9\)"),
    ],
)
def test_bad_strokes_say_what_to_paint(strokes, message):
    with pytest.raises(gl.InputError, match=message):
        gl.segment(np.zeros((8, 9)), strokes, "classes")


def test_objects_are_measured_cut_out_and_removed():
    image, truth, _ = scenes.discs((400, 540))
    objects, table = gl.measure_objects(truth, (0.5, 0.25))
    assert objects.max() == 2 and table["label"].tolist() == [2, 2]
    np.testing.assert_allclose(table["size"], np.pi * 80**2 / 8, rtol=0.01)
    np.testing.assert_array_equal(gl.cut_out(image, truth, 2), np.dstack([image, 255 * (truth == 2)]))
    filled = gl.inpaint(image, truth, 2)
    assert np.abs(filled[truth == 2].mean(0) - (40, 70, 110)).max() < 10 and (filled[:100] == image[:100]).all()
