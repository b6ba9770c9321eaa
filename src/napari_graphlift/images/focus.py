"""How sharp an image is, for comparing it with others of its kind."""

import numpy as np
import scipy

from .image import Image

FINE = 1.0  # the Gaussian scales that are compared, in pixels
COARSE = 4.0
MOST_SIDE = 768  # of the middle that is looked at
LEAST_SIDE = 48
LEAST_SIGNAL = 10  # times the noise's gradient energy at the coarse scale


def sharpness(image: Image) -> list[float]:
    """For each channel of the first frame: its gradient energy at a fine scale over that at a coarse one.

    The noise's share is taken off both, so neither brightness nor the number of cells matters much. It is NaN where
    a channel shows nothing but noise. A volume counts by its maximum projection.
    """
    frame = image.frame(0).arranged("ZYXC")
    starts = [max(frame.sizes[axis] - MOST_SIDE, 0) // 2 for axis in "YX"]
    middle = frame.crop((slice(None), *(slice(start, start + MOST_SIDE) for start in starts)))
    planes = np.moveaxis(np.asarray(middle).max(0), -1, 0)
    return [_sharpness(plane.astype(np.float32)) for plane in planes]


def _sharpness(plane: np.ndarray) -> float:
    if min(plane.shape) < LEAST_SIDE or not np.isfinite(plane).all():
        return np.nan
    # Immerkær's estimate: second differences along both axes leave 36 times the variance of white noise.
    noise = np.mean(np.square(np.diff(np.diff(plane, 2, 0), 2, 1)), dtype=float) / 36
    impulse = np.pad([[1.0]], LEAST_SIDE // 2)
    energies = {scale: _gradient_energy(plane, scale) / plane.size for scale in (FINE, COARSE)}
    of_noise = {scale: noise * _gradient_energy(impulse, scale) for scale in energies}
    if energies[COARSE] <= LEAST_SIGNAL * of_noise[COARSE]:
        return np.nan
    return float(max(energies[FINE] - of_noise[FINE], 0) / (energies[COARSE] - of_noise[COARSE]))


def _gradient_energy(plane: np.ndarray, scale: float) -> float:
    smooth = scipy.ndimage.gaussian_filter(plane, scale)
    return float(sum(np.sum(np.square(np.diff(smooth, axis=axis)), dtype=float) for axis in (0, 1)))
