import numpy as np
import pytest
from support.surfaces import cube, dabs, sphere, two_spheres

import napari_graphlift as gl

VERTICES, FACES, TRUTH = two_spheres()
# Halfway between these is well inside the large sphere, so distance alone would be wrong.
STROKES = dabs(VERTICES, [(0, 0, -1), (0, 0.6, 1.36)], 0.12)
SQUARE = np.random.default_rng(0).random((8000, 2))


def agreement(found, truth=TRUTH):
    return np.mean(found.labels == truth)


@pytest.mark.parametrize("faces", [FACES, None], ids=["mesh", "cloud"])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e4])
def test_two_spheres_part_at_their_crease(faces, unit):
    found = gl.segment_points(unit * (VERTICES + 50), STROKES, faces)
    assert agreement(found) > 0.99 and found.gap < 1e-3


def test_spheres_that_only_touch():
    points = np.concatenate([sphere(6000), sphere(2200, 0.6, (0, 0, 1.6), seed=1)])
    found = gl.segment_points(points, dabs(points, [(0, 0, -1), (0, 0.6, 1.6)], 0.12))
    assert agreement(found, np.repeat([1, 2], [6000, 2200])) > 0.985


@pytest.mark.parametrize("is_mesh", [True, False])
def test_a_cubes_sides_from_a_dab_near_a_corner_of_each(is_mesh):
    vertices, faces, sides = cube(30)
    strokes = dabs(vertices, [np.roll([sign, 0.55, 0.5 * sign], axis) for axis in range(3) for sign in (-1, 1)], 0.2)
    found = gl.segment_points(vertices, strokes, faces if is_mesh else None)
    off_the_rims = np.sort(np.abs(vertices), 1)[:, 1] < 0.99
    np.testing.assert_array_equal(found.labels[off_the_rims], sides[off_the_rims])


def test_a_mesh_whose_faces_share_no_vertices():
    corners = FACES.reshape(-1)
    found = gl.segment_points(VERTICES[corners], STROKES[corners], np.arange(len(corners)).reshape(-1, 3))
    assert agreement(found, TRUTH[corners]) > 0.99


def test_a_mesh_whose_faces_are_wound_either_way():
    flipped = np.random.default_rng(0).random((len(FACES), 1)) < 0.5
    assert agreement(gl.segment_points(VERTICES, STROKES, np.where(flipped, FACES[:, ::-1], FACES))) > 0.99


def test_a_flat_cloud_parts_by_its_noisy_colours():
    truth = 1 + (np.hypot(*(SQUARE - 0.4).T) < 0.25)
    colours = np.array([[50, 130, 80], [150, 100, 80]])[truth - 1] + np.random.default_rng(1).normal(0, 20, (8000, 3))
    assert (
        agreement(gl.segment_points(SQUARE, dabs(SQUARE, [(0.9, 0.9), (0.3, 0.3)], 0.04), None, colours), truth) > 0.99
    )


@pytest.mark.parametrize("smoothness", [0, 1, 1000])
@pytest.mark.parametrize("labels", [(4, 9), (4, 9, 700)])
def test_a_painted_node_keeps_its_label(smoothness, labels):
    strokes = np.zeros(len(SQUARE), int)
    strokes[:60] = np.resize(labels, 60)
    found = gl.segment_points(SQUARE, strokes, smoothness=smoothness)
    assert (found.labels[:60] == strokes[:60]).all() and set(found.labels) == set(labels)


def test_a_piece_without_strokes_follows_the_nearest():
    points = np.concatenate([sphere(500, centre=(0, 0, x)) for x in (0, 10, 13)])
    strokes = np.zeros(1500, int)
    strokes[[0, 500]] = 1, 2
    assert agreement(gl.segment_points(points, strokes), np.repeat([1, 2, 2], 500)) == 1


def test_points_that_all_coincide():
    assert gl.segment_points(np.ones((3, 3)), [1, 2, 2]).labels.tolist() == [1, 2, 2]


def test_a_mesh_of_100_000_vertices():
    vertices, faces, truth = two_spheres(160)
    found = gl.segment_points(vertices, dabs(vertices, [(0, 0, -1), (0, 0.6, 1.36)], 0.1), faces)
    assert len(vertices) > 100_000 and agreement(found, truth) > 0.99


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": np.zeros((3, 4))}, r"shape \(N, 2\) or \(N, 3\)"),
        ({"points": np.full((3, 3), np.nan)}, "NaN or infinite"),
        ({"strokes": [1, 1, 0]}, "at least two labels"),
        ({"strokes": [1, 2]}, "one for each"),
        ({"strokes": [1, 2, -1]}, "whole numbers"),
        ({"faces": [[0, 1, 3]]}, "from 0 to 2"),
        ({"faces": [[0, 1, 2, 0]]}, "Triangulate"),
        ({"colours": [0, 1, np.inf]}, "NaN or infinite"),
        ({"colours": [0, 1]}, "must have shape"),
        ({"smoothness": -1}, "not negative"),
        ({"accuracy": 2}, "between 0"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(gl.InputError, match=message):
        gl.segment_points(**{"points": np.eye(3), "strokes": [1, 2, 0]} | change)


def test_more_than_fits_is_refused(monkeypatch):
    monkeypatch.setattr("napari_graphlift.runtime.limits.free_memory", lambda: 10**8)
    with pytest.raises(gl.TooLargeError, match="Subsample"):
        gl.segment_points(np.zeros((10**6, 3)), np.arange(10**6) % 3)
