"""A classifier's or a network's output as costs."""

from typing import Any

import numpy as np

from ..images.picture import Space, slabs, to_host
from ..runtime.errors import InputError
from ..solvers.topology import Window

LEAST_PROBABILITY = 1e-4


class ProbabilityCosts:
    """``-log p``, after each pixel's scores are scaled to sum to 1. Pixels with a NaN are left out."""

    offset = 0.0

    def __init__(self, scores: Any, space: Space) -> None:
        self.n_labels = int(scores.shape[-1])
        self.scores = to_host(scores).reshape(*space.shape, self.n_labels)
        if self.scores.dtype.kind == "f":
            space = space.restricted(~np.isnan(self.scores).any(-1))
        self.space = space
        for slab in slabs(space.shape):
            part = self._read(slab)
            if not np.isfinite(part).all():
                raise InputError("The probabilities hold non-finite values (infinity). Replace them, or mask them.")
            if part.min() < -1e-4:
                raise InputError(
                    f"Probabilities cannot be negative, and one is {part.min():.3g}. Apply a softmax to logits first."
                )

    def block(self, window: Window) -> np.ndarray:
        part = np.array(self._read(window), np.float32, order="C")
        part /= np.maximum(part.sum(-1, keepdims=True), np.float32(1e-30))
        costs = surprisal(part)
        if self.space.valid is not None:
            costs[~self.space.valid[window]] = 0
        return costs

    def _read(self, window: Window) -> np.ndarray:
        part, valid = self.scores[window], self.space.valid
        return part if valid is None else np.where(valid[window][..., None], part, 0)


def surprisal(probabilities: np.ndarray) -> np.ndarray:
    return -np.log(np.maximum(probabilities, np.float32(LEAST_PROBABILITY)))


def classes_last(scores: Any, class_axis: int | None) -> Any:
    """Move the class axis last. Left open, `find_class_axis` picks it."""
    if class_axis is not None and not -scores.ndim <= class_axis < scores.ndim:
        raise InputError(f"class_axis {class_axis} is not an axis of shape {scores.shape}. Pick one that is.")
    long = [axis for axis in range(scores.ndim) if scores.shape[axis] > 1]
    if class_axis is None and scores.ndim > 2:
        class_axis = find_class_axis(scores)
    if class_axis is None and len(long) > 2:
        class_axis = min(reversed(long), key=lambda axis: scores.shape[axis])
        if scores.shape[class_axis] > 4:
            raise InputError(
                f"No axis of probabilities of shape {scores.shape} sums to 1. Apply a softmax, or name class_axis; "
                "for one class of two, add an axis of length 1 and name that."
            )
    if class_axis is None:
        return two_classes(scores)
    scores = np.moveaxis(scores, class_axis, -1)
    return two_classes(scores[..., 0]) if scores.shape[-1] == 1 else scores


def two_classes(scores: Any, certain: float | None = None) -> np.ndarray:
    """From a map of the second class's probability alone, in which `certain` stands for 1."""
    scores = to_host(scores)
    certain = certain or full_scale(scores.dtype, float(np.fmax.reduce(scores, axis=None)))
    return np.stack([certain - scores.astype(np.float32), scores.astype(np.float32)], -1)


def full_scale(dtype: np.dtype, top: float) -> float:
    """What stands for certainty in a single probability map whose largest value is `top`."""
    certain = float(np.iinfo(dtype).max) if dtype.kind in "iu" and top > 1 else 1.0
    if top > certain * 1.0001:
        raise InputError(f"A single probability map must lie in [0, 1], and this one reaches {top:.3g}. Scale it.")
    return certain


def find_class_axis(scores: Any) -> int | None:
    """The shortest axis that sums to 1, 100 % or full scale."""
    axes = sorted((axis for axis in range(scores.ndim) if scores.shape[axis] > 1), key=lambda a: (scores.shape[a], -a))
    for axis in axes:
        if scores.shape[axis] <= 256:
            centre = tuple(
                slice(None) if other == axis else slice(max(size // 2 - 16, 0), size // 2 + 16)
                for other, size in enumerate(scores.shape)
            )
            sums = to_host(scores[centre]).sum(axis, dtype=np.float64)
            sums = sums[np.isfinite(sums)]
            whole = np.iinfo(scores.dtype).max if scores.dtype.kind in "iu" else 1
            if sums.size and any(np.abs(sums / total - 1).max() <= 0.03 for total in (1, 100, 255, whole)):
                return axis
    return None
