"""TRW-S on the pixel grid: sequential tree-reweighted message passing (Kolmogorov, 2006).

It raises the dual of the relaxation in `solvers.potts`. Costs are in units of the smoothness, and `links` holds the
weights ``w``. Each node ``i`` in turn sends to every neighbour ``j`` that comes later in the pass:

    b_i   = costs_i + sum_j m_ji                                    its belief
    delta = min_k (gamma_ij b_i - m_ji)_k
    m_ij <- min(gamma_ij b_i - m_ji - delta, w_ij)                  the Potts model's min-convolution

``gamma_ij`` is ``w_ij`` over the larger of the weight before ``i`` and the weight after it. A pass gives the lower
bound ``sum delta + sum_i (1 - sum_j gamma_ij) min_k b_ik``.

Edge ``(x + strides[0]) * ndim + axis`` joins node ``x`` to ``x + strides[axis]``; the rows before the first stay zero,
so no neighbour needs a bounds check. An edge holds one message, from the end that was visited last.
`order` lists the active nodes, each after its earlier neighbours.
"""

import numpy as np

from ...runtime.jit import hot_kernel, inlined
from ...runtime.simd import (
    Lanes,
    assume_width,
    load,
    minimum,
    natural,
    prefetch,
    row_length,
    smallest,
    smallest_of_each,
    splat,
    store,
    tag_of,
    tagged,
)
from ..topology import find_root

Strides = tuple[int, ...]
HUGE = np.float32(1e30)
LOOK_AHEAD = 12  # nodes by which rows are prefetched
STALL = 0.25  # of the allowed gap: a bound has stalled if as many passes again, at its rate, would gain less


@inlined
def edge_pair(node: int, axis: int, strides: Strides) -> tuple[int, int]:
    """The edges to the node before and to the node after."""
    after = (node + strides[0]) * len(strides) + axis
    return natural(after - strides[axis] * len(strides)), natural(after)


@inlined
def _visit(
    costs: np.ndarray, messages: np.ndarray, strides: Strides, order: np.ndarray, step: int, backward: int
) -> int:
    """The node of a step. A later step's rows are fetched, since the processor cannot foresee a list with gaps."""
    later = min(step + LOOK_AHEAD, len(order) - 1)
    node = order[natural(len(order) - 1 - later if backward else later)]
    prefetch(costs, node, 0)
    for axis in range(len(strides)):
        prefetch(messages, edge_pair(node, axis, strides)[1] - backward * strides[axis] * len(strides), 0)
    return natural(order[natural(len(order) - 1 - step if backward else step)])


@hot_kernel
def sweep(
    costs: np.ndarray,
    messages: np.ndarray,
    links: np.ndarray,
    strides: Strides,
    order: np.ndarray,
    first: int,
    last: int,
    lanes: Lanes,
) -> float:
    """Passes `first` to `last`, of which the odd ones run backward. Returns the lower bound after them."""
    width, belief, bound = row_length(costs, lanes), len(messages) - 1, 0.0
    assume_width(messages, lanes)
    long, total, sent = width > len(lanes), splat(0, lanes), splat(0, lanes)  # a short row stays in registers
    for turn in range(first, last):
        backward, bound = turn & 1, 0.0
        for step in range(len(order)):
            node = _visit(costs, messages, strides, order, step, backward)
            behind = ahead = np.float32(0)
            for axis in range(len(strides)):
                before, after = edge_pair(node, axis, strides)
                behind, ahead = behind + links[before], ahead + links[after]
            normaliser, least = np.float32(1) / max(behind, ahead, np.float32(1e-20)), splat(HUGE, lanes)
            for at in range(0, width, len(lanes)):
                total = load(costs, node, at, lanes)
                for axis in range(len(strides)):
                    before, after = edge_pair(node, axis, strides)
                    total = total + (load(messages, before, at, lanes) + load(messages, after, at, lanes))
                if long:
                    store(messages, belief, at, total)
                least = minimum(least, total)
            gained = np.float32(0)
            if turn == last - 1:  # what is not sent on stays at the node
                gained = (np.float32(1) - normaliser * (behind if backward else ahead)) * smallest(least)
            for axis in range(len(strides)):
                edge = natural(edge_pair(node, axis, strides)[1] - backward * strides[axis] * len(strides))
                gamma, least = normaliser * links[edge], splat(HUGE, lanes)
                for at in range(0, width, len(lanes)):
                    sent = (load(messages, belief, at, lanes) if long else total) * gamma - load(
                        messages, edge, at, lanes
                    )
                    least = minimum(least, sent) if long else sent
                low, limit = smallest(least), links[edge]
                for at in range(0, width, len(lanes)):
                    if long:
                        sent = load(messages, belief, at, lanes) * gamma - load(messages, edge, at, lanes)
                    store(messages, edge, at, minimum(sent - low, limit))
                gained += low
            bound += float(gained)
    return bound


@hot_kernel
def sweep_plane(
    costs: np.ndarray,
    messages: np.ndarray,
    links: np.ndarray,
    strides: Strides,
    order: np.ndarray,
    first: int,
    last: int,
    lanes: Lanes,
) -> float:
    """`sweep` for two axes and rows of one vector, where both of a node's messages are sent at once."""
    bound = 0.0
    assume_width(costs, lanes)
    assume_width(messages, lanes)
    for turn in range(first, last):
        backward, bound = turn & 1, 0.0
        for step in range(len(order)):
            node = _visit(costs, messages, strides, order, step, backward)
            below = natural(2 * (node + strides[0]))
            above, left, right = 2 * node, natural(below - 1), below + 1
            one, other = natural(above if backward else below), natural(right - 2 * backward)
            behind, ahead = links[above] + links[left], links[below] + links[right]
            most = max(behind, ahead, np.float32(1e-20))
            belief = load(costs, node, 0, lanes) + (load(messages, below, 0, lanes) + load(messages, right, 0, lanes))
            belief = belief + (load(messages, above, 0, lanes) + load(messages, left, 0, lanes))
            belief = belief * (np.float32(1) / most)
            down = belief * links[one] - load(messages, one, 0, lanes)
            across = belief * links[other] - load(messages, other, 0, lanes)
            lows = smallest_of_each(down, across)
            store(messages, one, 0, minimum(down - lows[0], links[one]))
            store(messages, other, 0, minimum(across - lows[1], links[other]))
            if turn == last - 1:
                bound += lows[0] + lows[1] + (most - (behind if backward else ahead)) * smallest(belief)
    return bound


@hot_kernel
def decode(
    costs: np.ndarray,
    messages: np.ndarray,
    links: np.ndarray,
    strides: Strides,
    order: np.ndarray,
    backward: int,
    potts: np.ndarray,
    out: np.ndarray,
    lanes: Lanes,
) -> None:
    """Each node's best label, given those already chosen and the messages from the rest.

    `potts` is one less the identity. `out` starts ``strides[0]`` before the first node.
    """
    width = min(row_length(costs, lanes), row_length(messages, lanes), row_length(potts, lanes))
    mask = 1
    while mask < width - 1:
        mask = 2 * mask + 1
    for step in range(len(order)):
        node, least = _visit(costs, messages, strides, order, step, backward), splat(HUGE, lanes)
        for at in range(0, width, len(lanes)):
            total = load(costs, node, at, lanes) + np.float32(1e-20)
            for axis in range(len(strides)):
                before, after = edge_pair(node, axis, strides)
                label = out[natural(node + strides[0] + (strides[axis] if backward else -strides[axis]))]
                total = total + load(messages, before if backward else after, at, lanes)
                total = total + load(potts, label, at, lanes) * links[natural(after if backward else before)]
            least = minimum(least, tagged(total, at, mask))
        out[natural(node + strides[0])] = tag_of(smallest(least), mask)


@hot_kernel
def fuse(
    costs: np.ndarray,
    links: np.ndarray,
    strides: Strides,
    order: np.ndarray,
    labels: np.ndarray,
    proposal: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> float:
    """A simple fusion move: take the `proposal` in each connected patch where it lowers the energy; return the gain."""
    changed, parent, extra = scratch
    count, pad = 0, strides[0]
    for node in order:
        changed[natural(count)] = node
        count += labels[natural(node + pad)] != proposal[natural(node + pad)]
    for node in changed[:count]:
        old, new = labels[node + pad], proposal[node + pad]
        parent[node], more = node, np.float64(costs[node, new]) - costs[node, old]
        root = node
        for axis in range(len(strides)):
            before, after = edge_pair(node, axis, strides)
            beyond, other = labels[node + pad + strides[axis]], node - strides[axis]
            was, will = labels[other + pad], proposal[other + pad]
            more += links[after] * (np.int32(new != beyond) - np.int32(old != beyond))
            more += links[before] * (np.int32(new != was) - np.int32(old != was))
            coupling = np.int32(new != will) + np.int32(old != was) - np.int32(new != was) - np.int32(old != will)
            if coupling != 0 and links[before] > 0:
                more += links[before] * coupling
                joined = find_root(parent, other)
                if joined != root:
                    more += extra[joined]
                    parent[root] = root = joined
        extra[root] = more
    gain = 0.0
    for node in changed[:count]:
        root = find_root(parent, node)
        if extra[root] < 0:
            labels[node + pad] = proposal[node + pad]
            gain -= extra[root] * (root == node)
    return gain


@hot_kernel
def energy(costs: np.ndarray, links: np.ndarray, strides: Strides, order: np.ndarray, labels: np.ndarray) -> float:
    """``sum costs[i, l_i] + sum w_ij [l_i != l_j]`` over the active nodes."""
    total = 0.0
    for node in order:
        label = labels[natural(node + strides[0])]
        paid = costs[natural(node), natural(label)]
        for axis in range(len(strides)):
            beyond = labels[natural(node + strides[0] + strides[axis])]
            paid += links[edge_pair(node, axis, strides)[1]] * np.float32(label != beyond)
        total += paid
    return total
