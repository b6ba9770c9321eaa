"""Bring a partition down to a node count by merging its most alike neighbours (Ward, 1963)."""

import numpy as np

from ...runtime.jit import kernel
from ...runtime.monitor import Monitor
from ...runtime.simd import natural
from ...solvers.contraction import contract
from ...solvers.topology import Lattice, linked
from .. import regions

SHARE_PER_ROUND = 0.55  # of the nodes join their best partner; more is faster and greedier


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
    partners, merge_costs = np.arange(len(sizes)), np.full(len(sizes), np.inf, np.float32)
    scaled = np.float32(evenness / 100_000)
    for edge in range(len(edges)):
        a, b = natural(edges[edge, 0]), natural(edges[edge, 1])
        distance, joint = np.float32(0), sizes[a] + sizes[b]
        for channel in range(means.shape[1]):
            step = means[a, channel] - means[b, channel]
            distance += step * step
        # Ties would chain a flat area into one node in a single round; a fixed hash breaks them.
        jitter = np.float32(100_000 + (((a * 40503 + b * 9973) * 2654435761 >> 13) & 1023))
        cost = (distance + scaled * jitter * np.sqrt(joint) / weights[edge]) * sizes[a] * sizes[b] / joint
        # By arithmetic, since a branch here would be a coin toss.
        partners[a] += (b - partners[a]) * np.int64(cost < merge_costs[a])
        partners[b] += (a - partners[b]) * np.int64(cost < merge_costs[b])
        merge_costs[a], merge_costs[b] = min(cost, merge_costs[a]), min(cost, merge_costs[b])
    return partners, merge_costs


@kernel
def _pooled(groups: np.ndarray, count: int, means: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean colour and the size of each group of nodes."""
    new_means, new_sizes = np.zeros((count, means.shape[1]), np.float32), np.zeros(count, np.float32)
    for node in range(len(groups)):
        new_sizes[natural(groups[node])] += sizes[node]
    for node in range(len(groups)):
        group = natural(groups[node])
        for channel in range(means.shape[1]):
            new_means[group, channel] += means[node, channel] * sizes[node] / new_sizes[group]
    return new_means, new_sizes
