"""Any number of channels as the three that the networks were trained on."""

import colorsys

import numpy as np


def as_rgb(pixels: np.ndarray) -> np.ndarray:
    """``(height, width, channels)`` in [0, 1], as a `Picture` holds them, to float32 with three channels.

    Grey is repeated. Two channels, or more than three, get evenly spaced hues and the brightest shows, as in a viewer's
    composite. The mixture does not depend on the image, so it means the same in the next one.
    """
    pixels, count = np.asarray(pixels, np.float32), pixels.shape[-1]
    if count in (1, 3):
        return np.broadcast_to(pixels, (*pixels.shape[:-1], 3))
    composite = np.zeros((*pixels.shape[:-1], 3), np.float32)
    for channel in range(count):
        colour = np.array(colorsys.hsv_to_rgb((1 / 3 + channel / count) % 1, 1, 1), np.float32)
        np.maximum(composite, pixels[..., channel, None] * colour, out=composite)
    return composite
