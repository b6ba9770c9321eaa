"""Mending a wrong merge, a wrong split or a missed object, from one click."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..images.arguments import Source, as_label_image, guide_for
from ..images.arrays import off_device
from ..images.image import Spacing
from ..images.intensities import counted
from ..runtime.errors import InputError
from .separate import separate

WIDEST_GAP = 4  # pixels between two objects that a click may join
USUAL_RADIUS = 10.0  # pixels, where there is no object to go by
FARTHEST = 3.0  # typical radii from a click, to which an added object may reach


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


def add_object(
    objects: np.ndarray, point: Sequence[float], spacing: Spacing = None, image: Source | None = None
) -> np.ndarray:
    """A copy of 2D or 3D `objects` with a new one at `point`, under a new number. No other loses a pixel.

    It is what looks more like that place than like its surroundings in `image`, or else a ball of the typical size.
    """
    objects, point, spacing = map(off_device, (objects, point, spacing))
    place, steps = (
        np.rint(point).astype(int),
        np.ones(objects.ndim) if spacing is None else np.divide(spacing, min(spacing)),
    )
    if len(place) != objects.ndim or (place < 0).any() or (place >= objects.shape).any() or objects[tuple(place)]:
        raise InputError("There is an object here already, or no image. Click inside the one that was missed.")
    sizes, long = np.bincount(objects.ravel())[1:], np.array(objects.shape) > 1
    ndim = max(int(long.sum()), 2)
    radius = (
        (2 * ndim * np.median(sizes[sizes > 0]) * steps[long].prod() / np.pi) ** (1 / ndim) / 2
        if sizes.any()
        else USUAL_RADIUS
    )
    reach = np.ceil((FARTHEST + 1) * radius / steps).astype(int)
    box = tuple(
        slice(max(at - far, 0), min(at + far + 1, size))
        for at, far, size in zip(place, reach, objects.shape, strict=True)
    )
    away = np.sqrt(
        sum(
            ((np.arange(s.start, s.stop) - at).reshape((-1,) + (1,) * (objects.ndim - 1 - axis)) * step) ** 2
            for axis, (s, at, step) in enumerate(zip(box, place, steps, strict=True))
        )
    )
    free, centre = objects[box] == 0, tuple(place - [span.start for span in box])
    options = [away <= radius]
    if (guide := guide_for(as_label_image(objects), image, None, "objects")) is not None:
        options[:0] = _alike(np.nan_to_num(counted(guide.crop(box))[0]), free & (away > radius), centre, steps)
    for inside in options:
        parts = ndimage.label(inside & free)[0]
        if (own := parts == parts[centre])[centre] and radius / 3 <= max(
            away[own].max(), radius * (inside is options[-1])
        ) <= FARTHEST * radius:
            break
    edited = objects.astype(np.promote_types(objects.dtype, np.min_scalar_type(int(objects.max()) + 1)))
    edited[box][ndimage.binary_fill_holes(own) & free] = int(objects.max()) + 1
    return edited


def _alike(values: np.ndarray, around: np.ndarray, centre: tuple[int, ...], steps: np.ndarray) -> list[np.ndarray]:
    """The pixels that are over halfway from the colour `around` to that at the centre; none if those are the same."""
    smooth = ndimage.gaussian_filter(values.astype(np.float32), [*(1 / steps), 0])
    ground = np.median(smooth[around], 0) if around.any() else smooth[centre]
    contrast = smooth[centre] - ground
    return [(smooth - ground) @ contrast > contrast @ contrast / 2] if contrast.any() else []


def _clicked(objects: np.ndarray, point: Sequence[float]) -> int:
    place = np.rint(point).astype(int)
    if len(place) != objects.ndim or (place < 0).any() or (place >= objects.shape).any() or not objects[tuple(place)]:
        raise InputError("There is no object here. Click inside the one that is to be split.")
    return int(objects[tuple(place)])
