"""Choosing a finder by how well its objects fit the strokes."""

from dataclasses import replace

import numpy as np

from ...images.image import Image
from ...runtime.monitor import Monitor
from ..examples import in_raster_order
from ..objects import Objects
from ..options import CountOptions
from .learners import learn_cells
from .learnt.finder import MapFinder
from .learnt.marks import TrainingImage
from .protocol import Foreground
from .stroke_fit import mean_fit, stroke_fits
from .watershed.finder import Watershed, WatershedFinder
from .watershed.gaps import GAP_SCALES, parted_at_gaps

GOOD_FIT = 0.85  # from this mean fit to the strokes, no other proposal is tried
POOR_FIT = 0.7  # below this fit, any better method is taken
CLEAR_GAIN = 0.1  # what another method must otherwise gain
EXAMPLE_FIT = 0.9  # objects that fit their stroke so well are learnt from
UNTAUGHT = WatershedFinder(by_nuclei=True)  # what is chosen without strokes


class SelectingFinder:
    """The watershed comes first, with nuclei unless the strokes run across them. Where it does not fit the strokes,
    the proposal that fits best gives examples, from which a forest is learnt (self-training). The objects' `finder` is
    the one that was chosen, if that is not `UNTAUGHT`.
    """

    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        plain = Watershed(frame, foreground, options)
        watershed = plain.by_nuclei()
        monitor.report(0.1)
        chosen = None
        if plain.strokes is not None and watershed is not plain:
            loss = mean_fit(plain.proposal(0.0), plain.strokes) - mean_fit(watershed.proposal(0.0), plain.strokes)
            if loss > CLEAR_GAIN:
                watershed = plain
                chosen = WatershedFinder()
        if plain.strokes is not None:
            learnt = _learnt_if_better(frame, foreground, options, watershed, monitor.part(0.1, 0.8))
            if learnt is not None:
                return learnt
        return replace(watershed.objects(options.split, monitor.part(0.8, 1.0)), finder=chosen)


def _learnt_if_better(
    frame: Image, foreground: Foreground, options: CountOptions, watershed: Watershed, monitor: Monitor
) -> Objects | None:
    assert watershed.strokes is not None and foreground.strokes is not None
    fit = mean_fit(watershed.proposal(0.0), watershed.strokes)
    if fit >= GOOD_FIT:
        return None
    needed = fit + CLEAR_GAIN if fit >= POOR_FIT else fit
    examples = _examples(watershed, watershed.strokes, needed, monitor)
    if examples is None:
        return None
    training = TrainingImage(frame, examples.reshape(frame.label_shape), foreground.strokes < 0, foreground.strokes > 0)
    learnt = learn_cells([training], "forest", None, monitor.part(0.0, 0.7))
    # Nobody drew these examples, so they need not come back as they are.
    unpinned = learnt.remembered._replace(numbers=np.zeros_like(learnt.remembered.numbers))
    finder = MapFinder(learnt._replace(remembered=unpinned))
    found = finder.find(frame, foreground, options.model_copy(update={"split": 0.0}), monitor.part(0.7, 0.85))
    if mean_fit(found.labels, watershed.strokes) <= needed:
        return None
    if options.split:
        found = finder.find(frame, foreground, options, monitor.part(0.85, 1.0))
    return replace(found, finder=finder)


def _examples(watershed: Watershed, strokes: np.ndarray, needed: float, monitor: Monitor) -> np.ndarray | None:
    """The objects of the best proposal that fit their strokes, if its mean fit is as `needed`."""
    best = watershed.proposal(0.0)
    if watershed.clumps.intensity is not None:
        for scale in GAP_SCALES:
            other = parted_at_gaps(watershed.clumps, strokes, scale, monitor)
            if mean_fit(other, strokes) > mean_fit(best, strokes):
                best = other
    fits, owners = stroke_fits(best, strokes)
    trusted = owners[fits > EXAMPLE_FIT]
    if not len(trusted) or fits.mean() < needed:
        return None
    return in_raster_order(np.where(np.isin(best, trusted), best, 0))[0]
