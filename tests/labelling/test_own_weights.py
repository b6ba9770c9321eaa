import numpy as np
import pytest
from support import oracles, regularisers, scenes

import napari_graphlift as gl

POTTS = regularisers.matrix_of("potts", 3)


@pytest.mark.parametrize("shape", [(2, 4), (2, 2, 2), (2, 1, 4)])
def test_a_face_takes_the_mean_of_its_pixels_weights(shape):
    random = np.random.default_rng(0)
    costs, weights, edges = random.random((*shape, 3)), 2 * random.random(shape), oracles.pixel_edges(shape)[0]
    best = regularisers.brute_force(costs, edges, 0.2 * weights.ravel()[edges].mean(1), POTTS)
    faces = [
        np.lib.stride_tricks.sliding_window_view(weights, 2, axis).mean(-1) if size > 1 else np.diff(weights, axis=axis)
        for axis, size in enumerate(shape)
    ]
    for given in (weights, faces):
        assert gl.partition(costs, 0.2, weights=given, accuracy=1).energy == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("boundary", ["faces", "euclidean"])
def test_even_weights_are_a_smoothness(boundary):
    costs = scenes.smooth_costs((30, 30), 3)
    doubled = gl.partition(costs, 0.02, boundary=boundary, weights=np.full((30, 30), 2))
    assert doubled.energy == pytest.approx(gl.partition(costs, 0.04, boundary=boundary).energy, rel=1e-3)


def test_weights_of_a_graph_s_edges_replace_its_own():
    random = np.random.default_rng(0)
    nodes = random.permutation(6).reshape(2, 3).repeat(3, 0).repeat(2, 1)
    graph, costs = gl.Graph.from_labels(nodes, spacing=(2, 1)), random.random((6, 6, 3))
    weights = random.random(len(graph.edges)) * (np.arange(len(graph.edges)) > 0)
    sums = np.array([costs[nodes == node].sum(0) for node in range(6)])
    best = regularisers.brute_force(sums, graph.edges, 0.7 * weights, POTTS)
    assert gl.partition(costs, 0.7, graph, weights=weights, accuracy=1).energy == pytest.approx(best, rel=1e-5)
    with pytest.raises(ValueError, match="read-only"):
        graph.weights[:] = 0


def test_each_frame_has_its_own_weights():
    costs = np.stack([scenes.smooth_costs((20, 20), 3)] * 2)
    weights = np.stack([np.zeros((20, 20)), np.full((20, 20), 1e3)])
    free, stiff = gl.partition(gl.Image(costs, "TYXC"), weights=weights).labels
    assert (free == costs[0].argmin(-1) + 1).all() and np.ptp(stiff) == 0


def test_weights_reach_the_other_tasks():
    image, _, strokes = scenes.discs()
    stiff, scores = np.full(strokes.shape, 1e6), scenes.smooth_costs(strokes.shape, 3)
    assert np.ptp(gl.cartoon(image, 4, weights=stiff).labels) == np.ptp(gl.refine(scores, weights=stiff).labels) == 0
    unpainted_disc = [gl.segment(image, strokes, "classes", weights=each).labels[45, 90] for each in (None, stiff)]
    assert unpainted_disc == [2, 1]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (-np.ones((4, 5)), "negative"),
        (np.full((4, 5), np.nan), "NaN"),
        (np.ones((5, 4)), "shape"),
        ([np.ones((4, 5))] * 2, "each axis"),
    ],
)
def test_wrong_weights_are_refused(weights, message):
    with pytest.raises(gl.InputError, match=message):
        gl.partition(np.zeros((4, 5, 3)), weights=weights)


@pytest.mark.parametrize("heavy", [100, 1e6])
@pytest.mark.parametrize(("graph", "backend"), [("auto", "cpu"), ("pixels", "cpu"), ("auto", "cuda")])
def test_scattered_heavy_weights_do_not_defeat_the_solver(graph, backend, heavy, request):
    if backend == "cuda":
        request.getfixturevalue("host_cupy")
    costs, random = scenes.smooth_costs((24, 26), 3), np.random.default_rng(0)
    weights, edges = np.where(random.random((24, 26)) < 0.2, heavy, 1), oracles.pixel_edges((24, 26))[0]
    best = regularisers.local_relaxation(costs, edges, 0.03 * weights.ravel()[edges].mean(1), POTTS)
    found = gl.partition(costs, 0.03, graph, backend=backend, weights=weights)
    assert found.energy - found.floor <= 1.1 * (best - found.floor)
