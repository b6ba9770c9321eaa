"""Seeds, as people give them, as a label image."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..images.arrays import off_device
from ..images.auxiliary import as_regions
from ..images.image import Image
from ..images.numbering import as_numbers
from ..images.sources import is_described, is_layer
from ..images.units import factor, unit_name
from ..runtime.errors import InputError

FAR = 5.0  # pixels outside the mask, from which a seed is more likely a missed object than a near miss


class Seeds(NamedTuple):
    markers: np.ndarray  # of the image's label shape
    are_regions: bool  # such as nuclei, which keep their numbers and their pixels


def as_seeds(seeds: Any, image: Image) -> Seeds:
    seeds = off_device(seeds)
    if is_layer(seeds) and hasattr(seeds, "face_color"):
        return Seeds(_marked(points_in_pixels(seeds, image), image), False)
    if not is_described(seeds) and np.shape(seeds) != image.label_shape:
        return Seeds(_marked(np.asarray(seeds, float), image), False)
    regions = as_numbers(as_regions(seeds, image, "seeds image"))
    if len(np.unique(regions)) <= 2:  # a mask, whose parts are the seeds
        touching = ndimage.generate_binary_structure(regions.ndim, 1)
        if "T" in image.axes:
            np.moveaxis(touching, image.label_axes.index("T"), 0)[[0, 2]] = False
        regions = ndimage.label(regions, touching)[0]
    return Seeds(regions, True)


def moved_inside(markers: np.ndarray, mask: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """A point beside the mask goes to the nearest pixel of it. One far from it stays."""
    outside = np.nonzero((markers > 0) & ~mask)
    if not len(outside[0]) or not mask.any():
        return markers
    distances, nearest = ndimage.distance_transform_edt(~mask | (markers > 0), steps, return_indices=True)
    markers = markers.copy()
    for place in zip(*outside, strict=True):
        target = tuple(nearest[(slice(None), *place)])
        if distances[place] <= FAR and not markers[target]:
            markers[target] = markers[place]
            markers[place] = 0
    return markers


def points_in_pixels(layer: Any, image: Image) -> np.ndarray:
    """A Points layer is placed in the world, unless the image has no place there."""
    own = image.like_labels(np.broadcast_to(0, image.label_shape))
    count = min(own.ndim, layer.ndim)
    if set(own.scale) == {1.0} and not any(own.origin):
        return np.asarray(layer.data)[:, -count:]
    world = np.reshape([layer.data_to_world(point) for point in layer.data], (-1, layer.ndim))[:, -count:]
    factors = [
        factor(unit_name(f"{unit:~P}"), target)
        for unit, target in zip(layer.units[-count:], own.units[-count:], strict=True)
    ]
    return np.asarray((world * factors - own.origin[-count:]) / own.scale[-count:])


def _marked(points: np.ndarray, image: Image) -> np.ndarray:
    shape = image.label_shape
    markers = np.zeros(shape, np.int32)
    points = np.atleast_2d(points)
    if not points.size:
        return markers
    view = markers if points.shape[-1] == len(shape) else np.squeeze(markers)
    if points.ndim != 2 or points.shape[1] != view.ndim or not np.isfinite(points).all():
        raise InputError(
            f"seeds must be rows of {view.ndim} coordinates, or labels of shape {shape}; got shape {points.shape}."
        )
    places = np.rint(points).astype(np.int64)
    astray = ((places < 0) | (places >= view.shape)).any(1)
    if astray.any():
        raise InputError(
            f"The seed at {points[astray][0].tolist()} is outside shape {view.shape}. Give pixels, rows first."
        )
    view[tuple(places.T)] = np.arange(1, len(places) + 1)
    return markers
