"""What was learnt from example cells, and the maps that it predicts."""

from typing import NamedTuple

import numpy as np

from ....filters.exposure import Exposure
from ....images.resizing import nearest
from ....runtime.monitor import Monitor
from .planes import Planes, features_of
from .proposals import Maps, Proposal
from .remembered import Remembered
from .trees import Forest


class Statistics(NamedTuple):
    """Of the training images. Lengths are in working pixels, unless they say otherwise."""

    reduction: float  # a working pixel, in the image's finest steps
    pixel_size: float  # that step in metres, or 0 where it was not known
    radius: float  # the median of the examples' inscribed circles
    area: float
    hit_rate: float  # the share of the examples that are found when they are left out
    consistency: float  # see `Maps.consistency`
    photo: bool


class Fit(NamedTuple):
    """How one image is brought to the look of the training images."""

    level: np.ndarray
    gain: np.ndarray
    reduction: float

    def normalised(self, channels: np.ndarray) -> np.ndarray:
        return np.asarray((channels - self.level[:, None, None]) / self.gain[:, None, None], np.float32)


class CellForest(NamedTuple):
    forest: Forest
    exposure: Exposure
    statistics: Statistics
    proposal: Proposal
    remembered: Remembered

    def maps(self, planes: Planes, fit: Fit, monitor: Monitor) -> Maps:
        pixel = fit.reduction * min(planes.steps)
        count = planes.shape[0]
        values = np.empty((count, *planes.working_shape(pixel), 3), np.float32)
        for index in range(count):
            features = features_of(fit.normalised(planes.working(index, pixel)), monitor.silent())
            values[index] = self.forest.predict(features, monitor.silent()).reshape(values.shape[1:])
            monitor.report((index + 1) / count)
        if planes.valid is not None:
            values *= nearest(planes.valid, values.shape[:3])[..., None]
        radius = self.statistics.radius
        area = self.statistics.area
        if count == 1:
            return Maps(values[0], radius, area)
        return Maps(values, radius, area, (max(planes.steps[0] / pixel, 0.25), 1.0, 1.0))
