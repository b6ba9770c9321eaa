"""A disparity map against its ground truth."""

import numpy as np
from numpy.typing import ArrayLike

from ..images.arrays import to_host
from ..runtime.errors import InputError

UNITS = {16: "sixteenths of a pixel, as OpenCV's matchers give", 256: "256ths of a pixel, as KITTI's files hold"}
NEAR = 0.1  # the share by which two disparities that agree may differ
MOST_COMPARED = 10_000  # pixels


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
        If the shapes differ, no pixel has a known truth, or the maps agree only with another sign or unit.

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
    _require_one_convention(np.asarray(disparity, np.float32)[known], np.asarray(truth, np.float32)[known])
    error = np.where(known, np.abs(np.subtract(disparity, truth, dtype=np.float32)), np.float32(np.nan))
    return error, {limit: float(100 * np.mean(~(error[known] <= limit))) for limit in (0.5, 1.0, 2.0)}


def _require_one_convention(disparity: np.ndarray, truth: np.ndarray) -> None:
    """No file says which sign and unit it has. But maps of one scene do not agree at such a ratio by chance."""
    stride = len(truth) // MOST_COMPARED + 1
    with np.errstate(all="ignore"):
        ratios = truth[::stride] / disparity[::stride]

    def agreeing(ratio: float) -> float:
        return float(np.mean(np.abs(ratios / ratio - 1) < NEAR))

    usual = [sign * size for sign in (1, -1) for unit in (1, *UNITS) for size in (unit, 1 / unit)]
    ratio = max(usual, key=agreeing)
    if agreeing(ratio) <= 0.2 + 2 * agreeing(1):
        return
    faults = []
    if ratio < 0:
        faults.append(
            "The ground truth has the other sign. Here, a point that lies further left in the right view has a "
            "positive disparity. Multiply the truth by -1, or exchange the views if they are swapped."
        )
    if abs(ratio) != 1:
        name = "ground truth" if abs(ratio) > 1 else "disparity"
        unit = round(max(abs(ratio), 1 / abs(ratio)))
        faults.append(f"The {name} is {unit} times the other map. If it is in {UNITS[unit]}, divide it by {unit}.")
    if abs(ratio) == 1 / 16:
        faults.append("If the truth is a PNG in sixteenths, it was read as KITTI's: save it as floats in pixels.")
    raise InputError(" ".join(faults))
