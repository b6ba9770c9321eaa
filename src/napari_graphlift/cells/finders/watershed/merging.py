"""Agglomerating a watershed's fragments, by the evidence along each cut and by this image's typical object."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....images.arrays import places_of
from ....solvers.topology import along
from ...evidence import Clumps
from ...shapes import irregularity, moments

# A logistic regression for whether two fragments are one object. Each of `Fragments.cues` has a weight for a
# probability map and one for a plain mask. benchmarks/fit_merging.py fits them.
WEIGHTS = {
    "bias": (-1.27, -2.17),
    "neck": (3.31, 3.97),  # the cut's depth in the mask, over the shallower fragment's
    "probability dip": (5.69, 0.0),  # the cut's mean probability less the fragments'
    "intensity dip": (-0.98, 0.34),  # the cut's intensity over the dimmer fragment's
    "intensity ratio": (-0.95, -0.96),  # log, of the brighter fragment to the dimmer
    "smaller size": (-0.45, -0.43),  # log, over the typical size
    "joined size": (-5.17, -5.71),  # likewise, as far as the typical object is round
    "added irregularity": (-4.82, -5.31),  # by joining, as far as the typical object is round
    "roundness": (-2.13, -1.95),  # of the typical object
    "cut size": (-0.05, -0.08),  # log, beside the smaller fragment's width
}
ROUND = 0.15  # the typical irregularity at which size and shape count 1/e as much
NECK = 0.8  # a first guess joins across a cut this deep, beside the shallower fragment


class Typical(NamedTuple):
    size: float  # in pixels of the finest axis
    irregularity: float  # how far its shape is from an ellipse


class Fragments:
    """A region adjacency graph, with sums over fragments and over their cuts that add up when they are joined."""

    def __init__(self, labels: np.ndarray, depth: np.ndarray, clumps: Clumps) -> None:
        self.steps = np.array(clumps.steps)
        count = int(labels.max()) + 1
        self.owner = np.arange(count)
        where = labels > 0
        given = clumps.probability, clumps.intensity
        maps = [np.ones(labels.shape, np.float32) if each is None else each for each in given]
        self.sums = moments(labels, *maps)
        self.peaks = np.zeros(count)
        np.maximum.at(self.peaks, labels[where], depth[where].astype(float))
        ends = []
        rows = []
        for axis, step in enumerate(self.steps):
            here = along(axis, slice(-1))
            beyond = along(axis, slice(1, None))
            cut = places_of((labels[here] != labels[beyond]) & where[here] & where[beyond])
            ends.append(np.stack([labels[here][cut], labels[beyond][cut]], 1))
            face = np.full(len(ends[-1]), self.steps.prod() / step)
            middles = [(each[here][cut] + each[beyond][cut]) / 2 for each in (*maps, depth)]
            rows.append(np.stack([face, face * middles[0], face * middles[1], middles[2]], 1))
        self._gather(np.concatenate(ends), np.concatenate(rows))

    def join(self, pairs: np.ndarray) -> None:
        """No fragment may be in two of the `pairs`."""
        keep, gone = pairs.T
        self.sums[keep] += self.sums[gone]
        self.sums[gone] = 0
        self.peaks[keep] = np.maximum(self.peaks[keep], self.peaks[gone])
        new = np.arange(len(self.owner))
        new[gone] = keep
        self.owner = new[self.owner]
        self._gather(new[self.ends], self.cuts)

    def typical(self) -> Typical:
        """The medians over the pixels, so that specks do not count."""
        sums = self.sums[self.sums[:, 0] > 0]
        weights = np.sqrt(sums[:, 0])
        values = (sums[:, 0] * self.steps.prod(), irregularity(sums, self.steps))
        return Typical(*(float(np.quantile(each, 0.5, weights=weights, method="inverted_cdf")) for each in values))

    def cues(self, typical: Typical) -> dict[str, np.ndarray]:
        """A value for each cut, by the names in `WEIGHTS`."""
        a = self.sums[self.ends[:, 0]]
        b = self.sums[self.ends[:, 1]]
        both = a + b
        ndim = len(self.steps)
        pixel = self.steps.prod()
        area, probability, intensity, saddle = self.cuts.T
        smaller = np.minimum(a[:, 0], b[:, 0]) * pixel
        dimmer = np.minimum(a[:, 2] / a[:, 0], b[:, 2] / b[:, 0]).clip(0.2)
        brighter = np.maximum(a[:, 2] / a[:, 0], b[:, 2] / b[:, 0]).clip(0.2)
        apart = (a[:, 0] * irregularity(a, self.steps) + b[:, 0] * irregularity(b, self.steps)) / both[:, 0]
        roundness = np.exp(-((typical.irregularity / ROUND) ** 2))
        return {
            "bias": np.ones(len(a)),
            "neck": saddle / np.maximum(self.peaks[self.ends].min(1), 1e-3),
            "probability dip": probability / area - both[:, 1] / both[:, 0],
            "intensity dip": (intensity / area / dimmer - 1).clip(-1, 0.3),
            "intensity ratio": np.log(brighter / dimmer),
            "smaller size": (2 / ndim * np.log(smaller / typical.size)).clip(-3, 0),
            "joined size": roundness * (2 / ndim * np.log(both[:, 0] * pixel / typical.size)).clip(-1, 1.5),
            "added irregularity": roundness * (irregularity(both, self.steps) - apart),
            "roundness": np.full(len(a), roundness),
            "cut size": np.log(area ** (1 / (ndim - 1)) / smaller ** (1 / ndim)).clip(-2, 1),
        }

    def _gather(self, ends: np.ndarray, rows: np.ndarray) -> None:
        apart = ends[:, 0] != ends[:, 1]
        count = len(self.owner)
        lower, higher = np.sort(ends[apart], 1).astype(np.int64).T
        keys, cut = np.unique(lower * count + higher, return_inverse=True)
        self.ends = np.stack(np.divmod(keys, count), 1)
        self.cuts = np.zeros((len(keys), 4))
        for column in range(3):
            self.cuts[:, column] = np.bincount(cut, rows[apart, column], len(keys))
        np.maximum.at(self.cuts[:, 3], cut, rows[apart, 3])


def log_odds(cues: dict[str, np.ndarray], from_mask: bool) -> np.ndarray:
    """That the two fragments of each cut are one object."""
    column = 1 if from_mask else 0
    weights = [WEIGHTS[name][column] for name in cues]
    return np.asarray(np.stack([*cues.values()], 1) @ weights)


def merge(fragments: Fragments, odds_of: Callable[[Fragments], np.ndarray]) -> None:
    """Join the fragments that are each other's likeliest partner, until no join is likely."""
    while len(fragments.ends):
        odds = odds_of(fragments)
        order = np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > 0)]
        if not len(order):
            return
        pairs = fragments.ends[order]
        ranks = np.arange(len(pairs))
        best_rank = np.full(len(fragments.owner), len(pairs))  # of each fragment's pairs
        np.minimum.at(best_rank, pairs.ravel(), np.repeat(ranks, 2))
        mutual = (best_rank[pairs] == ranks[:, None]).all(1)
        fragments.join(pairs[mutual])


def by_neck(fragments: Fragments) -> np.ndarray:
    """A first guess from shape alone, which gives the typical object."""
    return np.asarray(fragments.cuts[:, 3] - NECK * fragments.peaks[fragments.ends].min(1))


def typical_of(fragments: Fragments) -> Typical:
    guess = copy.deepcopy(fragments)
    merge(guess, by_neck)
    return guess.typical()
