"""The primal-dual steps of `solvers.potts` on an edge list."""

import numpy as np

from ...runtime.jit import hot_kernel, inlined
from ...runtime.simd import Lanes, load, minimum, row_length, smallest, splat, store
from .edges import ascend
from .simplex import DROPPED, Arrays, distance, project

CHUNK = 64  # nodes whose rows are still in cache when their edges follow


@inlined
def _advance(arrays: Arrays, schedule: Arrays, sigma: np.float32, first: int, last: int, lanes: Lanes) -> None:
    """``u <- project(u - tau (costs + K^T p))`` on some nodes, then the dual step on the edges that end in them."""
    u, u_bar, p, costs, tau, scratch, adjoint = arrays
    edges, limits, starts = schedule
    for node in range(first, last):
        for at in range(0, row_length(u_bar, lanes), len(lanes)):
            gradient = load(costs, node, at, lanes) + load(adjoint, node, at, lanes)
            store(u_bar, node, at, load(u, node, at, lanes) - gradient * tau[node])
            store(adjoint, node, at, splat(0, lanes))
    project(u, u_bar, scratch, first, last, lanes)
    ascend(u_bar, p, adjoint, edges, limits, sigma, starts[first], starts[last], lanes)


@hot_kernel
def sweep(arrays: Arrays, schedule: Arrays, sigma: np.float32, first: int, last: int, count: int, lanes: Lanes) -> None:
    """Take `count` steps on nodes ``first..last``."""
    for _ in range(count):
        for begin in range(first, last, CHUNK):
            _advance(arrays, schedule, sigma, begin, min(begin + CHUNK, last), lanes)


@hot_kernel
def score(
    u: np.ndarray,
    adjoint: np.ndarray,
    costs: np.ndarray,
    labels: np.ndarray,
    edges: np.ndarray,
    limits: np.ndarray,
    lanes: Lanes,
) -> tuple[float, float, float]:
    """The relaxed and the rounded pairwise term, and the dual bound ``sum_i min_k (costs + K^T p)_ik``."""
    relaxed = rounded = bound = 0.0
    for edge in range(len(edges)):
        low, high = edges[edge, 0], edges[edge, 1]
        relaxed += limits[edge] * distance(u, low, high, lanes)
        rounded += limits[edge] * (labels[low] != labels[high])
    for node in range(len(u)):
        least = splat(DROPPED, lanes)
        for at in range(0, row_length(u, lanes), len(lanes)):
            least = minimum(least, load(costs, node, at, lanes) + load(adjoint, node, at, lanes))
        bound += smallest(least)
    return 2 * relaxed, 2 * rounded, bound
