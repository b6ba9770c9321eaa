"""What a finder is given, and what it gives."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from ...images.image import Image
from ...images.picture import Space, prepare
from ...runtime.monitor import Monitor
from ..evidence import Clumps, projected_intensity
from ..objects import Objects
from ..options import CountOptions


class Foreground(NamedTuple):
    """What the labelling says of one class in one frame. All arrays have the frame's shape without channels.

    Attributes
    ----------
    mask : array of bool
        The pixels of the class. Where nothing was labelled first, all that are not left out.
    probability : array of float or None
        Each pixel's probability of the class, where the mask came from one.
    strokes : array of int or None
        1 where the user has painted the class, -1 where another, and 0 elsewhere.
    seeds : array of int or None
        The numbers of the objects that the user has asked for.
    """

    mask: np.ndarray
    probability: np.ndarray | None = None
    strokes: np.ndarray | None = None
    seeds: np.ndarray | None = None


@runtime_checkable
class Finder(Protocol):
    """A way to find single objects. Add one to `FINDERS`, and recipes and `count_objects` take its name."""

    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        """Number the objects of one frame from 1. In long work, call ``monitor.report(fraction)``."""


def clumps_of(frame: Image, foreground: Foreground, with_intensity: bool = True) -> Clumps:
    """The evidence for parting them, without the frame's axes of length 1."""
    space = Space.of(frame)
    mask = foreground.mask.reshape(space.shape)
    probability = None if foreground.probability is None else foreground.probability.reshape(space.shape)
    intensity = projected_intensity(prepare(frame), mask, space.spacing) if with_intensity else None
    return Clumps(mask, probability, intensity, space.spacing)
