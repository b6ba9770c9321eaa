"""Objects' moments, which add up when objects are joined, and how far a shape is from an ellipse."""

import numpy as np

from ..images.arrays import places_of


def moments(labels: np.ndarray, steps: np.ndarray, *maps: np.ndarray) -> np.ndarray:
    """A row for each number: its pixels, and their sums of each map, of their places and of the places' products."""
    where, count = places_of(labels), int(labels.max()) + 1
    own, places = labels[where], np.stack(where) * steps[:, None]
    columns = None, *(each[where] for each in maps), *places, *(a * b for a in places for b in places)
    return np.stack([np.bincount(own, each, count) for each in columns], 1)


def irregularity(sums: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """0 for an ellipse, and more the less a shape fills the ellipse that has its `moments`."""
    ndim = len(steps)
    means = sums[:, -ndim * (ndim + 1) :] / sums[:, :1]
    spread = (
        means[:, ndim:].reshape(-1, ndim, ndim) - means[:, :ndim, None] * means[:, None, :ndim] + np.diag(steps**2 / 12)
    )
    ellipse = (4 * np.pi if ndim == 2 else 4 / 3 * np.pi * 5**1.5) * np.sqrt(np.linalg.det(spread).clip(1e-12))
    return np.asarray(np.sqrt(np.log(ellipse / (sums[:, 0] * steps.prod())).clip(0) / (ndim - 1)))
