"""A graph that the user brings: checked, and numbered so that neighbours lie close in memory."""

from typing import Any

import numpy as np

from ..images.arrays import as_array, to_host
from ..runtime.errors import InputError
from ..runtime.jit import hot_kernel
from ..runtime.simd import natural
from ..solvers.contraction import combine
from ..solvers.cpu.trws_edges import Neighbours
from ..solvers.topology import Adjacency


def edge_list(edges: Any, weights: Any, n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """int32 pairs and float64 weights above 0, from a list of pairs or a sparse matrix."""
    if hasattr(edges, "tocoo"):
        if weights is not None:
            raise InputError("A sparse matrix holds its own weights. Leave out weights, or pass edges as pairs.")
        edges, weights = _from_matrix(edges, n_nodes)
    pairs = _checked_pairs(edges, n_nodes)
    values = checked_weights(1.0 if weights is None else weights)
    if values.shape not in ((), (len(pairs),)):
        raise InputError(
            f"There are {len(pairs):,} edges, but the weights have shape {values.shape}. Give one for each."
        )
    values = np.broadcast_to(values, len(pairs))
    return (pairs, values) if values.all() else (pairs[values > 0], values[values > 0])


def checked_weights(weights: Any) -> np.ndarray:
    values = np.asarray(to_host(as_array(weights, "weights")), np.float64)
    if values.size and not (values.min() >= 0 and values.max() < 1e30):
        raise InputError(
            "The weights hold a negative number, NaN, or a value of 1e30 or more. "
            "Use 0 for no edge, and a large finite weight to tie two neighbours together."
        )
    return values


def _checked_pairs(edges: Any, n_nodes: int) -> np.ndarray:
    edges = list(edges) if isinstance(edges, set) else edges
    pairs = np.asarray(to_host(as_array(edges, "edges")))
    if not pairs.size:
        return np.zeros((0, 2), np.int32)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError(
            f"The edges must have shape (E, 2); got {pairs.shape}. "
            "Transpose a (2, E) list, or wrap a matrix in scipy.sparse.coo_array."
        )
    if pairs.dtype.kind not in "iu" and not (pairs.dtype.kind == "f" and (pairs == np.rint(pairs)).all()):
        raise InputError("The edges must hold whole numbers: the indices of their two nodes.")
    if pairs.min() < 0 or pairs.max() >= n_nodes:
        raise InputError(
            f"The edges name nodes {pairs.min():.0f} to {pairs.max():.0f}, but the costs have {n_nodes:,} rows. "
            f"Number the nodes from 0 to {n_nodes - 1}."
        )
    return np.require(pairs, np.int32, ["C", "W"])


def _from_matrix(matrix: Any, n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """A pair is one edge, whether it is stored above the diagonal, below it, or in both places."""
    from scipy import sparse

    if matrix.shape != (n_nodes, n_nodes):
        raise InputError(f"The sparse matrix has shape {matrix.shape}, but the costs have {n_nodes:,} rows.")
    rows = sparse.csr_array(matrix, dtype=np.float64)
    checked_weights(rows.data)
    columns = rows.T.tocsr()
    larger = rows.maximum(columns)
    smaller = rows.minimum(columns)
    if (larger.multiply(smaller > 0) > smaller * (1 + 1e-5)).nnz:
        raise InputError(
            "The sparse matrix gives some pairs of nodes two different weights, at [i, j] and at [j, i]. "
            "Make it symmetric, as with (matrix + matrix.T) / 2."
        )
    upper = sparse.triu(larger, 1, "coo")
    return np.stack([upper.row, upper.col], 1), upper.data


def breadth_first(edges: np.ndarray, weights: np.ndarray, n_nodes: int) -> tuple[np.ndarray, Adjacency]:
    """The nodes in breadth-first order, and the graph under those numbers, without loops and with repeats added up.

    A sweep in this order also carries a message across the whole graph.
    """
    order = np.empty(n_nodes + 1, np.int32)
    ranks = np.full(n_nodes, -1, np.int32)
    _search(Neighbours.of(Adjacency(n_nodes, edges, weights)), order, ranks)
    return order[:n_nodes], combine(ranks.take(edges), weights, n_nodes)


@hot_kernel
def _search(graph: Neighbours, order: np.ndarray, ranks: np.ndarray) -> None:
    visited = found = 0
    for root in range(len(ranks)):
        if ranks[root] < 0:
            order[found] = root
            ranks[root] = found
            found += 1
        while visited < found:
            node = natural(order[visited])
            visited += 1
            for slot in range(graph.starts[2 * node], graph.starts[2 * node + 2]):
                other = natural(graph.others[natural(slot)])
                is_new = ranks[other] < 0
                order[natural(found)] = other
                ranks[other] = found if is_new else ranks[other]
                found += is_new
