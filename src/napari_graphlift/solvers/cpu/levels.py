"""Kernels that carry costs up a pyramid, and labels and messages down it, laid out as in `trws_grid`."""

import numpy as np

from ...runtime.jit import hot_kernel, inlined
from ...runtime.simd import Lanes, load, minimum, natural, row_length, smallest, splat, store
from .trws_grid import HUGE, Strides, edge_pair

MAX_EXCESS = 0.2  # of a node's boundary: paying more than this for a label, it may be part of something finer


@inlined
def _degree(links: np.ndarray, node: int, strides: Strides) -> np.float32:
    degree = np.float32(0)
    for axis in range(len(strides)):
        before, after = edge_pair(node, axis, strides)
        degree += links[before] + links[after]
    return degree


@hot_kernel
def widen(source: np.ndarray, out: np.ndarray) -> None:
    """Lanes that hold no label cost more than any."""
    for node in range(len(out)):
        for label in range(out.shape[1]):
            out[node, label] = source[node, label] if label < source.shape[1] else np.inf


@hot_kernel
def reduce_costs(
    source: np.ndarray, scale: np.float32, links: np.ndarray, strides: Strides, costs: np.ndarray, lanes: Lanes
) -> float:
    """Scale what each label costs above the cheapest, and cap those that cannot win. Returns the cheapest's sum.

    Both have whole lanes, and may be one array.
    """
    floor, width = 0.0, row_length(costs, lanes)
    for node in range(len(costs)):
        least, limit = splat(np.inf, lanes), _degree(links, node, strides) + np.float32(1)
        for at in range(0, width, len(lanes)):
            least = minimum(least, load(source, node, at, lanes))
        low = smallest(least)
        for at in range(0, width, len(lanes)):
            store(costs, node, at, minimum((load(source, node, at, lanes) - low) * scale, limit))
        floor += low
    return floor


@hot_kernel
def coarsen(
    fine: tuple[np.ndarray, np.ndarray],
    strides: Strides,
    parents: np.ndarray,
    coarse: tuple[np.ndarray, np.ndarray],
    coarse_strides: Strides,
    lanes: Lanes,
) -> None:
    """Add each node's costs and outer links to its parent's. A boundary would take a cheaper link next to one."""
    (costs, links), (sums, lengths) = fine, coarse
    for node in range(len(costs)):
        parent = natural(parents[node])
        for at in range(0, min(row_length(costs, lanes), row_length(sums, lanes)), len(lanes)):
            store(sums, parent, at, load(sums, parent, at, lanes) + load(costs, node, at, lanes))
        for axis in range(len(strides)):
            if parents[natural(node + strides[axis])] != parent:
                before, after = edge_pair(node, axis, strides)
                inner = node >= strides[axis] and parents[node - strides[axis]] == parent and links[before] > 0
                lengths[edge_pair(parent, axis, coarse_strides)[1]] += min(
                    links[after], links[natural(before if inner else after)]
                )


@hot_kernel
def mark_active(
    costs: np.ndarray,
    links: np.ndarray,
    strides: Strides,
    spans: tuple[np.float32, ...],
    parents: np.ndarray,
    coarse_labels: np.ndarray,
    labels: np.ndarray,
    active: np.ndarray,
) -> None:
    """Give each node its parent's label, and mark the parents on a boundary or with a child that pays too much.

    A node's boundary is priced as if it all ran along an edge as weak as its weakest. `spans` is its size by axis.
    """
    faces = np.float32(0)
    for span in spans:
        faces += np.float32(2 * MAX_EXCESS) / span
    for node in range(len(costs)):
        label, degree = natural(coarse_labels[natural(parents[node])]), _degree(links, node, strides)
        weakest, uncertain = HUGE, False
        for axis in range(len(strides)):
            link = links[edge_pair(node, axis, strides)[1]]
            weakest = min(weakest, link * spans[axis] if link > 0 else HUGE)
            uncertain |= (coarse_labels[natural(parents[natural(node + strides[axis])])] != label) & (link > 0)
        uncertain |= costs[node, label] > min(weakest * faces, np.float32(MAX_EXCESS) * degree)
        active[natural(parents[node])] |= uncertain
        if costs[node, label] > degree:  # it loses whatever the neighbours do
            label = 0
            while costs[node, label] > 0:
                label += 1
        labels[natural(node + strides[0])] = label


@hot_kernel
def activate(
    fine: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    strides: Strides,
    parents: np.ndarray,
    active: np.ndarray,
    coarse: tuple[np.ndarray, np.ndarray],
    coarse_strides: Strides,
    potts: np.ndarray,
    wavefront: np.ndarray,
    order: np.ndarray,
    lanes: Lanes,
) -> int:
    """List the children of parents in `active`, start their messages, and fold their fixed neighbours into them."""
    (costs, messages, links, labels), (inherited, lengths) = fine, coarse
    count, pad = 0, strides[0]
    width = min(row_length(costs, lanes), row_length(messages, lanes), row_length(inherited, lanes))
    for node in wavefront:
        order[natural(count)] = node
        count += active[natural(parents[natural(node)])]
    for step in range(count):
        node = natural(order[step])
        for axis in range(len(strides)):
            edges = edge_pair(node, axis, strides)
            for side in range(2):
                edge, other = edges[side], node + (2 * side - 1) * strides[axis]
                if links[natural(edge)] > 0 and not active[natural(parents[natural(other)])]:
                    for at in range(0, width, len(lanes)):
                        differs = load(potts, labels[natural(other + pad)], at, lanes)
                        store(costs, node, at, load(costs, node, at, lanes) + differs * links[edge])
                    links[edge] = 0
            source, weight = edge_pair(parents[node], axis, coarse_strides)[1], links[edges[1]]
            for at in range(0, width, len(lanes)):
                if lengths[source] > 0:
                    message = load(inherited, source, at, lanes) * (weight / lengths[source])
                else:
                    message = load(potts, labels[natural(node + pad)], at, lanes) * (weight * np.float32(0.5))
                store(messages, edges[1], at, message)
                if links[edges[0]] == 0:
                    store(messages, edges[0], at, splat(0, lanes))
    return count
