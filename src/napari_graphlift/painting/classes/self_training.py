"""Pseudo-labels around the strokes for self-training, so that the classifier has seen rims as well as middles."""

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
from ...solvers.jumps import Jumps
from ...solvers.primal_dual import Stop
from ...solvers.topology import along
from ..strokes import Strokes, pin
from .classifier import NystromClassifier, Scaler
from .evaluation import Evaluation
from .feature_stack import FeatureStack
from .parameters import TrainingSet
from .snapping import classes_in, dilated, snapped

WINDOW_PIXELS = 16_000  # in each window that is labelled
MAX_WINDOWS = 24
N_PSEUDO_LABELS = 4000  # pixels that are drawn from them
NEAR = 10.0  # pixels from a stroke over which a pseudo-label's weight fades by 1/e
FAR = 2 * NEAR  # and beyond which, in a volume, there is none
BOUNDARY_WEIGHT = 5.0  # of the Potts model that smooths them
SLIVER_WEIGHT = 30.0  # the boundary weight that removes slivers
SLIVER_REACH = 12  # two other classes lie within so many pixels


def pseudo_label(
    painted: Sequence[tuple[FeatureStack, Strokes]],
    initial: NystromClassifier,
    scaler: Scaler,
    mean_step: float,
    n_images: int,
    monitor: Monitor,
) -> tuple[TrainingSet, float]:
    """Examples from around the strokes, and the thickness there of the thinnest class."""
    places = _windows(painted)
    for stack, _ in painted:
        stack.lattice(mean_step)
    evaluations = {stack: Evaluation(initial, scaler, stack.features).subsampled(stack.space) for stack, _ in painted}
    found = thread_map(
        lambda place: _label_window(*place, evaluations[place[0]], mean_step, monitor.silent()), places, monitor
    )
    sample_weight = np.cumsum(np.concatenate([part.sample_weight for part in found]), dtype=np.float64)
    picks = np.searchsorted(sample_weight, (np.arange(N_PSEUDO_LABELS) + 0.5) / N_PSEUDO_LABELS * sample_weight[-1])
    starts = np.cumsum([0, *(len(part.labels) for part in found)])
    own = [
        each - start for each, start in zip(np.split(picks, np.searchsorted(picks, starts[1:-1])), starts, strict=False)
    ]
    features = np.concatenate([_features_at(*place[:2], each) for place, each in zip(places, own, strict=True)])
    labels = np.concatenate([part.labels[each] for part, each in zip(found, own, strict=True)])
    areas, perimeters = np.sum([part.sizes for part in found], 0)
    thickness = 2 * np.min(areas[areas > 0] / (perimeters[areas > 0] + 1))
    weights = np.full(len(labels), n_images / len(labels))
    return TrainingSet(features, labels, weights, np.zeros(len(labels), bool)), float(thickness)


def _windows(painted: Sequence[tuple[FeatureStack, Strokes]]) -> list[tuple[FeatureStack, Window, np.ndarray]]:
    """The windows with the largest shares of each class's strokes, and their strokes as class indices from 1."""
    places = []
    counts = []
    for stack, strokes in painted:
        shape = stack.space.shape
        windows = cover(stack.space, WINDOW_PIXELS * (len(shape) - 1))
        cuts = [sorted({window[axis].start for window in windows}) for axis in range(len(shape))]
        where = np.unravel_index(strokes.pixels, shape)
        owners = np.ravel_multi_index(
            [np.searchsorted(c, at, "right") - 1 for c, at in zip(cuts, where, strict=True)], [*map(len, cuts)]
        )
        for owner in np.unique(owners):
            inside = owners == owner
            places.append((stack, windows[owner], tuple(at[inside] for at in where), strokes.targets[inside]))
            counts.append(np.bincount(strokes.targets[inside], minlength=len(strokes.values)))
    shares = np.sqrt(np.array(counts) / np.maximum(np.sum(counts, 0), 1)).sum(1)
    chosen = []
    for index in np.sort(np.argsort(-shares, kind="stable")[:MAX_WINDOWS]):
        stack, window, where, labels = places[index]
        if len(window) == 3:  # strokes lie in few slices, so most of a box is far from them
            window = tuple(
                slice(max(span.start, math.ceil(at.min() - FAR / step)), min(span.stop, int(at.max() + FAR / step) + 1))
                for span, at, step in zip(window, where, stack.steps, strict=True)
            )
        marks = np.zeros([span.stop - span.start for span in window], np.int16)
        marks[tuple(at - span.start for at, span in zip(where, window, strict=True))] = labels + 1
        chosen.append((stack, window, marks))
    return chosen


def _features_at(stack: FeatureStack, window: Window, pixels: np.ndarray) -> np.ndarray:
    places = np.unravel_index(pixels, [span.stop - span.start for span in window])
    placed = [at + span.start for at, span in zip(places, window, strict=True)]
    return stack.features_at(np.ravel_multi_index(placed, stack.space.shape))


class _PseudoLabels(NamedTuple):
    labels: np.ndarray
    sample_weight: np.ndarray
    sizes: np.ndarray  # each class's area and perimeter


def _label_window(
    stack: FeatureStack,
    window: Window,
    marks: np.ndarray,
    initial: Evaluation,
    mean_step: float,
    monitor: Monitor,
) -> _PseudoLabels:
    whole = stack.space
    lattice = stack.lattice(mean_step)[0].crop(window)
    space = Space(marks.shape, whole.spacing).restricted(None if whole.valid is None else whole.valid[window])
    lattice = lattice.squeezed(space.shape)
    costs = initial.over(whole.shape, window, monitor).reshape(marks.size, -1)
    count = costs.shape[1]
    painted = np.flatnonzero(marks)
    pin(costs, painted, marks.ravel()[painted] - 1)
    smoothness = BOUNDARY_WEIGHT / stack.zoom
    stop = Stop.for_accuracy(0.1)
    problem = Problem(ReadyCosts(costs, space), space, lattice, smoothness, stop, "cpu", Jumps.potts(count))
    labels = label_alone(problem, monitor).reshape(marks.shape)
    if len(classes_in(labels)) > 2:
        # The rim between two classes can pass for a third, in slivers that a high weight removes.
        coarse = label_blocks(replace(problem, smoothness=SLIVER_WEIGHT / stack.zoom), monitor).reshape(marks.shape)
        others = sum(
            dilated(coarse == each, SLIVER_REACH, stack.steps) & (labels != each) for each in classes_in(coarse)
        )
        labels = np.where((np.asarray(others) >= 2) & (marks == 0), coarse, labels)
    blurs = to_host(stack.features.reshape(*whole.shape, len(stack.normalised), -1)[window][..., 0])
    labels = np.where(
        (marks > 0) | (labels < 0), labels, snapped(labels, np.moveaxis(blurs, -1, 0), costs, stack.steps)
    )
    sizes = np.zeros((2, count + 1))
    sizes[0] = np.bincount(labels.ravel() + 1, minlength=count + 1)
    for axis, step in enumerate(stack.steps):
        here = labels[along(axis, slice(-1))]
        beyond = labels[along(axis, slice(1, None))]
        sizes[1] += np.bincount(np.r_[here[here != beyond], beyond[here != beyond]] + 1, minlength=count + 1) / step
    sample_weight = _proximity((marks == 0).tobytes(), marks.shape, stack.steps) * (labels >= 0)
    return _PseudoLabels(labels.ravel(), sample_weight.ravel(), sizes[:, 1:])


@lru_cache(2 * MAX_WINDOWS)
def _proximity(unpainted: bytes, shape: tuple[int, ...], steps: tuple[float, ...]) -> np.ndarray:
    """Kept, since a new stroke leaves most windows as they were."""
    apart = ndimage.distance_transform_edt(np.frombuffer(unpainted, bool).reshape(shape), steps)
    return np.asarray(np.exp(apart.astype(np.float32) / -NEAR))
