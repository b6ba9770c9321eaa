"""What was learnt from example cells, and the maps that it predicts."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ....filters.exposure import Exposure
from ....filters.holding import Held
from ....images.resizing import nearest
from ....runtime.limits import require_memory
from ....runtime.monitor import Monitor
from .holding import view_of
from .marks import Stack
from .planes import Planes
from .proposals import Maps, Proposal
from .remembered import Remembered

BYTES_PER_PIXEL = 60.0  # at the working scale, which may be finer than the image's
CONSISTENCIES = 0.05, 0.72  # the least and the most that is asked of other images


class Statistics(NamedTuple):
    """Of the training images. Lengths are in working pixels, unless they say otherwise."""

    reduction: float  # a working pixel, in the image's finest steps
    pixel_size: float  # that step in metres, or 0 where it was not known
    radius: float  # the median of the examples' inscribed circles
    area: float
    hit_rate: float  # the share of the examples that are found when they are left out
    consistency: float  # see `Maps.consistency`
    photo: bool

    def rated(self, hit_rate: float, consistency: float) -> "Statistics":
        return self._replace(hit_rate=hit_rate, consistency=float(np.clip(consistency, *CONSISTENCIES)))


class Fit(NamedTuple):
    """How one image is brought to the look of the training images."""

    level: np.ndarray
    gain: np.ndarray
    reduction: float

    def normalised(self, channels: np.ndarray) -> np.ndarray:
        return np.asarray((channels - self.level[:, None, None]) / self.gain[:, None, None], np.float32)


def exposure_fit(
    trained: Exposure, held: Held | None, parts: Sequence[Planes], own: Exposure, photo: bool, reduction: float
) -> Fit:
    """`own` is the exposure of the `parts`."""
    fitted = own.level, own.gains(trained, photo)
    if held is not None:
        usual = trained.level, trained.gains(trained, photo)
        fitted = held.level_and_gain(view_of(parts, reduction), usual, fitted, photo)
    return Fit(*fitted, reduction)


class Regressor(Protocol):
    """What a learner has learnt about pixels."""

    @property
    def learner(self) -> str: ...

    @property
    def finer(self) -> int:
        """How many of its input's pixels lie along the side of a working pixel."""

    def predict(self, channels: np.ndarray, monitor: Monitor) -> np.ndarray:
        """The values of `Maps` for normalised ``(channels, rows, columns)``."""

    def arrays(self) -> list[np.ndarray]:
        """All that its answers depend on."""


class LearntCells(NamedTuple):
    regressor: Regressor
    exposure: Exposure
    statistics: Statistics
    proposal: Proposal
    remembered: Remembered
    zooms: tuple[float, ...] = ()  # of the remembered images, as `Stack.zoom`; empty if all are 1
    scores: tuple[tuple[str, float], ...] = ()  # each learner's F1 on left-out examples, if they were compared
    held: Held | None = None  # where faint cells were marked as background

    def fit_for(self, stack: Stack) -> Fit:
        """Of a training image, whose magnification is known."""
        reduction = self.statistics.reduction
        exposure = stack.planes.exposure(stack.pixel(reduction))
        return exposure_fit(
            self.exposure, self.held, [stack.planes], exposure, self.statistics.photo, reduction * stack.zoom
        )

    def maps(self, planes: Planes, fit: Fit, monitor: Monitor) -> Maps:
        pixel = fit.reduction * min(planes.steps)
        count = planes.shape[0]
        shape = count, *planes.working_shape(pixel)
        require_memory(BYTES_PER_PIXEL * math.prod(shape), f"Mapping the cells in shape {planes.shape}")
        slices = []
        for index in range(count):
            channels = fit.normalised(planes.working(index, pixel, self.regressor.finer))
            slices.append(self.regressor.predict(channels, monitor.nth(index, count)))
        values = np.stack(slices)
        if planes.valid is not None:
            values *= nearest(planes.valid, values.shape[:3])[..., None]
        radius = self.statistics.radius
        area = self.statistics.area
        if count == 1:
            return Maps(values[0], radius, area)
        return Maps(values, radius, area, (max(planes.steps[0] / pixel, 0.25), 1.0, 1.0))
