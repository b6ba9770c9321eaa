"""A model that finds single cells."""

import hashlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...networks.weights import Weights
from ..model import ClassModel
from ..sources import CELL_SOURCE, CostSource

if TYPE_CHECKING:
    from ...cells.finders.forest.model import CellForest, Fit

BACKGROUND, CELL = 1, 2


@dataclass(frozen=True, eq=False, kw_only=True)
class CellModel(ClassModel):
    """What `train_cells` learnt. Apply it with `find_cells`.

    It is a `ClassModel` too, whose classes are 1 for the background and 2 for cells, so `segment`, `tiled`, recipes
    and `save_model` take it. The objects of their results are its cells.
    """

    finder: "CellForest" = field(repr=False)
    fit: "Fit | None" = field(default=None, repr=False)  # set by `adapt`
    sam: tuple[Weights, ...] = ()  # the network that outlines, if there is one

    @classmethod
    def of(cls, finder: "CellForest", ndim: int, **fields: Any) -> "CellModel":
        classes = np.array([BACKGROUND, CELL], np.int32)
        return cls(classes, len(finder.exposure.level), ndim, finder=finder, **fields)

    @property
    def source(self) -> CostSource:
        return CELL_SOURCE

    @property
    def weights(self) -> tuple[Weights, ...]:
        return self.sam

    @property
    def pixel_size(self) -> float | None:
        return 1e6 * self.finder.statistics.pixel_size or None

    @property
    def is_adapted(self) -> bool:
        return self.fit is not None

    @property
    def hit_rate(self) -> float:
        """The share of the examples that it finds when each is left out of the training."""
        return self.finder.statistics.hit_rate

    def fingerprint(self) -> bytes:
        finder = self.finder
        arrays = *finder.forest, *finder.exposure.known(), *finder.remembered, *map(np.asarray, self.fit or ())
        facts = repr(
            (*finder.statistics, *finder.proposal, *(each.sha256 for each in self.sam), *(self.subset or ()))
        ).encode()
        return hashlib.sha256(b"".join([facts, *(array.tobytes() for array in arrays)])).digest()
