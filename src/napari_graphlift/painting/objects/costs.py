"""Costs on nodes, for strokes that mark particular things. Each thing is weighed against all the other strokes."""

from bisect import bisect

import numpy as np
from scipy.special import expit

from ...runtime.monitor import Monitor
from ...solvers.topology import linked
from .looks import drawn, unlikeness
from .nodes import Nodes
from .weights import SETTLING, THING

FRAME_SHARE = 0.55  # of the image's outline; a label that is nearest to more is the background
WALL, WALLED_ODDS = 4.0, 3.0  # an even area within a clear outline is one thing, however far it runs


def object_costs(nodes: Nodes, seeds: np.ndarray, start: str, monitor: Monitor) -> np.ndarray:
    """Per pixel of each node, from the ``(nodes, labels)`` weights of strokes or of what stands in for them."""
    paths = np.stack([nodes.paths_from(own) for own in seeds.T], 1)
    held = np.bincount(paths.argmin(1), nodes.on_frame, seeds.shape[1])
    things = np.arange(len(held)) > 0 if start == "box" else held <= FRAME_SHARE * held.sum()
    if start == "one stroke":
        things = np.arange(len(held)) != held.argmax()
    costs = np.zeros(seeds.shape)
    for label in np.flatnonzero(things):
        monitor.check()
        ways = paths[:, label], np.delete(paths, label, 1).min(1)
        own, rest = seeds[:, label], np.delete(seeds, label, 1).sum(1)
        odds = thing_cues(nodes, own, rest, *ways) @ list(THING[start].values())
        odds = settling_cues(nodes, odds) @ list(SETTLING.values())
        if start != "box":
            odds = np.where(_walled_in(nodes, own > 0, rest > 0), odds.clip(WALLED_ODDS), odds)
        costs[:, label] = -odds / (1 + things.all())
    return costs - costs.min(1, keepdims=True)


def thing_cues(nodes: Nodes, own: np.ndarray, rest: np.ndarray, to_own: np.ndarray, to_rest: np.ndarray) -> np.ndarray:
    """The columns that `THING` names. Distances are relative to the gap between `own` strokes and the `rest`."""
    from_own, from_rest = nodes.lines_from(own), nodes.lines_from(rest)
    gap, way = np.average(from_own, weights=rest) + 1e-3, np.median(to_own[rest > 0]) + 1e-6
    fence, reach = _fence(nodes, own, rest, from_own, gap)
    beyond, near = nodes.sizes * (reach > 0.95), nodes.sizes * (from_rest > 0.7 * (from_rest + from_own))
    length = np.linalg.norm(np.ptp(nodes.places[own > 0], axis=0))
    cues = (
        *unlikeness(nodes.looks, own, rest, near + own, beyond + rest),
        *np.log([to_own / way + 0.05, to_rest / way + 0.05, from_rest / gap + 0.1, fence + 0.02]),
        reach,
        np.log(length / gap + 0.05),
        1.0,
    )
    return np.stack(np.broadcast_arrays(*cues), 1)


def settling_cues(nodes: Nodes, odds: np.ndarray) -> np.ndarray:
    """Log odds: its own, and those of the surroundings within the same outlines, and of the lookalikes nearby."""
    shares = nodes.spread(expit(odds)).clip(0, 1)
    around = np.log((shares + 0.01) / (1.01 - shares))
    sides = (nodes.sizes * expit(sign * around) for sign in (-2, 2))
    outside, inside = unlikeness(np.c_[1.3 * nodes.looks, 0.3 * nodes.places], *sides)
    return np.column_stack([odds, around, outside - inside, np.ones(len(odds))])


def _walled_in(nodes: Nodes, own: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """What `own` nodes reach by steps of colour far smaller than the wall that parts them from the `rest`."""
    steps = nodes.across(nodes.looks[:, :-2])

    def reached(limit: float) -> np.ndarray:
        groups = linked(nodes.edges[steps < limit], len(own))[0]
        return np.asarray(np.bincount(groups, own)[groups] > 0)

    limits = np.geomspace(1e-3, 1, 32)
    wall = bisect(limits, False, key=lambda limit: bool((reached(limit) & rest).any()))
    return reached(limits[wall - 1] / WALL if wall else 0.0)


def _fence(
    nodes: Nodes, own: np.ndarray, rest: np.ndarray, from_own: np.ndarray, gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """The share of the other strokes that lies in each node's direction, and how far towards them the node is."""
    offsets = nodes.places - np.average(nodes.places, 0, own)
    directions = (offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-6)).astype(np.float32)
    posts, counts = drawn(rest, 64)
    shares = np.exp(8 * (np.einsum("ik,jk->ij", directions, directions[posts]) - 1)) * (counts / counts.sum())
    fence = shares.sum(1)
    radius = ((shares * from_own[posts]).sum(1) + 0.012 * gap) / (fence + 0.01)
    return fence, np.minimum(from_own / radius, 1.5)
