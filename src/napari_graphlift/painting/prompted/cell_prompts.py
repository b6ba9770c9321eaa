"""How a user marks one cell."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from skimage.draw import line

from .proposals import spread_points

LEAST_BOX = 3  # pixels along each side; a smaller one is a click


class CellPrompt(NamedTuple):
    """A click, a stroke or a box. A pixel's centre is a whole number."""

    pixels: np.ndarray = np.zeros((0, 2), int)  # (n, 2), on the cell
    box: np.ndarray | None = None  # its top left and its bottom right corner

    @property
    def bounds(self) -> np.ndarray:
        return np.array([self.pixels.min(0) - 0.5, self.pixels.max(0) + 0.5]) if self.box is None else self.box

    @property
    def is_click(self) -> bool:
        """A very short stroke is one too."""
        return len(spread_points(self.pixels)) == 1


def prompt_of(places: np.ndarray, is_box: bool, shape: tuple[int, ...]) -> CellPrompt | None:
    """From ``(n, 2)`` corners of a box or bends of a stroke. None if that misses a picture of this shape."""
    if is_box:
        box = np.array([places.min(0), places.max(0)]).clip(-0.5, np.subtract(shape, 0.5))
        if np.ptp(box, axis=0).min() >= LEAST_BOX:
            return CellPrompt(box=box)
        places = places.mean(0, keepdims=True)
    bends = np.rint(places).astype(int)
    pixels = np.concatenate([bends, *(np.transpose(line(*start, *stop)) for start, stop in pairwise(bends))])
    pixels = np.unique(pixels[((pixels >= 0) & (pixels < shape)).all(1)], axis=0)
    return CellPrompt(pixels) if len(pixels) else None
