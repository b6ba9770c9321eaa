"""Kernels that carry costs up a pyramid, and labels and messages down it, laid out as in `trws_grid`."""

import numpy as np

from ...runtime.jit import hot_kernel, inlined
from ...runtime.simd import Lanes, load, minimum, natural, row_length, smallest, splat, store
from ..jumps import Rule
from .messages import min_convolve
from .trws_grid import HUGE, Strides, edge_pair

MAX_EXCESS = 0.2  # of a node's boundary: paying more than this for a label, it may be part of something finer
MAX_BLOCK_EXCESS = 0.065  # the same for a block, in which noise has averaged out


@inlined
def _degree(links: np.ndarray, node: int, strides: Strides) -> np.float32:
    degree = np.float32(0)
    for direction in range(len(strides)):
        before, after = edge_pair(node, direction, strides)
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
    source: np.ndarray,
    scale: np.float32,
    limits: tuple[np.float32, np.float32],
    links: np.ndarray,
    strides: Strides,
    costs: np.ndarray,
    cheapest: np.ndarray,
    lanes: Lanes,
) -> None:
    """Scale what each label costs above the `cheapest`, and cap those that cannot win by `Jumps.limits`.

    `source` and `costs` have whole lanes, and may be one array.
    """
    width = row_length(costs, lanes)
    for node in range(len(costs)):
        least = splat(np.inf, lanes)
        limit = _degree(links, node, strides) * limits[0] + limits[1]
        for at in range(0, width, len(lanes)):
            least = minimum(least, load(source, node, at, lanes))
        low = smallest(least)
        for at in range(0, width, len(lanes)):
            store(costs, node, at, minimum((load(source, node, at, lanes) - low) * scale, limit))
        cheapest[node] = low


@hot_kernel
def coarsen(
    fine: tuple[np.ndarray, np.ndarray],
    strides: Strides,
    parents: np.ndarray,
    coarse: tuple[np.ndarray, np.ndarray],
    coarse_strides: Strides,
    shares: tuple[np.float32, ...],
    lanes: Lanes,
) -> None:
    """Add each node's costs to its parent's, and `shares` of its outer links.

    A boundary would take a cheaper link next to one.
    """
    costs, links = fine
    sums, lengths = coarse
    for node in range(len(costs)):
        parent = natural(parents[node])
        for at in range(0, min(row_length(costs, lanes), row_length(sums, lanes)), len(lanes)):
            store(sums, parent, at, load(sums, parent, at, lanes) + load(costs, node, at, lanes))
        for direction in range(len(strides)):
            if parents[natural(node + strides[direction])] != parent:
                before, after = edge_pair(node, direction, strides)
                inner = (
                    node >= strides[direction] and parents[node - strides[direction]] == parent and links[before] > 0
                )
                cheaper = min(links[after], links[natural(before if inner else after)])
                lengths[edge_pair(parent, direction, coarse_strides)[1]] += cheaper * shares[direction]


@hot_kernel
def mark_active(
    costs: np.ndarray,
    links: np.ndarray,
    strides: Strides,
    spans: tuple[np.float32, ...],
    dearest_jump: np.float32,
    parents: np.ndarray,
    coarse_labels: np.ndarray,
    labels: np.ndarray,
    active: np.ndarray,
) -> None:
    """Give each node its parent's label, and mark the parents on a boundary or with a child that pays too much.

    A node's boundary is priced as if it all ran along an edge as weak as its weakest.
    `spans` are the inverses of the directions' usual weights.
    """
    faces = np.float32(0)
    for span in spans:
        faces += np.float32(2 * MAX_EXCESS) / span
    for node in range(len(costs)):
        label = natural(coarse_labels[natural(parents[node])])
        degree = _degree(links, node, strides)
        weakest = HUGE
        uncertain = False
        for direction in range(len(strides)):
            link = links[edge_pair(node, direction, strides)[1]]
            weakest = min(weakest, link * spans[direction] if link > 0 else HUGE)
            uncertain |= (coarse_labels[natural(parents[natural(node + strides[direction])])] != label) & (link > 0)
        uncertain |= costs[node, label] > min(weakest * faces, np.float32(MAX_EXCESS) * degree)
        active[natural(parents[node])] |= uncertain
        if costs[node, label] > degree * dearest_jump:  # it loses whatever the neighbours do
            label = 0
            while costs[node, label] > 0:
                label += 1
        labels[natural(node + strides[0])] = label


@hot_kernel
def mark_strained(
    costs: np.ndarray, links: np.ndarray, strides: Strides, labels: np.ndarray, active: np.ndarray
) -> None:
    """Mark the blocks that pay much for their label. A thin region whose costs they blur may win on a finer level."""
    for node in range(len(costs)):
        active[node] |= costs[node, natural(labels[node])] > np.float32(MAX_BLOCK_EXCESS) * _degree(
            links, node, strides
        )


@hot_kernel
def activate(
    fine: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    strides: Strides,
    parents: np.ndarray,
    active: np.ndarray,
    coarse: tuple[np.ndarray, np.ndarray],
    coarse_strides: Strides,
    table: np.ndarray,
    wavefront: np.ndarray,
    order: np.ndarray,
    lanes: Lanes,
) -> int:
    """List the children of parents in `active`, start their messages, and fold their fixed neighbours into them."""
    costs, messages, links, labels = fine
    inherited, lengths = coarse
    count = 0
    pad = strides[0]
    width = min(row_length(costs, lanes), row_length(messages, lanes), row_length(inherited, lanes))
    for node in wavefront:
        order[natural(count)] = node
        count += active[natural(parents[natural(node)])]
    for step in range(count):
        node = natural(order[step])
        for direction in range(len(strides)):
            edges = edge_pair(node, direction, strides)
            for side in range(2):
                edge = edges[side]
                other = node + (2 * side - 1) * strides[direction]
                if links[natural(edge)] > 0 and not active[natural(parents[natural(other)])]:
                    for at in range(0, width, len(lanes)):
                        jump = load(table, labels[natural(other + pad)], at, lanes)
                        store(costs, node, at, load(costs, node, at, lanes) + jump * links[edge])
                    links[edge] = 0
            source = edge_pair(parents[node], direction, coarse_strides)[1]
            weight = links[edges[1]]
            for at in range(0, width, len(lanes)):
                if lengths[source] > 0:
                    message = load(inherited, source, at, lanes) * (weight / lengths[source])
                else:
                    jump = minimum(load(table, labels[natural(node + pad)], at, lanes), np.float32(1))
                    message = jump * (weight * np.float32(0.5))
                store(messages, edges[1], at, message)
                if links[edges[0]] == 0:
                    store(messages, edges[0], at, splat(0, lanes))
    return count


@hot_kernel
def share_out(
    messages: np.ndarray,
    links: np.ndarray,
    strides: Strides,
    chosen: np.ndarray,
    rule: Rule,
    out: np.ndarray,
    lanes: Lanes,
) -> None:
    """Add the dual of each edge at a `chosen` node to both of its ends.

    The earlier end gets the message ``m``, and the later the most that is then left: ``min_k w V(k, l) - m_k``.
    """
    width = min(row_length(out, lanes), row_length(messages, lanes))
    spare = len(messages) - 1
    for node in range(len(out)):
        for direction in range(len(strides)):
            edge = edge_pair(node, direction, strides)[1]
            other = natural(node + strides[direction])
            if links[edge] == 0 or not (chosen[node] or chosen[other]):
                continue
            least = splat(HUGE, lanes)
            for at in range(0, width, len(lanes)):
                message = load(messages, edge, at, lanes)
                store(out, node, at, load(out, node, at, lanes) + message)
                store(messages, spare, at, np.float32(0) - message)
                least = minimum(least, np.float32(0) - message)
            low = np.float32(0)
            left = spare
            if rule is not None:
                low = smallest(least)
                left = spare - 1
                min_convolve(messages, spare, low, links[edge], rule, messages, left, lanes)
            for at in range(0, width, len(lanes)):
                store(out, other, at, load(out, other, at, lanes) + (load(messages, left, at, lanes) + low))
