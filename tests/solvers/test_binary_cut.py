import sys

import numpy as np
import pytest
from support import oracles, scenes

import napari_graphlift as gl
from napari_graphlift.graphs import regions
from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers import binary_cut
from napari_graphlift.solvers.topology import Lattice


def energy(side, gains, graph, alpha):
    costs = np.stack([gains.clip(0), (-gains).clip(0)], 1)
    return oracles.graph_energy(costs, side.astype(int), graph.edges, alpha * graph.weights), costs


def test_max_flow_finds_the_best_of_all_sets():
    values, graph = scenes.random_graph(0, 10, 1)
    gains = values[:, 0] - 0.5
    found, costs = energy(
        binary_cut.cut_by_max_flow(gains, graph, 0.05, np.array([0, 10]), Monitor()), gains, graph, 0.05
    )
    assert found == pytest.approx(oracles.brute_force(costs, graph.edges, 0.05 * graph.weights))


def check_primal_dual_cut(alpha, backend):
    grey = scenes.photo(8).mean(-1) / 255
    graph = regions.adjacency(np.arange(1, grey.size + 1, dtype=np.int32), grey.size, Lattice.regular(grey.shape))
    gains = grey.ravel() - grey.mean()
    found, costs = energy(binary_cut.cut_by_primal_dual(gains, graph, alpha, backend, Monitor()), gains, graph, alpha)
    exact = oracles.ishikawa(costs, graph.edges, alpha * graph.weights)
    assert exact * (1 - 1e-6) <= found <= exact * 1.001001


@pytest.mark.parametrize("alpha", [0.01, 0.1, 0.5])
def test_the_primal_dual_cut_is_within_a_thousandth_of_max_flow(alpha):
    check_primal_dual_cut(alpha, "cpu")


def test_so_it_is_on_the_gpu(cupy):
    check_primal_dual_cut(0.1, "cuda")


def test_cut_pursuit_without_pymaxflow(monkeypatch):
    image = scenes.photo(16)
    exact = gl.build_graph(image, exact=True)
    monkeypatch.setitem(sys.modules, "maxflow", None)
    assert gl.build_graph(image, exact=True).n_nodes == pytest.approx(exact.n_nodes, rel=0.05)
