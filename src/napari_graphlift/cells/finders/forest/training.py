"""Learning insides, rims and depths from outlined cells, and choosing a proposal by the cells that are left out."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from ....runtime.monitor import Monitor
from ...shapes import irregularity, moments
from ..learnt.adapting import LEAST_REDUCTION
from ..learnt.holding import held_by
from ..learnt.marks import BACKGROUND, EMPTY, UNKNOWN, Marks, Part, empty_field
from ..learnt.model import LearntCells, Statistics, exposure_fit
from ..learnt.proposals import INSIDE, PROPOSALS, SURENESSES, THRESHOLDS, Maps, Proposal
from ..learnt.remembered import Remembered
from ..learnt.trials import Rating, Trial, rate, trial_of, trial_windows
from ..watershed.merging import ROUND
from .model import CellForest, features_of, usable_features
from .samples import Samples, draw_bags, draw_samples
from .trees import Forest, fit_forest

RADIUS = 8.0  # working pixels; an image whose cells are larger is reduced until they have this radius
LEAST_RADIUS = 6.0  # a 2D image whose cells are thinner is enlarged, or their rims would leave them no core
CONTEXT = 32  # working pixels around the marks, which their filters see
N_TREES = 36
SCREENING_TREES = 10
PER_TREE = 6000
NOISE_LEFT = 0.6  # a third of white noise is left, and more once it has been resized
CONSISTENCY_WORTH = 20  # examples, in choosing a proposal
TIE = 1e-4  # where no cells touch, all proposals tie; shapes then part those that touch in later images
CLEAR_GAIN = 0.25  # in merit, over the root of the examples' number
LEFT_OUT = 3  # each example is hidden from one tree in this many


def learn_forest(marks: Marks, monitor: Monitor) -> LearntCells:
    """It remembers no examples."""
    reduction = max(marks.radius / RADIUS, 1.0)
    if marks.radius < LEAST_RADIUS and marks.ndim == 2:
        reduction = max(marks.radius / LEAST_RADIUS, LEAST_REDUCTION)
    exposures = [stack.planes.exposure(stack.pixel(reduction)) for stack in marks.stacks]
    held = held_by(marks, reduction, exposures[0].level)
    painted = marks.has_background
    parts = []
    for stack, exposure in zip(marks.stacks, exposures, strict=True):
        fit = exposure_fit(exposures[0], held, [stack.planes], exposure, marks.photo, reduction * stack.zoom)
        for part in stack.parts(stack.pixel(reduction), CONTEXT):
            sources = part.sources if painted else np.where(part.sources == 0, UNKNOWN, part.sources)
            channels = fit.normalised(part.channels)
            if not part.examples.any() and _is_noise(channels):  # it would crowd out the background that is hard
                sources = np.where(sources == BACKGROUND, EMPTY, sources)
            parts.append(Part(channels, part.examples, sources))
    monitor.report(0.05)
    samples = draw_samples([*parts, empty_field(parts, CONTEXT)], monitor.part(0.05, 0.35))
    unseen = _unseen(marks.n_examples)
    allowed = usable_features(len(exposures[0].level))
    if not painted:
        samples = _without_likely_cells(samples, allowed, marks.n_examples, monitor.silent())
    bags = draw_bags(samples, unseen, PER_TREE)
    forest = fit_forest(samples.features, samples.targets, allowed, bags, monitor.part(0.35, 0.75))
    radius = marks.radius / reduction
    area = marks.area / reduction**2
    trials = list(_trials(forest, parts, unseen, radius, area, monitor.part(0.75, 0.85)))
    proposal, rating = _choose(trials, marks.ndim == 3, monitor.part(0.85, 1.0))
    statistics = Statistics(reduction, marks.pixel_size, radius, area, 1.0, 1.0, marks.photo)
    statistics = statistics.rated(rating.hit_rate, rating.consistency)
    return LearntCells(CellForest(forest), exposures[0], statistics, proposal, Remembered.empty(marks.ndim), held=held)


def _is_noise(channels: np.ndarray) -> bool:
    """Whether averaging nine pixels takes away about as much of its spread as it does of white noise's."""
    blurred = ndimage.uniform_filter(channels, (1, 3, 3))
    return bool((blurred.std((1, 2)) <= NOISE_LEFT * channels.std((1, 2))).all())


def _without_likely_cells(samples: Samples, allowed: np.ndarray, n_examples: int, monitor: Monitor) -> Samples:
    """Keep only the reliable negatives among the unmarked samples, as in positive-unlabelled learning.

    The others lie in cells that nobody outlined, and would teach that cells have no depth.
    """
    bags = draw_bags(samples, np.zeros((SCREENING_TREES, n_examples + 1), bool), PER_TREE)
    forest = fit_forest(samples.features, samples.targets, allowed, bags, monitor)
    unknown = samples.source == UNKNOWN
    kept = ~unknown
    kept[unknown] = forest.predict(samples.features[unknown], monitor)[:, INSIDE] < 0.5
    return Samples(*(each[kept] for each in samples))


def _unseen(count: int) -> np.ndarray:
    """``(trees, examples + 1)``: which examples each tree is not shown. Every tree sees at least one."""
    rng = np.random.default_rng(0)
    unseen = np.zeros((N_TREES, count + 1), bool)
    if count < 2:
        return unseen
    for first in range(0, N_TREES, LEFT_OUT):
        unseen[first + rng.permutation(count) % LEFT_OUT, np.arange(1, count + 1)] = True
    return unseen


def _trials(
    forest: Forest, parts: Sequence[Part], unseen: np.ndarray, radius: float, area: float, monitor: Monitor
) -> Iterator[Trial]:
    """Each pixel is predicted by the trees that never saw the example nearest to it."""
    for part, window, shown in trial_windows(parts):
        around = tuple(slice(max(span.start - CONTEXT, 0), span.stop + CONTEXT) for span in window)
        inner = tuple(slice(s.start - a.start, s.stop - a.start) for s, a in zip(window, around, strict=True))
        channels = part.channels[(slice(None), *around)]
        features = features_of(channels, monitor.silent()).reshape(*channels.shape[1:], -1)[inner]
        examples = part.examples[window]
        nearest = examples[tuple(ndimage.distance_transform_edt(examples == 0, None, False, True))]
        values = np.empty((*examples.shape, 3), np.float32)
        for number in np.unique(nearest):
            trees = forest.only(unseen[:, number]) if unseen.any() else forest
            own = nearest == number
            values[own] = trees.predict(features[own], monitor.silent())
        yield trial_of(Maps(values, radius, area), part, window, shown)


def _choose(trials: list[Trial], volume: bool, monitor: Monitor) -> tuple[Proposal, Rating]:
    """The proposal that finds the left-out examples best, and least else."""
    ratings: dict[Proposal, Rating] = {}

    def rating(proposal: Proposal) -> Rating:
        if proposal not in ratings:
            monitor.report(len(ratings) / (len(PROPOSALS) + len(THRESHOLDS) + len(SURENESSES)))
            ratings[proposal] = rate(trials, proposal, monitor)
        return ratings[proposal]

    count = max(sum(len(np.unique(trial.examples)) - 1 for trial in trials), 1)
    # A slice's depths say little about where a volume's cells end above and below it.
    kinds = [each._replace(sureness=SURENESSES[0]) for each in PROPOSALS if each.seeds == "shapes" or not volume]
    tie = TIE if _are_round(trials) else 0.0  # shapes would cut long cells that lie among smaller ones

    def worth(proposal: Proposal) -> float:
        # Among packed cells, the many unmarked ones show cuts and joins that a few examples miss.
        own = rating(proposal).merit + CONSISTENCY_WORTH / count * rating(proposal).consistency
        return own + tie if proposal.seeds == "shapes" else own

    chosen = max(kinds, key=worth)
    chosen = max((chosen._replace(threshold=each) for each in THRESHOLDS), key=lambda each: rating(each).merit)
    # A few marks show the cells that are lost by doubting them, but not the debris.
    other = max((chosen._replace(sureness=each) for each in SURENESSES), key=lambda each: rating(each).merit)
    if rating(other).merit > rating(chosen).merit + CLEAR_GAIN / np.sqrt(count):
        chosen = other
    else:  # debris would make the objects less consistent
        options = [chosen._replace(sureness=each) for each in SURENESSES]
        as_good = [each for each in options if rating(each).merit >= rating(chosen).merit]
        chosen = max(as_good, key=lambda each: rating(each).consistency)
    return chosen, rating(chosen)


def _are_round(trials: list[Trial]) -> bool:
    """Whether most of their examples are."""
    rows = [row for trial in trials for row in moments(trial.examples)[1:] if row[0]]
    return bool(rows and np.median(irregularity(np.array(rows), np.ones(2))) <= ROUND)
