"""The parts of a picture that the network has encoded, and its answers there."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...images.resizing import resized
from ...networks.points import BACKGROUND, BOTTOM_RIGHT, OBJECT, TOP_LEFT
from ...runtime.monitor import Monitor

if TYPE_CHECKING:
    from ...networks.sam import Embedding, Sam

Bounds = tuple[int, int, int, int]  # y0, x0, y1, x1, in pixels
KEPT_EMBEDDINGS = 16  # of about 17 MB
KEPT_ANSWERS = 192  # of about 1 MB
MARGIN = 0.25  # of a thing's side, that a closer view shows around it at least


class Answer(NamedTuple):
    logits: np.ndarray  # (4, side, side); the last three are alternatives
    scores: np.ndarray  # the network's own estimate of each IoU


class Encoder:
    """Of ``(slices, rows, columns, channels)`` pixels. Each view is encoded when it is first asked about."""

    def __init__(self, network: "Sam", pixels: np.ndarray) -> None:
        self.network = network
        self.pixels = pixels
        self.monitor = Monitor()
        self._embedding = lru_cache(KEPT_EMBEDDINGS)(self._encode)
        self.colours = lru_cache(KEPT_EMBEDDINGS)(self._colours)
        self.answer = lru_cache(KEPT_ANSWERS)(self._decode)

    def whole(self, index: int = 0) -> "View":
        return View(self, index, (0, 0, self.pixels.shape[1], self.pixels.shape[2]))

    def closer(self, low: np.ndarray, high: np.ndarray) -> "View":
        """Around these corners, if the whole is larger than the network's input and a part half as wide will do.

        It is for a picture of one slice. Views lie on a grid, so that nearby prompts share one.
        """
        shape = np.array(self.pixels.shape[1:3])
        least = self.network.input_size // 2
        needed = (1 + 2 * MARGIN) * (high - low).max() / 0.75  # snapping moves it by an eighth
        side = least * 2 ** max(math.ceil(2 * math.log2(max(needed, 1) / least)) / 2, 0)
        if shape.max() <= self.network.input_size or 2 * side > shape.max():
            return self.whole()
        start = (np.rint((low + high - side) / 2 / (side / 4)) * side / 4).clip(0, np.maximum(shape - side, 0))
        y0, x0, y1, x1 = np.r_[start, np.minimum(start + side, shape)].round().astype(int).tolist()
        return View(self, 0, (y0, x0, y1, x1))

    def _encode(self, index: int, bounds: Bounds) -> "Embedding":
        return self.network.encode(self.pixels[index, bounds[0] : bounds[2], bounds[1] : bounds[3]], self.monitor)

    def _colours(self, index: int, bounds: Bounds) -> np.ndarray:
        y0, x0, y1, x1 = bounds
        side = self.network.mask_size
        step = max(min(y1 - y0, x1 - x0) // (3 * side), 1)
        pixels = self.pixels[index, y0 + step // 2 : y1 : step, x0 + step // 2 : x1 : step]
        return np.stack([resized(channel, (side, side)) for channel in np.moveaxis(pixels, -1, 0)], -1)

    def _decode(self, index: int, bounds: Bounds, places: tuple[float, ...], kinds: tuple[int, ...]) -> Answer:
        embedding = self._embedding(index, bounds)
        points = np.reshape(places, (1, -1, 2)) * embedding.shape - 0.5
        masks = embedding.decode(points, kinds, self.monitor.silent())
        return Answer(masks.logits[0], masks.scores[0])


class View(NamedTuple):
    """Masks are on a square grid of cells that is stretched over `bounds`. A cell's centre is a whole number."""

    encoder: Encoder
    slice: int
    bounds: Bounds

    @property
    def side(self) -> int:
        return self.encoder.network.mask_size

    @property
    def cell(self) -> np.ndarray:
        """Its height and width in pixels."""
        return np.asarray(np.subtract(self.bounds[2:], self.bounds[:2]) / self.side)

    def colours(self) -> np.ndarray:
        """``(side, side, channels)``."""
        return self.encoder.colours(self.slice, self.bounds)

    def placed(self, pixels: np.ndarray) -> np.ndarray:
        """``(n, 2)`` places in pixels, on the grid."""
        return np.asarray((pixels + 0.5 - self.bounds[:2]) / self.cell - 0.5)

    def in_pixels(self, places: np.ndarray) -> np.ndarray:
        return np.asarray((places + 0.5) * self.cell - 0.5 + self.bounds[:2])

    def cells_of(self, pixels: np.ndarray) -> np.ndarray:
        """The distinct cells that hold those of these pixels that are in view."""
        cells = np.rint(self.placed(pixels)).astype(np.int64)
        cells = cells[((cells >= 0) & (cells < self.side)).all(1)]
        return np.stack(np.divmod(np.unique(cells @ (self.side, 1)), self.side), 1)

    def ask(self, inside: np.ndarray, box: np.ndarray | None = None, outside: np.ndarray | None = None) -> Answer:
        """For ``(n, 2)`` places on the grid, and a box's two corners."""
        corners, outside = (np.zeros((0, 2)) if each is None else each for each in (box, outside))
        kinds = (TOP_LEFT, BOTTOM_RIGHT)[: len(corners)] + (OBJECT,) * len(inside) + (BACKGROUND,) * len(outside)
        places = (np.concatenate([corners, inside, outside]) + 0.5) / self.side
        return self.encoder.answer(self.slice, self.bounds, tuple(places.ravel().tolist()), kinds)
