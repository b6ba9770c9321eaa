"""Planes and label images at another size."""

from collections.abc import Sequence

import numpy as np


def resized(plane: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Linear, and averaging where it reduces."""
    from PIL import Image as Pillow

    if plane.shape == tuple(shape):
        return plane
    picture = Pillow.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.array(picture.resize((shape[1], shape[0]), Pillow.Resampling.BILINEAR))


def nearest(array: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """Resize the last two axes of labels."""
    for axis, size in zip((-2, -1), shape[-2:], strict=True):
        if array.shape[axis] != size:
            array = array.take(((np.arange(size) + 0.5) * array.shape[axis] / size).astype(int), axis)
    return array
