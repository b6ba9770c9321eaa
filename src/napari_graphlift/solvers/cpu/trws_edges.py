"""The kernels of TRW-S on an edge list. `trws_grid` states the update; the last two rows of `messages` are scratch."""

from typing import NamedTuple

import numpy as np

from ...runtime.jit import hot_kernel
from ...runtime.simd import (
    Lanes,
    assume_width,
    load,
    minimum,
    natural,
    row_length,
    smallest,
    splat,
    store,
    tag_of,
    tagged,
)
from ..jumps import Rule
from ..topology import Adjacency, find_root
from .messages import min_convolve
from .trws_grid import HUGE, change, coupled, label_mask


class Neighbours(NamedTuple):
    """Each node's edges: those to earlier nodes from ``starts[2 i]``, and to later ones from ``starts[2 i + 1]``."""

    starts: np.ndarray
    edges: np.ndarray
    others: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, graph: Adjacency) -> "Neighbours":
        slots = 2 * len(graph.edges)
        starts = np.zeros(2 * graph.n_nodes + 2, np.int64)
        lists = cls(starts, np.empty(slots, np.int32), np.empty(slots, np.int32), np.empty(slots, np.float32))
        _list_neighbours(graph.edges, graph.weights, lists)
        return lists


@hot_kernel
def _list_neighbours(edges: np.ndarray, weights: np.ndarray, out: Neighbours) -> None:
    starts = out.starts
    for edge in range(len(edges)):
        starts[natural(2 * edges[edge, 0] + 3)] += 1
        starts[natural(2 * edges[edge, 1] + 2)] += 1
    for run in range(1, len(starts)):
        starts[natural(run)] += starts[natural(run - 1)]
    for edge in range(len(edges)):
        for side in range(2):
            cursor = natural(2 * edges[edge, side] + 2 - side)
            slot = natural(starts[cursor])
            out.edges[slot] = edge
            out.others[slot] = edges[edge, 1 - side]
            out.weights[slot] = weights[edge]
            starts[cursor] += 1


@hot_kernel
def reduce_costs(
    source: np.ndarray,
    scale: float,
    limits: tuple[np.float32, np.float32],
    graph: Neighbours,
    costs: np.ndarray,
    cheapest: np.ndarray,
    normalisers: np.ndarray,
) -> None:
    """As `levels.reduce_costs`. Also finds each node's cheapest label, and ``gamma_ij / w_ij``."""
    for node in range(len(source)):
        behind = ahead = np.float32(0)
        for slot in range(graph.starts[2 * node], graph.starts[2 * node + 1]):
            behind += graph.weights[natural(slot)]
        for slot in range(graph.starts[2 * node + 1], graph.starts[2 * node + 2]):
            ahead += graph.weights[natural(slot)]
        normalisers[node] = np.float32(1) / max(behind, ahead, np.float32(1e-20))
        best = 0
        least = source[node, 0]
        limit = (behind + ahead) * limits[0] + limits[1]
        for label in range(1, source.shape[1]):
            best = label if source[node, label] < least else best
            least = min(least, source[node, label])
        for label in range(source.shape[1]):
            costs[node, label] = min((source[node, label] - least) * scale, limit)
        for label in range(source.shape[1], costs.shape[1]):
            costs[node, label] = limit
        cheapest[node] = best


@hot_kernel
def sweep(
    costs: np.ndarray,
    messages: np.ndarray,
    graph: Neighbours,
    normalisers: np.ndarray,
    first: int,
    last: int,
    rule: Rule,
    lanes: Lanes,
) -> float:
    """Passes `first` to `last`, of which the odd ones run backward. Returns the lower bound after them."""
    starts = graph.starts
    edges = graph.edges
    weights = graph.weights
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
        for step in range(len(costs)):
            node = natural(len(costs) - 1 - step if backward else step)
            lowest = splat(HUGE, lanes)
            for at in range(0, width, len(lanes)):
                total = load(costs, node, at, lanes)
                for slot in range(starts[2 * node], starts[2 * node + 2]):
                    total = total + load(messages, natural(edges[natural(slot)]), at, lanes)
                if long:
                    store(messages, belief, at, total)
                lowest = minimum(lowest, total)
            gained = np.float32(0)
            kept = np.float32(1)
            for slot in range(starts[natural(2 * node + 1 - backward)], starts[natural(2 * node + 2 - backward)]):
                edge = natural(edges[natural(slot)])
                weight = weights[natural(slot)]
                gamma = normalisers[node] * weight
                least = splat(HUGE, lanes)
                for at in range(0, width, len(lanes)):
                    own = load(messages, belief, at, lanes) if long else total
                    sent = own * gamma - load(messages, edge, at, lanes)
                    least = minimum(least, sent) if long else sent
                    if long or rule is not None:
                        store(messages, belief - 1, at, sent)
                low = smallest(least)
                if rule is not None:
                    min_convolve(messages, belief - 1, low, weight, rule, messages, edge, lanes)
                else:
                    for at in range(0, width, len(lanes)):
                        sent = load(messages, belief - 1, at, lanes) if long else sent
                        store(messages, edge, at, minimum(sent - low, weight))
                gained += low
                kept -= gamma
            if turn == last - 1:
                bound += float(gained + kept * smallest(lowest))
    return bound


@hot_kernel
def decode(
    costs: np.ndarray,
    messages: np.ndarray,
    graph: Neighbours,
    backward: int,
    table: np.ndarray,
    out: np.ndarray,
    lanes: Lanes,
) -> None:
    """Each node's best label, given those already chosen and the messages from the rest."""
    starts = graph.starts
    width = min(row_length(costs, lanes), row_length(messages, lanes), row_length(table, lanes))
    mask = label_mask(width)
    for step in range(len(costs)):
        node = natural(len(costs) - 1 - step if backward else step)
        least = splat(HUGE, lanes)
        chosen = natural(2 * node + backward)
        waiting = natural(2 * node + 1 - backward)
        for at in range(0, width, len(lanes)):
            total = load(costs, node, at, lanes) + np.float32(1e-20)
            for slot in range(starts[waiting], starts[waiting + 1]):
                total = total + load(messages, natural(graph.edges[natural(slot)]), at, lanes)
            for slot in range(starts[chosen], starts[chosen + 1]):
                label = natural(out[natural(graph.others[natural(slot)])])
                total = total + load(table, label, at, lanes) * graph.weights[natural(slot)]
            least = minimum(least, tagged(total, at, mask))
        out[node] = min(tag_of(smallest(least), mask), len(table) - 1)


@hot_kernel
def fuse(
    costs: np.ndarray,
    smoothness: float,
    graph: Neighbours,
    table: np.ndarray,
    labels: np.ndarray,
    proposal: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """As `trws_grid.fuse`, with the costs as they were given."""
    changed, parent, extra = scratch
    count = 0
    for node in range(len(labels)):
        changed[natural(count)] = node
        count += labels[node] != proposal[node]
    for node in changed[:count]:
        old = labels[node]
        new = proposal[node]
        root = node
        parent[node] = node
        more = np.float64(costs[node, new]) - costs[node, old]
        for slot in range(graph.starts[2 * node], graph.starts[2 * node + 2]):
            other = graph.others[slot]
            price = smoothness * graph.weights[slot]
            was = labels[other]
            will = proposal[other]
            if not coupled(table, old, new, was, will):
                more += price * change(table, old, new, was, was)
            elif other < node:
                more += price * change(table, old, new, was, will)
                joined = find_root(parent, other)
                if joined != root:
                    more += extra[joined]
                    parent[root] = root = joined
        extra[root] = more
    for node in changed[:count]:
        if extra[find_root(parent, node)] < 0:
            labels[node] = proposal[node]


@hot_kernel
def excess(costs: np.ndarray, cheapest: np.ndarray, labels: np.ndarray) -> float:
    """What the `labels` cost above the `cheapest`."""
    total = 0.0
    for node in range(len(labels)):
        total += np.float64(costs[node, natural(labels[node])]) - costs[node, natural(cheapest[node])]
    return total


@hot_kernel
def jump_price(edges: np.ndarray, weights: np.ndarray, table: np.ndarray, labels: np.ndarray) -> float:
    """``sum w_ij V(l_i, l_j)``"""
    total = 0.0
    for edge in range(len(edges)):
        first = labels[natural(edges[edge, 0])]
        second = labels[natural(edges[edge, 1])]
        total += weights[edge] * table[natural(first), natural(second)]
    return total
