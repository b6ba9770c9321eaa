"""SLIC superpixels (Achanta et al., 2012), from scikit-image."""

import math

import numpy as np

from ...images.picture import Space
from ...runtime.monitor import Monitor
from .. import regions
from ..graph import lattice_of
from .merging import merge_to
from .subsample import pixels


def slic(guide: np.ndarray, space: Space, n_nodes: int, monitor: Monitor) -> tuple[np.ndarray, int]:
    """SLIC seeds only at whole-pixel steps, so it runs at the next finer one and is merged to `n_nodes`."""
    lattice = lattice_of(space)
    coverage = 1.0 if space.valid is None else max(float(space.valid.mean()), 1 / space.size)
    step = math.floor((space.size * coverage / n_nodes) ** (1 / len(space.shape)))
    labels, count = pixels(space.shape, space.valid)
    while step > 1:
        monitor.check()
        keys = _superpixels(guide, space, max(1, round(space.size / step ** len(space.shape))))
        found, number = regions.connected(keys if space.valid is None else np.where(space.valid, keys, -1), lattice)
        if number >= 0.95 * n_nodes:
            labels = found
            count = number
            break
        step = min(step - 1, math.floor(step * (number / n_nodes) ** (1 / len(space.shape))))
    monitor.report(0.8)
    return merge_to(guide, labels, count, lattice, n_nodes, monitor)


def _superpixels(guide: np.ndarray, space: Space, n_segments: int) -> np.ndarray:
    from skimage.segmentation import slic as simple_linear_iterative_clustering

    colour = guide.shape[-1] == 3
    return simple_linear_iterative_clustering(
        guide,
        n_segments,
        compactness=10 if colour else 0.1 * math.sqrt(guide.shape[-1]),  # Lab spans 100, the rest 1
        convert2lab=colour,
        spacing=space.spacing,
        channel_axis=-1,
    )
