"""Single bright pixels, which are sharper than anything that came through a lens."""

import math

import numpy as np

from ...images.arrays import some_rows

ABOVE_NOISE = 5.0  # times the mean step between neighbours
MOST_SPILL = 0.2  # of a hot pixel's height, to which its neighbours may rise
_BESIDE = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])
_AROUND = np.array([(y, x) for y in range(-2, 3) for x in range(-2, 3) if 2 in (abs(y), abs(x))])


def without_hot_pixels(values: np.ndarray, sigma: float, quantum: float) -> np.ndarray:
    """Each gets the median of its four neighbours in the plane.

    The neighbours of a Gaussian's top have ``exp(-1 / (2 sigma^2))`` of its height, and those of a hot pixel have
    less than a third of that. `quantum` is the least step between values, so that single photons are left alone.
    """
    padded = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(2, 2)] * 2, "reflect")
    beside = padded[..., 1:-3, 2:-2] + padded[..., 3:-1, 2:-2] + padded[..., 2:-2, 1:-3] + padded[..., 2:-2, 3:-1]
    steps = np.abs(np.diff(some_rows(values)))
    noise = max(float(np.minimum(steps, np.quantile(steps, 0.99)).mean()), quantum)
    places = np.nonzero(values - beside / 4 > ABOVE_NOISE * noise)
    *slices, rows, columns = (each[:, None] for each in places)

    def median_at(offsets: np.ndarray) -> np.ndarray:
        return np.asarray(np.median(padded[*slices, rows + 2 + offsets[:, 0], columns + 2 + offsets[:, 1]], -1))

    near = median_at(_BESIDE)
    ground = median_at(_AROUND)
    spill = min(MOST_SPILL, math.exp(-1 / (2 * sigma**2)) / 3)
    is_hot = near - ground < spill * (values[places] - ground)
    cleaned = values.copy()
    cleaned[places] = np.where(is_hot, near, values[places])
    return cleaned
