import numpy as np
import pytest
from scipy import ndimage
from support import scenes

import napari_graphlift as gl

IMAGE, TRUTH, STROKES = scenes.discs()
LEFT = (TRUTH == 2) & (np.arange(120) < 60)


@pytest.mark.parametrize("start", ["box", "flipped box", "whole box", 1, 2, 7])
def test_a_box_or_one_stroke_is_enough(start):
    if isinstance(start, int):
        labels = gl.segment(IMAGE, start * (STROKES == 2)).labels
        assert set(np.unique(labels)) == {start, 1 + (start == 1)} and scenes.iou(labels == start, LEFT) > 0.95
    elif start == "whole box":
        assert scenes.iou(gl.segment(IMAGE[:, :60], box=(-5, -5, 999, 999)).labels == 2, LEFT[:, :60]) > 0.95
    else:
        box = (20, 5, 70, 55) if start == "box" else (70, 55, 20, 5)
        assert scenes.iou(gl.segment(IMAGE, box=box).labels == 2, LEFT) > 0.95


def test_a_box_holds_the_object_unless_it_is_painted_beyond():
    assert (gl.segment(IMAGE, box=(20, 5, 50, 55)).labels[50:] == 1).all()
    strokes = np.zeros_like(STROKES)
    strokes[43:47, 88:92] = 2
    assert scenes.iou(gl.segment(IMAGE, strokes, box=(20, 5, 70, 55)).labels == 2, TRUTH == 2) > 0.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"box": (1, 2, 3)}, "four numbers"),
        ({"box": (200, 0, 300, 9)}, "holds nothing"),
        ({"box": (1, 1, 9, 9), "mode": "classes"}, "for mode"),
    ],
)
def test_a_bad_box_is_refused(options, words):
    with pytest.raises(gl.InputError, match=words):
        gl.segment(IMAGE, **options)


def test_a_dab_mends_its_own_part_and_undo_is_exact():
    image = np.random.default_rng(0).normal(40, 4, (150, 240, 3))
    image[40:110, 60:140] += (170, 40, 0)
    image[60:90, 140:200] += (0, 120, 150)
    image[10:30, 10:60] += (0, 120, 150)
    strokes = np.zeros(image.shape[:2], np.uint8)
    strokes[45:105, 100] = 2
    strokes[130, 20:220] = strokes[20, 100:220] = strokes[20, 15:55] = strokes[30:120, 205] = 1
    dabbed, segmenter = strokes.copy(), gl.Segmenter(image)
    dabbed[73:77, 168:172] = 2
    before, after, undone = (segmenter.update(each).labels for each in (strokes, dabbed, strokes))
    assert (after[62:88, 140:198] == 2).all() and np.array_equal(before, undone)
    assert not ndimage.binary_opening((before != after) & (image[..., 2] < 100)).any() and (after[:35] == 1).all()


def test_a_wire_finer_than_a_node_comes_along_and_is_what_is_certified():
    y, x = np.indices((700, 700))
    truth = (np.hypot(y - 350, x - 300) < 150) | ((abs(y - 350 - (x - 450) // 5) < 2) & (x > 440) & (x < 500))
    image = np.random.default_rng(0).normal(np.where(truth[..., None], (200, 60, 40), (60, 110, 90)), 9)
    strokes = np.zeros(truth.shape, np.uint8)
    strokes[250:450, 300], strokes[50, 50:650] = 2, 1
    plain, proved = (gl.segment(image, strokes, certify=each) for each in (False, True))
    assert np.mean(plain.labels[:, 455:][truth[:, 455:]] == 2) > 0.9 and np.sum((plain.labels == 2) != truth) < 60
    assert np.array_equal(plain.labels, proved.labels) and proved.certified_gap < 0.02


def patchwork(seed):
    random = np.random.default_rng(seed)
    image = random.integers(0, 255, (6, 8, 3)).repeat(20, 0).repeat(20, 1) + random.normal(0, 5, (120, 160, 3))
    strokes = np.zeros((120, 160), np.uint8)
    strokes[40:80, 80], strokes[5, 10:150], strokes[110, 10:150] = 2, 1, 1
    return random, image, strokes


@pytest.mark.parametrize("seed", range(4))
def test_many_dabs_all_hold_and_give_what_a_fresh_start_gives(seed):
    random, image, strokes = patchwork(seed)
    segmenter = gl.Segmenter(image)
    for y, x, label in random.integers((10, 0, 1), (105, 157, 4), (12, 3)):
        strokes[y : y + 3, x : x + 3] = label
        labels = segmenter.update(strokes).labels
        assert np.array_equal(labels[strokes > 0], strokes[strokes > 0])
    assert np.array_equal(labels, gl.segment(image, strokes).labels)


@pytest.mark.parametrize("seed", range(4))
def test_a_dab_only_adds_its_own_label_and_only_where_it_adjoins(seed):
    random, image, strokes = patchwork(seed)
    before = gl.segment(image, strokes).labels
    y, x = random.permutation(np.argwhere(ndimage.binary_erosion((before == 1) & (strokes == 0), iterations=6)))[0]
    strokes[y - 1 : y + 2, x - 1 : x + 2] = 2
    after = gl.segment(image, strokes).labels
    patches, count = ndimage.label(ndimage.binary_opening(before != after, np.ones((3, 3))))
    assert count == 1 and patches[y, x] == 1 and (after[patches == 1] == 2).all()


def two_blocks():
    image = np.full((150, 200, 3), 255, np.uint8)
    image[40:110, 30:90], image[55:95, 90:130] = (200, 30, 30), (30, 30, 160)
    return image, np.zeros((150, 200), np.uint8), image[..., 0] == 200


@pytest.mark.parametrize("box", [(25, 15, 125, 145), None])
def test_a_dab_of_background_corrects_a_box_or_a_lone_stroke(box):
    image, strokes, red = two_blocks()
    strokes[60:63, 35:85] = 2 * (box is None)
    strokes[85:89, 108:112] = 1
    assert scenes.iou(gl.segment(image, strokes, box=box).labels == 2, red) > 0.97


def test_a_dab_of_label_one_is_a_thing_where_the_long_strokes_are_on_the_ground():
    image, strokes, red = two_blocks()
    strokes[10, 10:190] = strokes[140, 10:190] = 2
    strokes[70:74, 50:54] = 1
    labels = gl.segment(image, strokes).labels
    assert (labels[red] == 1).all() and (labels[image[..., 1] == 255] == 2).mean() > 0.99


@pytest.mark.parametrize("noise", [0, 3])
def test_a_long_even_thing_comes_whole_from_a_stroke_at_its_end(noise):
    image, strokes = np.full((150, 200, 3), 230.0), np.zeros((150, 200), np.uint8)
    image[72:78, 10:190], strokes[74:76, 20:35] = 40, 2
    labels = gl.segment(np.random.default_rng(0).normal(image, noise), strokes).labels
    assert scenes.iou(labels == 2, image[..., 0] == 40) > 0.97
