"""One thing's logits from a stroke or a box. Strokes are ``(n, 2)`` cells of a view's grid."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.special import softmax

from ..sources import EXTENTS
from .views import Answer, View

SURE = 6.0  # logits are clipped to this
N_POINTS = 3  # that stand for a stroke; many points confuse the network
POINT_GAP = 4.0  # cells between them
GENEROUS = -1.0  # the logit at which a hesitant mask's extent is read
BLUR = 2.0  # cells
STRICTNESS = 8.0  # a mask that agrees with a share s of the strokes weighs s to this power
TEMPERATURE = 0.05  # a mask whose estimated IoU is lower by this weighs 1/e as much
AREA = 10.0  # and one weighs as its area to this power, since the whole is meant and not a part
WHOLE_VIEW = 0.8  # a mask of more than this share is the surroundings, not a thing
DOUBTED = 0.4  # and so is one that reaches every side of the view, with a lower estimated IoU than this
TRUSTED = 0.8  # the estimated IoU from which a mask is surely a thing
JOINED = 0.5  # of a mask; a doubted one with less in one piece with the stroke is many things
ALIKE = 4.0  # the ratio of areas within which two things are alike
BOX_SLACK = 0.15  # the share by which a box is grown
BOXED = 0.5  # a mask with a lesser share inside that box ignores it


def from_stroke(
    view: View, stroke: np.ndarray, opposing: np.ndarray, extent: str | None, most: float, one_of_many: bool
) -> np.ndarray:
    """Points give a part, a thing and a group. The box around one of those then gives a far cleaner mask.

    With no `extent` it is the largest that keeps to the strokes, since people mostly mean a whole thing. `most` is
    the share of the view that it may cover. For `one_of_many` like things, a doubted mask is taken to be several.
    """
    points = spread_points(stroke)
    alternatives, scores = (each[1:] for each in view.ask(points))
    areas = (alternatives > 0).mean((1, 2))
    blurred = ndimage.gaussian_filter(alternatives.clip(-4, 4), (0, BLUR, BLUR), truncate=2)
    boxes = np.array([box_around(part_at(each, stroke)) for each in (blurred > GENEROUS) | (alternatives > 0)])
    spans_view = (np.diff(boxes, axis=1) > 0.95 * view.side).all((1, 2))
    surroundings = (areas > min(most, WHOLE_VIEW)) | (spans_view & (scores < DOUBTED))
    joined = np.array([part_at(each > 0, stroke).mean() for each in alternatives])
    several = (scores < DOUBTED) & (one_of_many | (joined < JOINED * areas))
    largest = (
        np.where(surroundings | several, 1e-9 * (1.1 - areas), areas + 1e-9)
        * _agreement(alternatives, stroke, opposing)
    ).argmax()

    def refined(index: int, keep_extent: bool = True) -> np.ndarray:
        like = alternatives[index] > 0 if keep_extent else None
        return blended(view.ask(points, boxes[index]), boxes[index], stroke, opposing, like)

    if extent is None:
        return refined(largest, False)
    if extent == "surest":
        return refined((scores - surroundings).argmax())
    # Each extent holds the smaller ones, so that stepping on never takes anything away.
    smaller = np.argsort(areas, kind="stable")[: EXTENTS.index(extent) + 1]
    nested = [refined(index) for index in smaller if index == smaller[0] or not surroundings[index]]
    if extent == "group":
        nested.append(refined(largest, False))
    return np.asarray(np.max(nested, 0))


def has_its_like(view: View, click: np.ndarray, clicks: Sequence[np.ndarray]) -> bool:
    """Whether the click is surely on a thing, and one of `clicks` on another of about its size."""
    own = _trusted_mask(view, click)
    if own is None:
        return False
    others = (_trusted_mask(view, each) for each in clicks if not own[*each.T].any())
    return any(each is not None and own.sum() / ALIKE < each.sum() < own.sum() * ALIKE for each in others)


def _trusted_mask(view: View, stroke: np.ndarray) -> np.ndarray | None:
    alternatives, scores = (each[1:] for each in view.ask(spread_points(stroke)))
    return alternatives[scores.argmax()] > 0 if scores.max() >= TRUSTED else None


def from_box(view: View, box: np.ndarray, strokes: np.ndarray, opposing: np.ndarray) -> np.ndarray:
    return blended(view.ask(spread_points(strokes), box), box, strokes, opposing)


def blended(
    answer: Answer, box: np.ndarray, own: np.ndarray, opposing: np.ndarray, like: np.ndarray | None = None
) -> np.ndarray:
    """The masks' mean, weighted by estimated IoU, by agreement with the strokes, and by area or IoU with `like`."""
    logits, scores = answer
    masks = logits > 0
    areas = 1e-9 + (
        masks.mean((1, 2)) if like is None else (masks & like).sum((1, 2)) / ((masks | like).sum((1, 2)) + 1)
    )
    weights = scores / TEMPERATURE + AREA * np.log(areas) + np.log(_agreement(logits, own, opposing))
    top, left, bottom, right = (
        np.ceil(box + np.outer((-1, 1), BOX_SLACK * (box[1] - box[0]) + 2)).clip(0).astype(int).flat
    )
    wide = logits > GENEROUS
    boxed = wide[:, top:bottom, left:right].sum((1, 2)) >= BOXED * wide.sum((1, 2))
    weights = np.where(boxed & masks.any((1, 2)), weights, weights - 100)
    return np.asarray(np.tensordot(softmax(weights), logits.clip(-SURE, SURE), 1), np.float32)


def spread_points(cells: np.ndarray) -> np.ndarray:
    """The middle one, and then each time the farthest from those before."""
    if not len(cells):
        return cells
    chosen = [cells[np.linalg.norm(cells - cells.mean(0), axis=1).argmin()]]
    while len(chosen) < N_POINTS:
        apart = np.linalg.norm(cells[:, None] - np.array(chosen), axis=2).min(1)
        if apart.max() < POINT_GAP:
            break
        chosen.append(cells[apart.argmax()])
    return np.array(chosen)


def part_at(mask: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """These cells, and what is connected to them in the mask."""
    mask = mask.copy()
    mask[*cells.T] = True
    parts, count = ndimage.label(mask)
    return np.asarray((np.bincount(parts[*cells.T], minlength=count + 1) > 0)[parts])


def box_around(mask: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(mask.any(1))
    columns = np.flatnonzero(mask.any(0))
    return np.array([[rows[0] - 0.5, columns[0] - 0.5], [rows[-1] + 0.5, columns[-1] + 0.5]])


def _agreement(logits: np.ndarray, own: np.ndarray, opposing: np.ndarray) -> np.ndarray:
    held, taken = ((logits[:, *each.T] > GENEROUS).sum(1) for each in (own, opposing))
    return np.asarray(((held + 1) / (len(own) + 1) * (1 - taken / (len(opposing) + 1))) ** STRICTNESS + 1e-30)
