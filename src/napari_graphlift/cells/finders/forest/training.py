"""Learning insides, rims and depths from outlined cells, and choosing a proposal by the cells that are left out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....filters.exposure import Exposure
from ....images.image import Image
from ....images.resizing import nearest
from ....images.resolution import pixel_size_of
from ....runtime.errors import InputError
from ....runtime.monitor import Monitor
from ...confidence import as_hits
from ...examples import NOT_A_CELL
from ...matching import best_ious
from .adapting import exposure_fit
from .model import CellForest, Statistics
from .planes import RADIUS, Planes, features_of, usable_features
from .proposals import PROPOSALS, THRESHOLDS, Maps, Proposal
from .remembered import Remembered
from .samples import (
    BACKGROUND,
    INSIDE,
    STROKE,
    UNKNOWN,
    Part,
    Samples,
    depth_within,
    draw_bags,
    draw_samples,
    empty_field,
    windows_around,
)
from .trees import Forest, fit_forest

N_TREES = 36
SCREENING_TREES = 10
PER_TREE = 6000
LEFT_OUT = 3  # each example is hidden from one tree in this many
MOST_TRIED = 24  # examples that are left out in turn
MOST_SLICES = 12  # slices of one volume that are learnt from
SURROUNDINGS = 2.5  # radii around a left-out example in which cells are looked for


class TrainingImage(NamedTuple):
    """One frame. The arrays have its label shape."""

    frame: Image
    examples: np.ndarray  # as `as_examples` gives them
    background: np.ndarray  # bool: strokes
    cells: np.ndarray


def learn_cells(training_images: Sequence[TrainingImage], photo: bool, monitor: Monitor) -> CellForest:
    stacks = [Planes.of(training_image.frame, _sliced_axis(training_image)) for training_image in training_images]
    examples = []
    total = 0
    for training_image, planes in zip(training_images, stacks, strict=True):
        own = planes.sliced(training_image.examples.reshape(planes.space.shape))
        if planes.valid is not None:
            own = np.where(planes.valid, own, 0)
        examples.append(np.where(own > 0, own + total, own))
        total += max(int(own.max()), 0)
    radius, area = _typical_size(stacks, examples)
    reduction = max(radius / RADIUS, 1.0)
    exposures = [Exposure.of(planes.samples(reduction * min(planes.steps))) for planes in stacks]
    painted = any(training_image.background.any() for training_image in training_images)
    parts = []
    for training_image, planes, own, exposure in zip(training_images, stacks, examples, exposures, strict=True):
        strokes = training_image.background, training_image.cells
        background, cells = (planes.sliced(each.reshape(planes.space.shape)) for each in strokes)
        sources = np.select([own == NOT_A_CELL, cells, background], [BACKGROUND, STROKE, BACKGROUND]).astype(np.uint8)
        fit = exposure_fit(exposures[0], exposure, photo, reduction)
        for part in _parts(planes, own.clip(0), sources, reduction * min(planes.steps), not painted):
            parts.append(part._replace(channels=fit.normalised(part.channels)))
    monitor.report(0.05)
    samples = draw_samples([*parts, empty_field(parts)], monitor.part(0.05, 0.35))
    unseen = _unseen(total)
    allowed = usable_features(len(exposures[0].level))
    if not painted:
        samples = _without_likely_cells(samples, allowed, total, monitor.silent())
    bags = draw_bags(samples, unseen, PER_TREE)
    forest = fit_forest(samples.features, samples.targets, allowed, bags, monitor.part(0.35, 0.75))
    radius = radius / reduction
    area = area / reduction**2
    trials = list(_trials(forest, parts, unseen, radius, area, monitor.part(0.75, 0.85)))
    proposal, ious, consistency = _choose(trials, stacks[0].shape[0] > 1, monitor.part(0.85, 1.0))
    size = pixel_size_of(training_images[0].frame)
    hit_rate = float(as_hits(ious).mean())
    statistics = Statistics(reduction, size, radius, area, hit_rate, consistency, photo)
    remembered = Remembered.of(
        [training_image.frame for training_image in training_images],
        [training_image.examples for training_image in training_images],
    )
    return CellForest(forest, exposures[0], statistics, proposal, remembered)


def _sliced_axis(training_image: TrainingImage) -> int | None:
    """In a volume, the axis along which the outlines are one slice thick, if there is one."""
    examples = np.squeeze(training_image.examples).clip(0)
    if examples.ndim != 3 or not examples.any():
        return None
    boxes = [box for box in ndimage.find_objects(examples) if box]
    for axis in range(3):
        if np.median([box[axis].stop - box[axis].start for box in boxes]) == 1:
            return axis
    return None


def _typical_size(stacks: Sequence[Planes], examples: Sequence[np.ndarray]) -> tuple[float, float]:
    """The median inscribed radius and area of the examples' widest sections, in the finest steps."""
    radii = []
    areas = []
    for planes, own in zip(stacks, examples, strict=True):
        steps = np.divide(planes.steps[1:], min(planes.steps))
        for number, box in enumerate(ndimage.find_objects(own.clip(0)), 1):
            if box is not None:
                cell = own[box] == number
                section = np.pad(cell[cell.sum((1, 2)).argmax()], 1)
                radii.append(depth_within(section.astype(np.int32), steps.tolist())[0].max())
                areas.append(section.sum() * steps.prod())
    if not radii:
        raise InputError("There are no examples. Outline about ten whole cells, each with a number of its own.")
    return float(np.median(radii)), float(np.median(areas))


def _parts(planes: Planes, examples: np.ndarray, sources: np.ndarray, pixel: float, unknown: bool) -> Iterator[Part]:
    """The surroundings of the marks. With `unknown`, what is unmarked there stands in for the background."""
    weights = (examples > 0).sum((1, 2)) + 0.01 * (sources > 0).sum((1, 2))
    outlined = np.flatnonzero(examples.any((1, 2)))
    painted = np.argsort(np.where(sources.any((1, 2)), -weights, 0))[:3]
    spread = outlined[np.linspace(0, len(outlined) - 1, min(len(outlined), MOST_SLICES)).round().astype(int)]
    for index in np.union1d(spread, painted[weights[painted] > 0]):
        channels = planes.working(index, pixel)
        own, marks = (nearest(each[index], channels.shape[1:]) for each in (examples, sources))
        for window in windows_around((own > 0) | (marks > 0)):
            part = np.where(marks[window] == 0, UNKNOWN, marks[window]) if unknown else marks[window]
            yield Part(channels[(slice(None), *window)], own[window], part)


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
) -> Iterator[tuple[Maps, np.ndarray]]:
    """For each example, the maps around it from the trees that never saw it, and its own pixels there."""
    widest: dict[int, tuple[int, int]] = {}
    for index, part in enumerate(parts):
        for number, size in zip(*np.unique(part.examples[part.examples > 0], return_counts=True), strict=True):
            widest[number] = max(widest.get(number, (0, 0)), (size, index))
    tried = np.random.default_rng(0).permutation(sorted(widest))[:MOST_TRIED]
    for index in sorted({widest[number][1] for number in tried}):
        part = parts[index]
        reach = round(SURROUNDINGS * radius)
        features = features_of(part.channels, monitor.silent()).reshape(*part.examples.shape, -1)
        for number in tried:
            if widest[number][1] != index:
                continue
            box = ndimage.find_objects((part.examples == number).view(np.uint8))[0]
            box = tuple(slice(max(span.start - reach, 0), span.stop + reach) for span in box)
            trees = forest.only(unseen[:, number]) if unseen.any() else forest
            own = features[box]
            values = trees.predict(own.reshape(-1, own.shape[-1]), monitor.silent()).reshape(*own.shape[:2], -1)
            yield Maps(values, radius, area), (part.examples[box] == number).astype(np.int32)


def _choose(
    trials: list[tuple[Maps, np.ndarray]], volume: bool, monitor: Monitor
) -> tuple[Proposal, np.ndarray, float]:
    """The proposal that outlines the left-out examples best, their IoUs, and the consistency of its objects."""
    found: dict[Proposal, list[np.ndarray]] = {}

    def ious(proposal: Proposal) -> np.ndarray:
        if proposal not in found:
            monitor.report(len(found) / (len(PROPOSALS) + len(THRESHOLDS)))
            silent = monitor.silent()
            found[proposal] = [
                maps.objects(proposal, maps.mask(proposal.threshold, silent), silent) for maps, _ in trials
            ]
        return np.array([best_ious(cell, each)[1] for (_, cell), each in zip(trials, found[proposal], strict=True)])

    def best(candidates: Sequence[Proposal]) -> Proposal:
        return max(candidates, key=lambda each: ious(each).mean())

    # A slice's depths say little about where a volume's cells end above and below it.
    chosen = best([each for each in PROPOSALS if each.seeds == "shapes" or not volume])
    chosen = best([chosen._replace(threshold=threshold) for threshold in THRESHOLDS])
    consistency = np.mean([maps.consistency(each)[0] for (maps, _), each in zip(trials, found[chosen], strict=True)])
    return chosen, ious(chosen), max(float(consistency), 0.05)
