"""What the frames of a series tell one another."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..labelling.result import Result
from .model import Model

CHANGE_WEIGHT = 1.5  # of a pixel's changing its class from one frame to the next, at steadiness 1
VANISHED = 0.05  # of a class's usual share


def steadied(costs_of: Callable[[int], np.ndarray], count: int, steadiness: float) -> Iterator[np.ndarray]:
    """Each frame's costs in turn, plus the least that each class costs along the pixel's own past and future.

    These are the min-marginals of the Potts chain in time, by min-sum messages in both directions:
    ``m_t+1(l) = min(h(l) - min h, weight)`` with ``h = m_t + f_t``. The solve in space follows.
    Messages from the future are kept at every root-of-`count`-th frame only, and worked out again between those.
    """
    weight = np.float32(steadiness * CHANGE_WEIGHT)
    stride = math.isqrt(count)
    none = np.zeros((), np.float32)

    def passed(message: np.ndarray, index: int) -> np.ndarray:
        total = costs_of(index) + message
        total -= total.min(-1, keepdims=True)
        return np.asarray(np.minimum(total, weight, out=total))

    checkpoints = {count - 1: none}
    future = none
    past = none
    for index in range(count - 1, stride - 1, -1):
        future = passed(future, index)
        if index % stride == 0:
            checkpoints[index - 1] = future
    for first in range(0, count, stride):
        last = min(first + stride, count) - 1
        futures = [checkpoints.pop(last)]
        for index in range(last, first, -1):
            futures.append(passed(futures[-1], index))
        for index in range(first, last + 1):
            yield costs_of(index) + past + futures.pop()
            past = passed(past, index)


def vanished(results: Sequence[Result], model: Model) -> list[str]:
    """A doubt for each class that was there and then all but goes."""
    counts = np.array(
        [
            np.bincount(np.searchsorted(model.classes, r.labels[r.labels > 0]), minlength=len(model.classes))
            for r in results
        ]
    )
    doubts = []
    for label, own in zip(model.classes, counts.T, strict=True):
        usual = np.maximum.accumulate(own)
        gone = np.flatnonzero((own < VANISHED * usual) & (usual >= 20))
        if len(gone):
            doubts.append(
                f"{model.name(label).capitalize()} vanishes at frame {gone[0]}. If it is still there, the frame is "
                "unlike those that were trained on: add strokes on it."
            )
    return doubts
