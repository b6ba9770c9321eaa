"""Version 2: today's classifier, which always corrects the exposure and takes zeros for data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...filters.exposure import NOISE_LIKE, Exposure
from ..classes import storage
from ..classes.border import ZEROS_ARE_DATA
from ..classes.predictor import ClassPredictor
from ..model import ClassModel
from .adapting import adaptation_to


class _Exposure(Exposure):
    def gain_ratios(self, other: Exposure) -> np.ndarray:
        """An image is empty if its edges stand out from the noise far less than in training."""
        clarity, usual = other.edge / other.noise, self.edge / self.noise
        empty = (other.edge == 0) | (self.edge == 0) | ((clarity < NOISE_LIKE) & (usual > 2.5 * clarity))
        return np.where(empty, other.noise / self.noise, other.edge / self.edge)


class Version2Predictor(ClassPredictor):
    version = 2
    adaptation_to = staticmethod(adaptation_to)

    @staticmethod
    def to_arrays(model: ClassModel) -> dict[str, Any]:
        return {key: value for key, value in storage.to_arrays(model).items() if key not in _later_entries(0)}

    @staticmethod
    def from_arrays(stored: Mapping[str, Any], classes: np.ndarray, ndim: int) -> ClassModel | None:
        model = storage.from_arrays({**stored, **_later_entries(stored["exposure.level"].shape)}, classes, ndim)
        if model is None or model.knowledge is None:
            return None
        knowledge = model.knowledge._replace(exposure=_Exposure(*model.knowledge.exposure))
        return replace(model, knowledge=knowledge, version=Version2Predictor.version)


def _later_entries(channels: Any) -> dict[str, np.ndarray]:
    """What version 3 added to the file."""
    unknown = np.zeros(channels)
    return {"exposure.grain": unknown, "exposure.coarseness": unknown, "measures.border": np.array(ZEROS_ARE_DATA)}
