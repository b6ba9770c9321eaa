"""A disparity map against its ground truth."""

import numpy as np
from numpy.typing import ArrayLike

from ..images.arrays import to_host
from ..runtime.errors import InputError


def disparity_errors(
    disparity: ArrayLike, truth: ArrayLike, mask: ArrayLike | None = None
) -> tuple[np.ndarray, dict[float, float]]:
    """Score a disparity map against its ground truth.

    Parameters
    ----------
    disparity : array
        The disparities to score. One that is NaN counts as wrong.
    truth : array
        The true disparities, of the same shape, and NaN or infinite where they are unknown.
    mask : array of bool, optional
        True for the pixels that count.

    Returns
    -------
    error : ndarray of float32
        The absolute error, and NaN where a pixel does not count or its truth is unknown.
    bad : dict of float to float
        For each of 0.5, 1 and 2 pixels, the percentage of the counted pixels whose error is larger.

    Raises
    ------
    InputError
        If the shapes differ, or no pixel has a known truth.

    See Also
    --------
    stereo, read_disparity : Compute a disparity map, or read one.

    Examples
    --------
    >>> import napari_graphlift as gl
    >>> error, bad = gl.disparity_errors([[5, 5, 6.5, 8]], truth=[[5, 5, 5, 5]])
    >>> bad
    {0.5: 50.0, 1.0: 50.0, 2.0: 25.0}
    """
    disparity = to_host(disparity)
    truth = to_host(truth)
    mask = None if mask is None else to_host(mask)
    for name, other in (("ground truth", truth), ("mask", mask)):
        if other is not None and np.shape(other) != np.shape(disparity):
            raise InputError(
                f"The {name} has shape {np.shape(other)} but the disparity {np.shape(disparity)}. Match them."
            )
    known = np.isfinite(truth) if mask is None else np.isfinite(truth) & np.asarray(mask, bool)
    if not known.any():
        raise InputError("The ground truth has no known pixel. Pick a disparity map with finite values.")
    error = np.where(known, np.abs(np.subtract(disparity, truth, dtype=np.float32)), np.float32(np.nan))
    return error, {limit: float(100 * np.mean(~(error[known] <= limit))) for limit in (0.5, 1.0, 2.0)}
