"""How deep each pixel lies in its object."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage


def depth_within(objects: np.ndarray, steps: Sequence[float] | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's distance from its object's edge, and that over the object's largest. 0 outside."""
    rim = np.zeros(objects.shape, bool)
    for axis in range(objects.ndim):
        own = np.moveaxis(objects, axis, 0)
        out = np.moveaxis(rim, axis, 0)
        differs = own[1:] != own[:-1]
        out[1:] |= differs
        out[:-1] |= differs
    inner = (objects > 0) & ~rim
    distance = np.ones(objects.shape) if inner.all() else ndimage.distance_transform_edt(inner, steps)
    distance = ((distance + 1) * (objects > 0)).astype(np.float32)
    largest = np.ones(objects.max() + 1, np.float32)
    np.maximum.at(largest, objects.ravel(), distance.ravel())
    return distance, distance / largest[objects]
