"""Independent answers: plain loops, enumeration, linear programs and max-flow."""

from collections import Counter
from itertools import product

import maxflow
import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def pixel_edges(shape, spacing=None):
    """Every pair of face neighbours, as flat indices, and its weight."""
    spacing = spacing or (1,) * len(shape)
    ids = np.arange(np.prod(shape)).reshape(shape)
    edges, weights = [], []
    for place in np.ndindex(*shape):
        for axis in range(len(shape)):
            if place[axis] + 1 < shape[axis]:
                edges.append((ids[place], ids[(*place[:axis], place[axis] + 1, *place[axis + 1 :])]))
                weights.append(min(spacing) / spacing[axis])
    return np.array(edges, int).reshape(-1, 2), np.array(weights)


def shared_boundaries(labels, spacing=None):
    found = Counter()
    for (a, b), weight in zip(*pixel_edges(labels.shape, spacing), strict=True):
        low, high = sorted((labels.flat[a], labels.flat[b]))
        if low != high and low:
            found[low - 1, high - 1] += weight
    return found


def pixel_energy(costs, labels, smoothness, spacing=None):
    """Of labels from 1; pixels of label 0 and their edges do not count."""
    spacing = spacing or (1,) * labels.ndim
    energy = np.take_along_axis(costs, labels[..., None] - 1, -1)[labels > 0].sum(dtype=float)
    for axis, step in enumerate(spacing):
        turned = np.moveaxis(labels, axis, 0)
        jumps = (turned[1:] != turned[:-1]) & (turned[1:] > 0) & (turned[:-1] > 0)
        energy += smoothness * min(spacing) / step * jumps.sum()
    return energy


def graph_energy(costs, labels, edges, prices):
    labels = np.asarray(labels)
    data = costs[np.arange(len(costs)), labels].sum(-1, dtype=float)
    return data + (labels[..., edges[:, 0]] != labels[..., edges[:, 1]]) @ prices


def brute_force(costs, edges, prices):
    return graph_energy(costs, list(product(range(costs.shape[1]), repeat=len(costs))), edges, prices).min()


def lifted_optimum(costs, edges, prices, lifting):
    """min <m, costs> + sum prices |lifting (m_i - m_j)|_1 over a simplex per node."""
    count, width = costs.shape
    rows = np.arange(len(edges))
    incidence = sparse.coo_array(
        (np.repeat([1.0, -1.0], len(edges)), (np.tile(rows, 2), edges.T.ravel())), (len(edges), count)
    )
    jumps = sparse.kron(incidence, lifting)
    slack = sparse.eye(jumps.shape[0])
    solution = linprog(
        np.r_[costs.ravel(), np.repeat(prices, len(lifting))],
        A_ub=sparse.block_array([[jumps, -slack], [-jumps, -slack]]),
        b_ub=np.zeros(2 * jumps.shape[0]),
        A_eq=sparse.hstack(
            [sparse.kron(sparse.eye(count), np.ones((1, width))), sparse.coo_array((count, jumps.shape[0]))]
        ),
        b_eq=np.ones(count),
    )
    assert solution.success
    return solution.fun


def relaxed_potts(costs, edges, prices):
    return lifted_optimum(costs, edges, prices / 2, np.eye(costs.shape[1]))


def relaxed_sublabel(costs, edges, prices, knots):
    lifting = np.clip(np.arange(costs.shape[1]) - knots[:-1, None], 0, np.diff(knots)[:, None])
    return lifted_optimum(costs, edges, prices, lifting)


def ishikawa(costs, edges, prices):
    """The exact minimum under |label difference|. For two labels that is the Potts model."""
    count, width = costs.shape
    least = costs.min(1, keepdims=True).astype(float)
    excess, flow = costs - least, maxflow.GraphFloat()
    ids = flow.add_grid_nodes((count, width - 1))
    for node in range(count):
        flow.add_tedge(ids[node, 0], excess[node, 0], 0)
        flow.add_tedge(ids[node, -1], 0, excess[node, -1])
        for level in range(1, width - 1):
            flow.add_edge(ids[node, level - 1], ids[node, level], excess[node, level], 1e9)
    for (a, b), price in zip(edges, prices, strict=True):
        for level in range(width - 1):
            flow.add_edge(ids[a, level], ids[b, level], price, price)
    return flow.maxflow() + least.sum()
