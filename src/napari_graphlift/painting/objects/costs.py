"""Costs on nodes: logistic regression on colour densities and geodesic distances, each object against the rest."""

from bisect import bisect

import numpy as np
from scipy.special import expit

from ...runtime.monitor import Monitor
from ...solvers.topology import linked
from .appearance import neg_log_density, systematic_sample
from .nodes import Nodes
from .weights import CONTEXT, OBJECT, Cues, log_odds

BORDER_SHARE = 0.55  # of the image's border; a label that is nearest to more is the background
WALL = 4.0  # an area is flat if its steps of colour are this many times smaller than its border's
ENCLOSED_ODDS = 3.0  # the least log odds of such an area with a stroke in it, however far it runs


def object_costs(nodes: Nodes, seeds: np.ndarray, start: str, monitor: Monitor) -> np.ndarray:
    """Per pixel of each node, from the ``(nodes, labels)`` weights of strokes or of what stands in for them."""
    paths = np.stack([nodes.geodesic_from(own) for own in seeds.T], 1)
    held = np.bincount(paths.argmin(1), nodes.on_border, seeds.shape[1])
    if start == "box":
        objects = np.arange(len(held)) > 0
    elif start == "one stroke":
        objects = np.arange(len(held)) != held.argmax()
    else:
        objects = held <= BORDER_SHARE * held.sum()
    costs = np.zeros(seeds.shape)
    for label in np.flatnonzero(objects):
        monitor.check()
        ways = paths[:, label], np.delete(paths, label, 1).min(1)
        own = seeds[:, label]
        rest = np.delete(seeds, label, 1).sum(1)
        odds = log_odds(object_cues(nodes, own, rest, *ways), OBJECT[start])
        odds = log_odds(context_cues(nodes, odds), CONTEXT)
        if start != "box":
            odds = np.where(_enclosed_flat(nodes, own > 0, rest > 0), odds.clip(ENCLOSED_ODDS), odds)
        costs[:, label] = -odds / (1 + objects.all())
    return costs - costs.min(1, keepdims=True)


def object_cues(nodes: Nodes, own: np.ndarray, rest: np.ndarray, to_own: np.ndarray, to_rest: np.ndarray) -> Cues:
    """Distances are relative to the gap between `own` strokes and the `rest`."""
    from_own = nodes.euclidean_from(own)
    from_rest = nodes.euclidean_from(rest)
    gap = np.average(from_own, weights=rest) + 1e-3
    way = np.median(to_own[rest > 0]) + 1e-6
    enclosure, reach = _enclosure(nodes, own, rest, from_own, gap)
    beyond = nodes.sizes * (reach > 0.95)
    near = nodes.sizes * (from_rest > 0.7 * (from_rest + from_own))
    length = np.linalg.norm(np.ptp(nodes.places[own > 0], axis=0))
    unlike = neg_log_density(nodes.features, own, rest, near + own, beyond + rest)
    return {
        "unlike own strokes": unlike[0],
        "unlike other strokes": unlike[1],
        "unlike what is near": unlike[2],
        "unlike what is beyond": unlike[3],
        "geodesic to own": np.log(to_own / way + 0.05),
        "geodesic to others": np.log(to_rest / way + 0.05),
        "distance to others": np.log(from_rest / gap + 0.1),
        "enclosure": np.log(enclosure + 0.02),
        "reach": reach,
        "length": np.log(length / gap + 0.05),
    }


def context_cues(nodes: Nodes, odds: np.ndarray) -> Cues:
    """Log odds: its own, and those of the surroundings within the same borders, and of the lookalikes nearby."""
    posteriors = nodes.diffused(expit(odds)).clip(0, 1)
    around = np.log((posteriors + 0.01) / (1.01 - posteriors))
    sides = (nodes.sizes * expit(sign * around) for sign in (-2, 2))
    outside, inside = neg_log_density(np.c_[1.3 * nodes.features, 0.3 * nodes.places], *sides)
    return {"own": odds, "around": around, "lookalikes": outside - inside}


def _enclosed_flat(nodes: Nodes, own: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """What `own` nodes reach by steps of colour far smaller than the wall that parts them from the `rest`."""
    steps = nodes.across(nodes.features[:, :-2])

    def reached(limit: float) -> np.ndarray:
        groups = linked(nodes.edges[steps < limit], len(own))[0]
        return np.asarray(np.bincount(groups, own)[groups] > 0)

    limits = np.geomspace(1e-3, 1, 32)
    wall = bisect(limits, False, key=lambda limit: bool((reached(limit) & rest).any()))
    return reached(limits[wall - 1] / WALL if wall else 0.0)


def _enclosure(
    nodes: Nodes, own: np.ndarray, rest: np.ndarray, from_own: np.ndarray, gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """The share of the other strokes that lies in each node's direction, and how far towards them the node is."""
    offsets = nodes.places - np.average(nodes.places, 0, own)
    directions = (offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-6)).astype(np.float32)
    posts, counts = systematic_sample(rest, 64)
    shares = np.exp(8 * (np.einsum("ik,jk->ij", directions, directions[posts]) - 1)) * (counts / counts.sum())
    enclosure = shares.sum(1)
    radius = ((shares * from_own[posts]).sum(1) + 0.012 * gap) / (enclosure + 0.01)
    return enclosure, np.minimum(from_own / radius, 1.5)
