"""Rating a way to find cells by examples that were left out of the training."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....images.arrays import Window
from ....runtime.monitor import Monitor
from ...confidence import as_hits
from ...matching import MATCH, best_ious
from .marks import BACKGROUND, Part, windows_around
from .proposals import Maps, Proposal

SIDE = 224  # working pixels, of the largest window
SURROUNDINGS = 20  # working pixels around the examples in which cells are looked for
MOST_PIXELS = 150_000  # of all windows


class Trial(NamedTuple):
    """Maps that were predicted without the examples in them, and what is marked there."""

    maps: Maps
    examples: np.ndarray
    background: np.ndarray  # bool


class Rating(NamedTuple):
    """Objects count only where they lie mostly on what is marked."""

    hit_rate: float  # the share of the examples that are found
    f1: float
    merit: float  # smoother than F1, and higher for closer outlines
    consistency: float  # see `Maps.consistency`


def trial_windows(parts: Sequence[Part]) -> Iterator[tuple[Part, Window, np.ndarray]]:
    """A seeded sample of the examples' surroundings, each with the examples of which it shows most."""
    widest = np.zeros(max(part.examples.max() for part in parts) + 1, np.int64)
    windows = []
    for part in parts:
        widest = np.maximum(widest, np.bincount(part.examples.ravel(), minlength=len(widest)))
        windows += [(part, tile) for box in windows_around(part.examples > 0, SURROUNDINGS) for tile in _tiles(box)]
    spent = 0
    for index in np.random.default_rng(0).permutation(len(windows)):
        part, window = windows[index]
        own = part.examples[window]
        shown = np.where(2 * np.bincount(own.ravel())[own] > widest[own], own, 0)
        if shown.any() and spent < MOST_PIXELS:
            spent += own.size
            yield part, window, shown


def trial_of(maps: Maps, part: Part, window: Window, shown: np.ndarray) -> Trial:
    return Trial(maps, shown, (part.sources[window] == BACKGROUND) & (part.examples[window] == 0))


def rate(trials: Sequence[Trial], proposal: Proposal, monitor: Monitor) -> Rating:
    of_examples = [np.zeros(0)]  # the best IoUs
    of_objects = [np.zeros(0)]
    consistencies = []
    for maps, examples, background in trials:
        objects = maps.objects(proposal, maps.mask(proposal.threshold, monitor), monitor.silent())
        sizes = np.bincount(objects.ravel())
        judged = 2 * np.bincount(objects.ravel(), (background | (examples > 0)).ravel()) > sizes
        judged[0] = False
        ious = best_ious(objects, examples)
        of_objects.append(ious[judged | (ious > MATCH)])
        of_examples.append(best_ious(examples, objects)[np.unique(examples[examples > 0])])
        consistencies.append(maps.consistency(objects)[0])
    ious = np.concatenate(of_examples)
    if not len(ious):
        return Rating(0.0, 0.0, 0.0, 0.0)
    count = len(ious) + sum(map(len, of_objects))
    hits = as_hits(ious)
    consistency = np.average(consistencies, weights=[len(each) for each in of_examples[1:]])
    merit = hits.sum() / count + ious.mean() / 2
    f1 = 2 * np.count_nonzero(ious > MATCH) / count
    return Rating(float(hits.mean()), float(f1), float(merit), float(consistency))


def _tiles(box: Window) -> Iterator[Window]:
    edges = [np.linspace(span.start, span.stop, (span.stop - span.start - 1) // SIDE + 2).astype(int) for span in box]
    for pairs in itertools.product(*map(itertools.pairwise, edges)):
        yield tuple(slice(*pair) for pair in pairs)
