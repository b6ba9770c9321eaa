"""What the U-Net is to say about each marked pixel."""

import numpy as np
from scipy import ndimage

from ....networks.unet_layout import Sheet
from ...depths import depth_within
from ..learnt.flows import flows_of
from ..learnt.marks import BACKGROUND, EMPTY, STROKE, UNKNOWN, Part

RIM_WIDTH = 0.7  # working pixels, on each side of an outline
RING_WIDTH = 1.0  # working pixels around an example
SIZE_WEIGHTS = 0.6, 2.5  # the least and most by which an example's pixels count, so that small cells matter too
GUESS_WEIGHT = 0.3  # of what is taken for background, and was not marked
ON_CELLS = 3  # crops around examples, for each that is around any marked pixel


def sheet_of(part: Part, pixel: float, area: float, share: float) -> Sheet:
    """`pixel` is a working pixel in the part's own, and `area` the typical example's in working pixels."""
    cells = part.examples > 0
    distance, depth = depth_within(part.examples)
    away = ndimage.distance_transform_edt(~cells) if cells.any() else np.full(cells.shape, np.inf)
    rim = np.where(cells, distance, away) <= max(RIM_WIDTH * pixel, 1)
    stroke = (part.sources == STROKE) & ~cells
    targets = np.stack([cells | stroke, rim, depth, *flows_of(part.examples)]).astype(np.float32)
    sizes = np.bincount(part.examples.ravel())
    of_cells = np.sqrt(area * pixel**2 / np.maximum(sizes, 1)).clip(*SIZE_WEIGHTS)[part.examples]
    outside = np.isin(part.sources, (BACKGROUND, EMPTY)) | (away <= max(RING_WIDTH * pixel, 1))
    known = np.where(cells, of_cells, outside & ~stroke)
    known[(part.sources == UNKNOWN) & (known == 0)] = GUESS_WEIGHT
    weights = np.stack([known + stroke, known]).astype(np.float32)
    return Sheet(np.ascontiguousarray(part.channels), targets, weights, pixel, _places(part, weights[0] > 0), share)


def _places(part: Part, marked: np.ndarray) -> np.ndarray:
    boxes = [box for box in ndimage.find_objects(part.examples) if box is not None]
    middles = np.reshape([[(span.start + span.stop) / 2 for span in box] for box in boxes], (-1, 2))
    repeats = 1 + 300 // max(len(middles), 1)
    count = max(repeats * len(middles) // ON_CELLS, 100)
    anywhere = np.random.default_rng(0).choice(np.argwhere(marked), count)
    return np.concatenate([middles.repeat(repeats, 0), anywhere])
