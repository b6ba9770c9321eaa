import numpy as np
import pytest
from support import oracles, scenes

from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers.cpu import sublabel as cpu
from napari_graphlift.solvers.hulls import coarse_labels, lower_hulls
from napari_graphlift.solvers.primal_dual import Stop
from napari_graphlift.solvers.sublabel import solve_sublabel


def solve(costs, graph, smoothness, n_labels):
    return solve_sublabel(costs, graph, smoothness, n_labels, Stop(1e-5, 100_000), "cpu", Monitor())


@pytest.mark.parametrize(("n_samples", "n_labels"), [(13, 2), (13, 4), (14, 5), (41, 20), (2, 32)])
@pytest.mark.parametrize("grain", [3, 1000])
def test_bound_reaches_the_linear_programs_optimum(n_samples, n_labels, grain, monkeypatch):
    monkeypatch.setattr(cpu, "GRAIN", grain)
    costs, graph = scenes.random_graph(n_labels, 12, n_samples, 0.25)
    found, prices = solve(costs, graph, 0.03, n_labels), 0.03 * graph.weights
    optimum = oracles.relaxed_sublabel(costs, graph.edges, prices, coarse_labels(n_samples, n_labels))
    assert optimum * (1 - 2e-4) <= found.lower_bound <= optimum * (1 + 1e-5)
    data = sum(np.interp(value, range(n_samples), row) for value, row in zip(found.values, costs, strict=True))
    assert found.energy == pytest.approx(data + prices @ np.abs(np.diff(found.values[graph.edges])[:, 0]), rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_label_per_sample_is_ishikawas_cut(seed):
    costs, graph = scenes.random_graph(seed, 30, 9, 0.12)
    exact = oracles.ishikawa(costs, graph.edges, 0.05 * graph.weights)
    assert solve(costs, graph, 0.05, 9).energy == pytest.approx(exact, rel=1e-3)


def test_more_labels_tighten_the_bound():
    costs, graph = scenes.random_graph(0, 20, 17, 0.2)
    bounds = [solve(costs, graph, 0.03, count).lower_bound for count in (2, 3, 5, 9, 17)]
    assert (np.diff(bounds) > 0).all()


def envelope(costs, knots):
    hulls = lower_hulls(costs[None], knots, 1.0)
    corners, heights = (np.r_[0, np.cumsum(steps)] for steps in (hulls.lengths, hulls.lengths * hulls.slopes))
    return np.interp(range(len(costs)), corners, costs[0] + heights)


@pytest.mark.parametrize("seed", range(5))
def test_summing_before_convexifying_is_tighter(seed):
    pixels, knots = np.random.default_rng(seed).random((6, 25), np.float32), coarse_labels(25, 4)
    of_sum, sum_of = envelope(pixels.sum(0), knots), sum(envelope(each, knots) for each in pixels)
    assert (sum_of <= of_sum + 1e-5).all() and (of_sum <= pixels.sum(0) + 1e-5).all()
    assert (of_sum - sum_of).max() > 0.1
    np.testing.assert_allclose(of_sum[knots], pixels.sum(0)[knots], atol=1e-5)
