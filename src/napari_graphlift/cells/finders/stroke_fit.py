"""How well objects fit the strokes: each stroke should lie in one object of its own."""

import numpy as np
from scipy import ndimage

from ..matching import overlaps
from ..objects import Objects
from .protocol import Foreground


def numbered_strokes(foreground: Foreground) -> np.ndarray | None:
    """The class's own strokes within its mask, each with a number. None if there are none."""
    if foreground.strokes is None:
        return None
    painted = (foreground.strokes > 0) & foreground.mask
    if not painted.any():
        return None
    return np.asarray(ndimage.label(painted, np.ones((3,) * painted.ndim))[0])


def stroke_fits(objects: np.ndarray, strokes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each numbered stroke: its best IoU with the painted pixels of one object, and that object."""
    own, other, shared = overlaps(strokes, objects.reshape(strokes.shape))
    ious = shared / (np.bincount(strokes.ravel())[own] + np.bincount(other, shared)[other] - shared)
    fits = np.zeros(strokes.max() + 1)
    owners = np.zeros(strokes.max() + 1, np.int64)
    rising = np.argsort(ious)  # so that the best is written last
    fits[own[rising]] = ious[rising]
    owners[own[rising]] = other[rising]
    return fits[1:], owners[1:]


def mean_fit(objects: np.ndarray, strokes: np.ndarray) -> float:
    return float(stroke_fits(objects, strokes)[0].mean())


def rated_by_fit(objects: Objects, strokes: np.ndarray | None) -> Objects:
    """The painted objects are a sample of all, so their mean fit stands for those that have no stroke."""
    if strokes is None:
        return objects
    fits, owners = stroke_fits(objects.labels, strokes)
    factors = np.full(objects.labels.max() + 1, fits.mean())
    factors[owners] = fits
    return Objects(objects.labels, objects.confidence_by_number() * factors)
