"""What was learnt from outlined cells, and the cells that it finds in a frame."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....filters.exposure import Exposure
from ....images.image import Image
from ....images.resizing import nearest, resized
from ....runtime.monitor import Monitor
from ...borders import refine_borders
from ...confidence import Count, Outline, agreement
from ...evidence import Clumps
from ...examples import in_raster_order, with_examples
from .planes import Planes, features_of
from .proposals import Maps, Proposal, alternatives_to
from .remembered import Remembered
from .samples import INSIDE, RIM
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


class Finder(NamedTuple):
    forest: Forest
    exposure: Exposure
    statistics: Statistics
    proposal: Proposal
    remembered: Remembered

    def maps(self, planes: Planes, fit: Fit, monitor: Monitor) -> Maps:
        pixel, count = fit.reduction * min(planes.steps), planes.shape[0]
        values = np.empty((count, *planes.working_shape(pixel), 3), np.float32)
        for index in range(count):
            features = features_of(fit.normalised(planes.working(index, pixel)), monitor.silent())
            values[index] = self.forest.predict(features, monitor.silent()).reshape(values.shape[1:])
            monitor.report((index + 1) / count)
        if planes.valid is not None:
            values *= nearest(planes.valid, values.shape[:3])[..., None]
        radius, area = self.statistics.radius, self.statistics.area
        if count == 1:
            return Maps(values[0], radius, area)
        return Maps(values, radius, area, (max(planes.steps[0] / pixel, 0.25), 1.0, 1.0))


class Prediction:
    """A finder's maps of one frame. The caller solves for the pixels of all cells, and `count` shares them out."""

    def __init__(self, finder: Finder, frame: Image, fit: Fit, monitor: Monitor) -> None:
        self.finder, self.planes, self.reduction = finder, Planes.of(frame), fit.reduction
        self.maps, self.shape = finder.maps(self.planes, fit, monitor), self.planes.space.shape
        self.examples = np.zeros(self.shape, np.int32)
        if (known := finder.remembered.find(frame)) is not None:
            self.examples[tuple(known[0].T)] = known[1]

    def inside(self) -> np.ndarray:
        """Each pixel's probability of lying in a cell."""
        return self._at_pixels(self.maps.inside)

    def rim(self) -> np.ndarray:
        return self._at_pixels(self.maps.values[..., RIM])

    def count(self, mask: np.ndarray, split: float, monitor: Monitor, outliner: Outline | None = None) -> Count:
        monitor, late = (monitor.part(0.0, 0.2), monitor.part(0.2, 1.0)) if outliner else (monitor, monitor)
        maps, planes, statistics = self.maps, self.planes, self.finder.statistics
        proposal, mask = self.finder.proposal.leaning(split), mask.reshape(self.shape)
        within = nearest(planes.sliced(mask), maps.inside.shape).reshape(maps.inside.shape)
        objects = maps.objects(proposal, within, monitor.part(0.0, 0.4))
        others = [maps.objects(alternative, within, monitor.silent()) for alternative in alternatives_to(proposal)]
        overall, each = maps.consistency(objects)
        likeness = (np.sqrt(each * overall) / statistics.consistency).clip(0, 1) ** 2
        confidence = agreement(objects, others) * likeness * np.sqrt(statistics.hit_rate)
        monitor.report(0.8)
        objects = self._enlarged(objects, mask, monitor.part(0.8, 1.0))
        if outliner is not None:
            allowed = np.ones(self.shape, bool) if planes.space.valid is None else planes.space.valid
            outlined = outliner(Count(objects, confidence), self.inside(), allowed, late)
            objects, confidence = outlined.objects, outlined.each()
        if self.examples.any():
            confidence = np.r_[confidence[: objects.max() + 1], np.ones(max(self.examples.max(), 0))]
            objects = with_examples(objects, self.examples, planes.space.spacing)
        objects, old = in_raster_order(objects)
        return Count(objects.reshape(planes.space.outer_shape), confidence[old])

    def _at_pixels(self, plane: np.ndarray) -> np.ndarray:
        slices = [resized(each, self.planes.shape[1:]) for each in plane.reshape(-1, *plane.shape[-2:])]
        return self.planes.unsliced(np.stack(slices)).reshape(self.shape)

    def _enlarged(self, objects: np.ndarray, mask: np.ndarray, monitor: Monitor) -> np.ndarray:
        """From working pixels to the frame's own, where the solver places the borders between them."""
        planes, objects = self.planes, objects.reshape(-1, *objects.shape[-2:])
        if objects.shape != planes.shape:
            objects = nearest(np.where(objects, objects, ndimage.maximum_filter(objects, (1, 3, 3))), planes.shape)
        objects = planes.unsliced(objects).reshape(self.shape) * mask
        core = self._at_pixels(self.maps.values[..., INSIDE] * (1 - self.maps.values[..., RIM]))
        return refine_borders(objects, Clumps(mask, None, core, planes.space.spacing), None, monitor)
