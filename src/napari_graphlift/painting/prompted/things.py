"""One label's logits in each slice, from all the prompts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...runtime.monitor import Monitor
from ..objects.corrections import DAB, DAB_SHARE
from ..strokes import Box
from .corrections import Mark, corrected
from .following import Follower
from .proposals import SURE, box_around, from_box, from_stroke, has_its_like, spread_points
from .views import Encoder, View

COVERED = 0.9  # of a stroke; one that lies so far in the thing already is not asked about
CLOSER_GROWTH = 2.0  # of a thing's area at most; a closer view is for its detail, not for finding another
NOWHERE = np.zeros((0, 2), np.int64)


class Stroke(NamedTuple):
    """A connected stroke in one slice."""

    target: int
    slice: int
    pixels: np.ndarray  # (n, 2)
    length: float  # in sides of the image


class Thing(NamedTuple):
    view: View
    logits: np.ndarray


def thing_of(
    encoder: Encoder,
    strokes: Sequence[Stroke],
    target: int,
    background: int,
    box: Box | None,
    extent: str | None,
    monitor: Monitor,
) -> dict[int, Thing]:
    """By slice. Long strokes and the box say what the thing is, and dabs correct it.

    A click on another thing is no correction: it says what this one is not.
    """
    longest = max((each.length for each in strokes if each.target == target), default=0.0)
    if box is not None:
        least = DAB
    elif longest >= DAB:
        least = min(DAB, DAB_SHARE * longest)
    else:
        least = 0.0  # clicks are all alike
    shortest = {background: DAB, target: least}
    leading = [each for each in strokes if each.length >= shortest.get(each.target, 0.0)]
    leading.sort(key=lambda each: -each.length)

    def mended(view: View, logits: np.ndarray) -> Thing:
        marks = [Mark(view.cells_of(s.pixels), s.target == target) for s in strokes if s.slice == view.slice]
        own = _cells(view, [each for each in leading if each.target == target])
        if len(own):
            anchors = spread_points(own)
        else:
            anchors = np.array([np.unravel_index(ndimage.uniform_filter(logits, 9).argmax(), logits.shape)])
        return Thing(view, corrected(view, logits, marks, anchors))

    found: dict[int, Thing] = {}
    keys = sorted({each.slice for each in leading if each.target == target} | ({0} if box else set()))
    for index in keys:
        encoder.monitor = monitor.nth(len(found), len(encoder.pixels))
        view = encoder.whole(index)
        logits = _proposed(view, leading, target, box, extent)
        own = [each.pixels for each in strokes if each.target == target and each.slice == index]
        corners = [view.in_pixels(box_around(logits > 0))] if logits.max() > 0 else []
        places = np.concatenate([*own, *corners, np.reshape(box or NOWHERE, (-1, 2))])
        closer = encoder.closer(places.min(0), places.max(0)) if len(encoder.pixels) == 1 else view
        if closer != view:
            encoder.monitor = monitor.silent()
            most = CLOSER_GROWTH * np.mean(logits > 0) * view.cell.prod() / closer.cell.prod()
            view = closer
            logits = _proposed(closer, leading, target, box, extent, most or 1.0)
        found[index] = mended(view, logits)
    for at, key in enumerate(keys):  # each slice follows the nearest that has strokes
        first = 0 if at == 0 else (keys[at - 1] + key) // 2 + 1
        last = len(encoder.pixels) - 1 if key == keys[-1] else (key + keys[at + 1]) // 2
        for onward in filter(None, (range(key - 1, first - 1, -1), range(key + 1, last + 1))):
            follower = Follower(*found[key])
            before = found[key].logits
            for index in onward:
                encoder.monitor = monitor.nth(len(found), len(encoder.pixels))
                found[index] = mended(encoder.whole(index), follower.next(encoder.whole(index), before))
                before = found[index].logits
    return {index: thing for index, thing in found.items() if thing.logits.max() > 0}


def _proposed(
    view: View, leading: Sequence[Stroke], target: int, box: Box | None, extent: str | None, most: float = 1.0
) -> np.ndarray:
    own = [each for each in leading if each.target == target and each.slice == view.slice]
    opposing = _cells(view, [each for each in leading if each.target != target])
    logits = np.full((view.side, view.side), -SURE, np.float32)
    if box is not None:
        corners = view.placed(np.reshape(box, (2, 2)) - 0.5)
        cells = _cells(view, own)
        logits = from_box(view, corners, cells[((cells > corners[0]) & (cells < corners[1])).all(1)], opposing)
    clicks = [cells for each in leading if each.length < DAB and len(cells := _cells(view, [each]))]
    for stroke in own:
        cells = view.cells_of(stroke.pixels)
        if stroke.length < DAB or np.mean(logits[*cells.T] > 0) < COVERED:  # so that a click never takes away
            one_of_many = stroke.length < DAB and has_its_like(view, cells, clicks)
            logits = np.maximum(logits, from_stroke(view, cells, opposing, extent, most, one_of_many))
    return logits


def _cells(view: View, strokes: Sequence[Stroke]) -> np.ndarray:
    return view.cells_of(np.concatenate([NOWHERE, *(each.pixels for each in strokes if each.slice == view.slice)]))
