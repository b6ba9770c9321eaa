"""Tell a user's ordinary costs from the large prices that rule a match out.

Both functions take the costs of some pixels above each one's least, as ``(pixels, samples)``.
"""

import numpy as np

APART = 8.0  # prices are at least so many times the ordinary costs
FAR_APART = 1000.0  # the same where most pixels have only two ordinary costs, which could be a near tie


def least_price(excess: np.ndarray) -> float:
    """A cost in the first wide gap above the cheap costs of most pixels, or else one well above them all."""
    positive = np.sort(np.where(excess > 0, excess, np.inf), axis=1)
    values = np.unique(positive[np.isfinite(positive)])
    if not len(values):
        return np.inf
    runner_up = _lower_median(positive[:, 0])
    third = _lower_median(positive[:, 1])
    below = values[:-1]
    above = values[1:]
    wide = (below >= third) & (above / APART > below)
    very_wide = (below >= runner_up) & (above / FAR_APART > below)
    gaps = below[wide | very_wide]
    dearest = gaps[0] if len(gaps) else values[-1]
    return APART * float(dearest)


def usual_mismatch(excess: np.ndarray, price: float) -> float:
    """The mean, over the pixels, of the median of their costs below `price`."""
    ordinary = np.where(excess < price, excess, np.nan)
    ordinary = ordinary[(excess < price).sum(1) > 1]  # a pixel with one match left has no mismatch
    if not np.any(ordinary > 0):
        return 1.0
    medians = np.nanmedian(ordinary, axis=1)
    if not medians.any():
        return float(np.nanmax(ordinary))
    # Prices that rise gradually leave no gap, and a few pixels full of them would rule the mean.
    most = APART * np.percentile(medians[medians > 0], 75)
    return float(np.minimum(medians, most).mean())


def _lower_median(values: np.ndarray) -> float:
    """Of the finite ones. It is one of them, so it never lies within a gap."""
    finite = values[np.isfinite(values)]
    return float(np.percentile(finite, 50, method="lower")) if len(finite) else np.inf
