"""A disparity map against its ground truth."""

import numpy as np
from numpy.typing import ArrayLike

from ..images.arrays import to_host
from ..runtime.errors import InputError


def disparity_errors(
    disparity: ArrayLike, truth: ArrayLike, mask: ArrayLike | None = None
) -> tuple[np.ndarray, dict[float, float]]:
    """The absolute error, NaN where the truth is unknown, and the percentages above 0.5, 1 and 2 pixels.

    A missing disparity counts as wrong. `mask` picks the pixels that count.
    """
    disparity, truth, mask = to_host(disparity), to_host(truth), None if mask is None else to_host(mask)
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
