"""Films whose lineage is known, and the links of any tracking of them."""

from itertools import pairwise

import numpy as np


def renumbered(truth, missing=0.0, seed=0):
    """Each frame on its own, in no order, and with a share of its objects left out."""
    random, frames = np.random.default_rng(seed), []
    for frame in truth:
        present = np.setdiff1d(frame, 0)
        present = random.permutation(present[random.random(len(present)) >= missing])
        numbers = np.zeros(truth.max() + 1, np.int32)
        numbers[present] = 1 + np.arange(len(present))
        frames.append(numbers[frame])
    return np.stack(frames)


def links(objects, labels, parents):
    """Pairs of (frame, object) that follow each other in a track; and those of mothers with their daughters."""
    members = {}
    for time, (own, tracks) in enumerate(zip(objects, np.asarray(labels), strict=True)):
        for number in np.setdiff1d(own, 0).tolist():
            under = np.bincount(tracks[own == number], minlength=2)[1:]
            members.setdefault(1 + under.argmax(), []).append((time, number))
    families = [(members[mother], members[child]) for child, mother in parents.items() if {mother, child} <= {*members}]
    steps = {pair for chain in members.values() for pair in pairwise(chain)}
    return steps, {(mother[-1], child[0]) for mother, child in families}


def discs(frames, shape=(60, 120)):
    """From each frame's (row, column, radius) of its objects, which are numbered from 1 in that order."""
    film, (rows, columns) = np.zeros((len(frames), *shape), np.int32), np.indices(shape)
    for labels, objects in zip(film, frames, strict=True):
        for number, (row, column, radius) in enumerate(objects, 1):
            labels[np.hypot(rows - row, columns - column) <= radius] = number
    return film


def small_family():
    """Object 1 moves 2 pixels a frame, and 2 stands still until it divides into 2 and 3 in frame 3."""
    before = [[(15, 20 + 2 * time, 6), (40, 80, 8)] for time in range(3)]
    return discs(before + [[(15, 20 + 2 * time, 6), (40, 72, 5.6), (40, 88, 5.6)] for time in range(3, 6)])
