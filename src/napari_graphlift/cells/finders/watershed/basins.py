"""A watershed's basins, and merging them into objects."""

import copy

import numpy as np
from scipy import ndimage

from ...evidence import Clumps, distance_map
from .merging import Fragments, log_odds, merge, typical_of

INTENSITY_WEIGHT = 0.5  # in the watershed's relief
SPLIT_ODDS = 3.0  # the log odds of a join that `split` of 1 outweighs
CERTAINTY_POWER = 4  # a find counts as its size times this power of its mean probability
SPECK = 0.07  # of the typical object's area; a smaller find in a probability map is noise


def oversegment(clumps: Clumps, depth: np.ndarray) -> np.ndarray:
    return basins_of(height_map(clumps, depth), clumps.mask)


def basins_of(height: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """A watershed of the mask from every peak of `height`, which is 0 or more."""
    from skimage.segmentation import watershed

    basins = watershed(np.where(mask, -height, 1), mask=mask)
    if not basins.any():  # a level image has no peak
        return mask.astype(np.int32)
    return np.asarray(basins, np.int32)


def height_map(clumps: Clumps, depth: np.ndarray) -> np.ndarray:
    """High in the middle of objects, and low at necks and where the image dips."""
    if clumps.intensity is None:
        return depth
    return np.asarray(depth * np.exp(INTENSITY_WEIGHT * clumps.intensity.clip(0, 2)) * clumps.mask)


def relief_around(
    markers: np.ndarray, height: np.ndarray, mask: np.ndarray, steps: tuple[float, ...], weight: float
) -> np.ndarray:
    """To flood from the markers. Where `height` says no more, a border lies midway between them.

    `weight` is that of the distance from a marker, as a share of its mean over the `mask`.
    """
    away = ndimage.distance_transform_edt(markers == 0, steps) if markers.any() else np.zeros(mask.shape)
    mean_away = away[mask].sum() / max(mask.sum(), 1)
    return np.asarray(weight * away / (mean_away + 1) - np.log(height + 1))


class Basins:
    """A watershed's basins, which can be merged into objects in several ways."""

    def __init__(self, clumps: Clumps, size: float | None = None) -> None:
        self.clumps = clumps
        self.labels = np.zeros(clumps.mask.shape, np.int32)
        if clumps.mask.any():
            depth = distance_map(clumps.mask, clumps.steps)
            self.labels = oversegment(clumps, depth)
            self._fragments = Fragments(self.labels, depth, clumps)
            typical = typical_of(self._fragments)
            self._typical = typical._replace(size=size or typical.size)

    def merged(self, split: float) -> np.ndarray:
        if not self.clumps.mask.any():
            return self.labels
        fragments = copy.deepcopy(self._fragments)
        typical = self._typical
        from_mask = self.clumps.probability is None
        merge(fragments, lambda each: log_odds(each.cues(typical), from_mask) - SPLIT_ODDS * split)
        numbers = fragments.owner
        if not from_mask:
            pixels, probability = fragments.sums[numbers, :2].T
            certain_size = pixels * (probability / np.maximum(pixels, 1)) ** CERTAINTY_POWER * fragments.steps.prod()
            numbers = numbers * (certain_size > SPECK ** (self.labels.ndim / 2) * typical.size)
        return np.asarray(numbers.astype(np.int32)[self.labels])
