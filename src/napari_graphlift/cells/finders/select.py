"""Choosing among ways to separate cells by how they fit the strokes: each stroke lies in one cell of its own."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...images.image import Image
from ...images.intensities import counted
from ...runtime.monitor import Monitor
from ..confidence import Count, Outline, agreement
from ..evidence import Clumps
from ..examples import in_raster_order
from ..matching import overlaps
from ..separate import Basins
from ..shapes import irregularity, moments
from .forest.adapting import fit_to
from .forest.finder import Finder, Prediction
from .forest.training import TrainingImage, learn_cells
from .watershed.gaps import GAP_SCALES, parted_at_gaps

GOOD_FIT = 0.85  # from this mean fit to the strokes, no other proposal is tried
POOR_FIT, CLEAR_GAIN = 0.7, 0.1  # unless the fit is below the first, another must gain the second
EXAMPLE_FIT, FEWEST_EXAMPLES = 0.9, 3  # objects that fit their stroke so well are learnt from, if there are so many
NETWORK_MARGIN = 0.03  # of that fit; our own objects were chosen by the strokes, and the network's were not
ALTERNATIVE_SPLIT = 0.6  # how far the proposals that test a count lean either way


class Painted(NamedTuple):
    """The strokes of one frame."""

    frame: Image
    cells: np.ndarray  # bool, of the label shape
    background: np.ndarray


class StrokeCounter:
    """Separates the frames of one class. The first that has strokes decides how.

    The merged basins of a watershed come first. Where they do not fit the strokes, the proposal that fits best gives
    examples, from which a `finder` is learnt (self-training).
    """

    def __init__(self) -> None:
        self._decided = False
        self.finder: Finder | None = None

    def count(
        self, painted: Painted | None, clumps: Clumps, split: float, size: float | None, monitor: Monitor
    ) -> Count:
        strokes = _numbered(painted, clumps)
        if painted is not None and self.finder is not None:
            return _with_fit(_found_by(self.finder, painted, split, monitor), strokes)
        basins = Basins(clumps, size)
        monitor.report(0.1)

        def proposal(split: float) -> np.ndarray:
            merged = basins.merged(split)
            return _whole_under_strokes(merged, strokes, clumps) if split <= 0 else merged

        merged = proposal(split)
        if painted is not None and strokes.any() and not self._decided:
            self._decided, usual = True, proposal(0.0) if split else merged
            fit = _mean_fit(usual, strokes)
            needed = fit + CLEAR_GAIN * (fit >= POOR_FIT)
            if fit < GOOD_FIT and (
                finder := _self_trained(painted, usual, strokes, clumps, needed, monitor.part(0.1, 0.6))
            ):
                found = _found_by(finder, painted, 0.0, monitor.part(0.6, 0.8))
                if _mean_fit(found.objects, strokes) > needed:
                    self.finder = finder
                    return _with_fit(
                        _found_by(finder, painted, split, monitor.part(0.8, 1)) if split else found, strokes
                    )
        objects = basins.finished(merged, monitor.part(0.8, 1.0))
        alternatives = [basins.merged(split + way * ALTERNATIVE_SPLIT) for way in (-1, 1)]
        return _with_fit(Count(objects, agreement(objects, alternatives)), strokes)


def outlined_if_better(count: Count, painted: Painted, clumps: Clumps, outline: Outline, monitor: Monitor) -> Count:
    """A network's outlines, unless they fit the strokes clearly worse."""
    strokes, barred = _numbered(painted, clumps), painted.background
    barred = barred if (valid := counted(painted.frame)[1]) is None else barred | ~valid.reshape(barred.shape)
    outlined = outline(count, clumps.mask if clumps.probability is None else clumps.probability, ~barred, monitor)
    if not strokes.any():
        return outlined
    own, other = (_mean_fit(each.objects, strokes) for each in (count, outlined))
    return outlined if other > own - NETWORK_MARGIN else count


def _mean_fit(objects: np.ndarray, strokes: np.ndarray) -> float:
    return float(stroke_fits(objects.reshape(strokes.shape), strokes)[0].mean())


def stroke_fits(objects: np.ndarray, strokes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each numbered stroke: its best IoU with the painted pixels of one object, and that object."""
    own, other, shared = overlaps(strokes, objects)
    ious = shared / (np.bincount(strokes.ravel())[own] + np.bincount(other, shared)[other] - shared)
    fits, owners, order = np.zeros(strokes.max() + 1), np.zeros(strokes.max() + 1, np.int64), np.argsort(ious)
    fits[own[order]], owners[own[order]] = ious[order], other[order]
    return fits[1:], owners[1:]


def _numbered(painted: Painted | None, clumps: Clumps) -> np.ndarray:
    if painted is None or not painted.cells.any():
        return np.zeros(0, np.int32)
    cells = painted.cells.reshape(clumps.mask.shape) & clumps.mask
    return np.asarray(ndimage.label(cells, np.ones((3,) * cells.ndim))[0])


def _whole_under_strokes(objects: np.ndarray, strokes: np.ndarray, clumps: Clumps) -> np.ndarray:
    """Objects that one stroke crosses are joined where together they are more like an ellipse than apart."""
    if not strokes.any():
        return objects
    own, other, _ = overlaps(strokes, objects)
    if len(np.unique(own)) == len(own):
        return objects
    steps, numbers = np.array(clumps.steps), np.arange(objects.max() + 1, dtype=np.int32)
    sums = moments(objects)
    for stroke in np.flatnonzero(np.bincount(own) > 1):
        parts = np.unique(numbers[other[own == stroke]])
        whole = sums[parts].sum(0, keepdims=True)
        if irregularity(whole, steps)[0] < np.average(irregularity(sums[parts], steps), weights=sums[parts, 0]):
            numbers[np.isin(numbers, parts)], sums[parts[0]] = parts[0], whole[0]
    return np.asarray(numbers[objects])


def _self_trained(
    painted: Painted, usual: np.ndarray, strokes: np.ndarray, clumps: Clumps, needed: float, monitor: Monitor
) -> Finder | None:
    """The examples are the objects of the best proposal that fit their strokes, if its mean fit is as `needed`."""
    others = (parted_at_gaps(clumps, strokes, scale, monitor) for scale in GAP_SCALES if clumps.intensity is not None)
    best = max(chain([usual], others), key=lambda each: _mean_fit(each, strokes))
    fits, owners = stroke_fits(best, strokes)
    if len(trusted := owners[fits > EXAMPLE_FIT]) < FEWEST_EXAMPLES or fits.mean() < needed:
        return None
    frame, examples = painted.frame, in_raster_order(best * np.isin(best, trusted))[0]
    training_image = TrainingImage(frame, examples.reshape(frame.label_shape), painted.background, painted.cells)
    finder = learn_cells([training_image], bool(frame.rgb), monitor)
    unpinned = finder.remembered._replace(numbers=np.zeros_like(finder.remembered.numbers))  # nobody drew them
    return finder._replace(remembered=unpinned)


def _found_by(finder: Finder, painted: Painted, split: float, monitor: Monitor) -> Count:
    fit = fit_to(finder, painted.frame, monitor.part(0.0, 0.2))
    prediction = Prediction(finder, painted.frame, fit, monitor.part(0.2, 0.6))
    cells, background = (each.reshape(prediction.shape) for each in (painted.cells, painted.background))
    return prediction.count(((prediction.inside() > 0.5) | cells) & ~background, split, monitor.part(0.6, 1.0))


def _with_fit(count: Count, strokes: np.ndarray) -> Count:
    """The painted objects are a sample of all, so their mean fit stands for those that have no stroke."""
    if not strokes.any():
        return count
    fits, owners = stroke_fits(count.objects.reshape(strokes.shape), strokes)
    each = np.full(count.objects.max() + 1, fits.mean())
    each[owners] = fits
    return Count(count.objects, count.each() * each)
