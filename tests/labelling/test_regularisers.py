"""True lengths and prices between labels, against enumeration and linear programs."""

import numpy as np
import pytest
from support import regularisers, scenes
from support.regularisers import SHAPES, edges_of, energy, matrix_of

import napari_graphlift as gl
from napari_graphlift.labelling import certificate, refining

BOUNDARIES = ("faces", "euclidean")


@pytest.fixture
def small_windows(monkeypatch):
    monkeypatch.setattr(refining, "WINDOW_VALUES", {"cpu": 1})
    monkeypatch.setattr(refining, "LEAST_WINDOW", 400)
    monkeypatch.setattr(certificate, "WINDOW_VALUES", 1)
    monkeypatch.setattr(certificate, "LEAST_WINDOW", 700)


def solved(costs, smoothness, matrix, boundary, spacing=None, **options):
    """A result whose energy is checked, and the terms of that energy."""
    found = gl.partition(
        costs, smoothness, pairwise=matrix, boundary=boundary, spacing=spacing, certify=True, **options
    )
    edges, weights = edges_of(costs.shape[:-1], boundary, spacing)
    terms = edges, smoothness * weights, matrix
    assert found.energy == pytest.approx(energy(costs, found.labels.ravel() - 1, *terms), rel=1e-5)
    assert np.isfinite(found.energy)
    assert found.floor == pytest.approx(costs.min(-1).sum(dtype=float), rel=1e-9)
    return found, terms


@pytest.mark.parametrize("graph", ["auto", "pixels"])
@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", SHAPES)
def test_tiny_problems_agree_with_enumeration(shape, boundary, graph):
    for seed, (size, spacing) in enumerate([((2, 4), None), ((4, 2), (2.0, 1.0)), ((2, 2, 2), (3.0, 1.0, 1.0))]):
        costs, matrix = np.random.default_rng(seed).random((*size, 4), np.float32), matrix_of(shape, 4, seed)
        found, terms = solved(costs, 0.15, matrix, boundary, spacing, graph=graph, accuracy=1)
        best = regularisers.brute_force(costs, *terms)
        assert found.pixel_bound <= best + 1e-5
        if regularisers.local_relaxation(costs, *terms) > best - 1e-6:
            assert (found.energy, found.pixel_bound) == pytest.approx((best, best), rel=1e-3)


@pytest.mark.parametrize("n_labels", [3, 7, 20, 35])
@pytest.mark.parametrize("shape", ["linear", "truncated", "metric"])
def test_the_bound_nears_the_linear_program_s_for_any_number_of_labels(shape, n_labels):
    costs, matrix = scenes.smooth_costs((4, 5), n_labels), matrix_of(shape, n_labels)
    found, terms = solved(costs, 0.02, matrix, "faces", accuracy=1)
    relaxed = regularisers.local_relaxation(costs, *terms) - found.floor
    assert 0.99 * relaxed <= found.pixel_bound - found.floor <= relaxed * (1 + 1e-4)
    assert found.energy - found.floor <= 1.03 * relaxed


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", ["potts", "linear", "any", "chain"])
@pytest.mark.parametrize(("size", "spacing"), [((61, 70), None), ((9, 21, 23), (2.0, 1.0, 1.0))])
def test_windows_agree_with_the_whole_grid(size, spacing, shape, boundary, request):
    costs, matrix = scenes.smooth_costs(size, 4), matrix_of(shape, 4)
    whole = solved(costs, 0.03, matrix, boundary, spacing, graph="pixels", accuracy=0.8)[0]
    request.getfixturevalue("small_windows")
    found = solved(costs, 0.03, matrix, boundary, spacing)[0]
    assert found.pixel_bound <= whole.energy and whole.pixel_bound <= found.energy
    assert found.energy - found.floor <= 1.02 * (whole.energy - whole.floor)
    assert found.certified_gap <= whole.certified_gap + 0.04


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_fixed_graph_agrees_with_enumeration(shape, boundary):
    nodes = np.random.default_rng(0).permutation(6).reshape(2, 3).repeat(3, 0).repeat(2, 1)
    nodes[np.eye(6, dtype=bool)] = 0
    costs, matrix = scenes.smooth_costs((6, 6), 3), matrix_of(shape, 3)
    found, terms = solved(costs, 0.02, matrix, boundary, graph=gl.Graph.from_labels(nodes), accuracy=1)
    best = energy(costs, np.indices((3,) * 6).reshape(6, -1).T[:, nodes.ravel()], *terms).min()
    assert found.energy == pytest.approx(best, rel=1e-5) and found.lower_bound <= best + 1e-5
    assert found.pixel_bound <= regularisers.local_relaxation(costs, *terms) + 1e-4


@pytest.mark.parametrize("graph", ["auto", "pixels", "slic"])
@pytest.mark.parametrize("smoothness", [0.0, 0.01])
@pytest.mark.parametrize("shape", ["chain", "apart"])
def test_forbidden_labels_never_touch_in_pure_noise(shape, smoothness, graph, small_windows):
    costs, matrix = np.random.default_rng(1).random((40, 45, 7), np.float32), matrix_of(shape, 7)
    labels = gl.partition(costs, smoothness, graph, pairwise=matrix, boundary="euclidean").labels.ravel() - 1
    assert np.isfinite(matrix[tuple(labels[edges_of((40, 45), "euclidean")[0].T])]).all()


@pytest.mark.parametrize(
    ("shape", "spacing", "size"),
    [
        ((90, 90), (1, 1), 2 * np.pi * 40),
        ((45, 90), (2, 1), 2 * np.pi * 40),
        ((50, 50, 50), (2, 2, 2), 4 * np.pi * 20**2),
        ((25, 50, 50), (4, 2, 2), 4 * np.pi * 20**2),
    ],
)
def test_a_ball_s_boundary_costs_its_true_size(shape, spacing, size):
    places = [
        (axis - (count - 1) / 2) * step for axis, count, step in zip(np.indices(shape), shape, spacing, strict=True)
    ]
    ball = np.linalg.norm(places, axis=0) < 40
    found = gl.partition(1e3 * np.stack([ball, ~ball], -1), 1.0, boundary="euclidean", spacing=spacing)
    # Sizes are in the finest step, and a face across that step is 1.
    assert found.energy == pytest.approx(size / np.prod(np.divide(spacing, min(spacing))), rel=0.02)


@pytest.mark.parametrize("degrees", [0, 10, 22.5, 35, 45])
def test_a_straight_boundary_costs_its_length_at_any_angle(degrees):
    y, x = np.indices((200, 120)) - 60
    side = y < np.tan(np.radians(degrees)) * x + 30.5
    found = gl.partition(1e3 * np.stack([side, ~side], -1), 1.0, boundary="euclidean")
    assert found.energy == pytest.approx(120 / np.cos(np.radians(degrees)), rel=0.055)


def test_a_thin_slanted_bar_that_pays_for_its_outline_is_kept():
    y, x = np.indices((120, 120)) - 59.5
    bar = np.clip(4.5 - np.abs(0.82 * y - 0.57 * x), 0, 1) * (np.abs(0.82 * x + 0.57 * y) < 50)
    for boundary, smoothness in (("faces", 2.4), ("euclidean", 3.2)):
        exact, quick = (
            gl.partition(np.dstack([bar, 1 - bar]), smoothness, boundary=boundary, accuracy=a) for a in (1, 0.5)
        )
        assert exact.labels.max() == 2 and quick.energy <= 1.005 * exact.energy


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("graph", ["auto", "pixels"])
def test_two_labels_are_exact_at_the_highest_accuracy(graph, boundary):
    costs = np.random.default_rng(0).random((14, 15, 2), np.float32)
    found, terms = solved(costs, 0.17, matrix_of("potts", 2), boundary, graph=graph, accuracy=1)
    assert found.energy == pytest.approx(regularisers.local_relaxation(costs, *terms), rel=1e-7)
    assert found.certified_gap == 0 and found.converged


def test_an_exact_cut_that_does_not_fit_says_so(monkeypatch):
    monkeypatch.setattr("napari_graphlift.labelling.solve.free_memory", lambda: 0)
    with pytest.warns(gl.GraphliftWarning, match="more memory"):
        gl.partition(scenes.smooth_costs((20, 20), 2), accuracy=1)


@pytest.mark.parametrize("graph", ["auto", "pixels", "subsample"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_gaps_ignore_a_constant(graph, dtype):
    costs = (np.random.default_rng(0).integers(0, 256, (40, 40, 4)) / 256).astype(dtype)
    plain, shifted = (gl.partition(costs + constant, 0.25, graph, certify=True) for constant in (0, 1024))
    assert 0 < plain.certified_gap == pytest.approx(shifted.certified_gap, abs=1e-3)
    assert plain.gap == pytest.approx(shifted.gap, abs=1e-3)


def test_names_stand_for_matrices():
    costs, steps = scenes.smooth_costs((20, 20), 9), matrix_of("linear", 9)
    for name, cap in {"potts": 1, "linear": 9, "truncated": 4, "truncated:2.5": 2.5}.items():
        named, given = (gl.partition(costs, pairwise=each) for each in (name, np.minimum(steps, cap)))
        assert named.energy == pytest.approx(given.energy)


@pytest.mark.parametrize(
    ("pairwise", "message"),
    [
        ("quadratic", "linear"),
        ("truncated:0", "1 or more"),
        (np.ones((3, 3)), "diagonal"),
        ([[0, 1, 2], [1, 0, 1], [3, 1, 0]], "symmetric"),
        (np.eye(3) - 1, "negative"),
        (np.where(np.eye(3), 0, np.nan), "NaN"),
        (1 - np.eye(4), "3 labels"),
        ([1, 2, 3], "square"),
    ],
)
def test_a_wrong_pairwise_is_refused(pairwise, message):
    with pytest.raises(gl.InputError, match=message):
        gl.partition(np.zeros((5, 5, 3)), pairwise=pairwise)


def test_costs_with_the_labels_first_are_read_so():
    costs = scenes.smooth_costs((12, 17), 3)
    assert (gl.partition(np.moveaxis(costs, -1, 0), channel_axis=0).labels == gl.partition(costs).labels).all()


def test_a_numpy_number_is_an_accuracy():
    costs = scenes.smooth_costs((20, 20), 3)
    assert gl.partition(costs, accuracy=np.float64(0.5)).energy == gl.partition(costs).energy


def test_slic_ends_under_a_mask_of_many_islands():
    y, x = np.indices((40, 40))
    mask = (y % 4 < 2) & (x % 4 < 2)
    assert gl.partition(scenes.smooth_costs((40, 40), 3), 0.1, "slic", mask=mask).graph.n_nodes == 100
