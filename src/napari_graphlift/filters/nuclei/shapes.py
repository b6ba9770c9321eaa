"""The size of the things in a mask, and whether they have the shapes of nuclei."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

CROWDED = 0.45  # of a field, from which a mask may be the bright half of any picture
THIN = 0.4  # of the radius
LEAST_THICK = 0.88  # the share of the mask that is not so thin
LEAST_THICK_IF_CROWDED = 0.95
CORE = 0.7  # of the depth nearby
MOST_BULK = 1.6  # a core's size as a length, over its depth: 0.5 in a ball, and more in fibres and nets
ROUND = 0.85  # of the depth of a ball


def look_like_nuclei(mask: np.ndarray, steps: Sequence[float], valid: np.ndarray) -> bool:
    if mask.sum() <= CROWDED * valid.sum():
        return _are_blobs(mask, steps, LEAST_THICK)
    is_sheet_with_holes = _are_round(valid & ~mask, steps)
    return not is_sheet_with_holes and _are_blobs(mask, steps, LEAST_THICK_IF_CROWDED)


def _are_blobs(mask: np.ndarray, steps: Sequence[float], least_thick: float) -> bool:
    """Nuclei have few thin parts, and even in a clump their cores are apart and compact."""
    radius = typical_radius(mask, steps)
    depth = ndimage.distance_transform_edt(mask, steps)
    thick = ndimage.distance_transform_edt(depth <= THIN * radius, steps) <= THIN * radius + 1
    cores, count = ndimage.label(depth > CORE * ndimage.maximum_filter(depth, window_of(2 * radius, steps)))
    sizes = np.bincount(cores.ravel())[1:] * np.prod(steps)
    deepest = ndimage.maximum(depth, cores, np.arange(1, count + 1))
    bulk = np.quantile(sizes ** (1 / mask.ndim) / deepest, 0.5, weights=sizes, method="inverted_cdf")
    return bool(thick[mask].mean() > least_thick and bulk < MOST_BULK)


def _are_round(mask: np.ndarray, steps: Sequence[float]) -> bool:
    """Whether its pieces are nearly as deep as balls of their sizes."""
    pieces = ndimage.label(mask)[0][mask]
    ball = np.pi if mask.ndim == 2 else 4 / 3 * np.pi
    radii = (np.bincount(pieces) * np.prod(steps) / ball) ** (1 / mask.ndim)
    return bool(typical_radius(mask, steps) - 1 > ROUND * radii[pieces].mean())


def typical_radius(mask: np.ndarray, steps: Sequence[float]) -> float:
    """A ball's mean depth is its radius over one more than its dimensions."""
    if not mask.any():
        return 1.0
    return (mask.ndim + 1) * float(ndimage.distance_transform_edt(mask, steps)[mask].mean())


def window_of(width: float, steps: Sequence[float]) -> list[int]:
    return [2 * round(width / 2 / step) + 1 for step in steps]
