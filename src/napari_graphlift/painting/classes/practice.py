"""Labelling the surroundings of the strokes, so that the classifier has seen rims as well as middles."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...images.arrays import Window, to_host
from ...images.picture import Space
from ...labelling.costs import ReadyCosts
from ...labelling.problem import Problem
from ...labelling.refining import label_alone, label_blocks
from ...labelling.windows import cover
from ...runtime.monitor import Monitor
from ...runtime.threads import thread_map
from ...solvers.primal_dual import Stop
from ...solvers.topology import along
from ..strokes import Strokes, pin
from .evaluation import Evaluation
from .field import Field
from .knowledge import Examples
from .machine import Machine, Scaling
from .snapping import ranks_in, snapped, widened

WINDOW_PIXELS, MOST_WINDOWS = 16_000, 24
PRACTICE_SAMPLES = 4000
NEAR = 10.0  # pixels from a stroke over which the teacher's word fades by 1/e
FAR = 2 * NEAR  # and beyond which, in a volume, it is not asked
PRACTICE_PRICE = 5.0
SLIVER_PRICE, SLIVER_REACH = 30.0, 12


def practise(
    painted: Sequence[tuple[Field, Strokes]],
    teacher: Machine,
    scaling: Scaling,
    usual_step: float,
    n_images: int,
    monitor: Monitor,
) -> tuple[Examples, float]:
    """Examples from around the strokes, and the thickness there of the thinnest class."""
    places = _windows(painted)
    for field, _ in painted:
        field.lattice(usual_step)
    asked = {field: Evaluation(teacher, scaling, field.features).thinned(field.space) for field, _ in painted}
    answers = thread_map(lambda place: _answer(*place, asked[place[0]], usual_step, monitor.silent()), places, monitor)
    nearness = np.cumsum(np.concatenate([answer.nearness for answer in answers]), dtype=np.float64)
    picks = np.searchsorted(nearness, (np.arange(PRACTICE_SAMPLES) + 0.5) / PRACTICE_SAMPLES * nearness[-1])
    starts = np.cumsum([0, *(len(answer.ranks) for answer in answers)])
    own = [
        each - start for each, start in zip(np.split(picks, np.searchsorted(picks, starts[1:-1])), starts, strict=False)
    ]
    features = np.concatenate([_features_at(*place[:2], each) for place, each in zip(places, own, strict=True)])
    ranks = np.concatenate([answer.ranks[each] for answer, each in zip(answers, own, strict=True)])
    areas, outlines = np.sum([answer.sizes for answer in answers], 0)
    thickness = 2 * np.min(areas[areas > 0] / (outlines[areas > 0] + 1))
    return Examples(features, ranks, np.full(len(ranks), n_images / len(ranks)), np.zeros(len(ranks), bool)), float(
        thickness
    )


def _windows(painted: Sequence[tuple[Field, Strokes]]) -> list[tuple[Field, Window, np.ndarray]]:
    """The windows with the largest shares of each class's strokes, and their strokes as ranks from 1."""
    places, counts = [], []
    for field, strokes in painted:
        shape = field.space.shape
        windows = cover(field.space, WINDOW_PIXELS * (len(shape) - 1))
        cuts = [sorted({window[axis].start for window in windows}) for axis in range(len(shape))]
        where = np.unravel_index(strokes.pixels, shape)
        owners = np.ravel_multi_index(
            [np.searchsorted(c, at, "right") - 1 for c, at in zip(cuts, where, strict=True)], [*map(len, cuts)]
        )
        for owner in np.unique(owners):
            inside = owners == owner
            places.append((field, windows[owner], tuple(at[inside] for at in where), strokes.ranks[inside]))
            counts.append(np.bincount(strokes.ranks[inside], minlength=len(strokes.values)))
    shares, chosen = np.sqrt(np.array(counts) / np.maximum(np.sum(counts, 0), 1)).sum(1), []
    for index in np.sort(np.argsort(-shares, kind="stable")[:MOST_WINDOWS]):
        field, window, where, ranks = places[index]
        if len(window) == 3:  # strokes lie in few slices, so most of a box is far from them
            window = tuple(
                slice(max(span.start, math.ceil(at.min() - FAR / step)), min(span.stop, int(at.max() + FAR / step) + 1))
                for span, at, step in zip(window, where, field.steps, strict=True)
            )
        marks = np.zeros([span.stop - span.start for span in window], np.int16)
        marks[tuple(at - span.start for at, span in zip(where, window, strict=True))] = ranks + 1
        chosen.append((field, window, marks))
    return chosen


def _features_at(field: Field, window: Window, pixels: np.ndarray) -> np.ndarray:
    places = np.unravel_index(pixels, [span.stop - span.start for span in window])
    placed = [at + span.start for at, span in zip(places, window, strict=True)]
    return field.features_at(np.ravel_multi_index(placed, field.space.shape))


class _Answer(NamedTuple):
    ranks: np.ndarray
    nearness: np.ndarray
    sizes: np.ndarray  # each class's area and outline


def _answer(
    field: Field,
    window: Window,
    marks: np.ndarray,
    teacher: Evaluation,
    usual_step: float,
    monitor: Monitor,
) -> _Answer:
    whole, lattice = field.space, field.lattice(usual_step)[0].crop(window)
    space = Space(marks.shape, whole.spacing).restricted(None if whole.valid is None else whole.valid[window])
    lattice = lattice.squeezed(space.shape)
    costs = teacher.over(whole.shape, window, monitor).reshape(marks.size, -1)
    count = costs.shape[1]
    pin(costs, at := np.flatnonzero(marks), marks.ravel()[at] - 1)
    problem = Problem(
        ReadyCosts(costs, space), space, lattice, PRACTICE_PRICE / field.zoom, Stop.for_accuracy(0.1), "cpu"
    )
    ranks = label_alone(problem, monitor).reshape(marks.shape)
    if len(ranks_in(ranks)) > 2:
        # The rim between two classes can pass for a third, in slivers that a high price removes.
        bold = label_blocks(replace(problem, smoothness=SLIVER_PRICE / field.zoom), monitor).reshape(marks.shape)
        others = sum(widened(bold == each, SLIVER_REACH, field.steps) & (ranks != each) for each in ranks_in(bold))
        ranks = np.where((np.asarray(others) >= 2) & (marks == 0), bold, ranks)
    blurs = to_host(field.features.reshape(*whole.shape, len(field.lit), -1)[window][..., 0])
    ranks = np.where((marks > 0) | (ranks < 0), ranks, snapped(ranks, np.moveaxis(blurs, -1, 0), costs, field.steps))
    sizes = np.zeros((2, count + 1))
    sizes[0] = np.bincount(ranks.ravel() + 1, minlength=count + 1)
    for axis, step in enumerate(field.steps):
        here, beyond = ranks[along(axis, slice(-1))], ranks[along(axis, slice(1, None))]
        sizes[1] += np.bincount(np.r_[here[here != beyond], beyond[here != beyond]] + 1, minlength=count + 1) / step
    nearness = _nearness((marks == 0).tobytes(), marks.shape, field.steps) * (ranks >= 0)
    return _Answer(ranks.ravel(), nearness.ravel(), sizes[:, 1:])


@lru_cache(2 * MOST_WINDOWS)
def _nearness(unpainted: bytes, shape: tuple[int, ...], steps: tuple[float, ...]) -> np.ndarray:
    """Kept, since a new stroke leaves most windows as they were."""
    apart = ndimage.distance_transform_edt(np.frombuffer(unpainted, bool).reshape(shape), steps)
    return np.asarray(np.exp(apart.astype(np.float32) / -NEAR))
