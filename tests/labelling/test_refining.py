import tracemalloc

import numpy as np
import pytest
from support import oracles, scenes

import napari_graphlift as gl
from napari_graphlift.labelling import certificate, refining


def small_windows(monkeypatch):
    monkeypatch.setitem(refining.WINDOW_VALUES, "cpu", 1)
    monkeypatch.setattr(refining, "LEAST_WINDOW", 1500)


@pytest.mark.parametrize("smoothness", [0.005, 0.05, 0.3])
@pytest.mark.parametrize(("shape", "spacing"), [((90, 110), None), ((20, 22, 24), None), ((9, 30, 34), (4, 1, 1))])
def test_it_comes_close_to_the_grid_across_window_seams(shape, spacing, smoothness, monkeypatch):
    small_windows(monkeypatch)
    costs = scenes.smooth_costs(shape, 6)
    found, grid = (gl.partition(costs, smoothness, graph, spacing=spacing) for graph in ("auto", "pixels"))
    assert found.energy == pytest.approx(oracles.pixel_energy(costs, found.labels, smoothness, spacing), rel=1e-5)
    assert grid.lower_bound <= found.energy <= 1.01 * grid.energy
    assert len(np.unique(found.graph.labels * 10 + found.labels)) == found.graph.n_nodes < found.labels.size


@pytest.mark.parametrize("accuracy", [0.2, 0.5])
@pytest.mark.parametrize("smoothness", [0.02, 0.3])
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((91, 107), None), ((1, 500), None), ((3, 900), None), ((7, 33, 35), (3, 1, 1)), ((40, 9, 21), None)],
)
def test_two_labels_come_close_to_max_flow_under_a_mask(shape, spacing, smoothness, accuracy, monkeypatch):
    small_windows(monkeypatch)
    random = np.random.default_rng(0)
    costs = scenes.smooth_costs(shape, 2) + random.normal(0, 0.1, (*shape, 2))
    mask = random.random(shape) > 0.02
    edges, weights = oracles.pixel_edges(shape, spacing)
    counted = (costs * mask[..., None]).reshape(-1, 2)
    optimum = oracles.ishikawa(counted, edges, smoothness * weights * mask.ravel()[edges].all(1))
    found = gl.partition(costs, smoothness, spacing=spacing, mask=mask, accuracy=accuracy)
    assert found.energy == pytest.approx(oracles.pixel_energy(costs, found.labels, smoothness, spacing), rel=1e-5)
    assert -1e-5 <= (found.energy - optimum) / (optimum - counted.min(1).sum()) <= (0.01 if accuracy == 0.5 else 0.03)


def test_the_labels_do_not_depend_on_the_number_of_threads(monkeypatch):
    small_windows(monkeypatch)
    costs = scenes.smooth_costs((90, 110), 6)
    many = gl.partition(costs, 0.3).labels
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    assert np.array_equal(gl.partition(costs, 0.3).labels, many)


def test_accuracy_buys_energy():
    energies = [gl.cartoon(scenes.photo(2), 8, 0.05, accuracy=each).energy for each in (0, 0.5, 1)]
    assert energies[0] > energies[1] > energies[2]


@pytest.mark.parametrize("graph", ["auto", "pixels", "subsample", "cut-pursuit"])
@pytest.mark.parametrize("seed", range(3))
def test_the_certificate_is_below_the_true_optimum_and_near_it(graph, seed):
    shape, spacing = ((9, 10), (1, 1)) if seed else ((3, 5, 6), (2, 1, 1))
    costs = np.random.default_rng(seed).random((*shape, 4)) - seed
    edges, weights = oracles.pixel_edges(shape, spacing)
    optimum = oracles.relaxed_potts(costs.reshape(-1, 4), edges, 0.2 * weights)
    bound = gl.partition(costs, 0.2, graph, certify=True, spacing=spacing).pixel_bound
    assert optimum - 0.02 * (optimum - costs.min(-1).sum()) <= bound <= optimum + 1e-4


@pytest.mark.parametrize("smoothness", [0.1, 2])
def test_the_certificate_holds_across_windows(smoothness, monkeypatch):
    monkeypatch.setattr(certificate, "WINDOW_VALUES", 1)
    costs = scenes.smooth_costs((150, 260), 2)
    edges, weights = oracles.pixel_edges((150, 260))
    optimum = oracles.ishikawa(costs.reshape(-1, 2), edges, smoothness * weights)
    result = gl.partition(costs, smoothness, certify=True)
    assert 0.99 * optimum <= result.pixel_bound <= optimum * (1 + 1e-6)
    assert "% of the best possible" in result.summary()


def test_built_in_costs_are_never_whole(monkeypatch):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 1)
    image = np.kron(scenes.photo(2), np.ones((3, 3, 1), np.uint8))
    gl.cartoon(image[:60, :60], 64)
    tracemalloc.start()
    gl.cartoon(image, 64)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 768 * 768 * 64 * 4


def test_whole_windows_may_be_left_out(monkeypatch):
    small_windows(monkeypatch)
    costs, mask = scenes.smooth_costs((90, 110), 3), np.tri(90, 110, -50, bool)
    found, grid = (gl.partition(costs, 0.05, graph, mask=mask) for graph in ("auto", "pixels"))
    assert ((found.labels > 0) == mask).all() and found.energy == pytest.approx(grid.energy, rel=0.01)


@pytest.mark.parametrize("graph", ["auto", "pixels"])
def test_the_certificate_holds_at_a_smoothness_that_leaves_one_label(graph):
    costs = scenes.smooth_costs((40, 50), 4)
    result, best = gl.partition(costs, 1e6, graph, certify=True), costs.sum((0, 1), np.float64).min()
    assert result.energy == pytest.approx(best, rel=1e-5) and 0.99 * best < result.pixel_bound <= best * (1 + 1e-6)
