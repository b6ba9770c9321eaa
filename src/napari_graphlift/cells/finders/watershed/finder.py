"""Touching objects, parted at their necks and where the image dips."""

import copy
import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ....images.image import Image
from ....images.picture import Space
from ....runtime.monitor import Monitor
from ...confidence import agreement
from ...evidence import distance_map
from ...examples import in_raster_order
from ...objects import Objects
from ...options import CountOptions
from ..protocol import Foreground, clumps_of
from ..stroke_fit import numbered_strokes, rated_by_fit
from .basins import Basins, height_map
from .nuclei import nuclei_in, parted_by_nuclei

ALTERNATIVE_SPLIT = 0.6  # how far the proposals that test a count lean either way


class WatershedFinder(NamedTuple):
    with_intensity: bool = True  # False where the frame is only the mask
    with_confidence: bool = True
    by_nuclei: bool = False  # where another channel shows them

    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        watershed = Watershed(frame, foreground, options, self.with_intensity)
        if self.by_nuclei:
            watershed = watershed.by_nuclei()
        monitor.report(0.6)
        return watershed.objects(options.split, monitor.part(0.6, 1.0), self.with_confidence)


class Watershed:
    """One frame's basins, with its strokes."""

    def __init__(
        self, frame: Image, foreground: Foreground, options: CountOptions, with_intensity: bool = True
    ) -> None:
        self.clumps = clumps_of(frame, foreground, with_intensity)
        strokes = numbered_strokes(foreground)
        self.strokes = None if strokes is None else strokes.reshape(self.clumps.mask.shape)
        self._basins = Basins(self.clumps, _typical_size(frame, options.diameter))
        self._frame = frame
        self._nuclei: np.ndarray | None = None
        self._proposals: dict[float, np.ndarray] = {}

    def by_nuclei(self) -> Self:
        """One that also parts cells by their nuclei. It is this one if no channel shows any."""
        nuclei = nuclei_in(self._frame, self.clumps, self.proposal(0.0))
        if nuclei is None:
            return self
        other = copy.copy(self)
        other._nuclei = nuclei
        other._proposals = {}
        return other

    def proposal(self, split: float) -> np.ndarray:
        """Merged basins, numbered from the top left."""
        if split not in self._proposals:
            self._proposals[split] = in_raster_order(self._merged(split))[0]
        return self._proposals[split]

    def objects(self, split: float, monitor: Monitor, with_confidence: bool = True) -> Objects:
        labels = self.proposal(split)
        found = Objects(labels.reshape(self._frame.label_shape))
        monitor.report(0.5)
        if not with_confidence:
            return found
        alternatives = [self._merged(split + way * ALTERNATIVE_SPLIT) for way in (-1, 1)]
        return rated_by_fit(Objects(found.labels, agreement(labels, alternatives)), self.strokes)

    def _merged(self, split: float) -> np.ndarray:
        objects = self._basins.merged(split)
        if self._nuclei is None:
            return objects
        return parted_by_nuclei(objects, self._nuclei, self._height, self.clumps.steps)

    @cached_property
    def _height(self) -> np.ndarray:
        return height_map(self.clumps, distance_map(self.clumps.mask, self.clumps.steps))


def size_of(diameter: float, frame: Image) -> float:
    """The area of a disc or, in a volume, that of a ball."""
    if len(Space.of(frame).axes) == 3:
        return math.pi * diameter**3 / 6
    return math.pi * diameter**2 / 4


def diameter_of(size: float, frame: Image) -> float:
    """The inverse of `size_of`."""
    ndim = max(len(Space.of(frame).axes), 2)
    return float((size / size_of(1.0, frame)) ** (1 / ndim))


def _typical_size(frame: Image, diameter: float | None) -> float | None:
    """In pixels of the finest axis."""
    if diameter is None:
        return None
    finest = min(frame.spacing[axis] for axis in Space.of(frame).axes)
    return size_of(diameter / finest, frame)
