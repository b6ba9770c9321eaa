"""Costs from a `ForestClassifier`, on its small filter bank."""

from collections.abc import Iterable

import numpy as np

from ...images.edges import denoised, mean_step, squared_steps
from ...images.image import Image
from ...images.intensities import with_range
from ...images.picture import prepare
from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ..model import Model
from ..model_predictor import require_alike
from ..predictor import Predictor, Prompts, Unaries
from .features import feature_count, filter_bank
from .model import ForestClassifier
from .trees import vote

BOUNDARY_WEIGHT = 3.0  # of a pixel of boundary in flat parts of the image, at smoothness 1


class ForestPredictor(Predictor):
    _features: np.ndarray | None = None

    @classmethod
    def view(cls, image: Image, model: Model | None) -> Image:
        """All channels are scaled by one range, over all frames."""
        assert model is not None
        image = image.changed(alpha=model.lacks_last_channel(image), rgb=True)
        if image.n_frames > 1 and image.value_range is None:
            lows, highs = zip(*(with_range(image.frame(at)).value_range for at in range(image.n_frames)), strict=True)
            image = image.changed(value_range=(min(lows), max(highs)))
        return image

    def features(self, monitor: Monitor) -> np.ndarray:
        if self._features is None:
            count = feature_count(self.picture.data.shape[-1], len(self.space.shape))
            require_memory((2.0 * count + 80) * self.space.size, f"Classifying shape {self.space.outer_shape}")
            self._features = filter_bank(self.picture, monitor)
        return self._features

    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        model = prompts.model
        assert model is not None and isinstance(model.classifier, ForestClassifier)
        forest = model.classifier
        require_alike(self.picture, model.n_channels, model.ndim)
        require_memory(4.0 * len(model.classes) * self.space.size, f"A map of {len(model.classes)} classes")
        features = self.features(monitor.silent())
        votes = vote(features, forest.splits, forest.thresholds, forest.leaves, monitor.part(0.8, 1.0))
        return self.from_probabilities(votes, BOUNDARY_WEIGHT)._replace(model=model)

    @staticmethod
    def adapt(model: Model, image: Image) -> Model:
        """A forest takes every image as it is."""
        return model

    @staticmethod
    def for_tiling(image: Image, samples: Iterable[Image] = ()) -> Image:
        guides = (denoised(prepare(sample)) for sample in samples)
        steps = [[mean_step(squared_steps(guide, axis)) for axis in range(guide.ndim - 1)] for guide in guides]
        return image.changed(typical_steps=np.mean(steps, 0).tolist()) if steps else image.changed(rgb=True)
