"""Cells that touch in pairs, perhaps among debris; and how well they are found."""

import numpy as np
from scipy import ndimage


def pairs(seed, rows=4, debris=False):
    """The image, and its cells numbered from 1: six to a row. Debris is as bright as they are, but a ring."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((36 * rows, 108))
    truth = np.zeros(y.shape, np.int32)
    light = np.zeros(y.shape)
    for row, column in np.ndindex(rows, 3):
        angle = rng.uniform(0, np.pi)
        for side in (-6.2, 6.2):
            distance = np.hypot(y - 36 * row - 18 - side * np.sin(angle), x - 36 * column - 18 - side * np.cos(angle))
            truth[distance < 6.8] = truth.max() + 1
            light = np.maximum(light, (distance < 6.8) * (1 - 0.008 * distance**2))
        if debris and row and column:
            light += np.abs(np.hypot(y - 36 * row, x - 36 * column) - 3.5) < 2.5
    return rng.normal(100 + 150 * ndimage.gaussian_filter(light, 0.7), 8).astype(np.float32), truth


def f1(found, truth):
    """A cell is found by an object with which its IoU is above one half."""
    cells = [truth == number for number in np.unique(truth[truth > 0])]
    own = [found == max(np.bincount(found[cell]).argmax(), 1) for cell in cells]
    hits = sum(2 * (a & b).sum() > (a | b).sum() for a, b in zip(cells, own, strict=True))
    return 2 * hits / (len(cells) + len(np.unique(found[found > 0])))
