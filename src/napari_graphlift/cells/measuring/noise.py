"""The noise that is left in an image once it is blurred."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...images.arrays import some_rows

MAD_TO_DEVIATION = 1.4826


def noise_of(values: np.ndarray, blur: Sequence[float]) -> float:
    """Its standard deviation after a Gaussian blur, from the steps between neighbours and for white noise."""
    steps = np.abs(np.diff(some_rows(values).astype(np.float64)))
    deviation = MAD_TO_DEVIATION * np.median(steps) / np.sqrt(2) if steps.size else 0.0
    kernels = (ndimage.gaussian_filter1d(np.eye(1, 41, 20)[0], sigma) for sigma in blur)
    return float(deviation * np.prod([np.linalg.norm(kernel) for kernel in kernels]))
