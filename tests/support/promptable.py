"""A stand-in for the network that thresholds, so that all around the network can be held to exact answers."""

import numpy as np
from scipy import ndimage

from napari_graphlift.images.resizing import resized
from napari_graphlift.networks.sam import Masks


class Thresholder:
    """Its masks are coarse, as a real one's: the patch at the first point that is bright, brighter, or brightest."""

    input_size, mask_size = 256, 64

    def __init__(self):
        self.encoded = []

    def encode(self, pixels, monitor):
        self.encoded.append(pixels.shape[:2])
        return _Embedding(pixels.shape[:2], resized(pixels.mean(-1), (64, 64)))


class _Embedding:
    def __init__(self, shape, grey):
        self.shape, self.grey = shape, grey

    def decode(self, points, kinds, monitor, reach=None):
        cells, kinds = ((points[0] + 0.5) * 64 / self.shape).astype(int).clip(0, 63), np.array(kinds)
        at, logits = tuple(cells[kinds == 1][0] if 1 in kinds else cells[:2].sum(0) // 2), []
        for level in (0.3, 0.3, 0.88, 0.6):
            parts = ndimage.label(self.grey > level)[0]
            mask = parts == (parts[at] or -1)
            boxed = mask[cells[0, 0] : cells[1, 0] + 1, cells[0, 1] : cells[1, 1] + 1] if 2 in kinds else mask
            logits.append(8 * ndimage.gaussian_filter(1.0 * mask * (boxed.sum() > 0.6 * mask.sum()), 0.7) - 4)
        return Masks(np.array([logits], np.float32), np.full((1, 4), 0.9), np.zeros((1, 2)), np.divide(self.shape, 64))
