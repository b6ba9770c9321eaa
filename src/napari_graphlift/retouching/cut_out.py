"""A selection on a transparent ground."""

import numpy as np

from ..images.arguments import Source
from ..images.picture import prepare
from .photo import selection


def cut_out(image: Source, labels: Source, label: int) -> np.ndarray:
    """A 2D grey or colour photo as uint8 RGBA, opaque only on `label`."""
    photo, chosen = selection(image, labels, label)
    pixels = photo.pixels()[0][..., :3]
    if photo.dtype != np.uint8:
        pixels = np.rint(255 * prepare(photo).data).reshape(*chosen.shape, -1).astype(np.uint8)
    return np.dstack([np.broadcast_to(pixels, (*chosen.shape, 3)), chosen * np.uint8(255)])
