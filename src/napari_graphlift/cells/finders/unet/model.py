"""A U-Net as what predicts the maps."""

from typing import NamedTuple

import numpy as np

from ....images.resizing import resized
from ....networks.unet_layout import FINER, N_OUTPUTS, Tensors
from ....runtime.extras import optional
from ....runtime.monitor import Monitor

VIEWS = (1.0, False), (0.84, True), (0.7, False)  # whose answers are averaged: a zoom, and whether it is turned


class CellNetwork(NamedTuple):
    """A `Regressor` that predicts flows too."""

    tensors: Tensors

    @property
    def learner(self) -> str:
        return "unet"

    @property
    def finer(self) -> int:
        return FINER

    def predict(self, channels: np.ndarray, monitor: Monitor) -> np.ndarray:
        require_pytorch()
        from ....networks.unet import predict

        shape = [size // FINER for size in channels.shape[1:]]
        total = np.zeros((*shape, N_OUTPUTS), np.float32)
        for index, (zoom, turned) in enumerate(VIEWS):
            sizes = [FINER * max(round(zoom * size), 1) for size in shape]
            view = np.stack([resized(channel, sizes) for channel in channels])
            outputs = predict(self.tensors, view, turned, monitor.nth(index, len(VIEWS)))
            total += np.stack([resized(outputs[..., each], shape) for each in range(N_OUTPUTS)], -1)
        return total / len(VIEWS)

    def arrays(self) -> list[np.ndarray]:
        return [self.tensors[name] for name in sorted(self.tensors)]


def require_pytorch() -> None:
    optional("torch", "networks", "The U-Net")
