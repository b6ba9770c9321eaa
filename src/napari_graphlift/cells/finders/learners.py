"""The learners of example cells, and the choice between them."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Literal, get_args

import numpy as np

from ...runtime.monitor import Monitor
from .forest.training import learn_forest
from .learnt.left_out import rate_on, split
from .learnt.marks import Marks, TrainingImage
from .learnt.model import LearntCells
from .learnt.remembered import Remembered
from .learnt.trials import Rating
from .unet.training import NetworkTraining

Learner = Literal["forest", "unet", "auto"]
LEARNERS = get_args(Learner)
RATED_AT = 0.6  # of the U-Net's training; then it is rated, and given the left-out examples too
FEWEST_FOR_CHOICE = 20  # examples; with fewer, the U-Net is no better, and too few are left out to tell


def learn_cells(
    images: Sequence[TrainingImage], learner: str, earlier: LearntCells | None, monitor: Monitor
) -> LearntCells:
    """`earlier` is a U-Net to carry on from."""
    marks = Marks.of(images)
    if learner == "forest":
        learnt = learn_forest(marks, monitor)
    elif learner == "unet":
        learnt = _network(images, marks, earlier, monitor)
    else:
        learnt = _better(images, marks, earlier, monitor)
    remembered = Remembered.of([each.frame for each in images], [each.examples for each in images])
    zooms = tuple(stack.zoom for stack in marks.stacks)
    return learnt._replace(remembered=remembered, zooms=() if set(zooms) == {1} else zooms)


def _network(
    images: Sequence[TrainingImage], marks: Marks, earlier: LearntCells | None, monitor: Monitor
) -> LearntCells:
    training = NetworkTraining(marks, earlier, monitor)
    kept, left_out = split(marks, _new_examples(images, marks, earlier))
    rating = rate_on(training.run(kept, RATED_AT, monitor.part(0.0, RATED_AT)), left_out or kept, monitor.silent())
    if left_out is None and earlier is not None:
        rating = rating._replace(hit_rate=earlier.statistics.hit_rate)
    return _rated(training.run(marks, 1.0, monitor.part(RATED_AT, 1.0)), rating)


def _better(
    images: Sequence[TrainingImage], marks: Marks, earlier: LearntCells | None, monitor: Monitor
) -> LearntCells:
    """Both are rated on the same left-out examples, and the winner then learns from all."""
    kept, left_out = split(marks, _new_examples(images, marks, earlier))
    if left_out is None:
        return learn_forest(marks, monitor) if earlier is None else _network(images, marks, earlier, monitor)
    alone = find_spec("torch") is None or (earlier is None and marks.n_examples < FEWEST_FOR_CHOICE)
    begun = 0.5 if alone else 0.05
    scores = {"forest": rate_on(learn_forest(kept, monitor.part(0.0, begun)), left_out, monitor.silent()).f1}
    if alone:
        return learn_forest(marks, monitor.part(begun, 1.0))._replace(scores=tuple(scores.items()))
    training = NetworkTraining(marks, earlier, monitor)
    rating = rate_on(training.run(kept, RATED_AT, monitor.part(begun, RATED_AT)), left_out, monitor.silent())
    scores["unet"] = rating.f1
    rest = monitor.part(RATED_AT, 1.0)
    # A tie goes to the U-Net, which is better on images that are more crowded than the examples.
    if scores["unet"] < scores["forest"] or not scores["unet"]:
        return learn_forest(marks, rest)._replace(scores=tuple(scores.items()))
    return _rated(training.run(marks, 1.0, rest), rating)._replace(scores=tuple(scores.items()))


def _rated(learnt: LearntCells, rating: Rating) -> LearntCells:
    return learnt._replace(statistics=learnt.statistics.rated(rating.hit_rate, rating.consistency))


def _new_examples(images: Sequence[TrainingImage], marks: Marks, earlier: LearntCells | None) -> list[np.ndarray]:
    """For each stack, the numbers of those that `earlier` has not learnt from."""
    found = []
    for image, stack in zip(images, marks.stacks, strict=True):
        numbers = np.unique(stack.examples[stack.examples > 0])
        known = None if earlier is None else earlier.remembered.find(image.frame)
        if known is not None:
            examples = stack.planes.unsliced(stack.examples).reshape(stack.planes.space.shape)
            numbers = np.setdiff1d(numbers, examples[tuple(known.places[known.numbers > 0].T)])
        found.append(numbers)
    return found
