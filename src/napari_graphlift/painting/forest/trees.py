"""A scikit-learn forest as plain arrays: quick to apply, and safe to store."""

import numpy as np

from ...runtime.jit import kernel
from ...runtime.monitor import Monitor
from ...runtime.threads import thread_map

BLOCK = 256  # pixels that go down a tree together, so that their loads overlap
DOUBT = 0.02  # added to every class's vote: a forest's zero is no certainty


def vote(
    features: np.ndarray, splits: np.ndarray, thresholds: np.ndarray, leaves: np.ndarray, monitor: Monitor
) -> np.ndarray:
    """``(pixels, classes)`` probabilities from ``(features, pixels)``.

    Trees are complete and in heap order: node ``i`` sends a pixel to ``2 i + 2`` if its
    feature ``splits[tree, i]`` is above ``thresholds[tree, i]``, and otherwise to ``2 i + 1``.
    """
    count, chunk = features.shape[1], 256 * BLOCK
    out = np.empty((count, leaves.shape[-1]), np.float32)
    thread_map(
        lambda at: _vote(features[:, at : at + chunk], splits, thresholds, leaves, out[at : at + chunk]),
        range(0, count, chunk),
        monitor,
    )
    return out


@kernel
def _vote(
    features: np.ndarray, splits: np.ndarray, thresholds: np.ndarray, leaves: np.ndarray, out: np.ndarray
) -> None:
    n_trees, n_inner = splits.shape
    n_classes = out.shape[1]
    nodes = np.empty(BLOCK, np.uint32)
    for begin in range(0, len(out), BLOCK):
        size, votes = min(BLOCK, len(out) - begin), out[begin:]
        local = features[:, begin : begin + size].copy()
        votes[:size] = DOUBT * n_trees
        for tree in range(n_trees):
            which, limits, shares = splits[tree], thresholds[tree], leaves[tree]
            nodes[:] = 0
            while nodes[0] < n_inner:
                for pixel in range(size):
                    node = nodes[pixel]
                    nodes[pixel] = 2 * node + 1 + (local[which[node], pixel] > limits[node])
            for label in range(n_classes):
                for pixel in range(size):
                    votes[pixel, label] += shares[np.uint32(nodes[pixel] - n_inner), label]
        votes[:size] *= np.float32(1 / (n_trees * (1 + DOUBT * n_classes)))
