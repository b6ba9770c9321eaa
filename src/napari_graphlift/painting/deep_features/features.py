"""A picture's features from DINOv2 and from SAM's encoder, on one grid of cells."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...images.resizing import resized
from ...networks.loading import load_dino, load_sam
from ...networks.weights import Pretrained, Weights
from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor

if TYPE_CHECKING:
    from ...networks.sam import Embedding

TILE = 1.1  # of SAM's input; a larger image is encoded in tiles
PATCHES = 37  # along a square tile's side, as DINOv2 was trained


class DeepFeatures:
    """Of ``(slices, rows, columns, channels)`` pixels. Each tile is encoded when it is first needed."""

    def __init__(
        self, pixels: np.ndarray, pretrained: Pretrained, recorded: Sequence[Weights], monitor: Monitor
    ) -> None:
        first, second = recorded or (None, None)
        self.sam = load_sam(pretrained, monitor, first)
        self.dino = load_dino(pretrained, monitor, second)
        self.pixels, self.weights = pixels, (self.sam.weights, self.dino.weights)
        self.counts = np.ceil(np.divide(pixels.shape[1:3], TILE * self.sam.input_size)).astype(int)
        self.shape = len(pixels), *(self.counts * self.sam.grid_size).tolist()
        self.cell = float(np.sqrt(pixels[0, ..., 0].size / (self.shape[1] * self.shape[2])))  # its side in pixels
        self.whole: Embedding | None = None  # SAM's embedding, where the picture is one tile
        self._slices: dict[int, np.ndarray] = {}

    def cells_of(self, pixels: np.ndarray) -> np.ndarray:
        """Flat indices to flat indices."""
        places = zip(np.unravel_index(pixels, self.pixels.shape[:3]), self.shape, self.pixels.shape, strict=False)
        return np.ravel_multi_index([(2 * at + 1) * own // (2 * size) for at, own, size in places], self.shape)

    def at(self, cells: np.ndarray, monitor: Monitor) -> np.ndarray:
        """``(cells, features)``, for rising flat indices."""
        slices, cells = np.divmod(cells, self.shape[1] * self.shape[2])
        needed = np.unique(slices).tolist()
        parts = [
            self.of_slice(index, monitor.nth(at, len(needed)))[cells[slices == index]]
            for at, index in enumerate(needed)
        ]
        return np.concatenate(parts)

    def of_slice(self, index: int, monitor: Monitor) -> np.ndarray:
        """float16 ``(cells, features)``."""
        if index not in self._slices:
            require_memory(8.0 * self.shape[1] * self.shape[2] * self.dino.n_features, "The networks' features")
            edges = (
                np.linspace(0, n, k + 1).round().astype(int)
                for n, k in zip(self.pixels.shape[1:], self.counts, strict=False)
            )
            spans = [*itertools.product(*([slice(*pair) for pair in itertools.pairwise(each)] for each in edges))]
            tiles = [
                self._encoded(self.pixels[index][span], monitor.nth(at, len(spans))) for at, span in enumerate(spans)
            ]
            grid = np.reshape(tiles, (*self.counts, *tiles[0].shape)).swapaxes(1, 2)
            self._slices[index] = grid.reshape(-1, grid.shape[-1])
        return self._slices[index]

    def _encoded(self, tile: np.ndarray, monitor: Monitor) -> np.ndarray:
        """Each network's vector has length 1, so that they count alike."""
        embedding = self.sam.encode(tile, monitor.part(0.0, 0.7))
        fine = embedding.features()
        self.whole = embedding if tile.size == self.pixels.size else None
        rows, columns = (np.divide(tile.shape[:2], np.sqrt(tile[..., 0].size)) * PATCHES).round().clip(1, 4 * PATCHES)
        coarse = self.dino.encode(tile, monitor.part(0.7, 1.0), (int(rows), int(columns)))
        coarse = np.stack([resized(each, fine.shape[:2]) for each in np.moveaxis(coarse, -1, 0)], -1)
        parts = [each / np.linalg.norm(each, axis=-1, keepdims=True).clip(1e-6) for each in (coarse, fine)]
        return np.concatenate(parts, -1).astype(np.float16)
