"""The classifier of a version 1 model file."""

from dataclasses import dataclass

import numpy as np

from ..model import Classifier, Model, with_description
from ..sources import FOREST_SOURCE, CostSource


@dataclass(frozen=True, eq=False, repr=False)
class ForestClassifier(Classifier):
    """Complete trees in heap order, as `vote` takes them. It keeps no samples, so it cannot be trained on."""

    kind = "forest"

    splits: np.ndarray
    thresholds: np.ndarray
    leaves: np.ndarray

    @property
    def source(self) -> CostSource:
        return FOREST_SOURCE

    def fingerprint_arrays(self, model: Model) -> list[np.ndarray]:
        return with_description(model, [self.splits, self.thresholds, self.leaves])
