"""Training a U-Net on marks."""

import math

import numpy as np

from ....images.resizing import resized
from ....networks.unet_layout import FINER, Sheet, first_tensors
from ....runtime.monitor import Monitor
from ..forest.training import learn_forest
from ..learnt.adapting import LEAST_REDUCTION
from ..learnt.holding import held_by
from ..learnt.marks import UNKNOWN, WELL_MARKED, Marks, Part, Stack, empty_field
from ..learnt.model import LearntCells, Statistics
from ..learnt.proposals import INSIDE, Proposal
from ..learnt.remembered import Remembered
from .model import CellNetwork, require_pytorch
from .sheets import sheet_of

N_STEPS = 1400
AREA = 150.0  # working pixels, of the typical example
LEAST_RADIUS = 4.0  # of its inscribed circle, so that thin cells stay apart
CONTEXT = 24  # working pixels around the marks
EMPTY_SHARE = 0.02  # of the crops
EMPTY_SIDE = 128
RULED_OUT = 0.2  # a forest's probability of a cell
PROPOSAL = Proposal("flows", 0.0, 0.45, 0.4)


class NetworkTraining:
    """One course of training, which can take in more marks on the way. `marks` are all that it will be given."""

    def __init__(self, marks: Marks, earlier: LearntCells | None, monitor: Monitor) -> None:
        require_pytorch()
        from ....networks.unet_training import Trainer

        rng = np.random.default_rng(0)
        reduction = max(min(math.sqrt(marks.area / AREA), marks.radius / LEAST_RADIUS), LEAST_REDUCTION)
        if earlier is None:
            exposure = marks.stacks[0].planes.exposure(marks.stacks[0].pixel(reduction))
            network = CellNetwork(first_tensors(len(exposure.level), rng))
            held = held_by(marks, reduction, exposure.level)
        else:
            assert isinstance(earlier.regressor, CellNetwork)
            exposure = earlier.exposure
            network = earlier.regressor
            held = earlier.held
        radius = marks.radius / reduction
        statistics = Statistics(reduction, marks.pixel_size, radius, marks.area / reduction**2, 1.0, 1.0, marks.photo)
        self._begun = LearntCells(network, exposure, statistics, PROPOSAL, Remembered.empty(marks.ndim), held=held)
        self._trainer = Trainer(network.tensors, N_STEPS, rng)
        known = [np.mean((stack.examples > 0) | (stack.sources > 0)) for stack in marks.stacks]
        self._forest = learn_forest(marks, monitor.silent()) if max(known) < WELL_MARKED else None

    def run(self, marks: Marks, until: float, monitor: Monitor) -> LearntCells:
        """Up to that share of the course. It is not yet rated, and remembers no examples."""
        tensors = self._trainer.run(self._sheets(marks, monitor), until, monitor)
        return self._begun._replace(regressor=CellNetwork(tensors))

    def _sheets(self, marks: Marks, monitor: Monitor) -> list[Sheet]:
        statistics = self._begun.statistics
        sheets = []
        parts = []
        for stack in marks.stacks:
            working = stack.pixel(statistics.reduction)
            pixel = max(working / FINER, min(stack.planes.steps[1:]))  # no image is stored larger than it came
            fit = self._begun.fit_for(stack)
            own = list(stack.parts(pixel, round(CONTEXT * working / pixel)))
            marked = np.array([np.count_nonzero(part.examples) + 0.25 * np.count_nonzero(part.sources) for part in own])
            if self._forest is not None:
                own = _with_likely_background(own, stack, pixel, self._forest, monitor)
            # An image with more marks is shown more often, but not in proportion.
            for part, share in zip(own, marked / np.sqrt(marked.sum()) * pixel / working, strict=True):
                parts.append(part._replace(channels=fit.normalised(part.channels)))
                sheets.append(sheet_of(parts[-1], working / pixel, statistics.area, share, monitor))
        total = sum(sheet.share for sheet in sheets)
        empty = empty_field(parts, EMPTY_SIDE)
        return [*sheets, sheet_of(empty, sheets[0].pixel, statistics.area, EMPTY_SHARE * total, monitor)]


def _with_likely_background(
    parts: list[Part], stack: Stack, pixel: float, forest: LearntCells, monitor: Monitor
) -> list[Part]:
    """Around a few examples, a network is free to say anything. So what a forest rules out is marked `UNKNOWN`."""
    fit = forest.fit_for(stack)
    zoom = pixel / stack.pixel(forest.statistics.reduction)
    found = []
    for part in parts:
        shape = [max(round(zoom * size), 2) for size in part.examples.shape]
        channels = fit.normalised(np.stack([resized(channel, shape) for channel in part.channels]))
        inside = resized(forest.regressor.predict(channels, monitor.silent())[..., INSIDE], part.examples.shape)
        found.append(part._replace(sources=np.where((part.sources == 0) & (inside < RULED_OUT), UNKNOWN, part.sources)))
    return found
