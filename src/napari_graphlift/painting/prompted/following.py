"""Carrying a thing from one slice, or frame, to the next."""

import numpy as np
from scipy import ndimage

from .proposals import SURE, box_around
from .views import View

LEAST_OVERLAP = 0.15  # a mask's IoU with the last slice's
MOST_GROWTH = 3.0  # its area over that one's
FADED = 0.4  # of its first contrast with its surroundings, below which a thing has ended
CLEAR = 0.5  # deviations of the colours; a thing with less contrast is told by its texture, and cannot fade
RING = 4  # cells around a thing
LEAST_PART = 0.05  # the share of it that a part needs to be followed


class Follower:
    """The network draws something in any box, so the thing's contrast in its own slice tells where it ends."""

    def __init__(self, view: View, logits: np.ndarray) -> None:
        colours = view.colours()
        contrast, spread = _contrast(colours, logits > 0)
        self.contrast = contrast if np.linalg.norm(contrast) > CLEAR * spread else None

    def next(self, view: View, before: np.ndarray) -> np.ndarray:
        logits = np.full_like(before, -SURE)
        parts = ndimage.label(before > 0)[0]
        sizes = np.bincount(parts.ravel())[1:]
        for number in np.flatnonzero(sizes > LEAST_PART * sizes.sum()) + 1:
            if (found := self._moved(view, parts == number)) is not None:
                logits = np.maximum(logits, found.clip(max=SURE))
        return logits

    def _moved(self, view: View, part: np.ndarray) -> np.ndarray | None:
        middle = np.array(
            [np.unravel_index(ndimage.distance_transform_edt(np.pad(part, 1))[1:-1, 1:-1].argmax(), part.shape)]
        )
        answers = view.ask(middle), view.ask(middle, box_around(part))
        logits, scores = (np.concatenate(each) for each in zip(*answers, strict=True))
        masks = logits > 0
        ious = (masks & part).sum((1, 2)) / (masks | part).sum((1, 2))
        ious *= masks.sum((1, 2)) <= MOST_GROWTH * part.sum()
        best = (np.sqrt(ious) * scores.clip(0.01) ** 2).argmax()
        if ious[best] < LEAST_OVERLAP:
            return None
        if self.contrast is not None:
            kept = _contrast(view.colours(), masks[best])[0] @ self.contrast / (self.contrast @ self.contrast)
            if kept < FADED:
                return None
        return np.asarray(logits[best])


def _contrast(colours: np.ndarray, mask: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean colour in the mask less that around it, and the deviation of the colours on the two sides."""
    ring = ndimage.binary_dilation(mask, iterations=RING) & ~mask
    if not ring.any():
        return np.zeros(colours.shape[-1]), 1.0
    inner = colours[mask]
    outer = colours[ring]
    return inner.mean(0) - outer.mean(0), float(np.sqrt((inner.var(0) + outer.var(0)).sum() / 2))
