"""DINOv2 (Oquab et al., 2023): a feature vector for each patch of an image."""

import numpy as np
import torch
from transformers import Dinov2Model

from ..runtime.monitor import Monitor
from .network import Network


class Dino(Network):
    architecture = Dinov2Model

    @property
    def patch_size(self) -> int:
        return int(self.model.config.patch_size)

    @property
    def n_features(self) -> int:
        return int(self.model.config.hidden_size)

    @torch.inference_mode()
    def encode(self, pixels: np.ndarray, monitor: Monitor, grid: tuple[int, int] | None = None) -> np.ndarray:
        """float32 ``(*grid, n_features)`` for ``(height, width, channels)`` pixels in [0, 1].

        The image is resized so that the `grid` of patches covers it exactly; by default it keeps about its own size.
        The time grows with the square of the number of patches, so cut a large image into tiles.
        """
        rows, columns = grid or (max(1, round(size / self.patch_size)) for size in pixels.shape[:2])
        with self._running(self.model.encoder.layer, monitor):
            batch = self._input(pixels, (rows * self.patch_size, columns * self.patch_size))
            tokens = self.model(pixel_values=batch).last_hidden_state
        return tokens[0, -rows * columns :].reshape(rows, columns, -1).cpu().numpy()
