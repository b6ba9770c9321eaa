import threading

import numpy as np
import pytest
from skimage.measure import label as components
from support import oracles, scenes

import napari_graphlift as gl
from napari_graphlift.solvers import binary_cut
from napari_graphlift.solvers.max_flow import minimum_cut

METHODS = ["cut-pursuit", "slic", "subsample", "pixels"]


def check_graph(graph, spacing):
    assert np.unique(graph.labels).tolist() == list(range(1, graph.n_nodes + 1))
    assert graph.sizes.tolist() == [(graph.labels == node + 1).sum() for node in range(graph.n_nodes)]
    edges = dict(zip(map(tuple, graph.edges.tolist()), graph.weights.tolist(), strict=True))
    assert len(edges) == len(graph.edges)
    assert edges == pytest.approx(dict(oracles.shared_boundaries(graph.labels, spacing)), rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("shape", "spacing", "channels"), [((21, 26), None, 3), ((6, 12, 13), (2.5, 1, 1), 5)])
def test_weights_are_shared_boundaries(method, shape, spacing, channels):
    graph = gl.build_graph(scenes.smooth_costs(shape, channels), method, channel_axis=-1, spacing=spacing)
    assert graph.labels.shape == shape and graph.n_nodes > 4
    check_graph(graph, spacing)


def test_any_partition_makes_a_graph():
    values = np.random.default_rng(0).choice([-7, 0, 3, 2**40], (5, 6, 7))
    graph = gl.Graph.from_labels(values, (1, 2, 3))
    assert graph.n_nodes == 4 and (graph.labels[values == 0] == 2).all()
    check_graph(graph, (1, 2, 3))


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize("share", [0.003, 0.02, 0.17, 0.4])
@pytest.mark.parametrize("volume", [False, True])
def test_builders_land_near_the_count_asked_for(method, share, volume):
    image = scenes.smooth_costs((12, 36, 38), 1)[..., 0] if volume else scenes.photo()
    graph = gl.build_graph(image, method, spacing=(3, 1, 1) if volume else None, n_nodes=round(share * 128**2))
    assert graph.n_nodes == pytest.approx(share * 128**2, rel=0.12)


def test_cut_pursuit_is_the_papers_algorithm():
    image = np.random.default_rng(0).random((12, 14))
    image = (image - image.min()) / np.ptp(image)
    edges, weights = oracles.pixel_edges(image.shape)
    pieces, count = np.ones(image.shape, int), 0
    while pieces.max() > count:
        count, flat = pieces.max(), pieces.ravel()
        means = np.bincount(flat, image.ravel())[flat] / np.bincount(flat)[flat]
        inner = flat[edges[:, 0]] == flat[edges[:, 1]]
        side = minimum_cut(image.ravel() - means, edges[inner], 0.09 * weights[inner])
        pieces = components(2 * pieces + side.reshape(image.shape), connectivity=1)
    np.testing.assert_array_equal(gl.build_graph(image, "cut-pursuit", alpha=0.09, exact=True).labels, pieces)


def test_cut_pursuit_finds_colour_edges_of_equal_brightness():
    image = np.zeros((20, 30, 3))
    image[:, :13], image[:, 13:] = (0.8, 0.2, 0.5), (0.2, 0.8, 0.5)
    assert gl.build_graph(image, "cut-pursuit").labels[7].tolist() == [1] * 13 + [2] * 17


def test_cuts_in_processes_in_one_piece_and_by_primal_dual_agree(monkeypatch):
    parallel = gl.build_graph(scenes.photo(3), exact=True)
    monkeypatch.setattr(binary_cut, "IN_PROCESS", 10**9)
    np.testing.assert_array_equal(gl.build_graph(scenes.photo(3), exact=True).labels, parallel.labels)
    assert gl.build_graph(scenes.photo(3), cut="primal-dual").n_nodes == pytest.approx(parallel.n_nodes, rel=0.03)


def test_a_large_cut_leaves_this_process_free_and_can_be_cancelled(monkeypatch):
    class SecondLook:
        looks = 0

        def is_set(self):
            self.looks += 1
            return self.looks > 2

    monkeypatch.setattr("maxflow.GraphFloat", None)  # only in this process
    with pytest.raises(gl.Cancelled):
        gl.build_graph(np.random.default_rng(0).random((900, 900)), alpha=0.4, exact=True, cancel=SecondLook())
    monkeypatch.undo()
    assert gl.build_graph(scenes.photo(3), exact=True, cancel=threading.Event()).n_nodes > 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "watershed"}, "'slic'"),
        ({"n_nodes": 0}, "n_nodes"),
        ({"alpha": -1}, "alpha"),
        ({"alpha": 0.1, "n_nodes": 5}, "only one"),
        ({"spacing": (1, 0)}, "spacing"),
        ({"channel_axis": 2}, "channel_axis"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(gl.InputError, match=message):
        gl.build_graph(np.zeros((5, 5)), **options)


def test_inexact_cuts_keep_specks_and_lose_little():
    image = scenes.photo(2)
    image[:90, :120] = 40
    image[41:43, 50:52] = 250
    quick = gl.build_graph(image)
    exact = gl.build_graph(image, n_nodes=quick.n_nodes, exact=True)
    assert not np.array_equal(quick.labels, exact.labels) and quick.sizes[quick.labels[41, 50] - 1] == 4
    assert quick.n_nodes == pytest.approx(exact.n_nodes, rel=0.03)
    assert gl.cartoon(image, graph=quick).energy <= 1.005 * gl.cartoon(image, graph=exact).energy


@pytest.mark.parametrize("channels", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("shape", [(37, 45), (1, 70), (5, 19, 21)])
def test_inexact_cuts_end_at_the_constant_pieces(channels, shape):
    rng = np.random.default_rng(channels)
    truth = scenes.smooth_costs(shape, 6).argmin(-1) + 1
    mask = rng.random(shape) > 0.03
    image = gl.Image(rng.random((7, channels))[truth], "ZYXC"[-len(shape) - 1 :], mask=mask)
    np.testing.assert_array_equal(gl.build_graph(image, alpha=0).labels, components(truth * mask, connectivity=1))
    graph = gl.build_graph(image, n_nodes=10**4)  # its first, dear cuts may also cross constant pieces
    assert graph.n_nodes < truth.size / 2 and graph.errors(image).max() < 1e-3


def test_many_small_pieces_do_not_end_the_rounds_while_large_ones_still_part():
    image = np.repeat(np.arange(32) / 31, 12) * np.ones((96, 1))
    image[:24] = np.indices((24, 384)).sum(0) % 2
    graph = gl.build_graph(image)
    assert len(np.unique(graph.labels[60])) == 32
