"""Accuracy on two real images that come with scikit-image. Their objects are model-labelled, and checked by eye."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, draw

import napari_graphlift as gl

pytestmark = pytest.mark.filterwarnings("ignore::napari_graphlift.DoubtfulCountWarning")

# Row, column and radius, by a Hough transform. A few coins are not quite round.
COINS = """
54 47 19, 56 98 17, 50 155 23, 52 215 23, 52 277 20, 44 335 29, 125 45 21, 125 103 18, 127 156 17, 124 204 19,
119 272 24, 124 336 19, 197 44 19, 195 102 22, 198 154 19, 193 212 23, 193 272 21, 187 347 32, 260 46 28, 266 114 21,
261 176 25, 264 245 24, 264 300 25, 268 361 20"""
# Nuclei in a gland of the colon, whose cells are packed: row, column, two radii and an angle. The first are outlined.
OUTLINED = "85 53 5 5 0, 90 79 6 5 0, 111 52 6 6 0, 119 90 4 7 0, 129 114 7 5 0, 156 103 5 8 -30"
OTHERS = """95 10, 78 22, 88 36, 84 66, 101 70, 105 89, 100 104, 112 109, 120 75, 137 92, 177 106, 173 17, 218 103,
240 79"""


def rows_of(text):
    return np.array([row.split() for row in text.split(",")], int)


def test_six_coins_teach_the_others_under_uneven_light():
    image = data.coins()
    truth = np.zeros(image.shape, np.int32)
    for number, (row, column, radius) in enumerate(rows_of(COINS), 1):
        truth[draw.disk((row, column), radius + 0.5, shape=image.shape)] = number
    model = gl.train_cells(image, truth * np.isin(truth, (3, 5, 8, 14, 16, 20)))
    for zoom in (1, 0.6):
        found = gl.find_cells(ndimage.zoom(image[::-1], zoom, order=1), model)
        coins = [ndimage.zoom(truth[::-1], zoom, order=0) == number for number in range(1, 25)]
        own = [found == max(np.bincount(found[coin]).argmax(), 1) for coin in coins]
        ious = [(a & b).sum() / (a | b).sum() for a, b in zip(coins, own, strict=True)]
        assert found.max() == 24 and min(ious) > 0.75 and np.mean(ious) > 0.89


def test_six_nuclei_teach_the_others_in_stained_tissue():
    image = data.immunohistochemistry()[256:, 256:384]
    examples = np.zeros(image.shape[:2], np.int32)
    for number, (*ellipse, angle) in enumerate(rows_of(OUTLINED), 1):
        examples[draw.ellipse(*ellipse, rotation=np.radians(angle))] = number
    strokes = np.zeros(examples.shape, np.uint8)
    strokes[135:165, 50:75] = strokes[42:48, 30:90] = strokes[165:185, 45:65] = 1  # cytoplasm, and stroma
    found = gl.find_cells(image, gl.train_cells(image, examples, strokes))
    hit = found[tuple(rows_of(OTHERS).T)]
    assert len(set(hit) - {0, *found[examples > 0]}) >= 13
    assert np.bincount(found.ravel())[1:].max() < 350 and found.max() < 40  # none are joined, and few are split
    assert not found[130:185, 45:80].any()  # the middle of the gland has none
