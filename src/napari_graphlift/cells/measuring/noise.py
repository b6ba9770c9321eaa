"""Estimates of an image's noise."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...images.arrays import odd_stride, some_rows

MAD_TO_DEVIATION = 1.4826
BRIGHTEST = 0.03  # of the pixels
FEWEST_PIXELS = 600  # among those
MOST_BESIDE = 2  # of a speck's eight neighbours are above the floor
SOLID = 4  # of them, in the middle of the smallest spot
FEWEST_SPECKS = 5
WITHIN_A_DEVIATION = 0.68
DARK_TAIL = (0.01, 0.1)  # quantiles
WHITE = 1.08  # noise is, if the steps between neighbours show less than so many times what its grain does
TAIL_WIDTH = 1.045  # deviations between those, of a normal distribution


def noise_of(values: np.ndarray, blur: Sequence[float]) -> float:
    """Its standard deviation after a Gaussian blur, from the steps between neighbours and for white noise."""
    steps = np.abs(np.diff(some_rows(values).astype(np.float64)))
    deviation = MAD_TO_DEVIATION * np.median(steps) / np.sqrt(2) if steps.size else 0.0
    kernels = (ndimage.gaussian_filter1d(np.eye(1, 41, 20)[0], sigma) for sigma in blur)
    return float(deviation * np.prod([np.linalg.norm(kernel) for kernel in kernels]))


def noise_where_brightest(values: np.ndarray, smooth: np.ndarray, valid: np.ndarray, side: int) -> float:
    """The deviation of white noise on the brightest ground, such as the nuclei, where shot noise is greatest.

    The ground is `smooth` without what is narrower than `side`.
    """
    pixels = np.flatnonzero(valid)
    if not len(pixels):
        return 0.0
    pixels = pixels[:: odd_stride(len(pixels), 1_000_000)]
    ground = ndimage.grey_opening(smooth, (1,) * (smooth.ndim - 2) + (side, side)).ravel()[pixels]
    brightest = np.argsort(ground)[-max(round(BRIGHTEST * len(pixels)), FEWEST_PIXELS) :]
    rise = smooth.ravel()[pixels[brightest]] - ground[brightest]
    beside_spots = pixels[brightest[rise <= np.median(rise)]]
    return MAD_TO_DEVIATION * float(np.median(np.abs(_grain(values).ravel()[beside_spots])))


def noise_above_floor(values: np.ndarray) -> float:
    """Its deviation, from the heights of lone pixels above the lowest value; or 0 if there are none.

    Where a background was subtracted or photons are few, most pixels have that value, and medians show no noise.
    """
    floor = values.min()
    above = values > floor
    if np.count_nonzero(above) > 0.9 * above.size:
        return 0.0
    square = np.ones((1,) * (values.ndim - 2) + (3, 3), np.uint8)
    lit_around = ndimage.correlate(above.astype(np.uint8), square) - above
    is_lone = above & (lit_around <= MOST_BESIDE) & (ndimage.maximum_filter(lit_around * above, square.shape) < SOLID)
    specks = values[is_lone] - floor
    return float(np.quantile(specks, WITHIN_A_DEVIATION)) if len(specks) >= FEWEST_SPECKS else 0.0


def noise_between_spots(values: np.ndarray, smooth: np.ndarray, valid: np.ndarray, side: int) -> float:
    """A bound on its deviation, from the pixels that lie furthest below the mean of a square around them.

    Spots only add light, so it holds where they are dense. It is infinite unless the darkest ground has white noise,
    since filtered noise may be as skewed as spots are.
    """
    pixels = np.flatnonzero(valid)
    if len(pixels) < FEWEST_PIXELS:
        return np.inf
    pixels = pixels[:: odd_stride(len(pixels), 200_000)]
    level = smooth.ravel()[pixels]
    ground = pixels[level <= np.quantile(level, DARK_TAIL[1])]
    steps = np.abs(ndimage.correlate1d(values, [1, -1], -1).ravel()[ground])
    if np.linalg.norm(steps) / np.sqrt(2) >= WHITE * np.linalg.norm(_grain(values).ravel()[ground]):
        return np.inf
    rise = values - ndimage.uniform_filter(values, (1,) * (values.ndim - 2) + (side, side))
    darkest, dark = np.quantile(rise.ravel()[pixels], DARK_TAIL)
    grey_level = np.min(steps, initial=np.inf, where=steps > 0)  # rounding hides any less
    return float(max((dark - darkest) / TAIL_WIDTH, grey_level))


def _grain(values: np.ndarray) -> np.ndarray:
    """Immerkær's filter (1996), scaled so that white noise keeps its deviation."""
    return np.asarray(ndimage.correlate1d(ndimage.correlate1d(values, [1, -2, 1], -1), [1, -2, 1], -2) / 6)
