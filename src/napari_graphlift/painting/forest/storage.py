"""The arrays of a forest's file. The keys are the format's own, and stay when the code's names change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model import Model
from .features import feature_count
from .model import ForestClassifier


def to_arrays(model: Model) -> dict[str, Any]:
    forest = model.classifier
    assert isinstance(forest, ForestClassifier)
    return {"splits": forest.splits, "thresholds": forest.thresholds, "leaves": forest.leaves}


def from_arrays(stored: Mapping[str, Any], classes: np.ndarray, ndim: int) -> Model | None:
    """None if they do not fit together, since the kernel trusts their shapes."""
    splits = np.ascontiguousarray(stored["splits"], np.uint16)
    thresholds = np.ascontiguousarray(stored["thresholds"], np.int16)
    leaves = np.ascontiguousarray(stored["leaves"], np.float32)
    n_channels = int(stored["n_channels"])
    n_trees, n_inner = splits.shape
    sound = (
        n_inner & (n_inner + 1) == 0
        and thresholds.shape == splits.shape
        and leaves.shape == (n_trees, n_inner + 1, len(classes))
        and splits.max() < feature_count(n_channels, ndim)
        and ((leaves >= 0) & (leaves <= 1.001)).all()
    )
    if not sound:
        return None
    return Model(ForestClassifier(splits, thresholds, leaves), classes=classes, n_channels=n_channels, ndim=ndim)
