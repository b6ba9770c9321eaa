"""Version 1: a forest on a small filter bank."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...images.edges import denoised, mean_step, squared_steps
from ...images.image import Image
from ...images.intensities import has_alpha, with_range
from ...images.picture import prepare
from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ..model import ClassModel
from ..model_predictor import ModelPredictor, Painted
from ..predictor import Prompts, Unaries
from .features import feature_count, filter_bank
from .training import BOUNDARY_WEIGHT, train_forest
from .trees import vote

TREES = {"splits": np.uint16, "thresholds": np.int16, "leaves": np.float32}  # keys in a file, and public fields


class ForestPredictor(ModelPredictor):
    _features: np.ndarray | None = None

    @classmethod
    def view(cls, image: Image, model: ClassModel | None) -> Image:
        """All channels are scaled by one range, over all frames."""
        alpha = has_alpha(image) if model is None else model.lacks_last_channel(image)
        image = image.changed(alpha=alpha, rgb=True)
        if image.n_frames > 1 and image.value_range is None:
            lows, highs = zip(*(with_range(image.frame(at)).value_range for at in range(image.n_frames)), strict=True)
            image = image.changed(value_range=(min(lows), max(highs)))
        return image

    @staticmethod
    def aligned(image: Image, first: Image) -> Image:
        return image

    def features(self, monitor: Monitor) -> np.ndarray:
        if self._features is None:
            count = feature_count(self.picture.data.shape[-1], len(self.space.shape))
            require_memory((2.0 * count + 80) * self.space.size, f"Classifying shape {self.space.outer_shape}")
            self._features = filter_bank(self.picture, monitor)
        return self._features

    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        model = prompts.model or train_forest([(self, prompts.strokes)], monitor.part(0.0, 0.8))
        self.require_fit(model)
        votes = model.predict(self.features(monitor.silent()), monitor.part(0.8, 1.0))
        return self.from_probabilities(votes, BOUNDARY_WEIGHT)._replace(model=model)

    @classmethod
    def train(cls, painted: Painted, monitor: Monitor, *_: Any, **__: Any) -> ClassModel:
        return train_forest(painted, monitor)

    @staticmethod
    def predict_proba(model: ClassModel, features: np.ndarray, monitor: Monitor) -> np.ndarray:
        return vote(features, model.splits, model.thresholds, model.leaves, monitor)

    @staticmethod
    def for_tiling(image: Image, samples: Iterable[Image] = ()) -> Image:
        guides = (denoised(prepare(sample)) for sample in samples)
        steps = [[mean_step(squared_steps(guide, axis)) for axis in range(guide.ndim - 1)] for guide in guides]
        return image.changed(typical_steps=np.mean(steps, 0).tolist()) if steps else image.changed(rgb=True)

    @staticmethod
    def to_arrays(model: ClassModel) -> dict[str, Any]:
        return {key: getattr(model, key) for key in TREES}

    @staticmethod
    def from_arrays(stored: Mapping[str, Any], classes: np.ndarray, ndim: int) -> ClassModel | None:
        splits, thresholds, leaves = (np.ascontiguousarray(stored[key], dtype) for key, dtype in TREES.items())
        n_channels, (n_trees, n_inner) = int(stored["n_channels"]), splits.shape
        sound = (
            n_inner & (n_inner + 1) == 0
            and thresholds.shape == splits.shape
            and leaves.shape == (n_trees, n_inner + 1, len(classes))
            and splits.max() < feature_count(n_channels, ndim)
            and ((leaves >= 0) & (leaves <= 1.001)).all()
        )
        return ClassModel(classes, n_channels, ndim, splits, thresholds, leaves) if sound else None
