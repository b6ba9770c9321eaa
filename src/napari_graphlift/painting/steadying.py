"""What the frames of a series tell one another."""

from collections.abc import Sequence

import numpy as np

from ..images.picture import Space
from ..labelling.costs import ReadyCosts, whole
from ..labelling.result import Result
from .model import ClassModel
from .predictor import Unaries

CHANGE_WEIGHT = 1.5  # of a pixel's changing its class from one frame to the next, at steadiness 1
VANISHED = 0.05  # of a class's usual share


def steadied(unaries: Sequence[Unaries], space_of: Sequence[Space], steadiness: float) -> list[Unaries]:
    """Add to each pixel's costs the least that each class costs along its own past and future.

    These are the min-marginals of the Potts chain in time, by min-sum messages in both directions:
    ``m_t+1(l) = min(h(l) - min h, weight)`` with ``h = m_t + f_t``. The solve in space follows.
    """
    costs = [each.costs.block(whole(space.shape)) for each, space in zip(unaries, space_of, strict=True)]
    totals, weight = [each.copy() for each in costs], np.float32(steadiness * CHANGE_WEIGHT)
    for order in (range(len(costs)), range(len(costs))[::-1]):
        message = np.zeros_like(costs[0])
        for index in order:
            totals[index] += message
            message += costs[index]
            message = np.minimum(message - message.min(-1, keepdims=True), weight)
    return [
        each._replace(costs=ReadyCosts(total, space))
        for each, total, space in zip(unaries, totals, space_of, strict=True)
    ]


def vanished(results: Sequence[Result], model: ClassModel) -> list[str]:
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
        if len(gone := np.flatnonzero((own < VANISHED * usual) & (usual >= 20))):
            doubts.append(
                f"{model.name(label).capitalize()} vanishes at frame {gone[0]}. If it is still there, the frame is "
                "unlike those that were trained on: add strokes on it."
            )
    return doubts
