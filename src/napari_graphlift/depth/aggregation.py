"""Each pixel's best disparity under edge-aware aggregation, with a left-right check.

The filter is recursive (a domain transform), so rows stream through a short ring buffer.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..runtime.jit import hot_kernel, inlined, kernel
from ..runtime.monitor import Monitor
from ..runtime.threads import thread_map
from .matching import StereoCosts, VolumeCosts

REACH = 5.0  # pixels over which support fades by 1/e
EDGE = 0.1  # the colour step that does the same
BAND, STRIDE, LOOKAHEAD = 128, 16, 12  # rows
PULL = 0.03  # what a pixel pays per pixel of disparity away from its node's
PULL_LIMIT = 8.0  # pixels, so that a clear match can still leave the node
_INDEX_BITS = 11


class Winners(NamedTuple):
    positions: np.ndarray  # in samples, to a fraction of one
    consistent: np.ndarray  # whether the right view picks the same match


class Aggregator:
    def __init__(self, costs: StereoCosts, guide: np.ndarray) -> None:
        self.costs = costs
        self.smooth = ndimage.gaussian_filter(guide, (0.7, 0.7, 0), radius=2)
        self.across, self.down = _links(self.smooth)

    def winners(self, monitor: Monitor, anchors: np.ndarray | None = None) -> Winners:
        """With `anchors`, a position per pixel, candidates pay for their distance from it."""
        height, width = self.down.shape
        found = Winners(np.empty((height, width), np.float32), np.empty((height, width), bool))
        pull = 0.0 if anchors is None else PULL
        anchors = np.zeros((height, width), np.float32) if anchors is None else anchors
        bands = np.linspace(0, height, -(-height // BAND) + 1).astype(int).tolist()
        thread_map(
            lambda index: self._band(bands[index], bands[index + 1], anchors, pull, found, monitor),
            range(len(bands) - 1),
            monitor,
        )
        return found

    def _band(self, top: int, bottom: int, anchors: np.ndarray, pull: float, found: Winners, monitor: Monitor) -> None:
        height, width = self.down.shape
        samples = self.costs.samples
        ring = np.empty((min(STRIDE + LOOKAHEAD, height), width, samples.count), np.float32)
        start = filled = max(top - LOOKAHEAD, 0)
        for first in range(top, bottom, STRIDE):
            monitor.check()
            last = min(first + STRIDE, bottom)
            while filled < min(last + LOOKAHEAD, height):
                row = self.costs.block((slice(filled, filled + 1), slice(0, width)))[0]
                if isinstance(self.costs, VolumeCosts):
                    row = (row - row.min(-1, keepdims=True)) / np.float32(self.costs.scale)
                _filter_row(row, self.across[filled], self.down[filled], filled > start, ring, filled)
                filled += 1
            rows, range_ = (first, last, filled), (samples.low, samples.per_pixel)
            _climb(ring, self.down, rows, range_, anchors, np.float32(pull), *found)


@kernel
def _links(guide: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much support passes to a pixel from the one to its left, and from the one above."""
    height, width, channels = guide.shape
    across, down = np.zeros((height, width), np.float32), np.zeros((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            sideways = upwards = np.float32(0)
            for channel in range(channels):
                sideways = max(sideways, abs(guide[y, x, channel] - guide[y, max(x - 1, 0), channel]))
                upwards = max(upwards, abs(guide[y, x, channel] - guide[max(y - 1, 0), x, channel]))
            across[y, x] = np.exp(np.float32(-1 / REACH - sideways / EDGE))
            down[y, x] = np.exp(np.float32(-1 / REACH - upwards / EDGE))
    return across, down


@inlined
def _blend(own: np.ndarray, other: np.ndarray, link: np.float32, out: np.ndarray) -> None:
    for sample in range(len(out)):
        out[sample] = own[sample] + link * (other[sample] - own[sample])


@inlined
def _absorb(own: np.ndarray, other: np.ndarray, link: np.float32) -> None:
    for sample in range(len(own)):
        own[sample] += link * (other[sample] - own[sample])


@hot_kernel
def _filter_row(row: np.ndarray, across: np.ndarray, down: np.ndarray, joined: bool, ring: np.ndarray, y: int) -> None:
    """Filter right, left and down, into the ring."""
    for x in range(1, len(row)):
        _absorb(row[x], row[x - 1], across[x])
    for x in range(len(row) - 1, -1, -1):
        if x + 1 < len(row):
            _absorb(row[x], row[x + 1], across[x + 1])
        _blend(row[x], ring[(y - 1) % len(ring), x] if joined else row[x], down[x], ring[y % len(ring), x])


@kernel
def _climb(
    ring: np.ndarray,
    down: np.ndarray,
    rows: tuple[int, int, int],
    range_: tuple[int, int],
    anchors: np.ndarray,
    pull: np.float32,
    positions: np.ndarray,
    consistent: np.ndarray,
) -> None:
    """Filter upwards from the last filled row, and pick the winners of rows ``first..last``."""
    first, last, filled = rows
    low, per_pixel = range_
    _, width, count = ring.shape
    costs = ring[(filled - 1) % len(ring)].copy()
    rivals, best = np.empty(width * per_pixel + count, np.int32), np.empty(width, np.int32)
    for y in range(filled - 1, first - 1, -1):
        if y < filled - 1:
            _rise(costs, ring[y % len(ring)], down[y + 1])
        if y < last:
            rivals[:] = 2**31 - 1
            _pick(costs, anchors[y], pull / np.float32(per_pixel), per_pixel, rivals, best)
            for x in range(width):
                sample = best[x]
                rival = rivals[(width - 1 - x) * per_pixel + sample] & (2**_INDEX_BITS - 1)
                in_view = 0 <= (x - low) * per_pixel - sample <= (width - 1) * per_pixel
                consistent[y, x], positions[y, x] = in_view and abs(rival - sample) <= per_pixel, sample
                if 0 < sample < count - 1:  # the tip of the V through three samples
                    before, here, after = costs[x, sample - 1], costs[x, sample], costs[x, sample + 1]
                    step = 0.5 * (before - after) / max(max(before, after) - here, 1e-9)
                    positions[y, x] += min(max(step, -0.5), 0.5)


@hot_kernel
def _rise(costs: np.ndarray, row: np.ndarray, links: np.ndarray) -> None:
    for x in range(len(costs)):
        _absorb(costs[x], row[x], np.float32(1) - links[x])


@hot_kernel
def _pick(
    costs: np.ndarray, anchors: np.ndarray, pull: np.float32, per_pixel: int, rivals: np.ndarray, best: np.ndarray
) -> None:
    """Argmins for both views at once, as minima of integers that hold the cost above the index."""
    width, count = costs.shape
    limit = np.float32(PULL_LIMIT * per_pixel)
    for x in range(width):
        row, theirs, anchor, least = costs[x], rivals[(width - 1 - x) * per_pixel :], anchors[x], np.int32(2**31 - 1)
        for sample in range(count):
            cost = row[sample] + pull * min(abs(np.float32(np.int32(sample)) - anchor), limit)
            level = np.int32(min(cost, np.float32(7)) * np.float32(2**17))
            key = np.int32(np.int32(level << _INDEX_BITS) | np.int32(sample))
            least, theirs[sample] = min(least, key), min(theirs[sample], key)
        best[x] = least & (2**_INDEX_BITS - 1)
