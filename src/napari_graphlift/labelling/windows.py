"""Boxes that cover an image, small enough to be solved in cache and in parallel."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise, product

import numpy as np

from ..graphs.builders.subsample import block_counts
from ..images.arrays import Window
from ..images.picture import Space


def cover(space: Space, pixels: float, multiples: Sequence[int] | None = None, phase: float = 0.0) -> list[Window]:
    """Boxes of about `pixels` pixels in raster order, starting at `multiples` and moved along by `phase` of a side."""
    # Squat in coarse axes, but not so thin there that seams make up much of the box.
    counts = block_counts(space.shape, tuple(step**0.5 for step in space.spacing), math.ceil(space.size / pixels))
    runs = []
    for size, count, unit in zip(space.shape, counts, multiples or [1] * len(counts), strict=True):
        cuts = {0, size}
        if count > 1:
            cuts |= {round((index + phase) * size / count) // unit * unit for index in range(count)}
        runs.append([slice(start, stop) for start, stop in pairwise(sorted(cuts))])
    return list(product(*runs))


def index_tables(windows: list[Window]) -> list[np.ndarray]:
    """For each axis, a table of its places. A pixel's entries add up to the index of its window in the `cover`."""
    tables = []
    stride = len(windows)
    for spans in zip(*windows, strict=True):
        cuts = sorted({span.start for span in spans} | {spans[-1].stop})
        stride //= len(cuts) - 1
        tables.append(np.repeat(stride * np.arange(len(cuts) - 1), np.diff(cuts)))
    return tables


def padded(window: Window, halos: Sequence[int], shape: Sequence[int]) -> Window:
    return tuple(
        slice(max(span.start - halo, 0), min(span.stop + halo, size))
        for span, halo, size in zip(window, halos, shape, strict=True)
    )


def onward(window: Window, steps: Iterable[int], shape: Sequence[int]) -> Window:
    """Padded on its far sides alone."""
    return tuple(
        slice(span.start, min(span.stop + step, size)) for span, step, size in zip(window, steps, shape, strict=True)
    )


def within(window: Window, outer: Window) -> Window:
    """`window` as an index into an array that holds `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(window, outer, strict=True))
