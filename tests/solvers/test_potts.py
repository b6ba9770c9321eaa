import os
import subprocess
import sys

import numpy as np
import pytest
from support import oracles, scenes

from napari_graphlift.graphs import regions
from napari_graphlift.labelling.pruning import solve_pruned
from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers.cpu import potts as cpu
from napari_graphlift.solvers.cpu import trws_grid
from napari_graphlift.solvers.cpu.pyramid import Arena, Level
from napari_graphlift.solvers.jumps import Jumps
from napari_graphlift.solvers.potts import PottsSolver
from napari_graphlift.solvers.primal_dual import Stop
from napari_graphlift.solvers.topology import Lattice

TIGHT = Stop(1e-5, 50_000)


def solve(costs, topology, smoothness, stop=TIGHT):
    return PottsSolver(topology, costs.shape[1]).solve(costs, smoothness, stop, Monitor())


@pytest.mark.parametrize("seed", range(12))
def test_brute_force_lies_between_bound_and_energy(seed):
    costs, graph = scenes.random_graph(seed, 8, 3)
    found, prices = solve(costs, graph, 0.15), 0.15 * graph.weights
    best = oracles.brute_force(costs, graph.edges, prices)
    assert found.energy == pytest.approx(oracles.graph_energy(costs, found.values, graph.edges, prices), rel=1e-5)
    assert found.lower_bound <= best + 1e-5 <= found.energy + 2e-5
    if oracles.relaxed_potts(costs, graph.edges, prices) > best - 1e-6:
        assert found.energy == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("n_labels", [2, 4, 5, 16, 17, 40])
def test_bound_reaches_the_linear_programs_optimum(n_labels):
    costs, graph = scenes.random_graph(n_labels, 19, n_labels, 0.2)
    found, optimum = solve(costs, graph, 0.12), oracles.relaxed_potts(costs, graph.edges, 0.12 * graph.weights)
    assert found.stopped == "converged"
    assert optimum * (1 - 1e-4) <= found.lower_bound <= optimum * (1 + 1e-6)


@pytest.mark.parametrize(("shape", "spacing"), [((17, 23), (1, 1)), ((4, 7, 9), (3, 1, 1.5)), ((1, 30), (1, 1))])
def test_two_labels_on_the_grid_match_max_flow(shape, spacing):
    costs = np.random.default_rng(1).random((np.prod(shape), 2), np.float32)
    edges, weights = oracles.pixel_edges(shape, spacing)
    found = solve(costs, Lattice.regular(shape, spacing), 0.2)
    assert found.energy == pytest.approx(oracles.ishikawa(costs, edges, 0.2 * weights), rel=1e-5)


@pytest.mark.parametrize("steps", [0, 1, 3, 10])
def test_bound_holds_when_stopped_early(steps):
    costs, graph = scenes.random_graph(3, 30, 5, 0.15)
    found = solve(costs, graph, 0.3, Stop(0, steps))
    assert found.stopped == "iteration limit"
    assert found.lower_bound <= oracles.relaxed_potts(costs, graph.edges, 0.3 * graph.weights)


def test_convergence_is_judged_on_the_relaxed_gap():
    """Each corner of a triangle refuses another label: the relaxation pays 1.5 and any labelling 2."""
    _, triangle = scenes.random_graph(0, 3, 3, density=1.1)
    triangle.weights[:] = 1
    found = solve(np.eye(3, dtype=np.float32) * 1.9, triangle, 1.0)
    assert found.stopped == "converged"
    assert found.lower_bound == pytest.approx(1.5, rel=1e-4)
    assert found.energy >= 1.9 - 1e-5


@pytest.mark.parametrize("shape", [(61, 37), (23, 9, 11)])
@pytest.mark.parametrize("as_graph", [False, True])
def test_threads_and_skewed_sweeps_change_no_iterate(shape, as_graph, monkeypatch):
    costs, topology = scenes.smooth_costs(shape, 6).reshape(-1, 6), Lattice.regular(shape)
    if as_graph:
        topology = regions.adjacency(np.arange(1, len(costs) + 1, dtype=np.int32).reshape(shape), len(costs), topology)
    primals = []
    for threads, grain, cache in ((1, 10**9, 0), (5, 100, 2**22)):
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
        monkeypatch.setattr(cpu, "GRAIN", grain)
        monkeypatch.setattr(cpu, "CACHE_BYTES", cache)
        solver = PottsSolver(topology, 6)
        solver.solve(costs, 0.1, Stop(0, 23), Monitor())
        primals.append(solver._state.u.copy())
    assert len(solver._state.ranges) == 5
    np.testing.assert_allclose(*primals, atol=1e-4)
    np.testing.assert_allclose(primals[1].sum(1), 1, atol=1e-4)


def test_a_warm_start_needs_fewer_steps_for_the_same_answer():
    costs, lattice = scenes.smooth_costs((40, 40), 4).reshape(-1, 4), Lattice.regular((40, 40))
    solver, stop = PottsSolver(lattice, 4), Stop(1e-3)
    labels = solver.solve(costs, 0.2, stop, Monitor()).values
    costs[:3, 0] -= 0.05
    warm, cold = solver.solve(costs, 0.2, stop, Monitor(), labels), solve(costs, lattice, 0.2, stop)
    assert warm.iterations < cold.iterations / 2
    assert warm.energy == pytest.approx(cold.energy, rel=2e-3)


@pytest.mark.parametrize("seed", range(10))
def test_dropping_labels_and_deciding_nodes_keeps_the_optimum(seed):
    costs, graph = scenes.random_graph(seed, 25, 6, 0.1)
    costs[:, 5] += 10
    found, prices = solve_pruned(costs.astype(float), graph, 0.08, TIGHT, "cpu", Monitor()), 0.08 * graph.weights
    assert found.lower_bound == pytest.approx(oracles.relaxed_potts(costs, graph.edges, prices), rel=1e-4)
    assert found.energy == pytest.approx(oracles.graph_energy(costs, found.values, graph.edges, prices), rel=1e-5)


def test_two_threads_may_solve_at_once_under_the_workqueue_layer():
    script = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np, napari_graphlift as gl
costs = np.random.default_rng(0).random((200, 200, 4), np.float32)
graphs = ["pixels", "pixels", "auto", "auto"]
a, b, c, d = ThreadPoolExecutor(2).map(lambda graph: gl.partition(costs, 0.1, graph).labels, graphs)
assert (a == b).all() and (c == d).all()
"""
    subprocess.run([sys.executable, "-c", script], env={**os.environ, "NUMBA_THREADING_LAYER": "workqueue"}, check=True)


@pytest.mark.parametrize("n_labels", [2, 3, 16])
def test_both_sweeps_of_a_plane_send_the_same_messages(n_labels):
    random, shape = np.random.default_rng(n_labels), (13, 17)
    lattice = Lattice(Lattice.regular(shape).weights * random.random((2, *shape), np.float32))
    level = Level.of(
        random.random((*shape, n_labels), np.float32), lattice, (1, 1), 0.3, Jumps.potts(n_labels), Arena()
    )
    order, found = np.arange(level.size, dtype=np.int32), []
    for sweep, rule in ((trws_grid.sweep, [None]), (trws_grid.sweep_plane, [])):
        messages = np.zeros((len(level.links) + 2, level.width), np.float32)
        bound = sweep(level.costs, messages, level.links, level.strides, order, 0, 5, *rule, level.lanes)
        found.append(np.append(messages, bound))
    np.testing.assert_allclose(*found, rtol=1e-4, atol=1e-4)
