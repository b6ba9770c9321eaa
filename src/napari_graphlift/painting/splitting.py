"""Split the nodes that hold two different strokes."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..graphs.regions import paint
from ..images.picture import Space
from .strokes import Strokes, distinct


class Split(NamedTuple):
    pixels: np.ndarray  # the flat indices of every pixel of a node that was split
    labels: np.ndarray  # the new node of each; one part keeps the old number
    n_nodes: int


def split_at_strokes(nodes: np.ndarray, count: int, strokes: Strokes, space: Space) -> Split:
    """Each pixel of such a node goes with the nearest stroke inside it."""
    flat = nodes.ravel()
    n_labels = len(strokes.values)
    owners = flat[strokes.pixels].astype(np.int64)
    pairs, pair_of = distinct(owners * n_labels + strokes.targets)
    extra = np.r_[False, np.diff(pairs // n_labels) == 0][: len(pairs)]
    if not extra.any():
        return Split(np.zeros(0, np.int64), np.zeros(0, np.int32), count)
    parts = np.where(extra, count + np.cumsum(extra), pairs // n_labels).astype(np.int32)
    torn = np.zeros(count + 1, bool)
    torn[pairs[extra] // n_labels] = True
    pixels = np.flatnonzero(paint(torn[1:], flat))
    seeds = np.flatnonzero(torn[owners])
    apart = 2 * float(np.dot(space.shape, space.spacing))  # a further coordinate keeps other nodes' strokes away

    def points(where: np.ndarray) -> np.ndarray:
        return np.column_stack([np.stack(np.unravel_index(where, space.shape), 1) * space.spacing, flat[where] * apart])

    nearest = KDTree(points(strokes.pixels[seeds]), 64).query(points(pixels))[1]
    return Split(pixels, parts[pair_of[seeds[nearest]]], count + int(extra.sum()))


def apply_split(nodes: np.ndarray, split: Split) -> np.ndarray:
    if not len(split.pixels):
        return nodes
    nodes = nodes.copy()
    nodes.ravel()[split.pixels] = split.labels
    return nodes
