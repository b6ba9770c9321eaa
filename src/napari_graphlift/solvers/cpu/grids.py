"""The geometry of a pyramid's levels: blocks, the weights between them, and the order of a sweep."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..euclidean import stencil
from ..topology import Offset, neighbourhood, strides_of

BAND = 4  # rows that a sweep takes together, so that it never waits for the message just sent
MOST_CACHED = 2**17  # nodes; windows come in a few shapes, so their index tables are kept


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...]
    steps: tuple[float, ...]
    usual_weights: tuple[float, ...]  # of each direction, where nothing makes a boundary cheaper

    @staticmethod
    @lru_cache(256)
    def of(shape: tuple[int, ...], steps: tuple[float, ...], diagonals: bool) -> "Grid":
        return Grid(shape, steps, stencil(steps, diagonals))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def has_diagonals(self) -> bool:
        return len(self.usual_weights) > len(self.shape)

    @property
    def offsets(self) -> tuple[Offset, ...]:
        return neighbourhood(len(self.shape), self.has_diagonals)

    @cached_property
    def strides(self) -> tuple[int, ...]:
        return strides_of(self.shape, self.offsets)

    @cached_property
    def spans(self) -> tuple[np.float32, ...]:
        return tuple(np.float32(1 / weight) for weight in self.usual_weights)

    def coarser(self, factors: tuple[int, ...]) -> "Grid":
        return _coarser(self, factors)

    def link_shares(self, factors: tuple[int, ...]) -> tuple[np.float32, ...]:
        """What each link that leaves a block adds to the block's link in its direction."""
        return _link_shares(self.offsets, factors)

    def parents(self, factors: tuple[int, ...]) -> np.ndarray:
        """Each node's block, and space for a step past the last."""
        return _parents(self.shape, factors, self.strides[0])

    def wavefront(self) -> np.ndarray:
        """Bands of rows, in which each row runs just behind its neighbours in the row before."""
        return _wavefront(self.shape, 2 if self.has_diagonals else 1)


def halving(shape: tuple[int, ...], steps: tuple[float, ...]) -> tuple[int, ...]:
    """2 along the finest axes and 1 along the others, so that blocks become cubes."""
    finest = min((step for size, step in zip(shape, steps, strict=True) if size > 1), default=0.0)
    return tuple(2 if size > 1 and step < 1.5 * finest else 1 for size, step in zip(shape, steps, strict=True))


@lru_cache(1024)
def _coarser(grid: Grid, factors: tuple[int, ...]) -> Grid:
    shape = tuple(-(-size // factor) for size, factor in zip(grid.shape, factors, strict=True))
    steps = tuple(step * factor for step, factor in zip(grid.steps, factors, strict=True))
    areas = [_area(offset, factors) for offset in grid.offsets]
    return Grid(shape, steps, tuple(weight * area for weight, area in zip(grid.usual_weights, areas, strict=True)))


def _area(offset: Offset, factors: tuple[int, ...]) -> float:
    """How many links of a direction a block's one link stands for.

    Adding up all the links between two blocks instead would price boundaries by their faces again.
    """
    faces = [math.prod(factors) / factor for step, factor in zip(offset, factors, strict=True) if step]
    return sum(faces) / len(faces)


@lru_cache(256)
def _link_shares(offsets: tuple[Offset, ...], factors: tuple[int, ...]) -> tuple[np.float32, ...]:
    shares = []
    for offset in offsets:
        staying = math.prod(factor - abs(step) for step, factor in zip(offset, factors, strict=True))
        shares.append(np.float32(_area(offset, factors) / (math.prod(factors) - staying)))
    return tuple(shares)


def _kept_if_small(make: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    kept = lru_cache(40)(make)

    def cached_if_small(shape: tuple[int, ...], *rest: Any) -> Any:
        if math.prod(shape) <= MOST_CACHED:
            return kept(shape, *rest)
        return make(shape, *rest)

    return cached_if_small


@_kept_if_small
def _parents(shape: tuple[int, ...], factors: tuple[int, ...], spare: int) -> np.ndarray:
    keys = np.zeros((), np.int32)
    for size, factor in zip(shape, factors, strict=True):
        keys = keys[..., None] * np.int32(-(-size // factor)) + np.arange(size, dtype=np.int32) // factor
    return np.pad(keys.ravel(), (0, spare))


@_kept_if_small
def _wavefront(shape: tuple[int, ...], lag: int) -> np.ndarray:
    length = shape[-1]
    bands, rest = divmod(math.prod(shape[:-1]), BAND)
    full = np.arange(bands, dtype=np.int32)[:, None] * np.int32(BAND * length) + _band(length, BAND, lag)
    return np.concatenate([full.ravel(), _band(length, rest, lag) + np.int32(bands * BAND * length)])


@lru_cache(256)
def _band(length: int, rows: int, lag: int) -> np.ndarray:
    turns = np.add.outer(lag * np.arange(rows), np.arange(length))
    return np.argsort(turns.ravel(), kind="stable").astype(np.int32)
