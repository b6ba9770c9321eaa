"""A cartoon's unary costs: squared distances to a few colours."""

from typing import Any

import numpy as np

from ..images.arrays import Window
from ..images.picture import Picture
from ..runtime.jit import hot_kernel
from ..runtime.launch import empty, launch, upload
from .kmeans import kmeans

SAMPLE = 12_000  # pixels that k-means sees


def sample_colours(picture: Picture, count: int = SAMPLE) -> np.ndarray:
    """A seeded sample of the pixels that count."""
    valid = picture.space.valid
    rows = picture.rows if valid is None else picture.rows[valid.ravel()]
    return rows if len(rows) <= count else rows[np.random.default_rng(0).choice(len(rows), count, replace=False)]


def fit_palette(colours: np.ndarray, n_labels: int) -> np.ndarray:
    """k-means centres from dark to bright; fewer than `n_labels` when there are fewer colours."""
    centres = np.unique(colours[: 8 * n_labels], axis=0) if len(colours) else np.zeros((1, colours.shape[1]))
    if len(centres) <= n_labels and len(colours):  # otherwise the first few have shown that there are enough
        centres = np.unique(colours, axis=0)
    if len(centres) > n_labels:
        centres = kmeans(colours.astype(np.float64), n_labels)
    return centres[np.argsort(centres.sum(1), kind="stable")].astype(np.float32).clip(0, 1)


def palette_of(picture: Picture, n_labels: int) -> np.ndarray:
    colours = sample_colours(picture)
    palette = fit_palette(colours, n_labels)
    if len(palette) < n_labels and len(colours) == SAMPLE:  # a flat image: the sample may miss its small parts
        known = np.zeros(len(picture.rows), bool)
        for colour in palette:
            known |= (picture.rows == colour).all(1)
        rare = picture.rows[~known]
        palette = fit_palette(np.concatenate([colours, rare[:: len(rare) // SAMPLE + 1]]), n_labels)
    return palette


class PaletteCosts:
    offset = 0.0

    def __init__(self, picture: Picture, palette: np.ndarray) -> None:
        self.picture = picture
        self.n_labels = len(palette)
        self.channels = np.array(palette.T, np.float32, order="C")

    def block(self, window: Window) -> np.ndarray:
        colours = np.ascontiguousarray(self.picture.data[window])
        costs = np.empty((*colours.shape[:-1], self.n_labels), np.float32)
        _distances(colours.reshape(-1, colours.shape[-1]), self.channels, costs.reshape(-1, self.n_labels))
        if self.picture.space.valid is not None:
            costs[~self.picture.space.valid[window]] = 0
        return costs

    def device_block(self, window: Window) -> Any:
        colours = upload(self.picture.data[window], np.float32)
        palette = upload(self.channels, np.float32)
        costs = empty(*colours.shape[:-1], self.n_labels)
        valid = self.picture.space.valid
        sizes = np.int64(costs.size), np.int32(len(palette)), np.int32(self.n_labels)
        launch("palette_distances", costs.size, colours, palette, *sizes, costs)
        if valid is not None:
            costs *= upload(valid[window], bool)[..., None]
        return costs


@hot_kernel
def _distances(colours: np.ndarray, channels: np.ndarray, out: np.ndarray) -> None:
    """``out[x, k] = |colours[x] - palette[k]|^2``; `channels` is the palette, transposed."""
    for pixel in range(len(colours)):
        for label in range(out.shape[1]):
            distance = np.float32(0)
            for channel in range(len(channels)):
                step = colours[pixel, channel] - channels[channel, label]
                distance += step * step
            out[pixel, label] = distance
