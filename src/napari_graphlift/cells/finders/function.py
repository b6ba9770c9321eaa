"""A user's function from an image to labels, such as Cellpose's or StarDist's, as a finder."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...images.image import Image
from ...images.intensities import counted
from ...images.picture import Space
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..objects import Objects
from ..options import CountOptions
from .components import connected_parts, is_mask
from .protocol import Foreground


class FunctionFinder(NamedTuple):
    """Of the function's objects, those count that lie mostly in the foreground."""

    function: Callable[[np.ndarray], Any]

    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        shape = Space.of(frame).shape
        values, valid = counted(frame)
        pixels = values.reshape(shape) if values.shape[-1] == 1 else values.reshape(*shape, -1)
        answer = self.function(pixels.copy())  # it may work in place, and the image is measured afterwards
        labels = _checked(answer, shape).reshape(frame.label_shape)
        labels = connected_parts(labels != 0, frame) if is_mask(labels) else _numbered_from_one(labels)
        if valid is not None:
            labels[~valid] = 0
        inside = np.bincount(labels.ravel(), foreground.mask.ravel())
        is_kept = 2 * inside > np.bincount(labels.ravel())
        return Objects(np.where(is_kept[labels], labels, 0))


def _checked(answer: Any, shape: tuple[int, ...]) -> np.ndarray:
    if isinstance(answer, tuple) or np.shape(answer) != shape:
        got = f"a tuple of {len(answer)}" if isinstance(answer, tuple) else f"shape {np.shape(answer)}"
        raise InputError(f"The finder must return only a label image, of shape {shape}; it returned {got}.")
    labels = np.asarray(answer)
    if labels.dtype != bool and not ((labels >= 0) & (labels % 1 == 0)).all():
        raise InputError("The finder must return whole numbers: 0 for the background, and one for each object.")
    return labels


def _numbered_from_one(labels: np.ndarray) -> np.ndarray:
    numbers = np.union1d(labels, 0)
    return np.searchsorted(numbers, labels).astype(np.int32)
