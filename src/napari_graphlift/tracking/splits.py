"""Cells that were counted as several for a moment, which would otherwise pass for divisions.

Such pieces lie together, have the same object before them and the same one after them, and add up to both. That
object is the one that a piece is linked with, or else the nearest.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .detections import Detections
from .links import Links
from .motion import Motion

# By how much the logarithms of the pieces' summed size and the whole cell's may differ, in a split of one frame and of
# two. In a tissue, a longer one looks much like a division after which one daughter leaves and the other spreads.
TOLERANCES = 0.35, 0.1
REACH = 1.5  # radii of the whole cell, from the pieces' centre of mass to each of them


def with_splits_joined(found: Detections, motion: Motion, links: Links) -> Detections:
    """The largest piece stands for the whole cell, and the others are fragments, which take no part in linking."""
    before, after = _nearest_in_time(found, motion)
    sources, targets = links.pairs()
    prompt = found.frames[targets] == found.frames[sources] + 1
    before[targets[prompt]] = sources[prompt]
    after[sources[prompt]] = targets[prompt]
    order = np.argsort(before, kind="stable")
    wholes, starts, counts = np.unique(before[order], return_index=True, return_counts=True)
    shared = (counts > 1) & (wholes >= 0)
    places = found.places.copy()
    sizes = found.sizes.copy()
    shapes = found.shapes.copy()
    cut_off = found.cut_off.copy()
    fragments = np.zeros(len(found), bool)
    for whole, start, count in zip(wholes[shared], starts[shared], counts[shared], strict=True):
        for pieces in _until_whole_again(found, whole, order[start : start + count], after):
            largest = pieces[found.sizes[pieces].argmax()]
            fragments[pieces[pieces != largest]] = True
            places[largest] = _centre(found, pieces)
            sizes[largest] = found.sizes[pieces].sum()
            shapes[largest] = found.shapes[whole]
            cut_off[largest] = found.cut_off[pieces].any()
    return replace(found, places=places, sizes=sizes, shapes=shapes, cut_off=cut_off, fragments=fragments)


def _nearest_in_time(found: Detections, motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    """For each object, the nearest of the frame before and of the frame after, by the expected steps; or -1."""
    before, after = np.full((2, len(found)), -1)
    for frame in range(found.n_frames - 1):
        rows = found.rows(frame)
        later = found.rows(frame + 1)
        if len(rows) and len(later):
            expected = motion.expected(found, rows, 1)
            before[later] = rows[KDTree(expected).query(found.places[later])[1]]
            after[rows] = later[KDTree(found.places[later]).query(expected)[1]]
    return before, after


def _until_whole_again(found: Detections, whole: int, pieces: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
    """The pieces in each frame, if they are one object again soon; otherwise nothing."""
    frames = []
    mismatch = 0.0
    for tolerance in TOLERANCES:
        frames.append(pieces)
        mismatch = max(mismatch, _mismatch(found, pieces, whole))
        following = np.unique(after[pieces])
        if mismatch > tolerance or following[0] < 0:
            break
        if len(following) == 1:
            return frames if _mismatch(found, pieces, following[0]) <= tolerance else []
        pieces = following
    return []


def _mismatch(found: Detections, pieces: np.ndarray, whole: int) -> float:
    """Between their summed size and that object's. Infinite if one alone comes nearer, or if they lie too far apart."""
    together = abs(float(np.log(found.sizes[pieces].sum()) - found.log_sizes[whole]))
    alone = np.abs(found.log_sizes[pieces] - found.log_sizes[whole]).min()
    # An ellipse's longer half axis is its radius times exp(|shape| / sqrt(8)).
    half_length = found.radii[whole] * np.exp(np.linalg.norm(found.shapes[whole]) / 8**0.5)
    spread = np.linalg.norm(found.places[pieces] - _centre(found, pieces), axis=1).max()
    return together if together < alone and spread < REACH * half_length else np.inf


def _centre(found: Detections, pieces: np.ndarray) -> np.ndarray:
    return np.asarray(np.average(found.places[pieces], 0, found.sizes[pieces]))
