"""Bring a partition down to a node count by merging its most alike neighbours (Ward, 1963)."""

import numpy as np

from ...runtime.jit import kernel
from ...runtime.monitor import Monitor
from ...runtime.simd import natural
from ...solvers.contraction import contract
from ...solvers.topology import Lattice, linked
from .. import regions

SHARE_PER_ROUND = 0.55  # of the nodes join their best partner; more is faster and greedier
INFINITY_BITS = 0x7F800000


def merge_to(
    guide: np.ndarray,
    labels: np.ndarray,
    count: int,
    lattice: Lattice,
    n_nodes: int,
    monitor: Monitor,
    evenness: float = 1e-4,
) -> tuple[np.ndarray, int]:
    """`evenness` is added to every squared colour distance, so that small nodes merge first."""
    if count <= n_nodes:
        return labels, count
    adjacency = regions.adjacency(labels, count, lattice)
    sizes = regions.node_sizes(labels, count).astype(np.float32)
    means = (regions.node_sums(guide, labels, count) / sizes[:, None]).astype(np.float32)
    steps = []
    while count > n_nodes and len(adjacency.edges):
        monitor.check()
        partners, merge_costs = _best_partners(means, sizes, adjacency.edges, adjacency.weights, evenness)
        quota = min(count - n_nodes, max(1, int(SHARE_PER_ROUND * count)), int(np.isfinite(merge_costs).sum()))
        # A mutual pair is listed twice and merges once, so listing `quota` never overshoots.
        chosen = np.flatnonzero(merge_costs <= np.partition(merge_costs, quota - 1)[quota - 1])[:quota]
        groups, count = linked(np.c_[chosen, partners[chosen]].astype(np.int32), count)
        means, sizes = _pooled(groups, count, means, sizes)
        adjacency = contract(adjacency, groups, count)
        steps.append(groups)
    final = np.arange(1, count + 1, dtype=np.int32)
    for groups in reversed(steps):
        final = final[groups]
    return regions.paint(final, labels), count


@kernel
def _best_partners(
    means: np.ndarray, sizes: np.ndarray, edges: np.ndarray, weights: np.ndarray, evenness: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's cheapest merge, and its cost. For nodes of sizes ``a`` and ``b`` that share a boundary ``w``, that is

    ``a b / (a + b) * (|mean_a - mean_b|^2 + evenness sqrt(a + b) / w)``.
    """
    distances, first, second = np.empty((3, len(edges)), np.float32)
    for edge in range(len(edges)):
        a = natural(edges[edge, 0])
        b = natural(edges[edge, 1])
        distance = np.float32(0)
        for channel in range(means.shape[1]):
            step = means[a, channel] - means[b, channel]
            distance += step * step
        distances[edge] = distance
        first[edge] = sizes[a]
        second[edge] = sizes[b]
    costs = np.empty(len(edges), np.float32)
    ends = edges.reshape(-1)
    scaled = np.float32(evenness / 100_000)
    for edge in range(len(edges)):  # apart, so that its roots and quotients are taken in vectors
        # Ties would chain a flat area into one node in a single round; a fixed hash breaks them.
        mixed = np.uint32(np.uint32(ends[2 * edge] * 40503 + ends[2 * edge + 1] * 9973) * np.uint32(2654435761))
        jitter = np.float32(np.int32(100_000 + ((mixed >> 13) & 1023)))
        joint = first[edge] + second[edge]
        costs[edge] = (
            (distances[edge] + scaled * jitter * np.sqrt(joint) / weights[edge]) * first[edge] * second[edge] / joint
        )
    # The bits of a positive float rise with it, so one minimum finds a node's least cost and its partner.
    bits = costs.view(np.int32)
    best = (np.int64(INFINITY_BITS) << 32) + np.arange(len(sizes))
    for edge in range(len(edges)):
        a = natural(edges[edge, 0])
        b = natural(edges[edge, 1])
        key = np.int64(bits[edge]) << 32
        best[a], best[b] = min(best[a], key + b), min(best[b], key + a)
    return best & 0xFFFFFFFF, (best >> 32).astype(np.int32).view(np.float32)


@kernel
def _pooled(groups: np.ndarray, count: int, means: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean colour and the size of each group of nodes."""
    new_means = np.zeros((count, means.shape[1]), np.float32)
    new_sizes = np.zeros(count, np.float32)
    for node in range(len(groups)):
        new_sizes[natural(groups[node])] += sizes[node]
    for node in range(len(groups)):
        group = natural(groups[node])
        for channel in range(means.shape[1]):
            new_means[group, channel] += means[node, channel] * sizes[node] / new_sizes[group]
    return new_means, new_sizes
