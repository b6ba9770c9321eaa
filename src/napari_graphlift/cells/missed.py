"""The outline of an object that was missed, from one point inside it."""

import numpy as np
from scipy import ndimage

from ..images.arrays import Window
from ..images.image import Image
from ..images.intensities import counted
from ..images.numbering import ranked
from .shapes import equivalent_diameter

USUAL_RADIUS = 10.0  # pixels, where there is no object to go by
FARTHEST = 3.0  # typical radii from the point, to which an added object may reach


def missed_object(
    objects: np.ndarray, place: np.ndarray, steps: np.ndarray, radius: float, guide: Image | None
) -> tuple[Window, np.ndarray]:
    """A box, and the object's mask in it: what looks like `place` in the `guide`, or else a ball of the `radius`."""
    reach = np.ceil((FARTHEST + 1) * radius / steps).astype(int)
    starts = np.maximum(place - reach, 0)
    stops = np.minimum(place + reach + 1, objects.shape)
    box = tuple(map(slice, starts.tolist(), stops.tolist()))
    away = _distances_from(place, box, steps)
    free = objects[box] == 0
    centre = tuple(place - starts)
    own = _part_at(centre, free & (away <= radius))
    if guide is not None:
        values = np.nan_to_num(counted(guide.crop(box))[0])
        alike = _part_at(centre, free & _alike(values, free & (away > radius), centre, steps))
        if radius / 3 <= away[alike].max(initial=0) <= FARTHEST * radius:
            own = alike
    return box, ndimage.binary_fill_holes(own) & free


def median_radius(objects: np.ndarray, steps: np.ndarray) -> float:
    sizes = np.bincount(ranked(objects)[0].ravel())[1:]
    if not sizes.any():
        return USUAL_RADIUS
    long = np.array(objects.shape) > 1
    size = np.median(sizes) * steps[long].prod()
    return float(equivalent_diameter(size, max(int(long.sum()), 2))) / 2


def _distances_from(place: np.ndarray, box: Window, steps: np.ndarray) -> np.ndarray:
    offsets = [(along - at) * step for along, at, step in zip(np.ogrid[box], place, steps, strict=True)]
    return np.asarray(np.sqrt(sum(each**2 for each in offsets)))


def _part_at(centre: tuple[int, ...], mask: np.ndarray) -> np.ndarray:
    """The connected part of the mask that holds the centre; empty if none does."""
    parts = ndimage.label(mask)[0]
    return np.asarray(mask & (parts == parts[centre]))


def _alike(values: np.ndarray, around: np.ndarray, centre: tuple[int, ...], steps: np.ndarray) -> np.ndarray:
    """The pixels that are over halfway from the colour `around` to that at the centre; none if those are the same."""
    smooth = ndimage.gaussian_filter(values.astype(np.float32), [*(1 / steps), 0])
    ground = np.median(smooth[around], 0) if around.any() else smooth[centre]
    contrast = smooth[centre] - ground
    return np.asarray((smooth - ground) @ contrast > contrast @ contrast / 2)
