"""Margins and missing tiles, which have one value throughout and hold no data."""

import numpy as np
from scipy import ndimage

LEAST_AREA = 32  # pixels


def blank_areas(values: np.ndarray, side: int) -> np.ndarray:
    """Level areas that hold a square of this odd `side`, or lie along the edge, unless they are a plain background.

    The data beside a blank area is wide, and starts with a step. A background lies around small things, or they fade
    into it.
    """
    window = (1,) * (values.ndim - 2) + (side, side)
    padded = np.pad(values, [(size // 2, size // 2) for size in window], "edge")
    centres = ndimage.maximum_filter(padded, window) == ndimage.minimum_filter(padded, window)
    inner = tuple(slice(size // 2, size // 2 + length) for size, length in zip(window, values.shape, strict=True))
    parts = ndimage.label(ndimage.maximum_filter(centres, window)[inner])[0]
    is_large = np.bincount(parts.ravel()) >= LEAST_AREA
    is_large[0] = False
    level = np.asarray(is_large[parts])
    if level.any() and _is_wide(~level, window) and _starts_with_a_step(values, level):
        return level
    return np.zeros(values.shape, bool)


def mirrored_into(values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """With the gaps filled as a filter fills what lies beyond an image's edge."""
    if gaps.all() or not gaps.any():
        return values
    nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)[:, gaps]
    inwards = nearest - np.nonzero(gaps)
    mirror = (nearest + inwards - np.sign(inwards)).clip(0, np.array(values.shape)[:, None] - 1)
    filled = values.copy()
    filled[gaps] = values[tuple(np.where(gaps[tuple(mirror)], nearest, mirror))]
    return filled


def _is_wide(data: np.ndarray, window: tuple[int, ...]) -> bool:
    wider = [2 * size - 1 for size in window]
    opened = ndimage.maximum_filter(ndimage.minimum_filter(data, wider), wider)
    return bool(2 * np.count_nonzero(opened) > np.count_nonzero(data))


def _starts_with_a_step(values: np.ndarray, level: np.ndarray) -> bool:
    """Whether the steps from the level areas into the data are at least half as high as those within the data."""
    across = []
    within = []
    for axis in range(values.ndim):
        steps = np.moveaxis(np.abs(np.diff(values, axis=axis)), axis, 0)
        own = np.moveaxis(level, axis, 0)
        across.append(steps[own[1:] != own[:-1]])
        within.append(steps[~(own[1:] | own[:-1])])
    return bool(2 * np.concatenate(across).mean() >= np.concatenate(within).mean())
