"""A solve has converged only if its gap closed; a stall and the iteration limit are told apart from that."""

from dataclasses import replace

import numpy as np
import pytest
from support import oracles, scenes

import napari_graphlift as gl
from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers.jumps import Jumps
from napari_graphlift.solvers.primal_dual import Stop
from napari_graphlift.solvers.slanted import solve_slanted
from napari_graphlift.solvers.trws_graph import solve_trws


def frustrated_triangle():
    """Each corner refuses another label: the relaxation pays 1.5 and the best labelling 1.9."""
    _, triangle = scenes.random_graph(0, 3, 3, density=1.1)
    triangle.weights[:] = 1
    return np.eye(3, dtype=np.float32) * 1.9, triangle


@pytest.mark.parametrize(("stop", "expected"), [(Stop(), "stalled"), (Stop(1e-6, 8), "iteration limit")])
def test_trws_does_not_converge_where_the_relaxation_is_loose(stop, expected):
    costs, triangle = frustrated_triangle()
    found = solve_trws(costs, triangle, 1.0, Jumps.potts(3), np.zeros(3, np.int32), stop, Monitor())
    assert found.stopped == expected
    assert found.lower_bound <= 1.5 + 1e-5 and found.energy == pytest.approx(1.9)


def test_trws_converges_where_it_is_tight():
    costs, graph = scenes.random_graph(0, 8, 2)
    best = oracles.brute_force(costs, graph.edges, 0.15 * graph.weights)
    found = solve_trws(costs, graph, 0.15, Jumps.potts(2), np.zeros(8, np.int32), Stop(), Monitor())
    assert found.stopped == "converged"
    assert (found.energy, found.lower_bound) == pytest.approx((best, best), rel=4e-3)


def test_the_slanted_solver_stalls_on_the_same_triangle():
    costs, triangle = frustrated_triangle()
    found = solve_slanted(costs, triangle, triangle.weights, np.zeros(3), 1.0, Stop(), Monitor())
    assert found.stopped == "stalled" and found.lower_bound <= 1.5 + 1e-5


def stereo_of_noise(smoothness):
    volume = np.random.default_rng(0).random((16, 16, 12), np.float32)
    return gl.stereo(volume[..., 0], cost=volume, smoothness=smoothness, graph="pixels")


def test_a_result_says_how_it_stopped():
    closed, stalled = stereo_of_noise(0.001), stereo_of_noise(0.3)
    assert (closed.converged, closed.stopped) == (True, "converged") and closed.gap < 4e-3
    assert (stalled.converged, stalled.stopped) == (False, "stalled") and stalled.gap > 4e-3
    assert "levelled off" not in closed.summary()
    assert "levelled off" in stalled.summary() and "not converged" not in stalled.summary()


def test_a_result_made_with_converged_alone_agrees_with_itself():
    graph = gl.Graph.from_labels([[1]])
    fields = {"labels": graph.labels, "energy": 1.0, "lower_bound": 0.5, "graph": graph, "backend": "cpu"}
    closed, cut_short = gl.Result(converged=True, **fields), gl.Result(converged=False, **fields)
    assert (closed.stopped, cut_short.stopped) == ("converged", "iteration limit")
    assert "not converged" in cut_short.summary()
    assert replace(cut_short, converged=True).stopped == "converged"


def test_a_series_reports_its_worst_frame():
    closed = gl.partition(scenes.smooth_costs((9, 9), 2))
    stalled, cut_short = (replace(closed, converged=False, stopped=each) for each in ("stalled", "iteration limit"))
    assert gl.Result.totals([closed, closed])["stopped"] == "converged"
    assert gl.Result.totals([closed, stalled])["stopped"] == "stalled"
    assert gl.Result.totals([cut_short, stalled])["stopped"] == "iteration limit"
