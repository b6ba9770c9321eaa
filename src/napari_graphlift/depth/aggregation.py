"""Winner-takes-all disparities under edge-aware cost aggregation, with a left-right check.

The filter is the recursive domain transform (Gastal and Oliveira, 2011), run right, left, down and up:

    J[x] = (1 - a[x]) costs[x] + a[x] J[x - 1],    a = exp(-1 / REACH - colour step / EDGE)

So rows stream through a short ring buffer. Given the segments' slants, its support follows them from row to row. A
pixel then takes ``argmin_d J[d] + PRIOR_WEIGHT min(|d - prior|, PRIOR_LIMIT)``.
"""

from copy import copy
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..graphs.sums import DEVICE_VALUES
from ..images.arrays import Window
from ..runtime.device import on_device
from ..runtime.jit import hot_kernel, inlined
from ..runtime.launch import contiguous, launch, zeros
from ..runtime.monitor import Monitor
from ..runtime.simd import (
    TAG,
    WIDE,
    aligned_zeros,
    exceeds,
    load,
    magnitude,
    minimum,
    smallest,
    splat,
    store,
    tag_of,
    tagged,
)
from ..runtime.threads import thread_map
from ..solvers.topology import along
from .filters import gaussian
from .volume import StereoCosts

REACH = 3.5  # pixels over which support fades by 1/e
EDGE = 0.15  # the colour step that does the same
BAND = 128  # rows to a thread
STRIDE = 12  # rows that are finished at once
LOOKAHEAD = 6  # rows that are filtered beyond those
PRIOR_WEIGHT = 0.033  # what a pixel pays per pixel of disparity away from its segment's plane
PRIOR_LIMIT = 8.0  # pixels, so that a clear match can still leave the plane
MOST_SHEAR = 8  # samples from one row to the next
COST_OFFSET = np.float32(1e-3)  # keeps a cost positive, so that it can be tagged with its place; margins include it


class Winners(NamedTuple):
    positions: Any  # in samples, to a fraction of one
    consistent: Any  # 1 where the right view picks the same match, else 0
    margins: Any  # by how much the best cost beats all but its neighbours, plus `COST_OFFSET`


class Aggregator:
    """Its arrays lie where the `guide` does, which is a list of colour planes."""

    def __init__(self, costs: StereoCosts, guide: list[Any]) -> None:
        self.costs = costs
        self.step = 1
        mapped = map if on_device(guide[0]) else thread_map
        smooth = list(mapped(lambda plane: gaussian(plane, 0.7, 2), guide))
        self.across, self.down = mapped(lambda axis: _feedback(smooth, axis), (1, 0))

    def rough_winners(self, monitor: Monitor) -> Winners:
        """Of every other row, each standing for two."""
        half = copy(self)
        half.step = 2
        half.across = contiguous(self.across[::2])
        half.down = contiguous(self.down[::2]).copy()
        half.down[1:] *= self.down[1::2][: len(half.down) - 1]
        return Winners(*(each.repeat(2, 0)[: len(self.down)] for each in half.winners(monitor)))

    def winners(self, monitor: Monitor, priors: Any = None, shears: Any = None) -> Winners:
        """With `priors`, a position per pixel, candidates pay for their distance from it."""
        samples = self.costs.samples
        found = np.empty_like(self.down, shape=(3, *self.down.shape))
        penalty = (
            np.float32(0 if priors is None else PRIOR_WEIGHT / samples.per_pixel),
            np.float32(PRIOR_LIMIT * samples.per_pixel),
        )
        if priors is None:
            priors = np.zeros_like(self.down)
            shears = np.zeros_like(self.down, np.int32)
        if on_device(found):
            for rows in bands(len(self.down), max(DEVICE_VALUES // (self.down.shape[1] * samples.count), 16)):
                monitor.check()
                self._band_on_device(rows, priors, shears, penalty, found)
        else:
            parts = bands(len(self.down), BAND // self.step)
            thread_map(lambda rows: self._band(rows, priors, shears, penalty, found, monitor), parts, monitor)
        return Winners(*(found[index] for index in range(3)))

    def _band(self, rows: slice, priors: Any, shears: Any, penalty: Any, found: Any, monitor: Monitor) -> None:
        height, width = self.down.shape
        samples = self.costs.samples
        # A sheared read runs a little into the next pixel's costs, so each table has spare rows.
        tables = aligned_zeros((STRIDE + LOOKAHEAD + 2) * (width + 2), samples.width).reshape(
            -1, width + 2, samples.width
        )
        ring = tables[:-2]
        row = tables[-2]
        final = tables[-1]
        start = filled = max(rows.start - LOOKAHEAD, 0)
        minima = np.empty((4, width * samples.per_pixel + samples.width + 16), np.float32)
        places = np.arange(samples.width, dtype=np.float32)
        ramps = np.stack([places, np.where(places < samples.count, COST_OFFSET, np.float32(99))])
        place = (samples.low, samples.per_pixel, samples.count)
        scratch = (final, minima, ramps)
        for first in range(rows.start, rows.stop, STRIDE):
            monitor.check()
            last = min(first + STRIDE, rows.stop)
            needed = min(last + LOOKAHEAD, height)
            for y in range(filled, needed):
                self.costs.row(y * self.step, row)
                above = ring[(y - 1) % len(ring)]
                out = ring[y % len(ring)]
                _filter_down(row, self.across[y], self.down[y], shears[y], y > start, above, out)
            filled = needed
            _filter_up(ring, self.down, shears, (first, last, filled), place, priors, penalty, scratch, found)

    def _band_on_device(self, rows: slice, priors: Any, shears: Any, penalty: Any, found: Any) -> None:
        height, width = self.down.shape
        samples = self.costs.samples
        wide = slice(max(rows.start - LOOKAHEAD, 0), min(rows.stop + LOOKAHEAD, height))
        window: Window = (slice(wide.start * self.step, wide.stop * self.step, self.step), slice(0, width))
        costs = self.costs.device_block(window)
        sizes = [np.int32(size) for size in costs.shape]
        launch("filter_across", len(costs) * samples.count, costs, self.across[wide], *sizes)
        launch("filter_down", width * samples.count, costs, self.down[wide], shears[wide], *sizes)
        own = costs[rows.start - wide.start : rows.stop - wide.start]
        count = rows.stop - rows.start
        picked = zeros(3, count, width)
        place = map(np.int32, (count, width, samples.count, samples.low, samples.per_pixel))
        launch("pick_winners", count * width, own, priors[rows], *place, *penalty, picked)
        found[:, rows] = picked


def bands(height: int, most: int) -> list[slice]:
    """An even number of them where there are several, which suits most processors."""
    count = -(-height // most)
    if count > 1:
        count += count % 2
    cuts = np.linspace(0, height, count + 1).astype(int).tolist()
    return [slice(top, bottom) for top, bottom in pairwise(cuts)]


def _feedback(guide: list[Any], axis: int) -> Any:
    """The filter's ``a``: how much support passes to a pixel from the one before it."""
    steps = np.zeros_like(guide[0])
    later = along(axis, slice(1, None))
    for plane in guide:
        np.maximum(steps[later], np.abs(np.diff(plane, axis=axis)), out=steps[later])
    steps *= np.float32(-1 / EDGE)
    steps -= np.float32(1 / REACH)
    return np.exp(steps, out=steps)


@inlined
def _blend(own: Any, other: Any, link: Any) -> Any:
    return own + (other - own) * link


@hot_kernel
def _filter_down(
    row: np.ndarray,
    across: np.ndarray,
    down: np.ndarray,
    shears: np.ndarray,
    joined: bool,
    above: np.ndarray,
    out: np.ndarray,
) -> None:
    """Filter right, left and down. In the ring, pixel ``x`` is row ``x + 1``."""
    width = len(across)
    for x in range(1, width):
        for at in range(0, row.shape[1], 16):
            store(row, x, at, _blend(load(row, x, at, WIDE), load(row, x - 1, at, WIDE), across[x]))
    for x in range(width - 1, -1, -1):
        link = across[x + 1] if x + 1 < width else np.float32(0)
        fall = down[x] * np.float32(joined)
        shear = shears[x]
        for at in range(0, row.shape[1], 16):
            own = _blend(load(row, x, at, WIDE), load(row, x + 1, at, WIDE), link)
            store(row, x, at, own)
            store(out, x + 1, at, _blend(own, load(above, x + 1, at - shear, WIDE), fall))


@hot_kernel
def _filter_up(
    ring: np.ndarray,
    down: np.ndarray,
    shears: np.ndarray,
    rows: Any,
    place: Any,
    priors: np.ndarray,
    penalty: Any,
    scratch: Any,
    found: np.ndarray,
) -> None:
    """Filter upwards from the last filled row, and pick the winners of rows ``first..last``."""
    first, last, filled = rows
    final, minima, ramps = scratch
    length = ring.shape[2]
    for y in range(filled - 1, first - 1, -1):
        row = ring[y % len(ring)]
        below = min(y + 1, filled - 1)
        for x in range(down.shape[1]):
            link = down[below, x] * np.float32(below > y)
            shear = shears[below, x]
            for step in range(0, length, 16):
                at = step if shear >= 0 else length - 16 - step  # in place, so ahead of what is written
                store(final, x + 1, at, _blend(load(row, x + 1, at, WIDE), load(final, x + 1, at + shear, WIDE), link))
        if y < last:
            _pick(final, priors[y], penalty, place, ramps, minima, found, y)


@inlined
def _pick(
    costs: np.ndarray,
    priors: np.ndarray,
    penalty: Any,
    place: Any,
    ramps: np.ndarray,
    minima: np.ndarray,
    found: np.ndarray,
    y: int,
) -> None:
    """Argmins for both views at once. Pixels take turns at the rows of `minima`, so none waits on a store."""
    low, per_pixel, count = place
    width = len(priors)
    for turn in range(len(minima)):
        for at in range(0, minima.shape[1] - 16, 16):
            store(minima, turn, at, splat(np.inf, WIDE))
    for x in range(width):
        least = splat(np.inf, WIDE)
        base = (width - 1 - x) * per_pixel
        for at in range(0, count, 16):
            away = minimum(magnitude(load(ramps, 0, at, WIDE) - priors[x]), penalty[1])
            key = tagged(load(costs, x + 1, at, WIDE) + load(ramps, 1, at, WIDE) + away * penalty[0], at, TAG)
            least = minimum(least, key)
            store(minima, x & 3, base + at, minimum(load(minima, x & 3, base + at, WIDE), key))
        found[0, y, x] = tag_of(smallest(least), TAG)
    for x in range(width):
        best = int(found[0, y, x])
        second = splat(2, WIDE)
        for at in range(0, count, 16):
            near = exceeds(np.float32(per_pixel + 0.5), magnitude(load(ramps, 0, at, WIDE) - found[0, y, x]))
            second = minimum(second, load(costs, x + 1, at, WIDE) + load(ramps, 1, at, WIDE) + near * np.float32(9))
        at = (width - 1 - x) * per_pixel + best
        here = costs[x + 1, best]
        right_best = tag_of(min(min(minima[0, at], minima[1, at]), min(minima[2, at], minima[3, at])), TAG)
        in_view = 0 <= (x - low) * per_pixel - best <= (width - 1) * per_pixel
        found[1, y, x] = in_view & (abs(right_best - best) <= per_pixel)
        found[2, y, x] = max(smallest(second) - here, np.float32(0))
        if 0 < best < count - 1:  # the tip of the V through three samples
            before = costs[x + 1, best - 1]
            after = costs[x + 1, best + 1]
            step = np.float32(0.5) * (before - after) / max(max(before, after) - here, np.float32(1e-9))
            found[0, y, x] += min(max(step, np.float32(-0.5)), np.float32(0.5))
