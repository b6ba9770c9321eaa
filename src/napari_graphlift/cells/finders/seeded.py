"""An object around each seed."""

import warnings
from typing import NamedTuple

import numpy as np

from ...images.image import Image
from ...runtime.errors import GraphliftWarning
from ...runtime.monitor import Monitor
from ..evidence import distance_map
from ..examples import in_raster_order
from ..missed import median_radius, missed_object
from ..objects import Objects
from ..options import CountOptions
from ..seeds import moved_inside
from .protocol import Foreground, clumps_of
from .watershed.basins import Basins, height_map, relief_around

SEED_WEIGHT = 0.2  # in the watershed's relief, of the distance from a seed


class SeededFinder(NamedTuple):
    """Objects keep their seeds' numbers. Clumps without a point are parted as usual, and numbered above `highest`."""

    are_regions: bool  # such as nuclei; clumps without one are then left out
    highest: int  # of the seeds of all frames
    with_intensity: bool = True

    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        from skimage.segmentation import watershed

        assert foreground.seeds is not None
        clumps = clumps_of(frame, foreground, self.with_intensity)
        markers = foreground.seeds.reshape(clumps.mask.shape)
        if not self.are_regions:
            markers = moved_inside(markers, clumps.mask, clumps.steps)
        outside = ((markers > 0) & ~clumps.mask).reshape(frame.label_shape)
        mask = clumps.mask | (markers > 0)
        clumps = clumps._replace(mask=mask)
        height = height_map(clumps, distance_map(mask, clumps.steps))
        relief = relief_around(markers, height, mask, clumps.steps, SEED_WEIGHT)
        labels = watershed(relief, markers, mask=mask).astype(np.int32)
        monitor.report(0.5)
        if not self.are_regions:
            basins = Basins(clumps._replace(mask=mask & (labels == 0)))
            rest = in_raster_order(basins.merged(options.split))[0]
            labels = np.where(rest > 0, rest + self.highest, labels)
            if outside.any():
                labels = _with_missed(labels.reshape(frame.label_shape), outside, frame, self.with_intensity)
        return Objects(labels.reshape(frame.label_shape))


def _with_missed(labels: np.ndarray, points: np.ndarray, frame: Image, with_intensity: bool) -> np.ndarray:
    """Each of the `points` marks an object that the mask lacks. It is outlined as one that a click adds."""
    text = f"{np.count_nonzero(points)} seed(s) lie outside every object, so their outlines are estimated."
    warnings.warn(text, GraphliftWarning, stacklevel=3)
    steps = np.divide(frame.spacing, min(frame.spacing))
    radius = median_radius(np.where(points, 0, labels), steps)
    for place in np.argwhere(points):
        number = labels[tuple(place)]
        labels[tuple(place)] = 0
        box, own = missed_object(labels, place, steps, radius, frame if with_intensity else None)
        labels[box][own] = number
    return labels
