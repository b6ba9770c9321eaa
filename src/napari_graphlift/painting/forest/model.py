"""A pixel classifier that is a forest."""

from dataclasses import dataclass, field

import numpy as np

from ..model import ClassModel
from ..sources import FOREST_SOURCE, CostSource


@dataclass(frozen=True, eq=False, kw_only=True)
class ForestModel(ClassModel):
    """Complete trees in heap order, as `vote` takes them. It keeps no examples, so it cannot be trained on."""

    splits: np.ndarray = field(repr=False)
    thresholds: np.ndarray = field(repr=False)
    leaves: np.ndarray = field(repr=False)

    @property
    def source(self) -> CostSource:
        return FOREST_SOURCE

    def _learnt_arrays(self) -> list[np.ndarray]:
        return [self.splits, self.thresholds, self.leaves]
