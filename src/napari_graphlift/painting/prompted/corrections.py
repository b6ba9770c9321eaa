"""Strokes that a mask does not keep to. The network ignores them at will, so each turns one patch around itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .proposals import SURE, box_around, part_at, spread_points
from .views import View

UNMET = 0.2  # of a stroke; where less is on the wrong side, the solver mends that
VOTES = 0.45  # the share of the proposals that must turn a cell
LEAK = 2  # cells of opposing strokes; a proposal that takes more has no vote
TURNED = 3.0  # the logit of a cell that all of them turn


class Mark(NamedTuple):
    cells: np.ndarray
    inside: bool  # whether it is on the thing


def corrected(view: View, logits: np.ndarray, marks: Sequence[Mark], anchors: np.ndarray) -> np.ndarray:
    """The deepest errors first. `anchors` are places that are surely on the thing."""
    waiting = [mark for mark in marks if len(mark.cells)]
    while unmet := [mark for mark in waiting if np.mean((logits[*mark.cells.T] > 0) != mark.inside) > UNMET]:
        sides = {mark.inside for mark in unmet if len(unmet) > 1}
        depths = {side: ndimage.distance_transform_edt((logits > 0) != side) for side in sides}
        mark = max(unmet, key=lambda each: depths[each.inside][*each.cells.T].max() if depths else 0)
        waiting = [each for each in waiting if each is not mark]
        opposing = [each.cells for each in marks if each.inside != mark.inside]
        logits = _turned(view, logits, mark, np.concatenate([anchors[:0], *opposing]), anchors)
    return logits


def _turned(view: View, logits: np.ndarray, mark: Mark, opposing: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Proposals vote on the patch: the things at the stroke, the thing asked for again, and what is no surer."""
    sign = 1 if mark.inside else -1
    own = sign * logits
    wrong = mark.cells[own[*mark.cells.T] <= 0]
    points = spread_points(wrong)
    held = logits > 0
    held[*(wrong if mark.inside else anchors).T] = True
    box = box_around(held)
    again = view.ask(np.r_[anchors, points], box) if mark.inside else view.ask(anchors, box, points)
    smooth = ndimage.gaussian_filter(own, 1.0)
    level = np.median(smooth[*wrong.T]) - 0.5
    proposals = [
        *(view.ask(points).logits[1:] > 0),
        *(sign * again.logits[:2] > 0),
        (smooth > level) & (level > 1 - SURE),
    ]
    patches = [part_at(ndimage.binary_opening(each & (own <= 0)), wrong) for each in proposals]
    allowed = [patch for patch in patches if (patch[*opposing.T]).sum() <= LEAK]
    votes = np.sum(allowed, 0) / len(allowed) if allowed else part_at(np.zeros_like(held), wrong)
    return np.asarray(sign * np.where(part_at(votes > VOTES, wrong), np.maximum(own, TURNED * votes), own), np.float32)
