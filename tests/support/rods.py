"""Dark rods that lie side by side with thin gaps between them, as bacteria do."""

import numpy as np
from scipy import ndimage


def colony(seed=0):
    """The image, and its 40 rods numbered row by row."""
    y, x = np.indices((160, 190))
    along, across = np.abs((x - 30) % 32 - 15.5) - 12, (y - 35) % 9 - 4
    inside = (y >= 35) & (y < 125) & (x >= 30) & (x < 158) & (np.hypot(along.clip(0), across) <= 3.4)
    noise = np.random.default_rng(seed).normal(0, 12, y.shape)
    return (ndimage.gaussian_filter(900.0 - 450 * inside, 1.3) + noise).astype(np.uint16), ndimage.label(inside)[0]


def strokes(truth):
    marks = np.zeros(truth.shape, np.uint8)
    marks[12:15, 10:180] = marks[20:150, 172:175] = 1
    marks[np.isin(ndimage.minimum_filter(truth, 5), (1, 5, 14, 19, 23, 36))] = 2
    return marks


def examples(truth):
    return truth * np.isin(truth, (1, 2, 11, 18, 23, 30, 37))
