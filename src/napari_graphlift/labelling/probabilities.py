"""A classifier's or a network's output as unary costs."""

from typing import Any

import numpy as np

from ..images.arrays import Window, slabs
from ..images.picture import Space
from ..runtime.errors import InputError
from .costs import masked_block

LEAST_PROBABILITY = 1e-4  # so that no label is ruled out


class ProbabilityCosts:
    """``-log p``, after each pixel's scores are scaled to sum to 1. Pixels with a NaN are left out."""

    offset = 0.0

    def __init__(self, scores: Any, space: Space) -> None:
        self.n_labels = int(scores.shape[-1])
        self.scores = scores.reshape(*space.shape, self.n_labels)
        if self.scores.dtype.kind == "f":
            space = space.restricted(~np.isnan(self.scores).any(-1))
        self.space = space
        for slab in slabs(space.shape):
            part = masked_block(self.scores, space.valid, slab)
            if not np.isfinite(part).all():
                raise InputError("The probabilities hold non-finite values (infinity). Replace them, or mask them.")
            if part.min() < -1e-4:
                raise InputError(
                    f"Probabilities cannot be negative, and one is {part.min():.3g}. "
                    "If these are logits, from before a softmax, pass logits=True (--logits)."
                )

    def block(self, window: Window) -> np.ndarray:
        part = np.array(masked_block(self.scores, self.space.valid, window), np.float32, order="C")
        part /= np.maximum(part.sum(-1, keepdims=True), np.float32(1e-30))
        costs = -np.log(np.maximum(part, np.float32(LEAST_PROBABILITY)))
        if self.space.valid is not None:
            costs[~self.space.valid[window]] = 0
        return costs


def as_probabilities(scores: np.ndarray, logits: bool, full_scale: float) -> np.ndarray:
    """Classes last. A single map is that of the second of two."""
    if not logits and scores.shape[-1] > 1:
        return scores
    scores = scores.astype(np.float32)
    if not logits:
        if np.fmax.reduce(scores, axis=None) > 1.0001 * full_scale:
            raise InputError(f"The probability map goes above its full_scale of {full_scale:g}. Give the right one.")
        return np.concatenate([np.maximum(np.float32(full_scale) - scores, 0), scores], -1)
    scores = np.nan_to_num(scores, nan=np.nan, posinf=1e30, neginf=-1e30)
    scores = scores if scores.shape[-1] > 1 else np.concatenate([np.zeros_like(scores), scores], -1)
    return np.asarray(np.exp(scores - scores.max(-1, keepdims=True)))
