"""Mending a wrong merge, a wrong split or a missed object, from one click."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..images.arguments import Source, as_label_image, guide_for
from ..images.arrays import off_device
from ..images.image import Spacing
from ..images.numbering import as_numbers
from ..runtime.errors import InputError
from .missed import median_radius, missed_object
from .separate import separate

WIDEST_GAP = 4  # pixels between two objects that a click may join


def split_object(objects: np.ndarray, point: Sequence[float], spacing: Spacing = None) -> np.ndarray:
    """Cut the object at a point in two, where it is narrowest.

    Parameters
    ----------
    objects : ndarray of int, 2D or 3D
        A label image, with 0 for the background.
    point : sequence of float
        Pixel coordinates inside the object, one for each axis.
    spacing : sequence of float, optional
        A pixel's size along each axis. By default they are equal.

    Returns
    -------
    ndarray of int
        A copy of `objects`. One part keeps the object's number, and the other gets a new one.

    Raises
    ------
    InputError
        If there is no object at `point`, or it is a single pixel.

    See Also
    --------
    join_objects : Undo a wrong split.
    add_object : Add one that was missed.
    separate : Part all touching objects of a mask.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.indices((30, 50))
    >>> pair = (np.hypot(y - 15, x - 16) < 10) | (np.hypot(y - 15, x - 33) < 10)
    >>> split_object(pair.astype(int), (15, 16))[15, [16, 33]].tolist()
    [1, 2]
    """
    objects, point, spacing = map(off_device, (objects, point, spacing))
    number = _clicked(objects, point)
    tight = ndimage.find_objects((objects == number).view(np.uint8))[0]
    box = tuple(slice(max(span.start - 2, 0), span.stop + 2) for span in tight)
    inside = objects[box] == number
    steps = np.ones(objects.ndim) if spacing is None else np.array(spacing)
    if inside.sum() < 2:
        raise InputError(f"Object {number} is a single pixel, so it cannot be split.")
    depth = ndimage.distance_transform_edt(inside, steps)[inside]
    places = np.argwhere(inside)
    first = places[depth.argmax()]
    # The second seed is deep too, and outside the ball that the first one fills.
    away = np.linalg.norm((places - first) * steps, axis=1)
    second = places[(depth * np.minimum(away / depth.max(), 2) ** 2).argmax()]
    edited, new = _with_room(objects)
    edited[box][separate(inside, None, steps.tolist(), [first, second]) == 2] = new
    return edited


def join_objects(objects: np.ndarray, point: Sequence[float], spacing: Spacing = None) -> np.ndarray:
    """Join the object nearest to a point with its nearest neighbour.

    Parameters
    ----------
    objects : ndarray of int, 2D or 3D
        A label image, with 0 for the background.
    point : sequence of float
        Pixel coordinates on or near the border between the two, one for each axis.
    spacing : sequence of float, optional
        A pixel's size along each axis. By default they are equal.

    Returns
    -------
    ndarray of int
        A copy of `objects`, in which both have the lower of their numbers.

    Raises
    ------
    InputError
        If no two objects near `point` lie within four pixels of each other.

    See Also
    --------
    split_object : Undo a wrong join.
    add_object : Add one that was missed.

    Examples
    --------
    >>> import numpy as np
    >>> join_objects(np.array([[1, 1, 2, 2, 0, 3]]), (0, 1.5)).tolist()
    [[1, 1, 1, 1, 0, 3]]
    """
    objects, point, spacing = map(off_device, (objects, point, spacing))
    place = np.rint(point).astype(int)
    steps = np.ones(objects.ndim) if spacing is None else np.array(spacing)
    for reach in (8, 64):
        box = tuple(slice(max(at - reach, 0), max(at + reach + 1, 0)) for at in place)
        part = objects[box]
        near = np.argwhere(part)
        if not len(near):
            continue
        distances = np.linalg.norm((near + [span.start for span in box] - point) * steps, axis=1)
        numbers = part[tuple(near[np.argsort(distances, kind="stable")].T)]
        nearest = numbers[0]
        beside = part[ndimage.maximum_filter(part == nearest, 2 * WIDEST_GAP + 3)]
        others = numbers[(numbers != nearest) & np.isin(numbers, beside)]
        if others.size:
            lower, higher = sorted((nearest, others[0]))
            return np.where(objects == higher, lower, objects)
    raise InputError("There are no two objects here. Click on the border between the two that are to be joined.")


def add_object(
    objects: np.ndarray, point: Sequence[float], spacing: Spacing = None, image: Source | None = None
) -> np.ndarray:
    """Add an object that was missed, from one point inside it.

    Parameters
    ----------
    objects : ndarray of int, 2D or 3D
        A label image, with 0 for the background.
    point : sequence of float
        Pixel coordinates in the background, one for each axis.
    spacing : sequence of float, optional
        A pixel's size along each axis. By default they are equal.
    image : array or Image, optional
        The new object is what looks more like `point` here than like its surroundings. Without an image, or where that
        would be far too small or too large, it is a disc or a ball of the other objects' median size.

    Returns
    -------
    ndarray of int
        A copy of `objects`, with the new one under a new number. No other loses a pixel.

    Raises
    ------
    InputError
        If `point` lies in an object, or outside the array.

    See Also
    --------
    split_object, join_objects : Mend objects that were found.

    Examples
    --------
    >>> import numpy as np
    >>> objects = np.zeros((20, 40), int)
    >>> objects[5:15, 5:15] = 1
    >>> int(add_object(objects, (10, 30))[10, 30])
    2
    """
    objects, point, spacing = map(off_device, (objects, point, spacing))
    place = np.rint(point).astype(int)
    steps = np.ones(objects.ndim) if spacing is None else np.divide(spacing, min(spacing))
    if not _is_within(place, objects) or objects[tuple(place)]:
        raise InputError("There is an object here already, or no image. Click inside the one that was missed.")
    guide = guide_for(as_label_image(objects), image, None, "objects")
    box, own = missed_object(objects, place, steps, median_radius(objects, steps), guide)
    edited, number = _with_room(objects)
    edited[box][own] = number
    return edited


def _with_room(objects: np.ndarray) -> tuple[np.ndarray, int]:
    """A copy whose type holds one more object, and that object's number."""
    number = int(objects.max()) + 1
    if objects.dtype.kind in "iu" and number <= np.iinfo(objects.dtype).max:
        return objects.copy(), number
    return as_numbers(objects).copy(), number


def _is_within(place: np.ndarray, objects: np.ndarray) -> bool:
    return len(place) == objects.ndim and bool(((place >= 0) & (place < objects.shape)).all())


def _clicked(objects: np.ndarray, point: Sequence[float]) -> int:
    place = np.rint(point).astype(int)
    if not _is_within(place, objects) or not objects[tuple(place)]:
        raise InputError("There is no object here. Click inside the one that is to be split.")
    return int(objects[tuple(place)])
