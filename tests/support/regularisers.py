"""Jump matrices, and independent answers for energies that use them."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from napari_graphlift.solvers.euclidean import euclidean_lattice

from . import oracles

SHAPES = ("potts", "linear", "truncated", "metric", "any", "chain", "apart")


def matrix_of(shape, count, seed=0):
    random, steps = np.random.default_rng(seed), np.abs(np.subtract.outer(*[np.arange(count, dtype=float)] * 2))
    points, prices = random.random((count, 2)), np.triu(random.uniform(0, 3, (count, count)), 1)
    return {
        "potts": np.minimum(steps, 1),
        "linear": steps,
        "truncated": np.minimum(steps, 2.5),
        "metric": np.linalg.norm(points[:, None] - points, axis=-1),
        "any": prices + prices.T,
        "chain": np.where(steps > 1, np.inf, steps),
        "apart": np.where(np.not_equal.outer(*[np.arange(count) > 0] * 2), np.inf, np.minimum(steps, 1)),
    }[shape]


def edges_of(shape, boundary, spacing=None):
    """Pairs of flat indices and their weights. Euclidean weights are ours; other tests check what they add up to."""
    if boundary == "faces":
        return oracles.pixel_edges(shape, spacing)
    lattice = euclidean_lattice(shape, spacing or (1.0,) * len(shape), None, list(product(range(len(shape)), (0, -1))))
    directions, *starts = np.nonzero(lattice.weights)
    ends = np.array(starts) + np.array(lattice.offsets)[directions].T
    pairs = np.stack([np.ravel_multi_index(tuple(each), shape) for each in (starts, ends)], 1)
    return pairs, lattice.weights[lattice.weights > 0].astype(float)


def energy(costs, labels, edges, prices, matrix):
    """Of labels from 0, or of each row of them."""
    costs, labels, edges, prices = (
        costs.reshape(-1, len(matrix)),
        np.asarray(labels),
        edges[prices > 0],
        prices[prices > 0],
    )
    jumps = matrix[labels[..., edges[:, 0]], labels[..., edges[:, 1]]]
    return costs[np.arange(len(costs)), labels].sum(-1, dtype=float) + (jumps * prices).sum(-1)


def brute_force(costs, edges, prices, matrix):
    count = costs.size // len(matrix)
    return energy(costs, np.indices((len(matrix),) * count).reshape(count, -1).T, edges, prices, matrix).min()


def local_relaxation(costs, edges, prices, matrix):
    """The optimum over the local polytope: a distribution for each node, and a joint one for each edge."""
    width = len(matrix)
    costs, ones, same = costs.reshape(-1, width), np.ones((1, width)), sparse.eye(width)
    rows = [[sparse.kron(sparse.eye(len(costs)), ones), None]]
    for side, marginal in enumerate((sparse.kron(same, ones), sparse.kron(ones, same))):
        ends = sparse.eye(len(costs), format="csr")[edges[:, side]]
        rows.append([-sparse.kron(ends, same), sparse.kron(sparse.eye(len(edges)), marginal)])
    joint = np.outer(prices, np.minimum(matrix, 1e6)).ravel()
    totals = np.r_[np.ones(len(costs)), np.zeros(2 * width * len(edges))]
    found = linprog(np.r_[costs.ravel(), joint], A_eq=sparse.block_array(rows), b_eq=totals)
    assert found.success
    return found.fun
