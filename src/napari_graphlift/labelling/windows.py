"""Boxes that cover an image, small enough to be solved in cache and in parallel."""

import math
from itertools import pairwise, product

from ..graphs.builders.subsample import block_counts
from ..images.arrays import Window
from ..images.picture import Space


def cover(space: Space, pixels: float, phase: float = 0.0, gap: int = 0) -> list[Window]:
    """Boxes of about `pixels` pixels, moved along by `phase` of a side and `gap` pixels apart."""
    # Squat in coarse axes, but not so thin there that seams make up much of the box.
    counts = block_counts(space.shape, tuple(step**0.5 for step in space.spacing), math.ceil(space.size / pixels))
    runs = []
    for size, count in zip(space.shape, counts, strict=True):
        inner = {round((index + phase) * size / count) for index in range(count)} if count > 1 else set()
        cuts = sorted(inner | {0, size})
        spans = [(start, stop if stop == size else stop - gap) for start, stop in pairwise(cuts)]
        runs.append([slice(start, stop) for start, stop in spans if stop > start])
    return list(product(*runs))
