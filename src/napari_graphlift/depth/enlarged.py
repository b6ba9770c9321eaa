"""A cost volume with coarse cells or coarse steps, read as one with a cost for every pixel and disparity."""

from itertools import product
from typing import Any

import numpy as np

from ..images.arrays import Window, slabs
from ..images.picture import Picture, Space
from ..runtime.limits import require_memory
from .matching import Samples
from .volume import HIGHEST, VolumeCosts
from .volume_layout import sampling

EDGE = 0.05  # the colour step at which a cell's say in a pixel fades by 1/e
LEAST_SAY = 1e-3  # what is left of it, so that position decides where no cell is like the pixel


def costs_of_volume(volume: Any, zoom: int, left: Picture, disparity_range: Any) -> VolumeCosts:
    samples, step = sampling(int(volume.shape[-1]), disparity_range, zoom)
    if zoom == step == 1:
        return VolumeCosts(volume, left.space, samples)
    return EnlargedCosts(volume, zoom, step, left, samples)


class EnlargedCosts(VolumeCosts):
    """A cell covers `zoom` x `zoom` pixels, from the top left corner on.

    Between samples, costs follow a cubic spline, so that a minimum can lie there. Between cells, they are blended by
    nearness and by likeness in colour (joint bilateral upsampling; Kopf et al., 2007). A price is not blended: it holds
    for the pixels of its cell, and for the disparities that are nearest to its sample.
    """

    def __init__(self, volume: Any, zoom: int, step: int, left: Picture, samples: Samples) -> None:
        space = left.space
        shape = space.shape if zoom == 1 else tuple(volume.shape[-3:-1])
        require_memory(8.0 * np.prod(shape) * samples.count, "This cost volume", "Crop it, or narrow its range.")
        self.samples = samples
        self.n_labels = samples.count
        self._valid = space.valid
        self._ceiling = HIGHEST

        rows, columns = (np.minimum(np.arange(size) // zoom, n - 1) for size, n in zip(space.shape, shape, strict=True))
        self._own = rows[:, None] * shape[1] + columns
        counted = np.ones(space.shape) if space.valid is None else space.valid
        sizes = np.bincount(self._own.ravel(), counted.ravel(), np.prod(shape))
        cells = Space(shape, (1.0, 1.0)).restricted(sizes > 0)
        coarse = VolumeCosts(volume.reshape(*shape, -1), cells, Samples(0, volume.shape[-1] - 1))
        self.scale = coarse.scale
        self.price = coarse.price
        with np.errstate(over="ignore"):
            self.offset = float(coarse.least.ravel() @ sizes)
        self._ordinary, self._prices = _finer_steps(coarse, cells.shape, step)
        self._blend = _blend(left, self._own, sizes, shape, zoom) if zoom > 1 else []

    def block(self, window: Window) -> np.ndarray:
        own = self._own[window]
        costs = self._ordinary[own]
        for cells, shares in self._blend:
            costs += shares[window][..., None] * (self._ordinary[cells[window]] - self._ordinary[own])
        if self._prices is not None:
            prices = self._prices[own]
            np.copyto(costs, prices, where=prices > 0)
        costs -= costs.min(-1, keepdims=True)
        if self._valid is not None:
            costs *= self._valid[window][..., None]
        return np.asarray(np.minimum(costs, np.float32(self._ceiling), out=costs))


def _finer_steps(coarse: VolumeCosts, shape: tuple[int, ...], step: int) -> tuple[np.ndarray, np.ndarray | None]:
    """A row for each cell: its ordinary costs, and its prices or 0. The second is None if there is no price at all."""
    from scipy.interpolate import CubicSpline

    count = coarse.n_labels
    costs = np.concatenate([coarse.block(window) for window in slabs(shape, 2**18 // count)]).reshape(-1, count)
    priced = costs >= coarse.price
    # Beside a price the spline would swing far below every cost.
    ordinary = np.where(priced, costs.max(1, where=~priced, initial=0, keepdims=True), costs)
    places = np.arange((count - 1) * step + 1) / step
    if step > 1:
        spline = CubicSpline(np.arange(count), np.eye(count), bc_type="natural")
        ordinary = ordinary @ spline(places).T.astype(np.float32)
    if not priced.any():
        return ordinary, None
    # A disparity halfway between two samples is allowed if either is.
    prices = costs * priced
    below = prices[:, np.ceil(places - 0.5).astype(int)]
    return ordinary, np.minimum(below, prices[:, np.floor(places + 0.5).astype(int)], out=below)


def _blend(
    left: Picture, own: np.ndarray, sizes: np.ndarray, shape: tuple[int, ...], zoom: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each pixel, the three nearest cells beside its `own`, and the share that each has in its costs."""
    counted = left.data if left.space.valid is None else left.data * left.space.valid[..., None]
    sums = [np.bincount(own.ravel(), plane.ravel(), len(sizes)) for plane in np.moveaxis(counted, -1, 0)]
    colours = (np.stack(sums, -1) / np.maximum(sizes, 1)[:, None]).astype(np.float32)
    cells = []
    weights = []
    along = (_nearest_two(size, count, zoom) for size, count in zip(own.shape, shape, strict=True))
    for (rows, down), (columns, across) in product(*along):
        cell = rows[:, None] * shape[1] + columns
        alike = np.exp(-np.abs(left.data - colours[cell]).max(-1) / EDGE) + LEAST_SAY
        cells.append(cell)
        weights.append(np.outer(down, across) * alike * (sizes[cell] > 0))
    total = np.maximum(sum(weights), 1e-12)
    return [(cell, (weight / total).astype(np.float32)) for cell, weight in zip(cells[1:], weights[1:], strict=True)]


def _nearest_two(size: int, count: int, zoom: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Along one axis, each pixel's own cell and the next nearest, with their linear weights."""
    places = ((np.arange(size) + 0.5) / zoom - 0.5).clip(0, count - 1)
    own = np.rint(places).astype(np.intp)
    away = places - own
    return [(own, 1 - np.abs(away)), (own + np.sign(away).astype(np.intp), np.abs(away))]
