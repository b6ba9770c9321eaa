"""Labelling the surroundings of the strokes, so that the classifier has seen rims as well as middles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...images.arrays import Window
from ...images.picture import Space
from ...labelling.costs import ReadyCosts
from ...labelling.solve import Options, label
from ...labelling.windows import cover
from ...runtime.monitor import Monitor
from ...runtime.threads import thread_map
from ...solvers.topology import Lattice, along
from ..strokes import Strokes, pin
from .field import Field
from .knowledge import Examples
from .machine import Machine, Scaling

WINDOW_PIXELS, MOST_WINDOWS, PRACTICE_SAMPLES = 16_000, 24, 4000
NEAR = 10.0  # pixels from a stroke over which the teacher's word fades by 1/e
PRACTICE_PRICE = 10.0
SLIVER_PRICE, SLIVER_REACH = 60.0, 12
SNAP = 4.0  # what brightness counts beside the teacher's costs
SNAP_REACH, SNAP_ROUNDS = 6.0, 4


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
    answers = thread_map(lambda place: _answer(*place, teacher, scaling, usual_step, monitor.silent()), places, monitor)
    nearness = np.cumsum(np.concatenate([answer.nearness for answer in answers]), dtype=np.float64)
    picks = np.searchsorted(nearness, (np.arange(PRACTICE_SAMPLES) + 0.5) / PRACTICE_SAMPLES * nearness[-1])
    starts = np.cumsum([0, *(len(answer.ranks) for answer in answers)])
    own = [
        each - start for each, start in zip(np.split(picks, np.searchsorted(picks, starts[1:-1])), starts, strict=False)
    ]
    features = np.concatenate([answer.features[:, each].T for answer, each in zip(answers, own, strict=True)])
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
        marks = np.zeros([span.stop - span.start for span in window], np.int16)
        marks[tuple(at - span.start for at, span in zip(where, window, strict=True))] = ranks + 1
        chosen.append((field, window, marks))
    return chosen


class _Answer(NamedTuple):
    features: np.ndarray
    ranks: np.ndarray
    nearness: np.ndarray
    sizes: np.ndarray  # each class's area and outline


def _answer(
    field: Field,
    window: Window,
    marks: np.ndarray,
    teacher: Machine,
    scaling: Scaling,
    usual_step: float,
    monitor: Monitor,
) -> _Answer:
    whole, lattice = field.space, field.lattice(usual_step)[0].crop(window)
    features = np.ascontiguousarray(field.features.reshape(-1, *whole.shape)[(slice(None), *window)]).reshape(
        -1, marks.size
    )
    space = Space(marks.shape, whole.spacing).restricted(None if whole.valid is None else whole.valid[window])
    if space.shape != marks.shape:  # a window one pixel thick loses that axis
        thin = [axis for axis in range(marks.ndim) if axis not in space.axes]
        lattice = Lattice(lattice.weights[[*thin, *space.axes][-len(space.shape) :]].reshape(-1, *space.shape))
    costs = teacher.costs(features, scaling, monitor)
    count = costs.shape[1]
    pin(costs, at := np.flatnonzero(marks), marks.ravel()[at] - 1)

    def solve(costs: np.ndarray, price: float) -> np.ndarray:
        options = Options(price / field.zoom, backend="cpu", accuracy=0.1)
        return label(ReadyCosts(costs, space), space, None, options, monitor, lattice).labels - 1

    ranks = solve(costs, PRACTICE_PRICE)
    if count > 2:  # the rim between two classes can pass for a third, in slivers that a high price removes
        bold, reach = solve(costs, SLIVER_PRICE), [2 * round(SLIVER_REACH / step) + 1 for step in field.steps]
        others = sum(
            ndimage.maximum_filter(bold == each, reach) & (ranks != each) for each in np.unique(bold[bold >= 0])
        )
        ranks = np.where(np.asarray(others) >= 2, bold, ranks)
    planes = np.stack(
        [features[row].reshape(marks.shape) for row in range(0, len(features), len(features) // len(field.lit))]
    ).astype(np.float32)
    ranks = np.where(
        (marks > 0) | (ranks < 0), ranks, _snapped(ranks, planes, costs.reshape(*marks.shape, -1), field.steps)
    )
    sizes = np.zeros((2, count + 1))
    sizes[0] = np.bincount(ranks.ravel() + 1, minlength=count + 1)
    for axis, step in enumerate(field.steps):
        here, beyond = ranks[along(axis, slice(-1))], ranks[along(axis, slice(1, None))]
        sizes[1] += np.bincount(np.r_[here[here != beyond], beyond[here != beyond]] + 1, minlength=count + 1) / step
    nearness = np.exp(-ndimage.distance_transform_edt(marks == 0, field.steps) / NEAR) * (ranks >= 0)
    return _Answer(features, ranks.ravel(), nearness.ravel(), sizes[:, 1:])


def _snapped(ranks: np.ndarray, planes: np.ndarray, costs: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """Move boundaries to midway between the brightness on their two sides, where that clearly differs."""
    wide, near = ([2 * round(reach / step) + 1 for step in steps] for reach in (SNAP_REACH, 2))
    present, planes = np.unique(ranks[ranks >= 0]), planes - planes.mean(tuple(range(1, planes.ndim)), keepdims=True)
    for _ in range(SNAP_ROUNDS if len(present) > 1 else 0):
        inside = np.stack([ranks == rank for rank in present])
        counts = ndimage.uniform_filter(inside.astype(np.float32), [0, *wide])[:, None] + np.float32(1e-4)
        misses = (planes - ndimage.uniform_filter(inside[:, None] * planes, [0, 0, *wide]) / counts) ** 2
        spread = ndimage.uniform_filter((misses * inside[:, None]).sum(0), [0, *wide]) + 1
        misfit = (misses / spread).mean(1)
        totals = SNAP * misfit + np.moveaxis(costs[..., present], -1, 0)
        best = np.where(ndimage.maximum_filter(inside, [0, *near]), totals, np.inf).argmin(0)
        better = np.take_along_axis(misfit, best[None], 0)[0] < (misfit * inside).sum(0)
        ranks = np.where(better, present[best], ranks)
    return ranks
