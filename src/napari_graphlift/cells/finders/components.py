"""Each connected region is one object."""

import numpy as np

from ...graphs import regions
from ...graphs.graph import lattice_of
from ...images.image import Image
from ...images.picture import Space
from ...runtime.monitor import Monitor
from ..objects import Objects
from ..options import CountOptions
from .protocol import Foreground


class ComponentFinder:
    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        return Objects(connected_parts(foreground.mask, frame))


def is_mask(values: np.ndarray) -> bool:
    """Whether it has only 0 and white, as programs save a mask."""
    top = values.max()
    return top in (1, 255, 65535) and np.array_equal(values != 0, values == top)


def connected_parts(mask: np.ndarray, frame: Image) -> np.ndarray:
    """Connected across faces, and numbered from 1."""
    space = Space.of(frame)
    inside = np.where(mask, 1, -1).reshape(space.shape)
    return regions.connected(inside, lattice_of(space))[0].reshape(mask.shape)
