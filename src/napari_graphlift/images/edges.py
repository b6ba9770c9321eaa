"""How strong an image's edges are."""

import numpy as np

from .picture import Picture


def denoised(picture: Picture) -> np.ndarray:
    from scipy import ndimage

    return ndimage.gaussian_filter(picture.data, [*(1 / step for step in picture.space.spacing), 0], truncate=3)


def squared_steps(guide: np.ndarray, axis: int) -> np.ndarray:
    steps = np.diff(guide, axis=axis)
    return np.asarray(np.einsum("...c,...c->...", steps, steps))


def mean_step(steps: np.ndarray, where: np.ndarray | np.bool_ = np.True_) -> float:
    return float(steps.mean(where=where, dtype=np.float64)) if steps.size and where.any() else 0.0
