from itertools import product

import numpy as np
import pytest
from support import scenes

from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers.primal_dual import Stop
from napari_graphlift.solvers.slanted import solve_slanted
from napari_graphlift.solvers.topology import Adjacency


def energies(costs, graph, rises, limit, labels):
    steps = np.abs(labels[..., graph.edges[:, 1]] - labels[..., graph.edges[:, 0]] - rises)
    return costs[np.arange(len(costs)), labels].sum(-1) + np.minimum(steps, limit) @ graph.weights


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_and_the_energy_enclose_the_optimum(seed):
    costs, graph = scenes.random_graph(seed, 6, 6, 0.5)
    costs, rises = 6 * costs, np.random.default_rng(seed).uniform(-2, 2, len(graph.edges))
    found = solve_slanted(costs, graph, graph.weights, rises, 2.5, Stop(1e-6), Monitor())
    best = energies(costs, graph, rises, 2.5, np.array([*product(range(6), repeat=6)])).min()
    assert found.energy == pytest.approx(energies(costs, graph, rises, 2.5, np.rint(found.values).astype(int)), 1e-5)
    assert 0.95 * best < found.lower_bound <= best + 1e-4 and best - 1e-4 <= found.energy


@pytest.mark.parametrize("seed", range(8))
def test_a_chain_is_solved_as_dynamic_programming_solves_it(seed):
    random, levels = np.random.default_rng(seed), np.arange(53)
    costs, rises, weights = (
        20 * random.random((30, 53), np.float32),
        random.uniform(-8, 8, 29),
        random.random(29, np.float32),
    )
    best = costs[0]
    for row, rise, weight in zip(costs[1:], rises, weights, strict=True):
        best = row + (best + weight * np.minimum(np.abs(levels[:, None] - levels - rise), 6)).min(1)
    chain = Adjacency(30, np.c_[0:29, 1:30].astype(np.int32), weights)
    found = solve_slanted(costs, chain, weights, rises, 6, Stop(), Monitor())
    assert (found.energy, found.lower_bound) == pytest.approx((best.min(),) * 2, rel=1e-4)
