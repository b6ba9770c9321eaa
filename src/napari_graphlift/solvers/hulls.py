"""The unary term of sublabel lifting: each node's lower convex hull between successive coarse labels."""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import kernel
from .topology import Adjacency


class Hulls(NamedTuple):
    """Node ``i`` owns segments ``starts[i]..starts[i + 1]``, left to right. Lengths are in samples."""

    starts: np.ndarray
    lengths: np.ndarray
    slopes: np.ndarray  # cost per sample, in units of the smoothness
    intervals: np.ndarray
    origins: np.ndarray  # each node's cost at the first sample, above its least


class Lifted(NamedTuple):
    """A problem as the backends take it."""

    costs: np.ndarray
    unit: float
    knots: np.ndarray
    hulls: Hulls
    adjacency: Adjacency
    tau: np.ndarray
    sigma: np.float32


def coarse_labels(n_samples: int, n_labels: int) -> np.ndarray:
    """The samples that serve as coarse labels, as evenly spread as whole samples allow."""
    return np.unique(np.rint(np.linspace(0, n_samples - 1, min(n_labels, n_samples)))).astype(np.int32)


@kernel
def cheapest_start(costs: np.ndarray, hulls: Hulls) -> tuple[np.ndarray, np.ndarray]:
    """The fractions that put each node at its cheapest sample, a corner of its hull, and how many are 1."""
    fractions = np.empty_like(hulls.slopes)
    full = np.zeros(len(costs), np.int32)
    for node in range(len(costs)):
        best = costs[node].argmin()
        position = 0.0
        for segment in range(hulls.starts[node], hulls.starts[node + 1]):
            position += hulls.lengths[segment]
            fractions[segment] = position <= best
            full[node] += position <= best
    return fractions, full


@kernel
def lower_hulls(costs: np.ndarray, knots: np.ndarray, unit: float) -> Hulls:
    """The convex envelope within each interval between `knots`, by Andrew's monotone chain."""
    count, n_samples = costs.shape
    starts = np.zeros(count + 1, np.int64)
    origins = np.empty(count)
    most = count * (n_samples - 1)  # pages that are never written are never taken
    lengths = np.empty(most, np.float32)
    slopes = np.empty(most, np.float32)
    intervals = np.empty(most, np.uint16)
    corners = np.empty(n_samples, np.int64)
    used = 0
    for node in range(count):
        row = costs[node]
        origins[node] = (np.float64(row[0]) - row.min()) / unit
        for interval in range(len(knots) - 1):
            top = 0
            for sample in range(knots[interval], knots[interval + 1] + 1):
                while top >= 2:
                    a, b = corners[top - 2], corners[top - 1]
                    if (row[b] - row[a]) * (sample - b) < (row[sample] - row[b]) * (b - a):
                        break
                    top -= 1
                corners[top] = sample
                top += 1
            for corner in range(1, top):
                a = corners[corner - 1]
                b = corners[corner]
                lengths[used] = b - a
                intervals[used] = interval
                slopes[used] = (np.float64(row[b]) - row[a]) / ((b - a) * unit)
                used += 1
        starts[node + 1] = used
    return Hulls(starts, lengths[:used], slopes[:used], intervals[:used], origins)
