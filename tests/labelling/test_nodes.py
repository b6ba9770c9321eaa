import numpy as np
import pytest
from scipy import sparse
from scipy.spatial import KDTree
from support import regularisers
from support.regularisers import SHAPES, matrix_of

import napari_graphlift as gl


def untidy_graph(seed, count, n_labels, n_edges):
    """With loops, repeats in both directions, weights of 0, and a lone last node."""
    random = np.random.default_rng(seed)
    edges = random.integers(0, count - 1, (n_edges, 2))
    return random.random((count, n_labels)), edges, random.random(n_edges) * (random.random(n_edges) > 0.2)


@pytest.mark.parametrize("shape", SHAPES)
def test_untidy_graphs_agree_with_enumeration(shape):
    for seed in range(12):
        (costs, edges, weights), matrix = untidy_graph(seed, 8, 2 + seed % 3, 14), matrix_of(shape, 2 + seed % 3, seed)
        found, terms = (
            gl.label_nodes(costs, edges, weights, 0.3, matrix, True, accuracy=1),
            (edges, 0.3 * weights, matrix),
        )
        best = regularisers.brute_force(costs, *terms)
        assert found.energy == pytest.approx(regularisers.energy(costs, found.labels - 1, *terms), rel=1e-6)
        assert found.lower_bound <= best + 1e-5 and np.isfinite(found.energy)
        real = (weights > 0) & (edges[:, 0] != edges[:, 1])
        if regularisers.local_relaxation(costs, edges[real], 0.3 * weights[real], matrix) > best - 1e-6:
            assert found.energy == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("n_labels", [5, 20, 40])
@pytest.mark.parametrize("shape", ["potts", "linear", "truncated", "any"])
def test_a_tree_is_solved_exactly(shape, n_labels):
    random, matrix = np.random.default_rng(0), matrix_of(shape, n_labels)
    costs, parents = random.random((30, n_labels)), [random.integers(node) for node in range(1, 30)]
    best = costs.copy()
    for node in range(29, 0, -1):  # dynamic programming from the leaves
        best[parents[node - 1]] += (best[node] + 0.1 * matrix).min(1)
    found = gl.label_nodes(costs, np.c_[parents, 1:30], None, 0.1, matrix, True, accuracy=1)
    assert (found.energy, found.lower_bound) == pytest.approx((best[0].min(),) * 2, rel=1e-3)


def test_a_sparse_matrix_holds_each_edge_once_however_it_is_stored():
    costs, edges, weights = untidy_graph(0, 60, 4, 150)
    upper = sparse.triu(sparse.coo_array((weights, tuple(np.sort(edges).T)), (60, 60)), 1)
    listed = gl.label_nodes(costs, edges, weights, 0.2)
    for matrix in (upper, upper.T.tocsc(), sparse.csr_matrix(upper + upper.T + sparse.eye(60))):
        assert gl.label_nodes(costs, matrix, smoothness=0.2).energy == pytest.approx(listed.energy, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_and_constants_change_nothing(scale):
    costs, edges, weights = untidy_graph(0, 200, 4, 600)
    plain, scaled = (
        gl.label_nodes(costs, edges, weights, 0.3),
        gl.label_nodes(scale * (costs + 1e6), edges, scale * weights, 0.3),
    )
    assert (plain.labels == scaled.labels).all() and plain.gap == pytest.approx(scaled.gap, abs=1e-4)


@pytest.mark.parametrize("n_labels", [1, 2, 3])
def test_no_edges_or_no_smoothness_give_the_cheapest_labels(n_labels):
    costs, edges, _ = untidy_graph(0, 20, n_labels, 40)
    for found in (gl.label_nodes(costs, []), gl.label_nodes(costs, edges, smoothness=0)):
        assert (found.labels == costs.argmin(1) + 1).all() and found.gap == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 3]],), "from 0 to 2"),
        (([[-1, 1]],), "from 0 to 2"),
        (([[0, 1.5]],), "whole numbers"),
        (([[0, 1, 2], [1, 2, 0]],), "Transpose"),
        (([[0, 1]], [-1]), "negative"),
        (([[0, 1]], [np.nan]), "NaN"),
        (([[0, 1]], [1, 2]), "one for each"),
        ((sparse.eye(4),), "3 rows"),
        ((sparse.eye(3), [1]), "its own weights"),
        ((sparse.coo_array(([1.0, 2.0], ([0, 1], [1, 0])), (3, 3)),), "symmetric"),
    ],
)
def test_a_wrong_graph_is_refused(arguments, message):
    with pytest.raises(gl.InputError, match=message):
        gl.label_nodes(np.zeros((3, 2)), *arguments)


@pytest.mark.parametrize(("smoothness", "tied"), [(300, 1), (1e8, 1), (0.02, 1e4), (0.02, 1e6)])
def test_heavy_edges_are_not_left_cut(smoothness, tied):
    random = np.random.default_rng(0)
    points = random.random((2000, 3))
    costs = np.abs(points[:, :1] - [0.2, 0.5, 0.8]) + random.normal(0, 0.1, (2000, 3))
    edges = KDTree(points).query_pairs(0.1)
    weights = np.where(random.random(len(edges)) < 0.2, tied, 1)
    assert gl.label_nodes(costs, edges, weights, smoothness, accuracy=np.float64(0.5)).energy <= costs.sum(0).min()


def test_weights_follow_a_set_of_edges_in_its_own_order():
    costs, pairs, _ = untidy_graph(0, 30, 3, 60)
    edges = set(map(tuple, pairs.tolist()))
    weights = [float(first % 2) for first, _ in edges]
    assert gl.label_nodes(costs, edges, weights).energy == gl.label_nodes(costs, list(edges), weights).energy
