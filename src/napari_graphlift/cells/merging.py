"""Joining the pieces of an over-segmentation, by the evidence along each cut and by this image's typical object."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..solvers.topology import along
from .evidence import Clumps

# The log odds that two pieces are one object: a weight for each of `Pieces.clues`, with and without a probability
# map. benchmarks/cells.py fits them.
WEIGHTS = np.array([-1.27, 3.31, 5.69, -0.98, -0.95, -0.45, -5.17, -4.82, -2.13, -0.05])
MASK_WEIGHTS = np.array([-2.17, 3.97, 0.0, 0.34, -0.96, -0.43, -5.71, -5.31, -1.95, -0.08])


class Typical(NamedTuple):
    size: float  # in pixels of the finest axis
    oddness: float  # how far its shape is from an ellipse


class Pieces:
    """Sums over pieces and over the cuts between them, which add up when pieces are joined."""

    def __init__(self, labels: np.ndarray, depth: np.ndarray, clumps: Clumps) -> None:
        self.steps, count = np.array(clumps.steps), int(labels.max()) + 1
        self.owner = np.arange(count)
        where = np.nonzero(labels)
        own, places = labels[where], np.stack(where) * self.steps[:, None]
        maps = [np.ones(labels.shape, np.float32) if each is None else each for each in (clumps.sure, clumps.look)]
        products = [a * b for a in places for b in places]
        self.sums = np.stack(
            [np.bincount(own, each, count) for each in (None, *(m[where] for m in maps), *places, *products)], 1
        )
        self.peaks = np.zeros(count)
        np.maximum.at(self.peaks, own, depth[where])
        ends, rows = [], []
        for axis, step in enumerate(self.steps):
            here, beyond = along(axis, slice(-1)), along(axis, slice(1, None))
            cut = (labels[here] != labels[beyond]) & (labels[here] > 0) & (labels[beyond] > 0)
            ends.append(np.stack([labels[here][cut], labels[beyond][cut]], 1))
            face = np.full(len(ends[-1]), self.steps.prod() / step)
            middles = [(each[here][cut] + each[beyond][cut]) / 2 for each in (*maps, depth)]
            rows.append(np.stack([face, face * middles[0], face * middles[1], middles[2]], 1))
        self._gather(np.concatenate(ends), np.concatenate(rows))

    def join(self, pairs: np.ndarray) -> None:
        """No piece may be in two of the `pairs`."""
        keep, gone = pairs.T
        self.sums[keep] += self.sums[gone]
        self.sums[gone], self.peaks[keep] = 0, np.maximum(self.peaks[keep], self.peaks[gone])
        new = np.arange(len(self.owner))
        new[gone] = keep
        self.owner = new[self.owner]
        self._gather(new[self.ends], self.cuts)

    def typical(self) -> Typical:
        """The medians over the pixels, so that specks do not count."""
        sums = self.sums[self.sums[:, 0] > 0]
        weights = np.sqrt(sums[:, 0])
        values = (sums[:, 0] * self.steps.prod(), self.oddness(sums))
        return Typical(*(float(np.quantile(each, 0.5, weights=weights, method="inverted_cdf")) for each in values))

    def oddness(self, sums: np.ndarray) -> np.ndarray:
        """0 for an ellipse, and more the less a shape fills the ellipse that has its moments."""
        ndim = len(self.steps)
        means = sums[:, 3:] / sums[:, :1]
        spread = (
            means[:, ndim:].reshape(-1, ndim, ndim)
            - means[:, :ndim, None] * means[:, None, :ndim]
            + np.diag(self.steps**2 / 12)
        )
        ellipse = (4 * np.pi if ndim == 2 else 4 / 3 * np.pi * 5**1.5) * np.sqrt(np.linalg.det(spread).clip(1e-12))
        return np.asarray(np.sqrt(np.log(ellipse / (sums[:, 0] * self.steps.prod())).clip(0) / (ndim - 1)))

    def clues(self, typical: Typical) -> np.ndarray:
        """A row for each cut."""
        a, b = self.sums[self.ends[:, 0]], self.sums[self.ends[:, 1]]
        both, ndim, pixel = a + b, len(self.steps), self.steps.prod()
        area, sure, look, saddle = self.cuts.T
        smaller = np.minimum(a[:, 0], b[:, 0]) * pixel
        dimmer = np.minimum(a[:, 2] / a[:, 0], b[:, 2] / b[:, 0]).clip(0.2)
        brighter = np.maximum(a[:, 2] / a[:, 0], b[:, 2] / b[:, 0]).clip(0.2)
        odd = self.oddness(both)
        roundness = np.exp(-((typical.oddness / 0.15) ** 2))
        return np.stack(
            [
                np.ones(len(a)),
                saddle / np.maximum(self.peaks[self.ends].min(1), 1e-3),
                sure / area - both[:, 1] / both[:, 0],
                (look / area / dimmer - 1).clip(-1, 0.3),
                np.log(brighter / dimmer),
                (2 / ndim * np.log(smaller / typical.size)).clip(-3, 0),
                roundness * (2 / ndim * np.log(both[:, 0] * pixel / typical.size)).clip(-1, 1.5),
                roundness * (odd - (a[:, 0] * self.oddness(a) + b[:, 0] * self.oddness(b)) / both[:, 0]),
                np.full(len(a), roundness),
                np.log(area ** (1 / (ndim - 1)) / smaller ** (1 / ndim)).clip(-2, 1),
            ],
            1,
        )

    def _gather(self, ends: np.ndarray, rows: np.ndarray) -> None:
        apart = ends[:, 0] != ends[:, 1]
        keys, cut = np.unique(np.sort(ends[apart], 1).astype(np.int64) @ [len(self.owner), 1], return_inverse=True)
        self.ends, self.cuts = np.stack(np.divmod(keys, len(self.owner)), 1), np.zeros((len(keys), 4))
        np.add.at(self.cuts[:, :3], cut, rows[apart, :3])
        np.maximum.at(self.cuts[:, 3], cut, rows[apart, 3])


def merge(pieces: Pieces, odds_of: Callable[[Pieces], np.ndarray]) -> None:
    """Join the pieces that are each other's likeliest partner, until no join is likely."""
    while len(pieces.ends):
        odds = odds_of(pieces)
        order = np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > 0)]
        if not len(order):
            return
        first = np.full(len(pieces.owner), len(order))
        np.minimum.at(first, pieces.ends[order].ravel(), np.repeat(np.arange(len(order)), 2))
        pieces.join(pieces.ends[order][(first[pieces.ends[order]] == np.arange(len(order))[:, None]).all(1)])


def by_neck(pieces: Pieces) -> np.ndarray:
    """A first guess from shape alone, which gives the typical object."""
    return np.asarray(pieces.cuts[:, 3] - 0.8 * pieces.peaks[pieces.ends].min(1) + 0.3)


def typical_of(pieces: Pieces) -> Typical:
    guess = copy.deepcopy(pieces)
    merge(guess, by_neck)
    return guess.typical()
