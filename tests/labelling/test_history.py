"""What a solve reports of its way and its memory, and the size of the graph that it builds."""

import tracemalloc

import numpy as np
import pytest
from support import scenes

import napari_graphlift as gl

COSTS = scenes.smooth_costs((48, 48), 5).astype(np.float64)
PAIR = scenes.shifted_pair(4)
SOLVES = {
    "graph": lambda: gl.partition(COSTS + 1000, 0.1, "subsample", n_nodes=600),
    "graph, linear": lambda: gl.partition(COSTS - 1000, 0.1, "subsample", n_nodes=600, pairwise="linear"),
    "pixels": lambda: gl.partition(COSTS + 1000, 0.1, "pixels"),
    "stereo": lambda: gl.stereo(*PAIR, (0, 15), pipeline="plain", graph="subsample"),
}


@pytest.mark.parametrize("name", SOLVES)
def test_energy_and_bound_close_in_on_the_result(name):
    result = SOLVES[name]()
    seconds, energies, bounds = result.history.T
    assert (energies[-1], bounds[-1]) == (result.energy, result.lower_bound)
    assert np.diff(seconds).min() >= 0 and np.diff(energies).max() <= 0 <= np.diff(bounds).min()
    assert result.floor - 1e-3 <= bounds[0] and energies[0] - bounds[0] < 50 * (result.energy - result.floor + 1)
    assert name == "pixels" or energies[0] - bounds[0] > energies[-1] - bounds[-1]


@pytest.mark.parametrize("graph", ["pixels", "subsample"])
def test_the_reckoned_memory_is_near_what_was_allocated(graph):
    costs = np.random.default_rng(0).random((200, 200, 32), np.float32)
    size = {} if graph == "pixels" else {"n_nodes": 10_000}
    gl.partition(costs[:20, :20], 0.3, graph)
    tracemalloc.start()
    result = gl.partition(costs, 0.3, graph, **size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.6 < result.solver_bytes / peak < 1.6


def test_each_task_sizes_its_own_graph():
    image, truth, strokes = scenes.discs()
    size = {"graph": "subsample", "n_nodes": 108}
    assert gl.cartoon(image, **size).graph.n_nodes == gl.refine(1.0 * (truth > 1), **size).graph.n_nodes == 108
    segmenter = gl.Segmenter(image, "classes")
    coarse, fine = (segmenter.update(strokes, graph="subsample", n_nodes=count).graph for count in (108, 1200))
    assert 108 <= coarse.n_nodes < 200 and 1200 <= fine.n_nodes < 1400  # nodes are split at the strokes
    with pytest.raises(gl.InputError, match="n_nodes sizes a graph"):
        gl.cartoon(image, n_nodes=100)
