"""Extremely randomised regression trees (Geurts et al., 2006) as plain arrays: quick to apply, and safe to store."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....runtime.jit import kernel
from ....runtime.monitor import Monitor
from ....runtime.threads import thread_map

MAX_DEPTH, MIN_LEAF, FEATURE_SHARE = 20, 4, 0.25
BLOCK = 64  # pixels that go down a tree together, so that their loads overlap
CHUNK = 2**15  # pixels for one thread


class Forest(NamedTuple):
    """All trees' nodes in one list.

    Node ``i`` sends a pixel to ``left[i] + 1`` if its feature ``feature[i]`` is above ``threshold[i]``, and otherwise
    to ``left[i]``. A leaf sends every pixel to itself.
    """

    roots: np.ndarray  # uint32
    left: np.ndarray  # uint32
    feature: np.ndarray  # uint16
    threshold: np.ndarray  # int16
    value: np.ndarray  # float32, (nodes, outputs)

    def predict(self, features: np.ndarray, monitor: Monitor) -> np.ndarray:
        """The trees' mean, ``(pixels, outputs)``, for int16 ``(pixels, features)``."""
        features, out = np.ascontiguousarray(features), np.zeros((len(features), self.value.shape[1]), np.float32)
        chunks = [slice(at, at + CHUNK) for at in range(0, len(out), CHUNK)]
        thread_map(lambda chunk: _predict(features[chunk], *self, out[chunk]), chunks, monitor)
        return out

    def only(self, trees: np.ndarray) -> "Forest":
        return self._replace(roots=self.roots[trees])

    def is_sound(self, n_features: int, n_outputs: int) -> bool:
        """The kernel trusts these indices, and that every path ends."""
        nodes = np.arange(len(self.left))
        if not (self.left.shape == self.feature.shape == self.threshold.shape == nodes.shape and self.roots.ndim == 1):
            return False
        leaves = (self.left == nodes) & (self.threshold == np.iinfo(np.int16).max)
        return bool(
            self.value.shape == (len(nodes), n_outputs)
            and np.isfinite(self.value).all()
            and len(self.roots)
            and self.roots.max() < len(nodes)
            and self.feature.max() < n_features
            and (leaves | ((self.left > nodes) & (self.left < len(nodes) - 1))).all()
        )


def fit_forest(
    features: np.ndarray, targets: np.ndarray, allowed: np.ndarray, bags: Sequence[np.ndarray], monitor: Monitor
) -> Forest:
    """A tree for each bag of rows. It splits only on the `allowed` columns."""
    from sklearn.tree import ExtraTreeRegressor

    def fit(index: int) -> Any:
        tree = ExtraTreeRegressor(
            max_depth=MAX_DEPTH, min_samples_leaf=MIN_LEAF, max_features=FEATURE_SHARE, random_state=index
        )
        rows = bags[index]
        return tree.fit(np.asfortranarray(features[rows][:, allowed], np.float32), targets[rows]).tree_

    parts, root = [], 0
    for tree in thread_map(fit, range(len(bags)), monitor):
        inner = np.flatnonzero(tree.children_left >= 0)
        order = np.r_[0, np.stack([tree.children_left[inner], tree.children_right[inner]], 1).ravel()]  # siblings meet
        place, leaf = root + np.argsort(order), tree.children_left[order] < 0
        left = np.where(leaf, place[order], place[tree.children_left[order]])
        threshold = np.where(leaf, np.iinfo(np.int16).max, np.floor(tree.threshold[order]))
        parts.append(([root], left, allowed[tree.feature[order].clip(0)], threshold, tree.value[order, :, 0]))
        root += len(order)
    columns = zip(zip(*parts, strict=True), DTYPES, strict=True)
    return Forest(*(np.concatenate(column).astype(dtype) for column, dtype in columns))


DTYPES = np.uint32, np.uint32, np.uint16, np.int16, np.float32  # of a forest's fields


@kernel
def _predict(
    features: np.ndarray,
    roots: np.ndarray,
    left: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    value: np.ndarray,
    out: np.ndarray,
) -> None:
    """``out[x] = mean_t value[leaf_t(x)]``."""
    nodes, share = np.empty(BLOCK, np.uint32), np.float32(1 / len(roots))
    for begin in range(0, len(out), BLOCK):
        rows, sums = features[begin : begin + BLOCK], out[begin : begin + BLOCK]
        for root in roots:
            nodes[:], moved = root, 1
            while moved:
                moved = 0
                for pixel in range(len(rows)):
                    node = nodes[pixel]
                    nodes[pixel] = left[node] + np.uint32(rows[pixel, feature[node]] > threshold[node])
                    moved |= nodes[pixel] != node
            for pixel in range(len(rows)):
                for output in range(sums.shape[1]):
                    sums[pixel, output] += share * value[nodes[pixel], output]
