"""Two-channel fields in which it is known which cells are positive."""

import numpy as np
from scipy import ndimage

import napari_graphlift as gl

PITCH = 44


def field(share, seed=0, rows=5, columns=8, names=("DAPI", "GFP")):
    """The image, whose marker spreads past the nuclei; the nuclei, numbered; which are positive; and strokes."""
    random, (y, x) = np.random.default_rng(seed), np.indices((rows * PITCH, columns * PITCH))
    distance, cell = np.hypot(y % PITCH - PITCH // 2, x % PITCH - PITCH // 2), y // PITCH * columns + x // PITCH
    positive = random.permutation(rows * columns) < round(share * rows * columns)
    levels = np.where(positive, random.uniform(500, 1200, len(positive)), random.uniform(30, 110, len(positive)))
    clean = [900.0 * (distance <= 8), levels[cell] * (distance <= 15)]
    pixels = random.normal([200 + ndimage.gaussian_filter(each, 1.2) for each in clean], 20).astype(np.uint16)
    strokes = np.where((distance <= 5) & (y < PITCH), 2, (y % PITCH < 2) & (x > 20)).astype(np.uint8)
    image = gl.Image(pixels, "CYX", channel_names=names, scale=(0.5, 0.5), units="um")
    return image, (1 + cell) * (distance <= 8), positive, strokes
