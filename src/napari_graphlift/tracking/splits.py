"""Cells that were counted as several for a moment, which would otherwise pass for divisions.

Such pieces lie together, have the same nearest object before them and the same one after them, and add up to both.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from .detections import Detections
from .motion import Motion

LONGEST_SPLIT = 2  # frames
SIZE_TOLERANCE = 0.35  # between the logarithms of the pieces' summed size and the whole cell's
REACH = 1.5  # radii of the whole cell, from the pieces' centre of mass to each of them


def with_splits_joined(found: Detections, motion: Motion) -> Detections:
    """The largest piece stands for the whole cell, and the others are fragments, which take no part in linking."""
    before, after = _nearest_in_time(found, motion)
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
    while len(frames) < LONGEST_SPLIT and _make_up(found, pieces, whole):
        frames.append(pieces)
        following = np.unique(after[pieces])
        if following[0] < 0:
            break
        if len(following) == 1:
            return frames if _make_up(found, pieces, following[0]) else []
        pieces = following
    return []


def _make_up(found: Detections, pieces: np.ndarray, whole: int) -> bool:
    """Whether they lie as close as the parts of that object would, and have its size more nearly than any one has."""
    together = abs(np.log(found.sizes[pieces].sum()) - found.log_sizes[whole])
    alone = np.abs(found.log_sizes[pieces] - found.log_sizes[whole]).min()
    if together > min(alone, SIZE_TOLERANCE):
        return False
    # An ellipse's longer half axis is its radius times exp(|shape| / sqrt(8)).
    half_length = found.radii[whole] * np.exp(np.linalg.norm(found.shapes[whole]) / 8**0.5)
    return bool(np.linalg.norm(found.places[pieces] - _centre(found, pieces), axis=1).max() < REACH * half_length)


def _centre(found: Detections, pieces: np.ndarray) -> np.ndarray:
    return np.asarray(np.average(found.places[pieces], 0, found.sizes[pieces]))
