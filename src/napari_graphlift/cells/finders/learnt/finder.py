"""The cells that are found in a frame by what was learnt from examples."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....images.image import Image
from ....images.resizing import nearest, resized
from ....runtime.monitor import Monitor
from ...confidence import agreement
from ...examples import in_raster_order, with_examples, without_specks
from ...objects import Objects
from ...options import CountOptions
from ..protocol import Foreground
from ..sam import SamRefiner
from ..stroke_fit import numbered_strokes, rated_by_fit
from .adapting import fit_to
from .model import Fit, LearntCells
from .planes import Planes
from .proposals import RIM, alternatives_to

LARGEST_LIKELY = 8  # times the typical example's area; a larger object may be the background


class MapFinder(NamedTuple):
    """It predicts the cells' pixels itself, and takes only the strokes from the foreground."""

    learnt: LearntCells

    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        fit = fit_to(self.learnt, frame, monitor.part(0.0, 0.2))
        prediction = Prediction(self.learnt, frame, fit, monitor.part(0.2, 0.6))
        mask = prediction.inside().reshape(frame.label_shape) > 0.5
        found = prediction.find(frame, Foreground(mask), options, monitor.part(0.6, 1.0))
        return rated_by_fit(found, numbered_strokes(foreground))


class Prediction:
    """The maps of one frame. As a `Finder` for that frame, it shares out a foreground that was solved for."""

    def __init__(
        self, learnt: LearntCells, frame: Image, fit: Fit, monitor: Monitor, refiner: SamRefiner | None = None
    ) -> None:
        self._refiner = refiner
        self.learnt = learnt
        self.planes = Planes.of(frame)
        self.reduction = fit.reduction
        self.maps, self.shape = learnt.maps(self.planes, fit, monitor), self.planes.space.shape
        self.examples = np.zeros(self.shape, np.int32)
        if (known := learnt.remembered.find(frame)) is not None:
            self.examples[tuple(known.places.T)] = known.numbers

    def inside(self) -> np.ndarray:
        """Each pixel's probability of lying in a cell."""
        return self._at_pixels(self.maps.inside)

    def rim(self) -> np.ndarray:
        return self._at_pixels(self.maps.values[..., RIM])

    def finds_any(self, monitor: Monitor) -> bool:
        """Whether it shows an example, or anything that is sure enough to be a cell."""
        maps = self.maps
        proposal = self.learnt.proposal
        mask = maps.inside > 0.5
        if (self.examples > 0).any() or (mask.any() and maps.sureness(mask.view(np.uint8))[1] >= proposal.sureness):
            return True
        return bool(mask.any() and maps.objects(proposal.plain(), mask, monitor).any())

    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        space = self.planes.space
        share = 1.0 if self._refiner is None else 0.2
        found = self._flooded(foreground.mask.reshape(self.shape), options.split, monitor.part(0.0, share))
        if self._refiner is not None:
            allowed = np.ones(self.shape, bool) if space.valid is None else space.valid
            found = self._refiner.refine(found, self.inside(), allowed, monitor.part(share, 1.0))
        labels = found.labels
        confidence = found.confidence_by_number()
        if self.examples.any():
            confidence = np.r_[confidence, np.ones(max(self.examples.max(), 0))]
            labels = with_examples(labels, self.examples, space.spacing)
        labels = without_specks(labels, self.learnt.statistics.area * self.reduction**2, self.examples > 0)
        labels, old = in_raster_order(labels)
        return Objects(labels.reshape(space.outer_shape), confidence[old])

    def _flooded(self, mask: np.ndarray, split: float, monitor: Monitor) -> Objects:
        maps = self.maps
        statistics = self.learnt.statistics
        proposal = self.learnt.proposal.leaning(split)
        within = nearest(self.planes.sliced(mask), maps.inside.shape).reshape(maps.inside.shape)
        objects = maps.objects(proposal, within, monitor.part(0.0, 0.4))
        others = [maps.objects(alternative, within, monitor.silent()) for alternative in alternatives_to(proposal)]
        overall, each = maps.consistency(objects)
        likeness = (np.sqrt(each * overall) / statistics.consistency).clip(0, 1) ** 2
        sizes = np.bincount(objects.ravel(), minlength=len(likeness)) * np.prod(maps.steps)
        plausible = np.minimum((LARGEST_LIKELY * maps.area) ** (objects.ndim / 2) / np.maximum(sizes, 1), 1)
        confidence = agreement(objects, others) * likeness * plausible * np.sqrt(statistics.hit_rate)
        monitor.report(0.8)
        return Objects(self._enlarged(objects, mask), confidence)

    def _at_pixels(self, plane: np.ndarray) -> np.ndarray:
        slices = [resized(each, self.planes.shape[1:]) for each in plane.reshape(-1, *plane.shape[-2:])]
        return self.planes.unsliced(np.stack(slices)).reshape(self.shape)

    def _enlarged(self, objects: np.ndarray, mask: np.ndarray) -> np.ndarray:
        """From working pixels to the frame's own. Objects grow first, so that the mask gives their outlines."""
        planes = self.planes
        objects = objects.reshape(-1, *objects.shape[-2:])
        if objects.shape != planes.shape:
            objects = nearest(np.where(objects, objects, ndimage.maximum_filter(objects, (1, 3, 3))), planes.shape)
        return np.asarray(planes.unsliced(objects).reshape(self.shape) * mask)
