"""Rectangular blocks, and their limit, the pixels."""

import math

import numpy as np

from ...images.picture import Space
from .. import regions


def pixels(shape: tuple[int, ...], valid: np.ndarray | None) -> tuple[np.ndarray, int]:
    """A node for each pixel that counts."""
    if valid is None:
        return np.arange(1, math.prod(shape) + 1, dtype=np.int32).reshape(shape), math.prod(shape)
    return np.cumsum(valid, dtype=np.int32).reshape(shape) * valid, int(valid.sum())


def block_counts(shape: tuple[int, ...], spacing: tuple[float, ...], n_blocks: float) -> list[int]:
    """How many blocks along each axis make about `n_blocks` that are physically near square."""
    counts = [1] * len(shape)
    extents = [size * step for size, step in zip(shape, spacing, strict=True)]
    # Coarse and short axes go first: they saturate or round worst, and the later ones make up for it.
    order = sorted(range(len(shape)), key=lambda axis: (-spacing[axis], shape[axis]))
    for done, axis in enumerate(order):
        rest = order[done:]
        side = (math.prod(extents[each] for each in rest) / n_blocks) ** (1 / len(rest))
        needed = n_blocks / math.prod(shape[each] for each in rest[1:])
        counts[axis] = min(max(round(max(min(extents[axis] / side, n_blocks), needed)), 1), shape[axis])
        n_blocks /= counts[axis]
    return counts


def block_keys(shape: tuple[int, ...], counts: list[int]) -> np.ndarray:
    """Each pixel's block, from 0. Sides differ by at most one pixel, so any counts fit."""
    keys = np.zeros((), np.int64)
    for size, count in zip(shape, counts, strict=True):
        keys = keys[..., None] * count + np.arange(size) * count // size
    return keys


def subsample(space: Space, n_nodes: int) -> tuple[np.ndarray, int]:
    coverage = 1.0 if space.valid is None else max(float(space.valid.mean()), 1 / space.size)
    counts = block_counts(space.shape, space.spacing, n_nodes / coverage)
    keys = block_keys(space.shape, counts)
    if space.valid is None:
        return (keys + 1).astype(np.int32), math.prod(counts)
    return regions.renumber(keys, space.valid)
