"""Setting a strip of each training image aside, and rating what was learnt without it."""

import numpy as np
from scipy import ndimage

from ....runtime.monitor import Monitor
from .marks import Marks, Stack
from .model import LearntCells
from .proposals import Maps
from .trials import Rating, rate, trial_of, trial_windows

ONE_IN = 4  # examples is left out
CONTEXT = 32  # working pixels


def split(marks: Marks, new: list[np.ndarray]) -> tuple[Marks, Marks | None]:
    """What is learnt from, and what is left out; None if the examples are too few.

    Only those whose numbers are in `new`, which has an entry for each stack, may be left out.
    """
    kept = []
    left_out = []
    passed = 0
    for stack, numbers in zip(marks.stacks, new, strict=True):
        count = (passed + len(numbers)) // ONE_IN - passed // ONE_IN
        passed += len(numbers)
        strip = _strip(stack, numbers, count)
        kept.append(stack._replace(examples=stack.examples * ~strip, sources=stack.sources * ~strip))
        if count:
            examples = stack.examples * (strip & np.isin(stack.examples, numbers))
            left_out.append(stack._replace(examples=examples, sources=stack.sources * (strip & (stack.examples == 0))))
    return marks._replace(stacks=kept), marks._replace(stacks=left_out) if left_out else None


def rate_on(learnt: LearntCells, marks: Marks, monitor: Monitor) -> Rating:
    """In a volume, the examples' sections are rated."""
    statistics = learnt.statistics
    finer = learnt.regressor.finer
    parts = []
    for stack in marks.stacks:
        pixel = stack.pixel(statistics.reduction)
        fit = learnt.fit_for(stack)
        parts += [part._replace(channels=fit.normalised(part.channels)) for part in stack.parts(pixel, CONTEXT, finer)]
    trials = []
    for part, window, shown in trial_windows(parts):
        channels = part.channels[(slice(None), *(slice(finer * span.start, finer * span.stop) for span in window))]
        values = learnt.regressor.predict(np.ascontiguousarray(channels), monitor.silent())
        trials.append(trial_of(Maps(values, statistics.radius, statistics.area), part, window, shown))
    return rate(trials, learnt.proposal, monitor)


def _strip(stack: Stack, numbers: np.ndarray, count: int) -> np.ndarray:
    """The end of the slices' longer side that holds the last `count` of these examples. It cuts through none."""
    if not count:
        return np.zeros(stack.examples.shape, bool)
    axis = 1 + int(np.argmax(stack.examples.shape[1:]))
    boxes = [None, *ndimage.find_objects(stack.examples)]
    middles = np.array([-1 if box is None else (box[axis].start + box[axis].stop) / 2 for box in boxes])
    last = numbers[np.argsort(middles[numbers], kind="stable")[-count:]]
    beyond = np.indices(stack.examples.shape, sparse=True)[axis] >= middles[last].min()
    return np.where(stack.examples > 0, np.isin(stack.examples, last), beyond)
