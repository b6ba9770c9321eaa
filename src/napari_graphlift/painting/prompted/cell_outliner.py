"""One more example of a cell from a click, a stroke or a box: the network's mask that is most like the others."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage
from scipy.special import softmax
from skimage.measure import label

from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from .cell_masks import CellMask, EncodedWindow
from .cell_prompts import CellPrompt
from .costs import COLOUR_WEIGHT, cost_terms
from .patches import Look, Patch
from .proposals import STRICTNESS, SURE
from .views import KEPT_EMBEDDINGS

if TYPE_CHECKING:
    from ...networks.sam import Sam

CELLS_ACROSS = 4  # a window is at least this many times as wide as a cell
MOST_COMPARED = 20  # of the nearest examples
SCORE_WEIGHT = 3.0
CONTRAST_WEIGHT = 2.0
MOST_SIZE_PENALTY = 1.0  # some cells are far larger or smaller than the rest
EDGE_LOGIT = 0.5  # of the pixels on either side of a mask's edge, which their colour may outweigh
EDGE_MARGIN = 8  # pixels around a mask that show the colour of its surroundings
LARGEST = 8  # times the area of the largest example; from a click, more is taken for background
LEAST_AGREEMENT = 0.5  # the expected IoU below which no outline is given


class NoCellError(InputError):
    """The network finds no single whole cell there."""


class CellOutliner:
    """For one 2D picture of ``(rows, columns, channels)``. Each window is encoded when it is first needed."""

    def __init__(self, sam: "Sam", pixels: np.ndarray) -> None:
        self._sam = sam
        self._pixels = pixels
        self._monitor = Monitor()
        self._encoded = lru_cache(KEPT_EMBEDDINGS)(self._encode)

    def outline(self, prompt: CellPrompt, examples: np.ndarray, monitor: Monitor) -> Patch:
        """`examples` are labels of the picture's shape. One that the prompt is on is being outlined anew.

        Each mask has a weight, as if it were the truth. The one with the highest expected IoU under those is taken.
        """
        others = (examples > 0) & ~_prompted_example(prompt, examples)
        looks = self._looks(np.where(others, examples, 0), prompt.bounds.mean(0))
        typical = Look.median(looks) if looks else None
        side = None if typical is None else typical.side
        self._monitor = monitor
        window = self._encoded(*self._window_around(prompt.bounds, side or 0))
        masks = window.cell_masks(prompt, side, monitor.silent())
        remedy = "Draw a box around the cell" if prompt.box is None else "Draw a closer box"
        remedy += ", or use Outline cells."
        if not masks:
            raise NoCellError(f"No cell was found there. {remedy}")
        weights = softmax([self._log_weight(mask, prompt, typical) for mask in masks])
        agreement = _ious(masks) @ weights
        best = masks[agreement.argmax()]
        if best.is_cut_off or (prompt.is_click and self._is_background(best.patch, masks, looks)):
            raise NoCellError(f"That looks like background, or a cell that is cut off. {remedy}")
        if agreement.max() < LEAST_AGREEMENT or others[best.patch.window][best.patch.mask].mean() > 0.5:
            raise NoCellError(f"It is not clear where that cell ends. {remedy}")
        return self._sharpened(best.patch)

    def _sharpened(self, cell: Patch) -> Patch:
        """The network's grid is coarser than the pixels, so those at the edge go by their colour."""
        grown = cell.grown(EDGE_MARGIN, self._pixels.shape)
        at_edge = ndimage.binary_dilation(grown.mask) & ndimage.binary_dilation(~grown.mask)
        logits = np.where(grown.mask, 1, -1) * np.where(at_edge, EDGE_LOGIT, SURE)
        colours = self._pixels[grown.window]
        terms = cost_terms(colours, logits)
        lean = terms[..., 1] + (terms[..., 2:] * colours).sum(-1)
        return Patch(grown.corner, logits + COLOUR_WEIGHT * lean.clip(-1, 1) > 0).piece_at() or cell

    def _is_background(self, chosen: Patch, masks: list[CellMask], looks: list[Look]) -> bool:
        """For a click, which shows nothing of a cell's extent. Any box gives some mask, so those say nothing here."""
        unboxed = [mask for mask in masks if not mask.is_from_box]
        if not unboxed or max(unboxed, key=lambda mask: mask.score).is_cut_off:
            return True
        if (chosen.corner == 0).any() or (chosen.end == self._pixels.shape[:2]).any():
            return True
        return bool(looks) and chosen.area > LARGEST * math.exp(max(look.log_area for look in looks))

    def _looks(self, examples: np.ndarray, place: np.ndarray) -> list[Look]:
        cells = label(examples)
        patches = [
            Patch(np.array([span.start for span in window]), cells[window] == number)
            for number, window in enumerate(ndimage.find_objects(cells), 1)
        ]
        nearest = sorted(patches, key=lambda patch: float(np.linalg.norm(patch.corner - place)))[:MOST_COMPARED]
        return [Look.of(patch, self._pixels) for patch in nearest]

    def _log_weight(self, mask: CellMask, prompt: CellPrompt, typical: Look | None) -> float:
        """It rises with the network's score, with how far it fits the prompt, and with its likeness to `typical`."""
        weight = SCORE_WEIGHT * mask.score
        if prompt.box is not None:  # which says more of the cell than the others do
            return weight + math.log(min(mask.patch.mask.size / np.ptp(prompt.box, axis=0).prod(), 1))
        held = (np.count_nonzero(mask.patch.holds(prompt.pixels)) + 1) / (len(prompt.pixels) + 1)
        weight += STRICTNESS * math.log(held)
        if typical is None:
            return weight
        own = Look.of(mask.patch, self._pixels)
        size_penalty = min((own.log_area - typical.log_area) ** 2, MOST_SIZE_PENALTY)
        unlike = np.abs(own.contrast - typical.contrast).max() / max(typical.deviation, 1e-3)
        return float(weight - size_penalty - CONTRAST_WEIGHT * unlike)

    def _window_around(self, bounds: np.ndarray, cell_side: float) -> list[int]:
        """y0, x0, y1 and x1. Windows lie on a grid, so that nearby prompts share one."""
        shape = np.array(self._pixels.shape[:2])
        side = self._sam.input_size // 2
        while side < CELLS_ACROSS * max(np.ptp(bounds, axis=0).max(), cell_side):
            side *= 2
        size = np.where(shape <= 1.5 * side, shape, side)
        start = (np.rint(2 * bounds.mean(0) / side - 1).astype(int) * side // 2).clip(0, shape - size)
        return [*start.tolist(), *(start + size).tolist()]

    def _encode(self, y0: int, x0: int, y1: int, x1: int) -> EncodedWindow:
        embedding = self._sam.encode(self._pixels[y0:y1, x0:x1], self._monitor)
        return EncodedWindow(embedding, np.array([y0, x0]), self._pixels.shape[:2])


def with_cell(examples: np.ndarray, prompt: CellPrompt, cell: Patch, number: int) -> np.ndarray:
    """The examples and this one, which takes no pixel from another. It replaces the one that the prompt is on."""
    former = _prompted_example(prompt, examples)
    own = examples[former][0] if former.any() else number
    examples = np.where(former, 0, examples)
    free = Patch(cell.corner, cell.mask & (examples[cell.window] <= 0)).piece_at()
    if free is not None:
        part = examples[free.window]
        part[free.mask & (part <= 0)] = own
    return examples


def _prompted_example(prompt: CellPrompt, examples: np.ndarray) -> np.ndarray:
    """Its pixels, if there is one: it holds most of a click or a stroke, or a box's middle.

    It must also lie mostly in that box or fill most of it, since the middle of a bent cell's box may be on a neighbour.
    """
    pixels = prompt.pixels
    if prompt.box is not None:
        pixels = np.rint(prompt.box.mean(0, keepdims=True)).astype(int).clip(0, np.subtract(examples.shape, 1))
    cells = label(examples.clip(0))
    counts = np.bincount(cells[*pixels.T])
    found = (cells > 0) & (cells == counts.argmax()) & (2 * counts.max() > len(pixels))
    if prompt.box is not None and found.any():
        places = np.argwhere(found)
        n_boxed = ((places >= prompt.box[0]) & (places <= prompt.box[1])).all(1).sum()
        found &= 2 * n_boxed > min(len(places), np.ptp(prompt.box, axis=0).prod())
    return np.asarray(found)


def _ious(masks: list[CellMask]) -> np.ndarray:
    ious = np.eye(len(masks))
    for first, second in zip(*np.triu_indices(len(masks), 1), strict=True):
        ious[first, second] = ious[second, first] = masks[first].patch.iou(masks[second].patch)
    return ious
