"""TRW-S on the pixel grid: sequential tree-reweighted message passing (Kolmogorov, 2006).

It raises the dual of the local relaxation, for Potts the one in `solvers.potts`. Costs are in units of the smoothness,
and `links` holds the weights ``w``. Each node ``i`` in turn sends to every neighbour ``j`` that is later in the pass:

    b_i   = costs_i + sum_j m_ji                                    its belief
    delta = min_k (gamma_ij b_i - m_ji)_k
    m_ij(l) <- min_k ((gamma_ij b_i - m_ji)_k + w_ij V(k, l)) - delta

For Potts jumps that is ``min(gamma_ij b_i - m_ji - delta, w_ij)``; `messages` has the others.
``gamma_ij`` is ``w_ij`` over the larger of the weight before ``i`` and the weight after it. A pass gives the lower
bound ``sum delta + sum_i (1 - sum_j gamma_ij) min_k b_ik``.

Edge ``(x + strides[0]) * len(strides) + k`` joins node ``x`` to ``x + strides[k]``; the rows before the first stay
zero, so no neighbour needs a bounds check. An edge holds one message, from the end that was visited last.
`order` lists the active nodes, each after its earlier neighbours. The last two rows of `messages` are scratch space.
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
from ..jumps import Rule
from ..topology import find_root
from .messages import min_convolve

Strides = tuple[int, ...]
HUGE = np.float32(1e30)
LOOK_AHEAD = 12  # nodes by which rows are prefetched
STALL = 0.25  # of the allowed gap: a bound has stalled if as many passes again, at its rate, would gain less


@inlined
def _stride(direction: int, strides: Strides) -> int:
    """The last is always 1, which saves the compiler a register and a product."""
    return 1 if direction == len(strides) - 1 else strides[direction]


@inlined
def edge_pair(node: int, direction: int, strides: Strides) -> tuple[int, int]:
    """The edges to the node before and to the node after."""
    after = (node + strides[0]) * len(strides) + direction
    return natural(after - _stride(direction, strides) * len(strides)), natural(after)


@inlined
def _outgoing(node: int, direction: int, strides: Strides, backward: int) -> int:
    """The edge to the neighbour that comes later in a pass."""
    return natural(edge_pair(node, direction, strides)[1] - backward * _stride(direction, strides) * len(strides))


@inlined
def _visit(
    costs: np.ndarray, messages: np.ndarray, strides: Strides, order: np.ndarray, step: int, backward: int
) -> int:
    """The node of a step. A later step's rows are fetched, since the processor cannot foresee a list with gaps."""
    later = min(step + LOOK_AHEAD, len(order) - 1)
    node = order[natural(len(order) - 1 - later if backward else later)]
    prefetch(costs, node, 0)
    for direction in range(len(strides)):
        prefetch(messages, _outgoing(node, direction, strides, backward), 0)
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
    rule: Rule,
    lanes: Lanes,
) -> float:
    """Passes `first` to `last`, of which the odd ones run backward. Returns the lower bound after them."""
    width = row_length(costs, lanes)
    belief = len(messages) - 1
    bound = 0.0
    assume_width(messages, lanes)
    long = width > len(lanes)  # a short row stays in registers
    total = splat(0, lanes)
    sent = splat(0, lanes)
    for turn in range(first, last):
        backward = turn & 1
        bound = 0.0
        for step in range(len(order)):
            node = _visit(costs, messages, strides, order, step, backward)
            behind = ahead = np.float32(0)
            for direction in range(len(strides)):
                before, after = edge_pair(node, direction, strides)
                behind = behind + links[before]
                ahead = ahead + links[after]
            normaliser = np.float32(1) / max(behind, ahead, np.float32(1e-20))
            least = splat(HUGE, lanes)
            for at in range(0, width, len(lanes)):
                total = load(costs, node, at, lanes)
                for direction in range(len(strides)):
                    before, after = edge_pair(node, direction, strides)
                    total = total + (load(messages, before, at, lanes) + load(messages, after, at, lanes))
                if long:
                    store(messages, belief, at, total)
                least = minimum(least, total)
            gained = np.float32(0)
            if turn == last - 1:  # what is not sent on stays at the node
                gained = (np.float32(1) - normaliser * (behind if backward else ahead)) * smallest(least)
            for direction in range(len(strides)):
                edge = _outgoing(node, direction, strides, backward)
                gamma = normaliser * links[edge]
                least = splat(HUGE, lanes)
                for at in range(0, width, len(lanes)):
                    sent = (load(messages, belief, at, lanes) if long else total) * gamma - load(
                        messages, edge, at, lanes
                    )
                    least = minimum(least, sent) if long else sent
                    if rule is not None:
                        store(messages, belief - 1, at, sent)
                low = smallest(least)
                limit = links[edge]
                if rule is not None:
                    min_convolve(messages, belief - 1, low, limit, rule, messages, edge, lanes)
                else:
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
    """`sweep` for Potts jumps in a plane and rows of one vector, where messages are sent two at a time."""
    bound = 0.0
    assume_width(costs, lanes)
    assume_width(messages, lanes)
    for turn in range(first, last):
        backward = turn & 1
        bound = 0.0
        for step in range(len(order)):
            node = _visit(costs, messages, strides, order, step, backward)
            behind = ahead = np.float32(0)
            belief = load(costs, node, 0, lanes)
            for direction in range(len(strides)):
                before, after = edge_pair(node, direction, strides)
                behind += links[before]
                ahead += links[after]
                belief = belief + (load(messages, before, 0, lanes) + load(messages, after, 0, lanes))
            most = max(behind, ahead, np.float32(1e-20))
            belief = belief * (np.float32(1) / most)
            for direction in range(0, len(strides), 2):
                one = _outgoing(node, direction, strides, backward)
                other = _outgoing(node, direction + 1, strides, backward)
                to_one = belief * links[one] - load(messages, one, 0, lanes)
                to_other = belief * links[other] - load(messages, other, 0, lanes)
                lows = smallest_of_each(to_one, to_other)
                store(messages, one, 0, minimum(to_one - lows[0], links[one]))
                store(messages, other, 0, minimum(to_other - lows[1], links[other]))
                if turn == last - 1:
                    bound += lows[0] + lows[1]
            if turn == last - 1:
                bound += (most - (behind if backward else ahead)) * smallest(belief)
    return bound


@inlined
def label_mask(width: int) -> int:
    """The low bits of a cost in which `tagged` keeps its label."""
    mask = 1
    while mask < width - 1:
        mask = 2 * mask + 1
    return mask


@hot_kernel
def decode(
    costs: np.ndarray,
    messages: np.ndarray,
    links: np.ndarray,
    strides: Strides,
    order: np.ndarray,
    backward: int,
    table: np.ndarray,
    out: np.ndarray,
    lanes: Lanes,
) -> None:
    """Each node's best label, given those already chosen and the messages from the rest.

    `table` holds the jumps. `out` starts ``strides[0]`` before the first node.
    """
    width = min(row_length(costs, lanes), row_length(messages, lanes), row_length(table, lanes))
    mask = label_mask(width)
    for step in range(len(order)):
        node = _visit(costs, messages, strides, order, step, backward)
        least = splat(HUGE, lanes)
        for at in range(0, width, len(lanes)):
            total = load(costs, node, at, lanes) + np.float32(1e-20)
            for direction in range(len(strides)):
                before, after = edge_pair(node, direction, strides)
                label = out[natural(node + strides[0] + (strides[direction] if backward else -strides[direction]))]
                total = total + load(messages, before if backward else after, at, lanes)
                total = total + load(table, label, at, lanes) * links[natural(after if backward else before)]
            least = minimum(least, tagged(total, at, mask))
        out[natural(node + strides[0])] = min(tag_of(smallest(least), mask), len(table) - 1)


@inlined
def change(table: np.ndarray, old: int, new: int, was: int, will: int) -> np.float64:
    """What a jump costs more once one end has gone from `old` to `new`, and the other from `was` to `will`."""
    return np.float64(table[natural(new), natural(will)]) - table[natural(old), natural(was)]


@inlined
def coupled(table: np.ndarray, old: int, new: int, was: int, will: int) -> bool:
    """Whether what one end's move does to the jump depends on the other's. If not, each is priced alone."""
    if was == will:
        return False
    together = table[natural(new), natural(will)] + table[natural(old), natural(was)]
    return bool(together != table[natural(new), natural(was)] + table[natural(old), natural(will)])


@hot_kernel
def fuse(
    costs: np.ndarray,
    links: np.ndarray,
    strides: Strides,
    order: np.ndarray,
    table: np.ndarray,
    labels: np.ndarray,
    proposal: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> float:
    """A simple fusion move: take the `proposal` in each connected patch where it lowers the energy; return the gain."""
    changed, parent, extra = scratch
    count = 0
    pad = strides[0]
    for node in order:
        changed[natural(count)] = node
        count += labels[natural(node + pad)] != proposal[natural(node + pad)]
    for node in changed[:count]:
        old = labels[node + pad]
        new = proposal[node + pad]
        parent[node] = node
        more = np.float64(costs[node, new]) - costs[node, old]
        root = node
        for direction in range(len(strides)):
            before, after = edge_pair(node, direction, strides)
            later = natural(node + pad + strides[direction])
            earlier = natural(node + pad - strides[direction])
            if not coupled(table, old, new, labels[later], proposal[later]):
                more += links[after] * change(table, old, new, labels[later], labels[later])
            was = labels[earlier]
            will = proposal[earlier]
            if links[before] > 0 and coupled(table, old, new, was, will):
                more += links[before] * change(table, old, new, was, will)
                joined = find_root(parent, earlier - pad)
                if joined != root:
                    more += extra[joined]
                    parent[root] = root = joined
            else:
                more += links[before] * change(table, old, new, was, was)
        extra[root] = more
    gain = 0.0
    for node in changed[:count]:
        root = find_root(parent, node)
        if extra[root] < 0:
            labels[node + pad] = proposal[node + pad]
            gain -= extra[root] * (root == node)
    return gain


@hot_kernel
def energy(
    costs: np.ndarray, links: np.ndarray, strides: Strides, order: np.ndarray, table: np.ndarray, labels: np.ndarray
) -> float:
    """``sum costs[i, l_i] + sum w_ij V(l_i, l_j)`` over the active nodes."""
    total = 0.0
    for node in order:
        label = labels[natural(node + strides[0])]
        paid = costs[natural(node), natural(label)]
        for direction in range(len(strides)):
            beyond = labels[natural(node + strides[0] + strides[direction])]
            paid += links[edge_pair(node, direction, strides)[1]] * table[natural(label), natural(beyond)]
        total += paid
    return total
