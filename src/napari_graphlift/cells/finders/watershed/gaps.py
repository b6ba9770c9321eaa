"""Parting cells along the thin gaps between them, which a classifier and its smoothing close."""

from itertools import combinations_with_replacement

import numpy as np
from scipy import ndimage

from ....runtime.monitor import Monitor
from ...evidence import Clumps

GAP_SCALES = (1.0, 4.0, -1.0, -4.0)  # pixels; negative for gaps that look more like a cell than cells do
CORE_QUANTILE = 0.9  # of the valleyness under the strokes; what is less like a gap is a cell's core


def parted_at_gaps(clumps: Clumps, strokes: np.ndarray, scale: float, monitor: Monitor) -> np.ndarray:
    """A watershed of the valleyness, from the parts that are as free of gaps as the numbered strokes are."""
    from skimage.segmentation import watershed

    assert clumps.intensity is not None
    monitor.check()
    gaps = valleyness(np.sign(scale) * clumps.intensity, abs(scale), clumps.steps)
    cores = ndimage.label(clumps.mask & (gaps <= np.quantile(gaps[strokes > 0], CORE_QUANTILE)))[0]
    return np.asarray(watershed(gaps, cores, mask=clumps.mask), np.int32)


def valleyness(values: np.ndarray, scale: float, steps: tuple[float, ...]) -> np.ndarray:
    """The largest eigenvalue of the Hessian at this scale (Sato et al., 1998)."""
    from skimage.feature import hessian_matrix_eigvals

    smooth = ndimage.gaussian_filter(values.astype(np.float32), [scale / step for step in steps], truncate=3)
    if min(smooth.shape) < 2:
        return -smooth
    slopes = np.gradient(smooth, *steps)
    pairs = combinations_with_replacement(range(smooth.ndim), 2)
    return np.asarray(hessian_matrix_eigvals([np.gradient(slopes[a], steps[b], axis=b) for a, b in pairs])[0])
