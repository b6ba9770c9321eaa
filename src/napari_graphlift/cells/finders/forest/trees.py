"""Extremely randomised regression trees (Geurts et al., 2006) as plain arrays: quick to apply, and safe to store."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....runtime.jit import kernel
from ....runtime.monitor import Monitor
from ....runtime.threads import thread_map

MAX_DEPTH = 20
MIN_LEAF = 4
FEATURE_SHARE = 0.25
BLOCK = 64  # pixels that go down a tree together, so that their loads overlap
CHUNK = 2**15  # pixels for one thread
NEVER = np.iinfo(np.int16).max  # a leaf's threshold, which no feature is above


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
        out = np.zeros((len(features), self.value.shape[1]), np.float32)

        def predict_chunk(start: int) -> None:
            chunk = slice(start, start + CHUNK)
            _predict(np.ascontiguousarray(features[chunk]), *self, out[chunk])

        thread_map(predict_chunk, range(0, len(out), CHUNK), monitor)
        return out

    def only(self, trees: np.ndarray) -> "Forest":
        return self._replace(roots=self.roots[trees])

    def is_sound(self, n_features: int, n_outputs: int) -> bool:
        """The kernel trusts these indices, and that every path ends."""
        nodes = np.arange(len(self.left))
        if not (self.left.shape == self.feature.shape == self.threshold.shape == nodes.shape and self.roots.ndim == 1):
            return False
        leaves = (self.left == nodes) & (self.threshold == NEVER)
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

    parts = []
    root = 0
    for tree in thread_map(fit, range(len(bags)), monitor):
        parts.append(_as_forest(tree, root, allowed))
        root += tree.node_count
    fields = zip(*parts, strict=True)
    return Forest._make(np.concatenate(field).astype(dtype) for field, dtype in zip(fields, DTYPES, strict=True))


def _as_forest(tree: Any, root: int, allowed: np.ndarray) -> Forest:
    """One of scikit-learn's trees, with its nodes numbered from `root` and siblings side by side."""
    inner = np.flatnonzero(tree.children_left >= 0)
    siblings = np.stack([tree.children_left[inner], tree.children_right[inner]], 1)
    order = np.r_[0, siblings.ravel()]
    place = root + np.argsort(order)
    is_leaf = tree.children_left[order] < 0
    return Forest(
        roots=np.array([root]),
        left=np.where(is_leaf, place[order], place[tree.children_left[order]]),
        feature=allowed[tree.feature[order].clip(0)],
        threshold=np.where(is_leaf, NEVER, np.floor(tree.threshold[order])),
        value=tree.value[order, :, 0],
    )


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
    nodes = np.empty(BLOCK, np.uint32)
    share = np.float32(1 / len(roots))
    for begin in range(0, len(out), BLOCK):
        rows = features[begin : begin + BLOCK]
        sums = out[begin : begin + BLOCK]
        for root in roots:
            nodes[:] = root
            moved = 1
            while moved:
                moved = 0
                for pixel in range(len(rows)):
                    node = nodes[pixel]
                    nodes[pixel] = left[node] + np.uint32(rows[pixel, feature[node]] > threshold[node])
                    moved |= nodes[pixel] != node
            for pixel in range(len(rows)):
                for output in range(sums.shape[1]):
                    sums[pixel, output] += share * value[nodes[pixel], output]
