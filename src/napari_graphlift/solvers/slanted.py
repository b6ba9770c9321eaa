"""Lifting over slanted segments, with every sample a label.

Each node picks the height of its own plane. An edge pays a truncated linear penalty on the step between its two planes
where they meet, so a slanted floor is free and a depth edge has one price. The relaxation's dual is raised by TRW-S
(Kolmogorov, 2006) as in `cpu.trws_grid`, with his ``gamma_i = 1 / max(edges before i, edges after i)``.
"""

from typing import Any

import numpy as np

from ..images.arrays import on_device, to_host
from ..runtime.jit import hot_kernel, inlined
from ..runtime.monitor import Monitor
from ..runtime.simd import (
    TAG,
    WIDE,
    aligned_zeros,
    any_below,
    load,
    minimum,
    natural,
    smallest,
    splat,
    store,
    tag_of,
    tagged,
)
from .cpu.trws_edges import Neighbours
from .cuda.graph_messages import DeviceMessages, Terms
from .primal_dual import Checkpoint, Solution, Stop, why_stopped
from .topology import Adjacency

FORBIDDEN = np.float32(1e15)  # the cost of a lane that holds no sample
EIGHT = (0,) * 8
LOOSER = 10.0  # the bound has stalled below this many tolerances of rise; pixels choose again afterwards
STEPS_PER_PASS = 50  # what a pass counts as against the iteration limit


def state_bytes(n_nodes: int, n_edges: int, n_samples: int) -> float:
    return 4.0 * (n_samples + 15) * (4 * n_nodes + n_edges)


def solve_slanted(
    costs: np.ndarray,
    graph: Adjacency,
    weights: np.ndarray,
    rises: np.ndarray,
    limit: float,
    stop: Stop,
    monitor: Monitor,
) -> Solution:
    """Minimise ``sum costs[i, t_i] + sum weights min(|t_high - t_low - rise|, limit)`` over whole `t`.

    It runs on the device if the costs lie there, and stops once the bound stalls. The values that come back are moved
    by up to half a sample, to the tip of a V through each node's least beliefs.
    """
    count, n_samples = costs.shape
    least = costs.min(1, keepdims=True)
    floor = float(to_host(least.sum(dtype=np.float64)))
    weights = weights.astype(np.float32)
    rises = rises.astype(np.float32)
    excess = costs - least
    passing: _HostMessages | DeviceMessages
    if on_device(costs) and count:
        passing = DeviceMessages(excess, n_samples, graph, Neighbours.of(graph), Terms(weights, limit, rises=rises))
    else:
        excess = to_host(excess)
        passing = _HostMessages(excess, graph, weights, rises, limit)
    most = stop.max_iterations // STEPS_PER_PASS
    passes = 4
    bound = passing.sweep(0, passes)
    history = [Checkpoint.now(np.nan, bound)]  # the labels are read only at the end
    while True:
        before = bound
        bound = passing.sweep(passes, passes + 2)
        passes += 2
        history.append(Checkpoint.now(np.nan, bound))
        monitor.report(passes / most)
        stalled = (bound - before) * passes / 2 <= LOOSER * stop.tolerance * bound + 1e-6
        if stalled or passes >= most:
            break
    values = to_host(passing.values)
    labels = np.rint(values).astype(np.intp)
    steps = np.abs(labels[graph.edges[:, 1]] - labels[graph.edges[:, 0]] - rises).clip(0, limit)
    paid = to_host(excess.reshape(-1)[np.arange(count) * n_samples + labels])
    energy = float(paid.sum(dtype=np.float64) + (weights * steps).sum())
    stopped = why_stopped(energy - bound <= stop.gap * energy, stalled)
    n_bytes = state_bytes(count, len(graph.edges), n_samples)
    found = Solution(values, energy, min(bound, energy), stopped, passes, history=tuple(history), n_bytes=n_bytes)
    return found.raised(floor)


class _HostMessages:
    def __init__(
        self, costs: np.ndarray, graph: Adjacency, weights: np.ndarray, rises: np.ndarray, limit: float
    ) -> None:
        count, n_samples = costs.shape
        width = -(-n_samples // 16) * 16
        margin = int(np.abs(rises).max(initial=0) + limit + 2)
        rows = aligned_zeros(count, width)
        rows[:, :n_samples] = costs
        rows[:, n_samples:] = FORBIDDEN
        self._arrays = rows, aligned_zeros(len(rises) + 1, width), graph.incidence, (weights, rises, np.float32(limit))
        self._scratch = np.full((1, width + 2 * margin), FORBIDDEN)
        self.values = np.zeros(count, np.float32)

    def sweep(self, first: int, last: int) -> float:
        return _sweep(*self._arrays, last - first, self._scratch, self.values)


@inlined
def _send(messages: np.ndarray, edge: int, gamma: Any, terms: Any, scratch: np.ndarray) -> np.float32:
    """``m_ij(t) <- min_s (gamma b_i(s) - m_ji(s) + weight min(|t - s - rise|, limit)) - delta``.

    Returns ``delta``, the least of ``gamma b_i - m_ji``. The last row of `messages` is the belief ``b_i``.
    """
    weight, rise, limit = terms
    width = messages.shape[1]
    least = splat(np.inf, WIDE)
    margin = (scratch.shape[1] - width) // 2
    for at in range(0, width, 16):
        sent = load(messages, len(messages) - 1, at, WIDE) * gamma - load(messages, edge, at, WIDE)
        store(scratch, 0, margin + at, sent)
        least = minimum(least, sent)
    low = smallest(least)
    first = int(np.floor(rise - limit)) + 1
    last = int(np.ceil(rise + limit))
    cap = low + weight * limit
    begin = 0
    end = width - 8
    while begin < end and not any_below(load(scratch, 0, margin + begin, EIGHT), cap):
        begin += 8
    while end > begin and not any_below(load(scratch, 0, margin + end, EIGHT), cap):
        end -= 8
    for at in range(0, width, 16):
        one = other = splat(cap, WIDE)
        if begin + first < at + 16 and at < end + 7 + last:  # elsewhere the message is flat
            # Only shifts that reach a value under the cap count. Two chains of minima run side by side.
            for shift in range(max(first, at - end - 7), min(last, at + 16 - begin), 2):
                apart = np.float32(shift) - rise
                one = minimum(one, load(scratch, 0, margin + at - shift, WIDE) + weight * abs(apart))
                other = minimum(
                    other, load(scratch, 0, margin + at - shift - 1, WIDE) + weight * abs(apart + np.float32(1))
                )
        store(messages, edge, at, minimum(one, other) - low)
    return low


@hot_kernel
def _sweep(
    costs: np.ndarray,
    messages: np.ndarray,
    incidence: Any,
    edges: Any,
    passes: int,
    scratch: np.ndarray,
    values: np.ndarray,
) -> float:
    """An even number of TRW-S passes, forward and back in turn. The last gives the bound and the `values`.

    Edge ``e`` has the sides ``2 e`` and ``2 e + 1``. So ``side >> 1`` is the edge, and ``side & 1`` its high end.
    """
    starts, sides = incidence
    weights, rises, limit = edges
    belief = len(messages) - 1
    width = costs.shape[1]
    bound = 0.0
    for turn in range(passes):
        backward = turn & 1
        bound = 0.0
        for step in range(len(costs)):
            node = len(costs) - 1 - step if backward else step
            n_onward = 0
            for at in range(0, width, 16):
                total = load(costs, node, at, WIDE)
                for slot in range(starts[node], starts[node + 1]):
                    total = total + load(messages, sides[natural(slot)] >> 1, at, WIDE)
                store(messages, belief, at, total)
            for slot in range(starts[node], starts[node + 1]):
                n_onward += sides[slot] & 1 == backward
            gamma = np.float32(1 / max(n_onward, starts[node + 1] - starts[node] - n_onward, 1))
            for slot in range(starts[node], starts[node + 1]):
                if sides[slot] & 1 == backward:
                    edge = sides[slot] >> 1
                    rise = -rises[edge] if backward else rises[edge]
                    bound += float(_send(messages, edge, gamma, (weights[edge], rise, limit), scratch))
            if turn == passes - 1:
                values[node], least = _subsample_argmin(messages, belief)
                bound += float((1 - n_onward * gamma) * least)
    return bound


@inlined
def _subsample_argmin(table: np.ndarray, row: int) -> tuple[np.float32, np.float32]:
    """Where a V through a row's least value and its two neighbours has its tip, and that least value."""
    least = found = splat(np.inf, WIDE)
    for at in range(0, table.shape[1], 16):
        least = minimum(least, load(table, row, at, WIDE))
    low = smallest(least)
    for at in range(0, table.shape[1], 16):
        found = minimum(found, tagged(load(table, row, at, WIDE) - low + np.float32(1e-6), at, TAG))
    best = tag_of(smallest(found), TAG)
    step = np.float32(0)
    if 0 < best < table.shape[1] - 1 and table[row, best + 1] < FORBIDDEN / 2:
        before = table[row, best - 1]
        after = table[row, best + 1]
        step = np.float32(0.49 * (before - after) / max(max(before, after) - low, 1e-9))
    return np.float32(best + step), low
