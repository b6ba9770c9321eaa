"""Spots whose tops the camera has cut off. They curve most around their rim, and not at their centre."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

TOP = 0.01  # of the values' range, within which a pixel is at the top
RADII = 1.0, 5.0  # of a flat top, in a spot's standard deviations; the widest is 250,000 times too bright
MOST_AREA = 2.5  # times that of the discs that fit into a flat top; a fibre has more
RIM = 1.5  # standard deviations around a flat top, in which no other spot is told from it


class ClippedSpots(NamedTuple):
    centres: np.ndarray  # (spots, axes), in pixels
    radii: np.ndarray  # of their flat tops, in standard deviations
    covered: np.ndarray  # the pixels of their tops and rims


def clipped_spots(values: np.ndarray, sigmas: Sequence[float]) -> ClippedSpots:
    """A flat top is a spot for each bulge of its outline, as it is seen along Z."""
    tops = ndimage.label(values > values.max() - TOP * np.ptp(values))[0]
    centres = []
    radii = []
    covered = np.zeros(values.shape, bool)
    for number, box in enumerate(ndimage.find_objects(tops), 1):
        own = tops[box] == number
        slices = own.reshape(-1, *own.shape[-2:])
        bulges = _bulges(slices.any(0), sigmas[-2:])
        for row, column, radius in bulges:
            depth = round(np.flatnonzero(slices[:, row, column]).mean())
            centres.append([span.start + at for span, at in zip(box, (depth, row, column)[-own.ndim :], strict=True)])
            radii.append(radius)
        if bulges:
            covered[box] |= own
    if centres:
        covered = ndimage.maximum_filter(covered, [2 * int(np.ceil(RIM * sigma)) + 1 for sigma in sigmas])
    return ClippedSpots(np.array(centres, int).reshape(-1, values.ndim), np.array(radii), covered)


def _bulges(top: np.ndarray, sigmas: Sequence[float]) -> list[tuple[int, int, float]]:
    """The row, the column and the radius of each; none unless spots of this size explain the whole."""
    from skimage.morphology import reconstruction

    pixel = 1 / np.array(sigmas)
    if top.sum() < 4 or top.sum() * pixel.prod() < np.pi * RADII[0] ** 2:
        return []
    depth = ndimage.distance_transform_edt(np.pad(top, 1), pixel)[1:-1, 1:-1]
    if depth.max() > RADII[1] + pixel.max():
        return []
    # Two summits are one unless a neck parts them that is this much shallower.
    neck = max(0.15 * depth.max(), 0.5 * pixel.max())
    flooded = reconstruction(depth - neck, depth)
    is_summit = top & (reconstruction(flooded - 1e-3 * neck, flooded) < flooded - 5e-4 * neck)
    summits, count = ndimage.label(is_summit, np.ones((3, 3)))
    bulges = []
    for number in range(1, count + 1):
        places = np.argwhere(summits == number)
        row, column = places[np.square(places - places.mean(0)).sum(1).argmin()]
        bulges.append((int(row), int(column), float(depth[summits == number].max())))
    discs = sum(np.pi * radius**2 for *_, radius in bulges)
    return bulges if top.sum() * pixel.prod() <= MOST_AREA * discs else []
