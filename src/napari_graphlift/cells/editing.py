"""Mending a wrong merge or a wrong split, from one click."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..images.arrays import off_device
from ..images.image import Spacing
from ..runtime.errors import InputError
from .separate import separate

WIDEST_GAP = 4  # pixels between two objects that a click may join


def split_object(objects: np.ndarray, point: Sequence[float], spacing: Spacing = None) -> np.ndarray:
    """A copy of 2D or 3D `objects` with the one at `point` cut in two at its narrowest. One part gets a new number."""
    objects, point, spacing = map(off_device, (objects, point, spacing))
    number = _clicked(objects, point)
    box = tuple(
        slice(max(span.start - 2, 0), span.stop + 2)
        for span in ndimage.find_objects((objects == number).view(np.uint8))[0]
    )
    inside, steps = objects[box] == number, np.ones(objects.ndim) if spacing is None else np.array(spacing)
    if inside.sum() < 2:
        raise InputError(f"Object {number} is a single pixel, so it cannot be split.")
    depth, places = ndimage.distance_transform_edt(inside, steps)[inside], np.argwhere(inside)
    first = places[depth.argmax()]
    # The second seed is deep too, and outside the ball that the first one fills.
    away = np.linalg.norm((places - first) * steps, axis=1)
    second = places[(depth * np.minimum(away / depth.max(), 2) ** 2).argmax()]
    edited = objects.copy()
    edited[box][separate(inside, None, steps.tolist(), [first, second]) == 2] = objects.max() + 1
    return edited


def join_objects(objects: np.ndarray, point: Sequence[float], spacing: Spacing = None) -> np.ndarray:
    """A copy with the object nearest to `point` and its nearest neighbour as one, under the lower number."""
    objects, point, spacing = map(off_device, (objects, point, spacing))
    place, steps = np.rint(point).astype(int), np.ones(objects.ndim) if spacing is None else np.array(spacing)
    for reach in (8, 64):
        box = tuple(slice(max(at - reach, 0), max(at + reach + 1, 0)) for at in place)
        near = np.argwhere(part := objects[box])
        order = np.argsort(np.linalg.norm((near + [span.start for span in box] - point) * steps, axis=1), kind="stable")
        if len(numbers := part[tuple(near[order].T)]):
            beside = part[ndimage.maximum_filter(part == numbers[0], 2 * WIDEST_GAP + 3)]
            if (others := numbers[(numbers != numbers[0]) & np.isin(numbers, beside)]).size:
                return np.where(objects == max(numbers[0], others[0]), min(numbers[0], others[0]), objects)
    raise InputError("There are no two objects here. Click on the border between the two that are to be joined.")


def _clicked(objects: np.ndarray, point: Sequence[float]) -> int:
    place = np.rint(point).astype(int)
    if len(place) != objects.ndim or (place < 0).any() or (place >= objects.shape).any() or not objects[tuple(place)]:
        raise InputError("There is no object here. Click inside the one that is to be split.")
    return int(objects[tuple(place)])
