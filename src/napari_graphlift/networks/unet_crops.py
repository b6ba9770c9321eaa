"""Training crops, as they would look when turned, stretched, stained, exposed and focused otherwise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from torch.nn.functional import affine_grid, grid_sample

from .unet_layout import FINER, N_SHARES, Sheet

SIDE = 56  # output pixels
JITTER = 0.3  # of the side, by which a crop's middle may miss its place
# The deviations of logarithms:
ZOOM = 0.27
STRETCH = 0.12
GAIN = 0.35
CHANNEL_GAIN = 0.25
SHADING = 0.25
# And in units of a typical edge's height:
OFFSET = 0.2
NOISE = 0.06
CROSSTALK = 0.15  # the share of one channel that shows in another


class Batch(NamedTuple):
    images: torch.Tensor
    targets: torch.Tensor
    weights: torch.Tensor


class Crops:
    """They are made on the CPU, so that every device learns from the same."""

    def __init__(self, sheets: Sequence[Sheet], rng: np.random.Generator) -> None:
        self._sheets = sheets
        self._rng = rng
        shares = np.array([sheet.share for sheet in sheets])
        self._shares = shares / shares.sum()

    def batch(self, size: int, device: torch.device) -> Batch:
        chosen = self._rng.choice(len(self._sheets), size, p=self._shares)
        crops = [self._crop(self._sheets[index]) for index in chosen]
        return Batch._make(torch.cat(each).to(device) for each in zip(*crops, strict=True))

    def _crop(self, sheet: Sheet) -> Batch:
        rng = self._rng
        angle = rng.uniform(0, 2 * np.pi)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [1, rng.choice([-1, 1])]
        matrix = turn * sheet.pixel * np.exp(rng.normal(0, ZOOM) + rng.normal(0, STRETCH, 2))  # from crop to sheet
        middle = rng.choice(sheet.places) + rng.uniform(-JITTER, JITTER, 2) * SIDE * sheet.pixel
        shape = np.array(sheet.channels.shape[1:])
        inset = np.minimum(0.3 * SIDE * sheet.pixel, shape / 2)  # little of a crop is spent beyond the border
        middle = middle.clip(inset, shape - inset)
        # PyTorch's grids run from -1 to 1, and have the column first.
        theta = np.column_stack([matrix * SIDE, 2 * middle - shape]) / shape[:, None]
        theta = torch.tensor(theta[::-1][:, [1, 0, 2]].copy(), dtype=torch.float32)[None]
        fine, coarse = (affine_grid(theta, [1, 1, side, side], False) for side in (FINER * SIDE, SIDE))
        image = _sampled(sheet.channels, fine)[0].numpy()
        within = (fine[..., 0].abs() <= 1) & (fine[..., 1].abs() <= 1)
        targets = _sampled(sheet.targets, coarse)
        targets[0, N_SHARES:] = _turned(targets[0, N_SHARES:], np.linalg.inv(matrix))
        weights = _sampled(sheet.weights, coarse, "zeros")
        return Batch(torch.from_numpy(self._restained(image))[None] * within, targets, weights)

    def _restained(self, image: np.ndarray) -> np.ndarray:
        rng = self._rng
        count, side, _ = image.shape
        if rng.random() < 0.3:
            sigma = rng.uniform(0.5, 1.6)
            image = ndimage.gaussian_filter(image, (0, sigma, sigma), truncate=2.5)
        mixing = np.eye(count) + (1 - np.eye(count)) * rng.normal(0, CROSSTALK * rng.random(), (count, count))
        mixing *= np.exp(rng.normal(0, GAIN) + rng.normal(0, CHANNEL_GAIN, (count, 1)))
        image = np.tensordot(mixing.astype(np.float32), image, 1)
        image *= np.exp(SHADING * self._smooth_field(side))
        image += OFFSET * (rng.normal(0, 0.7) + rng.normal(0, 0.5, (count, 1, 1)) + 0.5 * self._smooth_field(side))
        if rng.random() < 0.5:
            image += abs(rng.normal(0, NOISE)) * rng.standard_normal(image.shape, np.float32)
        return image

    def _smooth_field(self, side: int) -> np.ndarray:
        """Normal values on a grid of 4 x 4, and linear between them."""
        hats = (1 - np.abs(np.linspace(0, 3, side)[:, None] - np.arange(4))).clip(0)
        return np.asarray(hats @ self._rng.normal(size=(4, 4)) @ hats.T, np.float32)


def _sampled(planes: np.ndarray, grid: torch.Tensor, beyond: str = "border") -> torch.Tensor:
    return grid_sample(torch.from_numpy(planes)[None], grid, padding_mode=beyond, align_corners=False)


def _turned(vectors: torch.Tensor, matrix: np.ndarray) -> torch.Tensor:
    """They keep their lengths."""
    old = vectors.numpy()
    new = np.tensordot(matrix.astype(np.float32), old, 1)
    return torch.from_numpy(new * np.sqrt((old**2).sum(0) / ((new**2).sum(0) + 1e-12)))
