"""The numbers of tracks, which stay as they are when a user corrects others."""

import numpy as np

from ..solvers.topology import linked
from .lineage import Lineage


def kept_numbers(lineage: Lineage, earlier: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
    """A number for each track. `earlier` has one for some objects, and 0 for the rest.

    A number goes to the track of the first object that had it, and a track that is offered several takes the first.
    The other tracks get new ones, in the `order` of these keys and then of their first objects.
    """
    known, rows = np.unique(earlier, return_index=True)
    rows = np.sort(rows[known > 0])
    tracks, firsts = np.unique(lineage.tracks[rows], return_index=True)
    numbers = np.zeros(len(lineage.firsts), int)
    numbers[tracks] = earlier[rows[firsts]]
    new = np.flatnonzero(numbers == 0)
    if order is not None:
        new = new[np.argsort(order[new], kind="stable")]
    numbers[new] = earlier.max(initial=0) + 1 + np.arange(len(new))
    return numbers


def causes(lineage: Lineage, uncorrected: Lineage, corrected: list[int]) -> np.ndarray:
    """For each track, the first correction that changed links connect it with. `corrected` has an object of each.

    New tracks are numbered in that order, so the same corrections give the same numbers however they were added.
    """
    count = len(lineage.previous)
    changed = np.flatnonzero(lineage.previous != uncorrected.previous)
    pairs = np.r_[np.c_[lineage.previous[changed], changed], np.c_[uncorrected.previous[changed], changed]]
    divided = np.flatnonzero(np.isin(lineage.previous, pairs[:, 0]) & (lineage.previous >= 0))  # sisters too
    pairs = np.r_[pairs[pairs[:, 0] >= 0], np.c_[lineage.previous[divided], divided]]
    groups, n_groups = linked(pairs.astype(np.int32), count)
    firsts = np.full(n_groups, len(corrected))
    np.minimum.at(firsts, groups[corrected], np.arange(len(corrected)))
    return np.asarray(firsts[groups[lineage.firsts]])
