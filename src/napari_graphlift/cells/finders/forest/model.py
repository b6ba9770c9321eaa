"""A forest as what predicts the maps. Saved models depend on its features."""

from typing import NamedTuple

import numpy as np

from ....filters.features import filter_bank, layout
from ....runtime.limits import require_memory
from ....runtime.monitor import Monitor
from .trees import Forest

WIDEST_SCALE = 4  # of the filter bank; wider filters would learn the examples' places rather than their looks


class CellForest(NamedTuple):
    """A `Regressor` on a filter bank."""

    forest: Forest

    @property
    def learner(self) -> str:
        return "forest"

    @property
    def finer(self) -> int:
        return 1

    def predict(self, channels: np.ndarray, monitor: Monitor) -> np.ndarray:
        return self.forest.predict(features_of(channels, monitor), monitor).reshape(*channels.shape[1:], -1)

    def arrays(self) -> list[np.ndarray]:
        return list(self.forest)


def features_of(channels: np.ndarray, monitor: Monitor) -> np.ndarray:
    """``(pixels, features)`` for normalised ``(channels, rows, columns)``."""
    require_memory(
        2.0 * channels.size * len(layout(2)), f"Filtering {len(channels)} channel(s) of {channels.shape[1:]}"
    )
    return filter_bank([np.ascontiguousarray(each, np.float32) for each in channels], (1.0, 1.0), monitor)


def feature_count(n_channels: int) -> int:
    return n_channels * len(layout(2))


def usable_features(n_channels: int) -> np.ndarray:
    return np.flatnonzero([scale <= WIDEST_SCALE for _, scale in layout(2) * n_channels])
