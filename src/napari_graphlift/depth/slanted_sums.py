"""Each segment's unary costs: its matching costs, summed along its slant."""

import numpy as np

from ..graphs.sums import device_sums
from ..runtime.jit import hot_kernel
from ..runtime.monitor import Monitor
from ..runtime.simd import WIDE, aligned_zeros, load, store
from ..runtime.threads import thread_map
from .aggregation import BAND, bands
from .matching import OUT_OF_VIEW
from .volume import StereoCosts

MARGIN = 16  # samples that a slant can add


def slanted_sums(
    costs: StereoCosts, nodes: np.ndarray, weights: np.ndarray, shifts: np.ndarray, backend: str, monitor: Monitor
) -> np.ndarray:
    """A node's sample ``k`` is its pixels' ``k + shifts``; beyond the range, the cost at its end stands in.

    The sums stay where they were made.
    """
    samples = costs.samples
    count = int(nodes.max())
    shifts = shifts.clip(1 - MARGIN, MARGIN - 2)
    if backend == "cuda":
        on_device = device_sums(costs.device_block, nodes, (count, samples.count), monitor, (weights, shifts))
        return on_device.astype(np.float32)

    def of(rows: slice) -> tuple[int, np.ndarray]:
        first = int(nodes[rows].min())
        own = aligned_zeros(int(nodes[rows].max()) - first + 1, samples.width)
        row = np.full((nodes.shape[1], samples.width + 2 * MARGIN), OUT_OF_VIEW)
        for y in range(rows.start, rows.stop):
            costs.row(y, row, MARGIN)
            _add_row(row, samples.count, nodes[y], first, weights[y], shifts[y], own)
        return first, own

    sums = np.zeros((count + 1, samples.count), np.float32)
    for first, own in thread_map(of, bands(len(nodes), BAND), monitor):
        sums[first : first + len(own)] += own[:, : samples.count]
    return sums[1:]


@hot_kernel
def _add_row(
    row: np.ndarray,
    count: int,
    nodes: np.ndarray,
    first: int,
    weights: np.ndarray,
    shifts: np.ndarray,
    sums: np.ndarray,
) -> None:
    """``sums[node, k] += weights[x] * row[x, k + shifts[x]]``, read as linear between samples."""
    for x in range(len(nodes)):  # apart from the reads below, which would wait for these stores
        below = int(np.floor(shifts[x]))
        for step in range(1, 1 - below):
            row[x, MARGIN - step] = row[x, MARGIN]
        for step in range(below + 1):
            row[x, MARGIN + count + step] = row[x, MARGIN + count - 1]
    for x in range(len(nodes)):
        below = int(np.floor(shifts[x]))
        node = nodes[x] - first
        far = weights[x] * (shifts[x] - np.float32(below))
        for at in range(0, count, 16):
            one = load(row, x, MARGIN + below + at, WIDE)
            other = load(row, x, MARGIN + below + at + 1, WIDE)
            store(sums, node, at, load(sums, node, at, WIDE) + one * (weights[x] - far) + other * far)
