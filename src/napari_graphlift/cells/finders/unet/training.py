"""Training a U-Net on marks."""

import math

import numpy as np

from ....networks.unet_layout import FINER, Sheet, first_tensors
from ....runtime.monitor import Monitor
from ..learnt.marks import Marks, empty_field
from ..learnt.model import LearntCells, Statistics, exposure_fit
from ..learnt.proposals import Proposal
from ..learnt.remembered import Remembered
from .model import CellNetwork, require_pytorch
from .sheets import sheet_of

N_STEPS = 1400
AREA = 150.0  # working pixels, of the typical example
LEAST_RADIUS = 4.0  # of its inscribed circle, so that thin cells stay apart
LEAST_REDUCTION = 0.5
CONTEXT = 24  # working pixels around the marks
EMPTY_SHARE = 0.02  # of the crops
PROPOSAL = Proposal("flows", 0.0, 0.45, 0.45)


class NetworkTraining:
    """One course of training, which can take in more marks on the way. `marks` are all that it will be given."""

    def __init__(self, marks: Marks, earlier: LearntCells | None = None) -> None:
        require_pytorch()
        from ....networks.unet_training import Trainer

        rng = np.random.default_rng(0)
        reduction = max(min(math.sqrt(marks.area / AREA), marks.radius / LEAST_RADIUS), LEAST_REDUCTION)
        self._exposures = [stack.planes.exposure(stack.pixel(reduction)) for stack in marks.stacks]
        if earlier is None:
            self._exposure = self._exposures[0]
            tensors = first_tensors(len(self._exposure.level), rng)
        else:
            assert isinstance(earlier.regressor, CellNetwork)
            self._exposure = earlier.exposure
            tensors = earlier.regressor.tensors
        radius = marks.radius / reduction
        self._statistics = Statistics(reduction, marks.pixel_size, radius, marks.area / reduction**2, 1, 1, marks.photo)
        self._trainer = Trainer(tensors, N_STEPS, rng)

    def run(self, marks: Marks, until: float, monitor: Monitor) -> LearntCells:
        """Up to that share of the course. It is not yet rated, and remembers no examples."""
        tensors = self._trainer.run(self._sheets(marks, monitor), until, monitor)
        return LearntCells(
            CellNetwork(tensors), self._exposure, self._statistics, PROPOSAL, Remembered.empty(marks.ndim)
        )

    def _sheets(self, marks: Marks, monitor: Monitor) -> list[Sheet]:
        statistics = self._statistics
        sheets = []
        parts = []
        for stack, exposure in zip(marks.stacks, self._exposures, strict=True):
            working = stack.pixel(statistics.reduction)
            pixel = max(working / FINER, min(stack.planes.steps[1:]))  # no image is stored larger than it came
            fit = exposure_fit(self._exposure, exposure, statistics.photo, statistics.reduction)
            own = list(stack.parts(pixel, round(CONTEXT * working / pixel)))
            marked = np.array([np.count_nonzero(part.examples) + 0.25 * np.count_nonzero(part.sources) for part in own])
            # An image with more marks is shown more often, but not in proportion.
            for part, share in zip(own, marked / np.sqrt(marked.sum()) * pixel / working, strict=True):
                monitor.check()
                parts.append(part._replace(channels=fit.normalised(part.channels)))
                sheets.append(sheet_of(parts[-1], working / pixel, statistics.area, share))
        total = sum(sheet.share for sheet in sheets)
        return [*sheets, sheet_of(empty_field(parts, 128), sheets[0].pixel, statistics.area, EMPTY_SHARE * total)]
