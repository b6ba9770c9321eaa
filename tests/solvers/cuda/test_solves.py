"""Whole solves on the CUDA backend against the CPU's, on sizes that are no multiple of the block size."""

import gc
from operator import attrgetter

import numpy as np
import pytest
from skimage import data, measure
from support import oracles, scenes
from support.host_cuda import signatures

import napari_graphlift as gl
from napari_graphlift.cli.diagnosis import check_gpu
from napari_graphlift.depth import aggregation
from napari_graphlift.depth.matching import MatchingCosts, Samples
from napari_graphlift.depth.polish import polish
from napari_graphlift.depth.slanted_sums import slanted_sums
from napari_graphlift.filters.features import filter_bank
from napari_graphlift.graphs.device_regions import connected_on_device
from napari_graphlift.images.arrays import on_device
from napari_graphlift.labelling import refining
from napari_graphlift.runtime import device, launch
from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers import speeds
from napari_graphlift.solvers.cuda import edges, pyramid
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
        (cpu.energy, cpu.lower_bound, cpu.pixel_bound), rel=2e-3
    )
    # The two pass messages in different orders, so they stop at different labellings within the allowed gap.
    # At the tightest accuracy, that leaves them no room to differ.
    cpu, gpu = (gl.partition(costs, 0.08, graph, backend=each, spacing=spacing, accuracy=1) for each in ("cpu", "cuda"))
    assert gpu.energy == pytest.approx(cpu.energy, rel=1e-4)
    assert np.mean(gpu.labels == cpu.labels) > 0.99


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


def test_a_large_grid_starts_from_coarser_ones(cupy, monkeypatch):
    monkeypatch.setattr(pyramid, "TOP", 50)
    check_partition((37, 41), 5, "auto")
    check_partition((7, 11, 13), 3, "auto")


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (23, 31), (5, 8, 7)])
@pytest.mark.parametrize("least", [-1, 0])
def test_regions_are_numbered_as_scikit_image_does(cupy, shape, least):
    keys = np.random.default_rng(0).integers(least, 2, shape, np.int32).repeat(1 + (shape[-1] > 1), -1)
    weights = Lattice.regular(keys.shape, None, keys >= 0).weights
    nodes, own = connected_on_device(cupy.asarray(keys.ravel()), Lattice(cupy.asarray(weights)), keys >= 0)
    np.testing.assert_array_equal(nodes, measure.label(keys, background=-1, connectivity=1))
    np.testing.assert_array_equal(np.r_[-1, own][nodes], keys)


def test_what_does_not_fit_goes_in_windows(host_cupy, monkeypatch):
    host_cupy.free = 0
    monkeypatch.setitem(refining.WINDOW_VALUES, "cuda", 1)
    monkeypatch.setattr(refining, "LEAST_WINDOW", 500)
    cpu, gpu = (gl.cartoon(scenes.photo(10), 5, backend=each) for each in ("cpu", "cuda"))
    assert gpu.energy == pytest.approx(cpu.energy, rel=5e-3) and "sweep_short_rows" in host_cupy.launched


def test_a_cartoon_under_a_mask(cupy):
    mask = np.tri(52, k=20, dtype=bool)
    cpu, gpu = (gl.cartoon(scenes.photo(10), 5, mask=mask, backend=each, certify=True) for each in ("cpu", "cuda"))
    assert gpu.energy == pytest.approx(cpu.energy, rel=5e-3) and ((gpu.labels > 0) == mask).all()
    assert gpu.backend == "cuda" and gpu.pixel_bound <= cpu.energy and gpu.certified_gap < 0.01


@pytest.mark.parametrize("cost", ["census-gradient", "absolute"])
def test_matching_costs_and_their_sums(cupy, cost):
    left, right = (view.astype(np.float32) for view in scenes.shifted_pair(2.5, (19, 45)))
    random, window = np.random.default_rng(0), (slice(0, 19), slice(0, 45))
    valid, nodes = random.random(left.shape) > 0.1, random.integers(0, 8, left.shape).cumsum(1, np.int32) // 20
    weights, shifts = random.random(left.shape, np.float32), random.uniform(-3, 3, left.shape).astype(np.float32)
    costs = {each: MatchingCosts(left, right, Samples(-3, 6, 2), cost, valid, each) for each in ("cpu", "cuda")}
    assert np.mean(np.abs(costs["cuda"].device_block(window).get() - costs["cpu"].block(window)) > 1e-3) < 0.002
    cpu, gpu = (slanted_sums(own, nodes, weights, shifts, each, Monitor()) for each, own in costs.items())
    np.testing.assert_allclose(gpu.get(), cpu, rtol=5e-3)


@pytest.mark.parametrize("pipeline", ["refined", "plain"])
def test_stereo(cupy, pipeline, monkeypatch):
    monkeypatch.setattr(aggregation, "DEVICE_VALUES", 1)
    left, right = (view[100:340:4, ::4] for view in data.stereo_motorcycle()[:2])
    options = {"pipeline": pipeline, "graph": "auto" if pipeline == "refined" else "subsample"}
    cpu, gpu = (gl.stereo(left, right, (0, 20), backend=each, **options) for each in ("cpu", "cuda"))
    assert gpu.backend == "cuda" and gpu.energy == pytest.approx(cpu.energy, rel=0.02)
    assert np.mean(np.abs(gpu.disparity - cpu.disparity) < 0.25) > 0.95 and np.mean(gpu.occluded == cpu.occluded) > 0.97
    assert np.abs(gpu.confidence - cpu.confidence).mean() < 0.02


def test_polishing(cupy):
    random = np.random.default_rng(0)
    planes = [random.random((21, 37), np.float32) for _ in range(5)]
    arguments = np.where(planes[0] > 0.9, 9, planes[0]), np.rint(planes[1]), *(each / 4 for each in planes[2:])
    cpu, gpu = (polish(a, b, guide) for a, b, *guide in (arguments, map(cupy.asarray, arguments)))
    np.testing.assert_allclose([each.get() for each in gpu], cpu, atol=0.03)


@pytest.mark.parametrize(("shape", "steps"), [((45, 70), (1, 1)), ((6, 23, 30), (2.5, 1, 1))])
def test_the_filter_bank(cupy, shape, steps):
    plane = 4 * scenes.smooth_costs(shape, 1)[..., 0] - 2
    cpu, gpu = (filter_bank([each], steps, Monitor()) for each in (plane, cupy.asarray(plane)))
    assert np.abs(gpu.get() - cpu).max() <= 2


def test_classes_keep_their_features_on_the_device(cupy):
    image, truth, strokes = scenes.nuclei()
    segmenter = gl.Segmenter(image, "classes")
    first = segmenter.update(strokes, backend="cuda")
    features, cpu = segmenter._frames[0]._stack.features, gl.segment(image, strokes, "classes", backend="cpu")
    assert first.backend == "cuda" and np.mean(first.labels == cpu.labels) > 0.995
    assert np.abs(first.probabilities - cpu.probabilities).mean() < 0.01
    strokes[100, 5:15], seen = 1, []
    later = segmenter.update(strokes, backend="cuda", meanwhile=lambda f: seen or seen.append(f(np.s_[::2, 5:50])))
    assert on_device(features) and segmenter._frames[0]._stack.features is features
    assert scenes.iou(later.labels == 2, truth) > 0.85 and np.mean(seen[0] == later.labels[::2, 5:50]) > 0.97
    series = gl.segment(gl.Image(np.stack([image] * 2), "TYX"), model=first.model, steadiness=1, backend="cuda")
    assert np.mean(series.labels == first.labels) > 0.99


def test_an_update_copies_little_and_a_result_holds_nothing_on_the_device(host_cupy):
    image, _, strokes = scenes.nuclei()
    segmenter = gl.Segmenter(image, "classes")
    segmenter.update(strokes, backend="cuda")
    host_cupy.counts.clear()
    result = segmenter.update(strokes, 2.0, backend="cuda")
    assert host_cupy.counts["bytes_up"] < 9 * image.size and host_cupy.counts["bytes_down"] < 6 * image.size
    del segmenter
    gc.collect()
    assert not host_cupy.alive and result.probabilities.shape == (*image.shape, 2)


def test_the_host_reads_only_the_gap_until_the_end(host_cupy):
    costs, graph = scenes.random_graph(0, 500, 4, 0.01)
    PottsSolver(graph, 4, "cuda").solve(costs, 0.3, Stop(0, 40), Monitor())
    assert host_cupy.counts["downloaded"] <= 1 + 5 * 5 + 500


def test_the_doctor_launches_every_kernel_and_uses_only_what_cupy_has(host_cupy, monkeypatch):
    monkeypatch.setattr(speeds, "SIDES", (32, 48))
    monkeypatch.setattr(pyramid, "TOP", 200)
    checks = [*check_gpu()]
    assert len(checks) == 8 and [check for check in checks if not check.passed] == []
    PottsSolver(hub(99), 2, "cuda").solve(np.eye(99, 2, dtype=np.float32), 1, Stop(0, 1), Monitor())
    PottsSolver(Lattice.regular((3, 3)), 2, "cuda").solve(np.eye(9, 2, dtype=np.float32), 1, Stop(0, 1), Monitor())
    gl.partition(scenes.smooth_costs((9, 9), 20), backend="cuda")
    assert host_cupy.launched == {*signatures(device.source()), *signatures(device.source(device.VARIANTS[0]))}
    real = pytest.importorskip("cupy")
    for name in host_cupy.used:
        attrgetter(name)(pytest.importorskip("cupyx.scipy") if name.startswith("ndimage") else real)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("dual[0] - dual[-stride]", "dual[0] + dual[-stride]"),
        ("item < (count)", "item <= (count)"),
        ("shift += surplus / support;", "shift += 0.5f * surplus / support;"),
        ("float scale, float* costs", "double scale, float* costs"),
    ],
)
def test_a_broken_kernel_fails_these_tests(host_cupy, monkeypatch, right, wrong):
    source = device.source
    assert right in source()
    monkeypatch.setattr(device, "source", lambda variant=None: source(variant).replace(right, wrong))
    with pytest.raises(AssertionError):
        check_partition((17, 11), 5, "pixels")


@pytest.mark.parametrize("wrong", [0.5, np.float64(0.5), np.zeros(1, np.float32)])
def test_the_stand_in_refuses_what_cupy_would_misread(host_cupy, wrong):
    one = launch.zeros(1)
    with pytest.raises(AssertionError, match="potts_load got"):
        launch.launch_and_total("potts_load", 1, 1, one, one, wrong, one, np.int64(1), np.int32(1))
