"""Scanlines and coloured TRW-S on the device, against linear programs, enumeration and the CPU."""

import numpy as np
import pytest
from support import regularisers, scenes
from support.regularisers import SHAPES, edges_of, energy, matrix_of

import napari_graphlift as gl
from napari_graphlift.runtime import device
from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers.cpu.grids import Grid
from napari_graphlift.solvers.cuda import levels, pyramid
from napari_graphlift.solvers.jumps import Jumps
from napari_graphlift.solvers.primal_dual import Stop
from napari_graphlift.solvers.slanted import solve_slanted
from napari_graphlift.solvers.topology import Lattice


@pytest.fixture
def low_top(monkeypatch):
    monkeypatch.setattr(pyramid, "TOP", 40)


def check_grid(size, spacing, n_labels, shape, boundary, smoothness=0.03):
    costs, matrix = scenes.smooth_costs(size, n_labels), matrix_of(shape, n_labels)
    options = {"pairwise": matrix, "boundary": boundary, "spacing": spacing}
    cpu = gl.partition(costs, smoothness, "pixels", backend="cpu", accuracy=0.8, **options)
    edges, weights = edges_of(size, boundary, spacing)
    for certify in (False, True):
        gpu = gl.partition(costs, smoothness, backend="cuda", certify=certify, **options)
        assert gpu.energy == pytest.approx(
            energy(costs, gpu.labels.ravel() - 1, edges, smoothness * weights, matrix), rel=1e-5
        )
        assert gpu.backend == "cuda"
        assert gpu.floor == pytest.approx(cpu.floor) and gpu.lower_bound <= cpu.energy
        assert gpu.energy - gpu.floor <= 1.02 * (cpu.energy - cpu.floor)
    assert gpu.pixel_bound - gpu.floor >= 0.98 * (cpu.lower_bound - cpu.floor)


@pytest.mark.parametrize("boundary", ["faces", "euclidean"])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("size", "spacing"), [((27, 38), None), ((5, 11, 14), (2.0, 1.0, 1.0))])
def test_every_regulariser_on_a_grid(cupy, low_top, size, spacing, shape, boundary):
    check_grid(size, spacing, 4, shape, boundary)


@pytest.mark.parametrize(("n_labels", "shape"), [(2, "potts"), (16, "potts"), (40, "potts"), (19, "truncated")])
@pytest.mark.parametrize("size", [(17, 22), (1, 90), (45, 2)])
def test_any_number_of_labels_and_thin_grids(cupy, low_top, size, n_labels, shape):
    check_grid(size, None, n_labels, shape, "faces" if size[0] == 1 else "euclidean")


@pytest.mark.parametrize("in_16_bits", [True, False])
@pytest.mark.parametrize("n_labels", [3, 9, 20])
def test_the_bound_rises_to_the_linear_program_s_and_never_past_it(cupy, n_labels, in_16_bits):
    random, shape = np.random.default_rng(n_labels), (5, 6)
    costs = random.random((*shape, n_labels), np.float32)
    weights = Lattice.regular(shape).weights * random.uniform(0.5, 2, (2, *shape)).astype(np.float32)
    edges = edges_of(shape, "faces")[0]
    prices = weights.reshape(2, -1)[(np.diff(edges)[:, 0] == 1).astype(int), edges[:, 0]]
    best = regularisers.local_relaxation(
        5 * (costs - costs.min(-1, keepdims=True)), edges, prices, matrix_of("potts", n_labels)
    )
    level = levels.DeviceLevel(
        Grid.of(shape, (1, 1), False), cupy.asarray(costs), 5, cupy.asarray(weights), Jumps.potts(n_labels)
    )
    coarse = level.coarser((2, 2))
    coarse.adopt(np.zeros(9), [np.zeros((2, 9, n_labels))])
    level.start(coarse, (2, 2), in_16_bits)
    level.activate(False)
    bounds = []
    for _ in range(60):
        level.sweep()
        bounds.append(level.score(exact=True).bound)
    assert max(bounds) <= best * (1 + 1e-6) and bounds[-1] >= 0.99 * best and np.diff(bounds).min() > -1e-3 * best


@pytest.mark.parametrize("smoothness", [0, 1e-9, 1e4])
def test_extreme_smoothness(cupy, low_top, smoothness):
    costs = scenes.smooth_costs((20, 25), 5)
    best = costs.min(-1).sum(dtype=float) if smoothness < 1 else costs.sum((0, 1), dtype=float).min()
    for certify in (False, True):
        assert gl.partition(costs, smoothness, backend="cuda", certify=certify).energy == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("shape", ["chain", "apart"])
def test_forbidden_labels_never_touch_in_pure_noise(cupy, low_top, shape):
    costs, matrix = np.random.default_rng(1).random((20, 25, 7), np.float32), matrix_of(shape, 7)
    labels = gl.partition(costs, 0.01, pairwise=matrix, boundary="euclidean", backend="cuda").labels.ravel() - 1
    assert np.isfinite(matrix[tuple(labels[edges_of((20, 25), "euclidean")[0].T])]).all()


def test_an_answer_that_is_far_off_is_found_again_on_the_cpu(cupy, monkeypatch):
    monkeypatch.setattr(levels.DeviceLevel, "fuse", lambda _: None)
    costs = np.random.default_rng(0).random((30, 30, 4))
    found = gl.partition(costs, 0.2, backend="cuda")
    assert found.energy == gl.partition(costs, 0.2, backend="cpu").energy
    assert found.backend == "cpu" and "again" in found.backend_note


def test_stereo_with_every_pixel_left_out(cupy):
    found = gl.stereo(*scenes.shifted_pair(3, (24, 50)), (0, 7), mask=np.zeros((24, 50), bool), backend="cuda")
    assert np.isnan(found.disparity).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_any_graph(cupy, shape):
    (costs, graph), matrix = scenes.random_graph(0, 40, 5, 0.08), matrix_of(shape, 5)
    found = gl.label_nodes(costs, graph.edges, graph.weights, 0.1, matrix, backend="cuda", accuracy=0.8)
    terms = graph.edges, 0.1 * graph.weights, matrix
    relaxed = regularisers.local_relaxation(costs, *terms)
    assert found.backend == "cuda" and found.energy == pytest.approx(energy(costs, found.labels - 1, *terms), rel=1e-5)
    assert 0.99 * relaxed <= found.lower_bound <= relaxed * (1 + 1e-5) and found.energy <= 1.02 * relaxed


def test_a_clique_of_more_nodes_than_colours_and_a_graph_without_edges(cupy):
    costs, clique = scenes.random_graph(0, 30, 3, 1.1)
    assert gl.label_nodes(costs, clique.edges, backend="cuda").energy == pytest.approx(costs.sum(0).min())
    assert gl.label_nodes(costs, [], backend="cuda").energy == pytest.approx(costs.min(1).sum())


def test_slanted_segments_on_a_chain_are_exact(cupy):
    random, steps = np.random.default_rng(0), np.subtract.outer(np.arange(23), np.arange(23))
    costs, chain = scenes.random_graph(0, 9, 23, 0)
    chain = type(chain)(9, np.c_[0:8, 1:9].astype(np.int32), random.uniform(0.02, 0.1, 8).astype(np.float32))
    rises, best = random.uniform(-9, 9, 8), costs[0]
    for node in range(1, 9):
        best = costs[node] + (best + chain.weights[node - 1] * np.minimum(np.abs(steps - rises[node - 1]), 6)).min(1)
    found = solve_slanted(cupy.asarray(costs), chain, chain.weights, rises, 6, Stop(1e-6), Monitor())
    assert (found.energy, found.lower_bound) == pytest.approx((best.min(), best.min()), rel=1e-4)


@pytest.mark.parametrize(
    ("right", "wrong", "caught"),
    [
        ("end = left < length ? (int)left : length;", "end = left <= length ? (int)left : length + 1;", "race"),
        ("atomicMin(parents + node, grandparent)", "parents[node] = grandparent", "race"),
        ("next[lane] += flow;", "next[lane] += 2 * flow;", "assert"),
        ("prices[find_root(parents, (int)node)] < 0", "prices[find_root(parents, (int)node)] > 0", "assert"),
    ],
)
def test_a_broken_kernel_fails_these_tests(host_cupy, low_top, monkeypatch, right, wrong, caught):
    source = device.source
    assert right in source() + source(device.VARIANTS[0])
    monkeypatch.setattr(device, "source", lambda variant=None: source(variant).replace(right, wrong))
    with pytest.raises((AssertionError, gl.BackendError), match=caught):
        check_grid((27, 38), None, 4, "potts", "faces")


def test_the_stand_in_counts_each_byte_that_a_kernel_moves(host_cupy):
    colours, palette, out = (host_cupy.zeros(shape, np.float32) for shape in ((50, 3), (3, 7), (50, 7)))
    levels.launch("palette_distances", 350, colours, palette, np.int64(350), np.int32(3), np.int32(7), out)
    assert host_cupy.traffic["palette_distances"] == 350 * 4 * (3 + 3 + 1)
