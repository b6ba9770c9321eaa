"""The votes of a stored forest, whose trees are complete and in heap order."""

import numpy as np

from ...cells.finders.forest.trees import NEVER, Forest
from ...runtime.monitor import Monitor

DOUBT = 0.02  # added to every class's vote: a forest's zero is no certainty


def vote(
    features: np.ndarray, splits: np.ndarray, thresholds: np.ndarray, leaves: np.ndarray, monitor: Monitor
) -> np.ndarray:
    """``(pixels, classes)`` probabilities from ``(features, pixels)``.

    Node ``i`` sends a pixel to ``2 i + 2`` if its feature ``splits[tree, i]`` is above ``thresholds[tree, i]``, and
    otherwise to ``2 i + 1``.
    """
    n_classes = leaves.shape[-1]
    probabilities = (leaves + DOUBT) / (1 + DOUBT * n_classes)
    return _as_forest(splits, thresholds, probabilities).predict(features.T, monitor)


def _as_forest(splits: np.ndarray, thresholds: np.ndarray, leaves: np.ndarray) -> Forest:
    n_trees, n_inner = splits.shape
    n_nodes = 2 * n_inner + 1
    roots = np.arange(n_trees, dtype=np.uint32) * n_nodes
    nodes = np.arange(n_nodes, dtype=np.uint32)
    left = roots[:, None] + np.where(nodes < n_inner, 2 * nodes + 1, nodes)
    at_leaves = ((0, 0), (0, n_inner + 1))
    feature = np.pad(splits, at_leaves)
    threshold = np.pad(thresholds, at_leaves, constant_values=NEVER)
    value = np.pad(leaves, ((0, 0), (n_inner, 0), (0, 0)))
    return Forest(roots, left.ravel(), feature.ravel(), threshold.ravel(), value.reshape(-1, leaves.shape[-1]))
