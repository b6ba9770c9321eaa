"""What a mask, a probability map and an image say about where objects are, and where they part."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..images.arrays import odd_stride, places_of, some_rows
from ..images.picture import Picture
from ..runtime.errors import GraphliftWarning, InputError

BLUR = 1.0  # pixels of the finest axis, by which images and distances are smoothed
STANDS_OUT = 8.0  # standard deviations of the background
HOLE = 1.0  # of the objects' radius; a narrower hole is a flaw in the mask


class Clumps(NamedTuple):
    mask: np.ndarray
    probability: np.ndarray | None  # of being an object, where the mask came from one
    intensity: np.ndarray | None  # the image, projected so that objects are 1 and their surroundings 0
    steps: tuple[float, ...]  # a pixel's size along each axis, in those of the finest


def as_foreground(values: np.ndarray, valid: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
    """The mask, and the probability if there is one, from a mask, a probability map or a stained channel."""
    from skimage.filters import threshold_otsu

    valid = np.isfinite(values) if valid is None else valid & np.isfinite(values)
    values = np.where(valid, values, 0)
    if _are_fractions(values) and _is_probability(values[valid]):
        return values > 0.5, values.astype(np.float32)
    rows = some_rows(values)
    if _is_mask(values, rows):
        return values != 0, None
    distinct = np.unique(rows)
    if 1 < len(distinct) < 9 and 1 < values.max() < 9:
        raise InputError(f"This has labels {distinct.tolist()} and no 0. Pick the objects' own, as in labels == 2.")
    if not np.ptp(values[valid]):
        return valid, None
    smooth = ndimage.gaussian_filter(values.astype(np.float32), BLUR)
    bright = valid & (smooth > threshold_otsu(smooth[valid]))
    noise = np.median(np.abs(np.diff(rows.astype(np.float64))))
    if bright.any() and smooth[bright].mean() - smooth[valid & ~bright].mean() < noise:
        warnings.warn("Nothing stands out from the noise, so no objects were found.", GraphliftWarning, stacklevel=3)
        bright[:] = False
    return bright, None


def _is_mask(values: np.ndarray, rows: np.ndarray) -> bool:
    """Or a label image: it has zeros, and elsewhere most neighbours are equal. `rows` is a sample of the values."""
    lit = (rows[:, 1:] != 0) & (rows[:, :-1] != 0)
    if values.dtype == bool or not lit.any():
        return True
    equal = rows[:, 1:] == rows[:, :-1]
    return bool(equal[lit].mean() > 0.7 and (values == 0).any())


def require_plain_kind(values: np.ndarray) -> None:
    """Faint things in floats from 0 to 1 are objects if that is a stained channel, and none if it is a probability."""
    values = values[np.isfinite(values)]
    if not values.size or not _are_fractions(values):
        return
    dark, bright = _dark_and_bright(values)
    if not dark.size or not bright.size or _are_scaled_integers(np.r_[dark, bright]):
        return
    high = np.median(bright)
    if high < 0.5 and high - np.median(dark) > STANDS_OUT * dark.std():
        raise InputError(
            "These floats from 0 to 1 may be probabilities or a stained channel, and most of what stands out is below "
            "0.5. For probabilities, pass values > 0.5. For a channel, multiply it by 1000."
        )


def _are_fractions(values: np.ndarray) -> bool:
    return bool(values.dtype.kind == "f" and values.min() >= 0 and values.max() <= 1.001 and (values % 1).any())


def _is_probability(values: np.ndarray) -> bool:
    """Of floats from 0 to 1."""
    dark, bright = _dark_and_bright(values)
    sample = np.r_[dark, bright]
    if not dark.size or not bright.size or not _are_scaled_integers(sample):
        return True
    return bool(np.median(bright) - np.median(dark) > 0.5 or len(np.unique(sample)) < 9)


def _are_scaled_integers(values: np.ndarray) -> bool:
    """As a camera's whole numbers are, once they are divided by their type's highest."""
    return any((np.abs(values * top - np.rint(values * top)) < 0.02).all() for top in (65535, 32767))


def _dark_and_bright(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a sample."""
    from skimage.filters import threshold_otsu

    values = values[:: values.size // 1_000_000 + 1].astype(np.float64)
    bright = values > threshold_otsu(values)
    return values[~bright], values[bright]


def projected_intensity(picture: Picture, mask: np.ndarray, steps: Sequence[float]) -> np.ndarray | None:
    """The linear discriminant of objects against their surroundings. None if nothing tells them apart."""
    smooth = ndimage.gaussian_filter(picture.data, [*(BLUR / step for step in steps), 0], truncate=3)
    stride = odd_stride(mask.size, 100_000)
    rows = smooth.reshape(mask.size, -1)[::stride].astype(np.float64)
    inside = mask.ravel()[::stride]
    if inside.all():  # a sheet of cells: their borders are the rarer extreme
        grey = rows.mean(1)
        low, middle, high = np.percentile(grey, (2, 50, 98))
        borders_are_bright = high - middle > middle - low
        inside = grey < (middle + high) / 2 if borders_are_bright else grey > (middle + low) / 2
    if inside.all() or not inside.any():
        return None
    within = np.median(rows[inside], 0)
    without = np.median(rows[~inside], 0)
    spread = np.atleast_2d(np.cov(rows, rowvar=False))
    direction = np.linalg.solve(spread + (0.05 * spread.trace() + 1e-12) * np.eye(len(spread)), within - without)
    contrast = direction @ (within - without)
    if contrast < 0.01:
        return None
    return np.asarray(smooth @ (direction / contrast).astype(np.float32) - np.float32(without @ direction / contrast))


def _without_small_holes(mask: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    if mask.all() or not mask.any():
        return mask
    holes = ndimage.label(~mask)[0]
    rough = ndimage.distance_transform_cdt(mask, "taxicab")
    small = np.bincount(holes.ravel()) * np.prod(steps) < (HOLE * 2.0 * rough[mask].mean()) ** mask.ndim
    return np.asarray(mask | small[holes])


def distance_map(mask: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """The smoothed Euclidean distance to the outside.

    A small hole may be a flaw or the gap amid three objects, so it counts half.
    """
    if mask.all():
        return np.ones(mask.shape, np.float32)
    depth = _distances(mask, steps)
    filled = _without_small_holes(mask, steps)
    if not filled.all() and (filled != mask).any():
        depth = (depth + _distances(filled, steps)) / 2
    return np.asarray(ndimage.gaussian_filter(depth, [BLUR / step for step in steps], truncate=3))


def _distances(mask: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """Only inside the mask. SciPy's own hold several float64 copies of the whole image."""
    nearest = ndimage.distance_transform_edt(mask, steps, return_distances=False, return_indices=True)
    offsets = ((to[mask] - at) * step for to, at, step in zip(nearest, places_of(mask), steps, strict=True))
    depth = np.zeros(mask.shape, np.float32)
    depth[mask] = np.sqrt(sum(each**2 for each in offsets))
    return depth
