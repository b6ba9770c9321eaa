"""A channel at several blurs, with the noise that each leaves, and whether anything stands out from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...solvers.topology import along

BLURS = (1.0, 2.0, 4.0, 8.0)  # pixels of the finest axis
SIGNIFICANT = 8.0  # deviations, which no pixel of an empty field reaches
CORRELATED = 2.5  # how much more a wider blur may leave of a camera's noise than of white noise
# Of white noise after a Gaussian blur: the deviation of a second difference over two sigmas, and its lower quartile.
BEND = 1.79
BEND_QUARTILE = 0.32 * BEND


class Smoothed(NamedTuple):
    blur: float
    values: np.ndarray
    noise: float  # its deviation
    significance: float  # of the sharpest bend, in deviations

    @property
    def stands_out(self) -> bool:
        return self.significance > SIGNIFICANT


def smoothings(plane: np.ndarray, steps: Sequence[float], valid: np.ndarray) -> list[Smoothed]:
    """Both noise and things are judged by second differences, which uneven light hardly has."""
    axis = plane.ndim - 1
    grain = float(np.sqrt(np.mean(np.diff(np.diff(plane), axis=-2) ** 2))) / 2
    found: list[Smoothed] = []
    for blur in BLURS:
        sigmas = blur / np.array(steps)
        lag = max(round(2 * sigmas[axis]), 1)
        if plane.shape[axis] <= 4 * lag:
            break
        values = ndimage.gaussian_filter(plane, sigmas, truncate=3)
        before, here, after = (values[along(axis, slice(k * lag, (k - 4) * lag))] for k in (1, 2, 3))
        bends = np.abs(before - 2 * here + after)[valid[along(axis, slice(2 * lag, -2 * lag))]]
        if not len(bends):
            break
        white = _left_of_white_noise(sigmas)
        noise = float(np.quantile(bends, 0.25)) / BEND_QUARTILE
        if found:  # in a crowded field, wide bends are all those of the things
            noise = min(noise, CORRELATED * found[0].noise * white / _left_of_white_noise(BLURS[0] / np.array(steps)))
        noise = max(noise, grain * white, 1e-3 * float(np.ptp(values)), 1e-6)
        found.append(Smoothed(blur, values, noise, float(bends.max()) / BEND / noise))
    return found


def _left_of_white_noise(sigmas: np.ndarray) -> float:
    return float(np.prod(np.maximum(2 * np.sqrt(np.pi) * sigmas, 1)) ** -0.5)
