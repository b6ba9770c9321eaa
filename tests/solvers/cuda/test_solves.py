"""Whole solves on the CUDA backend against the CPU's, on sizes that are no multiple of the block size."""

import numpy as np
import pytest
from support import oracles, scenes
from support.host_cuda import signatures

import napari_graphlift as gl
from napari_graphlift.cli.diagnosis import check_gpu
from napari_graphlift.depth.matching import MatchingCosts, Samples
from napari_graphlift.graphs.sums import node_costs
from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers.cuda import device, edges, launch
from napari_graphlift.solvers.potts import PottsSolver
from napari_graphlift.solvers.primal_dual import Stop
from napari_graphlift.solvers.sublabel import solve_sublabel
from napari_graphlift.solvers.topology import Adjacency, Lattice


def check_partition(shape, n_labels, graph):
    costs, spacing = scenes.smooth_costs(shape, n_labels), (2.0, 1.0, 1.0)[-len(shape) :]
    solvers = [PottsSolver(Lattice.regular(shape, spacing), n_labels, each) for each in ("cpu", "cuda")]
    for solver in solvers:
        solver.solve(costs.reshape(-1, n_labels), 0.08, Stop(0, 7), Monitor())
    assert solvers[1]._state.measure() == pytest.approx(solvers[0]._state.measure(), rel=1e-4)
    cpu, gpu = (
        gl.partition(costs, 0.08, graph, backend=each, spacing=spacing, certify=True) for each in ("cpu", "cuda")
    )
    assert gpu.backend == "cuda" and gpu.converged
    assert gpu.energy == pytest.approx(oracles.pixel_energy(costs, gpu.labels, 0.08, spacing), rel=1e-5)
    assert (gpu.energy, gpu.lower_bound, gpu.pixel_bound) == pytest.approx(
        (cpu.energy, cpu.lower_bound, cpu.pixel_bound), rel=1e-3
    )
    assert np.mean(gpu.labels == cpu.labels) > 0.9  # near ties fall either way


@pytest.mark.parametrize("graph", ["pixels", "subsample", "auto"])
@pytest.mark.parametrize(("shape", "n_labels"), [((37, 41), 5), ((7, 11, 13), 3), ((13, 11), 70)])
def test_partition(cupy, shape, n_labels, graph):
    check_partition(shape, n_labels, graph)


def test_kernels_stride_when_the_grid_is_smaller_than_the_problem(cupy, monkeypatch):
    monkeypatch.setattr(launch, "MAX_BLOCKS", 2)
    check_partition((37, 41), 5, "pixels")


def hub(count):
    spokes = np.stack([np.zeros(count - 1), np.arange(1, count)], 1).astype(np.int32)
    return Adjacency(count, spokes, np.ones(count - 1, np.float32))


def test_no_thread_gathers_a_long_list(cupy):
    graph = hub(3001)
    levels, starts, _ = edges.plan_gather(graph)
    assert len(levels) == 2
    assert max(np.diff(runs).max() for runs in (starts, *(runs for runs, _ in levels))) <= edges.LONGEST_RUN
    costs = np.random.default_rng(0).random((3001, 3), np.float32)
    best = min(costs[0, k] + np.minimum(costs[1:, k], costs[1:].min(1) + 0.2).sum() for k in range(3))
    found = PottsSolver(graph, 3, "cuda").solve(costs, 0.2, Stop(1e-4), Monitor())
    assert (found.energy, found.lower_bound) == pytest.approx((best, best), rel=2e-4)


@pytest.mark.parametrize("n_labels", [2, 6, 23])
def test_sublabel(cupy, n_labels):
    costs, graph = scenes.random_graph(1, 131, 23, 0.3)
    cpu, gpu = (solve_sublabel(costs, graph, 0.002, n_labels, Stop(0, 60), each, Monitor()) for each in ("cpu", "cuda"))
    assert (gpu.energy, gpu.lower_bound) == pytest.approx((cpu.energy, cpu.lower_bound), rel=1e-3)
    np.testing.assert_allclose(gpu.values, cpu.values, atol=0.02)


@pytest.mark.parametrize("cost", ["census-gradient", "absolute"])
def test_matching_costs(cupy, cost):
    left, right = (10 * view.astype(np.float32) for view in scenes.shifted_pair(2.5, (19, 45)))
    costs, random = MatchingCosts(left, right, Samples(-3, 6, 2), cost), np.random.default_rng(0)
    nodes, weights = (
        random.integers(0, 8, left.shape, np.int32).cumsum(1, np.int32) // 20,
        random.random(left.shape, np.float32),
    )
    cpu, gpu = (node_costs(costs, nodes, int(nodes.max()), each, Monitor(), weights) for each in ("cpu", "cuda"))
    np.testing.assert_allclose(gpu, cpu, rtol=1e-4)


@pytest.mark.parametrize("graph", ["auto", "pixels"])
def test_stereo(cupy, graph):
    result = gl.stereo(*scenes.shifted_pair(3, (21, 67)), (0, 9), graph=graph, backend="cuda")
    assert result.backend == "cuda"
    assert np.median(result.graph_disparity) == pytest.approx(3, abs=0.05)


def test_device_arrays_are_accepted(cupy):
    costs, image = scenes.smooth_costs((20, 21), 3), scenes.photo(16)
    assert (gl.partition(cupy.asarray(costs)).labels == gl.partition(costs).labels).all()
    assert (gl.cartoon(cupy.asarray(image), 4).labels == gl.cartoon(image, 4).labels).all()


def test_live_updates_keep_their_state_on_the_device(cupy):
    image, _, strokes = scenes.discs()
    segmenter = gl.Segmenter(image)
    first = segmenter.update(strokes, backend="cuda")
    solvers = dict(segmenter._still._objects._solvers)
    strokes[45, 85:95] = 2
    assert segmenter.update(strokes, backend="cuda").labels[40, 90] == 2 != first.labels[40, 90]
    assert segmenter._still._objects._solvers == solvers


def test_the_host_reads_only_the_gap_until_the_end(host_cupy):
    costs, graph = scenes.random_graph(0, 500, 4, 0.01)
    PottsSolver(graph, 4, "cuda").solve(costs, 0.3, Stop(0, 40), Monitor())
    assert host_cupy.downloaded <= 1 + 5 * 5 + 500


def test_the_doctor_launches_every_kernel(host_cupy):
    assert [check.passed for check in check_gpu(45)] == [True] * 3
    assert host_cupy.launched == set(signatures(device.source()))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("dual[0] - dual[-stride(axis)]", "dual[0] + dual[-stride(axis)]"),
        ("item < (count)", "item <= (count)"),
        ("shift += surplus / support;", "shift += 0.5f * surplus / support;"),
        ("float scale, float* costs", "double scale, float* costs"),
    ],
)
def test_a_broken_kernel_fails_these_tests(host_cupy, monkeypatch, right, wrong):
    source = device.source()
    assert right in source
    monkeypatch.setattr(device, "source", lambda: source.replace(right, wrong))
    with pytest.raises(AssertionError):
        check_partition((17, 11), 5, "pixels")


@pytest.mark.parametrize("wrong", [0.5, np.float64(0.5), np.zeros(1, np.float32)])
def test_the_stand_in_refuses_what_cupy_would_misread(host_cupy, wrong):
    one = launch.zeros(1)
    with pytest.raises(AssertionError, match="potts_load got"):
        launch.launch_and_total("potts_load", 1, 1, one, one, wrong, one, np.int64(1), np.int32(1))
