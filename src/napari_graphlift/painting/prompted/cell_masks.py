"""The masks that the network offers for one cell."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...networks.points import BOTTOM_RIGHT, OBJECT, TOP_LEFT
from ...runtime.monitor import Monitor
from .cell_prompts import CellPrompt
from .patches import Patch
from .proposals import spread_points

if TYPE_CHECKING:
    from ...networks.sam import Embedding

REACH = 0.8  # of a box's longer side: how far from its middle masks are drawn
LEAST_MARGIN = 20  # pixels, added to that
STROKE_MARGINS = (0.1, 0.3)  # of a stroke's length, by which boxes around it are grown
LEAST_AREA = 6  # pixels


class CellMask(NamedTuple):
    patch: Patch
    score: float  # the network's own estimate of its IoU
    is_cut_off: bool
    is_from_box: bool


class EncodedWindow(NamedTuple):
    embedding: "Embedding"
    corner: np.ndarray  # in the picture
    picture_shape: tuple[int, ...]

    def cell_masks(self, prompt: CellPrompt, side: float | None, monitor: Monitor) -> list[CellMask]:
        """`side` is that of the box of a typical cell, if it is known.

        Points alone often give a nucleus or a whole colony, so boxes of likely sizes are tried too. The box around a
        mask then gives cleaner ones.
        """
        if prompt.box is not None:
            return self._ask(prompt.pixels, prompt.box, monitor)
        found = self._ask(prompt.pixels, None, monitor)
        to_refine = list(found)
        for box in _likely_boxes(prompt, side):
            masks = self._ask(prompt.pixels, box, monitor)
            found += masks
            to_refine += sorted(masks, key=lambda mask: mask.score)[-1:]
        for mask in to_refine:
            if not mask.is_cut_off:
                found += self._ask(prompt.pixels, np.array([mask.patch.corner, mask.patch.end]) - 0.5, monitor)
        return found

    def _ask(self, pixels: np.ndarray, box: np.ndarray | None, monitor: Monitor) -> list[CellMask]:
        places = spread_points(pixels)
        kinds = [OBJECT] * len(places)
        reach = None
        if box is not None:
            places = np.concatenate([box, places])
            kinds = [TOP_LEFT, BOTTOM_RIGHT, *kinds]
            reach = REACH * np.ptp(box, axis=0).max() + LEAST_MARGIN
        masks = self.embedding.decode((places - self.corner)[None], kinds, monitor, reach=reach)
        window, alternatives = masks.at_pixels(0)
        corner = self.corner + [span.start for span in window]
        found = []
        for logits, score in zip(alternatives, masks.scores[0].tolist(), strict=True):
            drawn = Patch(corner, logits > 0)
            patch = drawn.piece_at(pixels)
            if patch is not None and patch.area >= LEAST_AREA:
                found.append(CellMask(patch, score, self._is_cut_off(patch, drawn), box is not None))
        return found

    def _is_cut_off(self, patch: Patch, drawn: Patch) -> bool:
        """It reaches the edge of what was drawn. A cell may lie at one of the picture's own edges, but not at two."""
        ends = np.r_[patch.corner, patch.end]
        at_pictures_edge = ends == (0, 0, *self.picture_shape)
        at_windows_edge = ends == np.r_[drawn.corner, drawn.end]
        return bool((at_windows_edge & ~at_pictures_edge).any() or at_pictures_edge.sum() > 1)


def _likely_boxes(prompt: CellPrompt, side: float | None) -> list[np.ndarray]:
    outwards = np.array([[-1], [1]])
    length = np.ptp(prompt.bounds, axis=0).max()
    if not prompt.is_click:
        return [prompt.bounds + outwards * (margin * length + 0.5) for margin in STROKE_MARGINS]
    return [] if side is None else [prompt.bounds.mean(0) + outwards * side / 2]
