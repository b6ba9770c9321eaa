"""What stands in for a model where there was nothing to learn from: all is background."""

import numpy as np

from ...images.image import Image
from ...images.picture import Space
from ...runtime.monitor import Monitor
from ..model import BACKGROUND, CELL, Classifier, Model
from ..predictor import Predictor, Prompts, Unaries
from ..sources import EMPTY_SOURCE, CostSource


class EmptyClassifier(Classifier):
    """No result hands it on, since it would find nothing in other images too."""

    kind = "empty"

    @property
    def source(self) -> CostSource:
        return EMPTY_SOURCE

    @property
    def is_adapted(self) -> bool:
        return True

    def fingerprint_arrays(self, model: Model) -> list[np.ndarray]:
        return [model.classes]


class EmptyPredictor(Predictor):
    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        return self.from_probabilities(np.tile(np.array([1, 0], np.float32), (self.space.size, 1)), 1.0)


def empty_model(frame: Image) -> Model:
    classes = np.array([BACKGROUND, CELL], np.int32)
    return Model(
        EmptyClassifier(), classes=classes, n_channels=frame.sizes.get("C", 1), ndim=len(Space.of(frame).shape)
    )


def is_empty(model: Model | None) -> bool:
    return model is not None and isinstance(model.classifier, EmptyClassifier)
