"""Signs that a film's links are guesswork."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from .candidates import longest_gap
from .lineage import Lineage
from .linking import Linker

MOST_STRAYING = 0.3  # of the distance to the nearest neighbour, along one axis, beside the expected step
MOST_MISS = 0.4  # of that distance, from where an object is expected to the nearest that is there
MOST_UNLINKED = 0.2  # of the objects away from the border
FEWEST_OBJECTS = 20  # of which such a share says anything
SAMPLED_FRAMES = 20  # at most, that distances are measured in


def doubts_of(lineage: Lineage, linker: Linker | None, max_gap: int) -> list[str]:
    found = lineage.found
    doubts = []
    if not len(found):
        return ["The film has no objects, so there are no tracks."]
    filled = np.unique(found.frames)
    long_gaps = np.flatnonzero(np.diff(filled) > [longest_gap(found, frame, max_gap) + 1 for frame in filled[:-1]])
    if len(long_gaps):
        before = long_gaps[0]
        doubts.append(
            f"Frames {filled[before] + 1} to {filled[before + 1] - 1} have no objects, so every track ends there. "
            f"Allow a gap of {np.diff(filled).max() - 1} frames to bridge them."
        )
    if linker is None:
        return doubts
    inner = ~found.cut_off & ~found.fragments & (found.frames > filled[0])
    unlinked = np.mean(lineage.previous[inner] < 0) if inner.sum() >= FEWEST_OBJECTS else 0.0
    stride = len(filled) // SAMPLED_FRAMES + 1
    frames = (found.places[found.rows(frame)] for frame in filled[::stride])
    apart = np.median(np.concatenate([KDTree(places).query(places, 2)[0][:, 1] for places in frames]))
    if (
        linker.model.move.scale[: found.ndim].mean() > MOST_STRAYING * apart
        or _miss(linker, filled) > MOST_MISS * apart
    ):
        doubts.append(
            "Between frames the cells move about as far as they lie apart, so many links are guesses. Check a few "
            "tracks by eye, and film with a shorter interval if you can."
        )
    elif unlinked > MOST_UNLINKED and not doubts:
        doubts.append(
            f"{100 * unlinked:.0f} % of the objects appear from nowhere, so the tracks are in pieces. Check that the "
            "objects are whole cells in every frame, and that the frames follow each other in time."
        )
    return doubts


def _miss(linker: Linker, filled: np.ndarray) -> float:
    """The median. Unlike the model's scale, no prior holds it down in a film of few objects."""
    found = linker.model.found
    misses = []
    stride = len(filled) // SAMPLED_FRAMES + 1
    for frame, later in list(pairwise(filled))[::stride]:
        expected = linker.model.motion.expected(found, found.rows(frame), later - frame)
        misses.append(KDTree(found.places[found.rows(later)]).query(expected)[0])
    return float(np.median(np.concatenate(misses)))
