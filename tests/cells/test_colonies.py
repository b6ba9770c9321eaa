"""Cells in colonies, which have no necks between them, and a second channel that may show their nuclei."""

import numpy as np
import pytest
from scipy import ndimage

import napari_graphlift as gl
from napari_graphlift.cells.matching import f1_score

Y, X = np.indices((170, 240))
COLONY = [(30, 30), (30, 52), (30, 74), (50, 41), (50, 63), (70, 30), (70, 52), (90, 41)]
SINGLE = [(30, 140), (30, 200), (80, 160), (85, 215), (135, 200)]
CENTRES = np.array([*COLONY, (135, 40), (135, 62), (115, 73), (135, 84), *SINGLE])
DISTANCES = np.hypot(Y[..., None] - CENTRES[:, 0], X[..., None] - CENTRES[:, 1])
CELLS = (DISTANCES.argmin(-1) + 1) * (DISTANCES.min(-1) < 17)
NUCLEI = DISTANCES.min(-1) < 6


def stained(second, cells=CELLS, seed=0):
    light = np.stack([ndimage.gaussian_filter(100.0 * each, 1) for each in (cells > 0, second)], -1)
    return np.random.default_rng(seed).poisson(20 + light).astype(np.uint16)


def strokes_on(*places):
    strokes = np.zeros(Y.shape, np.uint8)
    strokes[5, 20:220] = strokes[20:150, 112] = 1
    for y, x in places:
        strokes[y, x - 12 : x + 13] = 2
    return strokes


def test_nuclei_part_a_colony_with_strokes_and_with_the_saved_model():
    result = gl.segment(stained(NUCLEI), strokes_on(*SINGLE[:3]), mode="classes")
    assert f1_score(result.objects(2), CELLS) == 1
    assert f1_score(gl.segment(stained(NUCLEI, seed=1), model=result.model).objects(2), CELLS) == 1
    assert f1_score(gl.count_objects(result, finder="watershed")[0], CELLS) < 0.8


def test_nuclei_part_every_frame_of_a_film():
    lone = np.where(CELLS > 12, CELLS, 0)
    film = gl.Image(np.stack([stained(NUCLEI & (lone > 0), lone), stained(NUCLEI)]), "TYXC")
    strokes = np.stack([strokes_on(*SINGLE[:3]), np.zeros(Y.shape, np.uint8)])
    assert f1_score(gl.segment(film, strokes, mode="classes").objects(2)[1], CELLS) == 1


@pytest.mark.parametrize("per_cell", [1, 3, 12])
def test_granules_part_no_cell(per_cell):
    cells = np.where(CELLS > 12, CELLS, 0)
    cells[np.hypot((Y - 60) / 45, (X - 50) / (13 + 0.08 * abs(Y - 60))) < 1] = 1
    rng = np.random.default_rng(per_cell)
    granules = np.zeros(Y.shape, bool)
    for number in np.unique(cells)[1:]:
        for y, x in rng.permutation(np.argwhere(ndimage.binary_erosion(cells == number, iterations=4)))[:per_cell]:
            granules |= np.hypot(Y - y, X - x) < 2.5
    result = gl.segment(stained(granules, cells), strokes_on(*SINGLE[:3]), mode="classes")
    np.testing.assert_array_equal(result.objects(2), gl.count_objects(result, finder="watershed")[0])


def test_nuclei_part_a_colony_with_no_cell_alone():
    rows, columns = np.indices((4, 4)).reshape(2, -1)
    centres = np.c_[45 + 22 * rows, 130 + 24 * columns + 12 * (rows % 2)]
    distances = np.hypot(Y[..., None] - centres[:, 0], X[..., None] - centres[:, 1])
    cells = (distances.argmin(-1) + 1) * (distances.min(-1) < 17)
    strokes = strokes_on(centres[5])
    result = gl.segment(stained(distances.min(-1) < 6, cells), strokes, mode="classes")
    assert f1_score(result.objects(2), cells) == 1


def test_a_round_cell_with_two_nuclei_stays_whole():
    large = np.hypot(Y - 135, X - 145) < 24
    cells = np.where(large, 99, CELLS)
    nuclei = NUCLEI | (np.hypot(Y - 135, abs(X - 145) - 11) < 6)
    result = gl.segment(stained(nuclei, cells), strokes_on(*SINGLE[:3]), mode="classes")
    assert f1_score(result.objects(2), cells) == 1


def test_strokes_across_several_nuclei_keep_such_cells_whole():
    cells = np.where(CELLS > 12, CELLS, 0)
    nuclei = NUCLEI & (cells > 0)
    strokes = strokes_on()
    for y in (35, 85, 135):
        cells[y - 12 : y + 13, 12:100] = y
        nuclei |= np.hypot(Y - y, abs(X - 56) - 20) < 6
        strokes[y, 20:92] = 2
    assert f1_score(gl.segment(stained(nuclei, cells), strokes, mode="classes").objects(2), cells) == 1


def test_nuclei_part_a_confluent_sheet_and_scattered_granules_do_not():
    rng = np.random.default_rng(0)
    centres = np.mgrid[14:170:28, 15:240:30].reshape(2, -1).T + rng.uniform(-4, 4, (48, 2))
    distances = np.hypot(Y[..., None] - centres[:, 0], X[..., None] - centres[:, 1])
    cells = distances.argmin(-1) + 1
    granules = ndimage.distance_transform_edt(rng.random(Y.shape) > 0.003) < 2.5
    model = gl.train(stained(NUCLEI), strokes_on(*SINGLE[:3]))

    def counted(second):
        light = stained(second, cells)
        light[:6, :6] = 20  # a gap
        return gl.segment(light, model=model).objects(2)

    assert f1_score(counted(distances.min(-1) < 6), cells) == 1
    assert counted(granules).max() < 5
