"""A watershed's basins, and merging them into objects."""

import copy

import numpy as np
from scipy import ndimage

from ....graphs import regions
from ....graphs.graph import lattice_of
from ....images.picture import Space
from ....runtime.monitor import Monitor
from ...borders import refine_borders
from ...evidence import Clumps, distance_map, fill_small_holes
from .merging import Fragments, log_odds, merge, typical_of

INTENSITY_BLUR = 1.5  # pixels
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
    intensity = ndimage.gaussian_filter(clumps.intensity, [INTENSITY_BLUR / step for step in clumps.steps], truncate=3)
    return np.asarray(depth * np.exp(INTENSITY_WEIGHT * intensity.clip(0, 2)) * clumps.mask)


class Basins:
    """A watershed's basins, which can be merged into objects in several ways."""

    def __init__(self, clumps: Clumps, size: float | None = None) -> None:
        self.clumps = clumps
        self.small_holes = clumps.mask
        self.labels = np.zeros(clumps.mask.shape, np.int32)
        if clumps.mask.any():
            filled = fill_small_holes(clumps.mask, clumps.steps)
            depth = distance_map(clumps.mask, filled, clumps.steps)
            self.labels = oversegment(clumps, depth)
            self.small_holes = filled & ~clumps.mask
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

    def finished(self, merged: np.ndarray, monitor: Monitor) -> np.ndarray:
        """With the solver's borders, and numbered."""
        clumps = self.clumps
        objects = refine_borders(merged, clumps, None, monitor)
        return without_offcuts(
            objects if clumps.probability is None else _with_holes(objects, self.small_holes), clumps.steps
        )


def _with_holes(objects: np.ndarray, small_holes: np.ndarray) -> np.ndarray:
    """A small hole within one object is part of it."""
    holes, count = ndimage.label(small_holes)
    where = holes > 0
    top = np.iinfo(np.int32).max
    cross = ndimage.generate_binary_structure(objects.ndim, 1)
    highest = np.zeros(count + 1, np.int32)
    lowest = np.full(count + 1, top, np.int32)
    np.maximum.at(highest, holes[where], ndimage.maximum_filter(objects, footprint=cross)[where])
    np.minimum.at(lowest, holes[where], ndimage.minimum_filter(np.where(where, top, objects), footprint=cross)[where])
    return np.where(where & (highest == lowest)[holes], highest[holes], objects)


def without_offcuts(objects: np.ndarray, steps: tuple[float, ...]) -> np.ndarray:
    """Numbered from the top left. A scrap that a border has cut off goes to the object beside it."""
    space = Space(objects.shape, steps)
    parts, count = regions.connected(np.where(objects > 0, objects, -1), lattice_of(space))
    owners = regions.per_node(objects, parts, count)
    sizes = regions.node_sizes(parts, count)
    largest = np.zeros(int(objects.max()) + 1, np.int64)
    np.maximum.at(largest, owners, sizes)
    if (offcuts := sizes < largest[owners]).any():
        from skimage.segmentation import watershed

        whole = np.where(regions.paint(offcuts, parts), 0, parts)
        grown = watershed(np.zeros(parts.shape, np.uint8), whole, mask=parts > 0)
        return regions.connected(np.where(parts > 0, np.where(grown > 0, grown, parts), -1), lattice_of(space))[0]
    return parts
