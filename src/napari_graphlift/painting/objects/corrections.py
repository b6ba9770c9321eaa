"""Short strokes are corrections: they mend what adjoins them, and leave the rest as the long strokes have it.

Length decides, not order, so that the result depends on the strokes alone.
"""

import numpy as np

from ...images.picture import Space
from ...solvers.topology import linked
from ..strokes import Strokes
from .costs import Nodes, distances_from

SHORT = 0.25  # of the longest stroke of the same label
REACH = 0.2  # along paths that avoid changes of appearance, in sides of the image
KEEP = 0.3  # what a pixel pays for leaving the label that the long strokes give it


def are_short(nodes: Nodes, owners: np.ndarray, strokes: Strokes, space: Space) -> np.ndarray:
    """For each painted pixel. `owners` are their nodes."""
    ranks = np.full(len(nodes.sizes), -1)
    ranks[owners] = strokes.ranks
    pairs = ranks[nodes.edges]
    groups, count = linked(nodes.edges[(pairs[:, 0] == pairs[:, 1]) & (pairs[:, 0] >= 0)], len(ranks))
    places, own = np.stack(np.unravel_index(strokes.pixels, space.shape), 1) * space.spacing, groups[owners]
    lows, highs = np.full((count, places.shape[1]), np.inf), np.zeros((count, places.shape[1]))
    np.minimum.at(lows, own, places)
    np.maximum.at(highs, own, places)
    lengths, longest = np.linalg.norm((highs - lows)[own] + 1, axis=1), np.zeros(len(strokes.values))
    np.maximum.at(longest, strokes.ranks, lengths)
    return np.asarray(lengths < SHORT * longest[strokes.ranks])


def corrected(nodes: Nodes, before: np.ndarray, after: np.ndarray, ranks: np.ndarray, dabs: np.ndarray) -> np.ndarray:
    """Costs `before` the corrections, with each label as much cheaper as `after` has it, near its own `dabs`."""
    costs, rows = before + KEEP * (ranks[:, None] != np.arange(before.shape[1])), np.arange(len(ranks))
    network, change = nodes.network(0.02 * nodes.steps() ** 1.2 + 0.3 * nodes.spans()), after - before
    for label in np.flatnonzero(dabs.any(0)):
        rivals = np.where(ranks == label, np.delete(change, label, 1).min(1), change[rows, ranks])
        nearness = np.exp(-((distances_from(network, dabs[:, label]) / REACH) ** 3))
        costs[:, label] -= nearness * np.maximum(rivals - change[:, label], 0)
    return costs


def adjoining(nodes: Nodes, before: np.ndarray, after: np.ndarray, painted: np.ndarray) -> np.ndarray:
    """The labels `after`, but only in the patches of change that hold a `painted` node."""
    changed, ends = before != after, after[nodes.edges]
    patches = linked(nodes.edges[changed[nodes.edges].all(1) & (ends[:, 0] == ends[:, 1])], len(after))[0]
    return np.where(np.isin(patches, patches[painted & changed]), after, before)
