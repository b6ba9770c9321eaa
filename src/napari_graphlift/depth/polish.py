"""Per-pixel steps on a disparity map: occlusions, outliers and slanted surfaces."""

from typing import Any

import numpy as np

from ..runtime.device import on_device
from ..runtime.jit import hot_kernel, kernel
from ..runtime.launch import launch
from ..runtime.simd import WIDE, exceeds, largest, load, magnitude, maximum, minimum, splat, store
from ..runtime.threads import split_range, thread_map
from .filters import framed

SIDE = 7  # both filters sample a grid of this side; stereo.cu has the same constants
STEP = 2  # pixels between samples
MARGIN = SIDE // 2 * STEP
WEAK_VOTE = 0.2  # the vote of a pixel that failed the left-right check
OUTLIER = np.float32(1.25)  # pixels from most of its like-coloured neighbours, that make an outlier
PER_COLOUR = np.float32(0.8)  # a vote is scaled by max(1 - PER_COLOUR * colour step, LEAST_ALIKE)^8
LEAST_ALIKE = 0.3
HALVINGS = 9  # of the bisection that finds the weighted median
STEEPEST = 0.6  # pixels of disparity per pixel between opposite neighbours; a steeper pair spans a depth edge


@kernel
def fill_from_background(disparity: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Unknown pixels take the smaller of the nearest known disparities in their row."""
    filled = np.empty_like(disparity)
    for y in range(len(disparity)):
        nearest = np.inf
        for x in range(disparity.shape[1]):
            nearest = disparity[y, x] if known[y, x] else nearest
            filled[y, x] = nearest
        nearest = np.inf
        for x in range(disparity.shape[1] - 1, -1, -1):
            nearest = disparity[y, x] if known[y, x] else nearest
            least = min(filled[y, x], nearest)
            filled[y, x] = least if least < np.inf else disparity[y, x]
    return filled


def hidden_in_right_view(disparity: np.ndarray) -> np.ndarray:
    """Pixels that land outside the right view, or behind a nearer one."""
    landing = np.arange(disparity.shape[1]) - disparity
    later = np.pad(landing[:, 1:], ((0, 0), (0, 1)), constant_values=np.inf)
    leftmost_later = np.minimum.accumulate(later[:, ::-1], 1)[:, ::-1]
    return (landing > leftmost_later - 0.25) | (landing < -0.5) | (landing > disparity.shape[1] - 0.5)


def polish(disparity: Any, consistent: Any, guide: list[Any], valid: Any = None) -> tuple[Any, Any]:
    """The better map, and the share of each pixel's neighbourhood that lies on a plane with it."""
    height, width = disparity.shape
    votes = np.float32(WEAK_VOTE) + np.float32(1 - WEAK_VOTE) * consistent
    votes = votes if valid is None else votes * valid + np.float32(1e-6)
    colours = [framed(plane, MARGIN) for plane in guide[:3]]
    colours += colours[-1:] * (3 - len(colours))
    out = np.empty_like(disparity, shape=(2, height, width + 16))

    def run(name: str, on_host: Any, *planes: Any) -> None:
        if on_device(out):
            launch(name, height * width, *planes, np.int32(height), np.int32(width), out)
        else:
            thread_map(lambda rows: on_host(planes, out, *rows), split_range(height, 16))

    run("weighted_median", _weighted_median, framed(disparity, MARGIN), framed(votes, MARGIN), *colours)
    run("midpoint_filter", _midpoint_filter, framed(out[0, :, :width], MARGIN), framed(votes, MARGIN, "constant"))
    return out[0, :, :width], out[1, :, :width]


@kernel
def _weighted_median(planes: Any, out: np.ndarray, top: int, bottom: int) -> None:
    """Replace a pixel by the weighted median of its like-coloured neighbours where that is far from it."""
    disparity, votes, red, green, blue = planes
    result = out[0]
    values = np.empty((SIDE * SIDE, 16), np.float32)
    weights = np.empty((SIDE * SIDE, 16), np.float32)
    for y in range(top, bottom):
        for x in range(0, out.shape[2] - 16, 16):
            own = low = high = load(disparity, y + MARGIN, x + MARGIN, WIDE)
            for row in range(SIDE):
                for column in range(SIDE):
                    value = load(disparity, y + row * STEP, x + column * STEP, WIDE)
                    store(values, row * SIDE + column, 0, value)
                    low = minimum(low, value)
                    high = maximum(high, value)
            store(result, y, x, own)
            if largest(maximum(high - own, own - low)) <= OUTLIER:
                continue
            r = load(red, y + MARGIN, x + MARGIN, WIDE)
            g = load(green, y + MARGIN, x + MARGIN, WIDE)
            b = load(blue, y + MARGIN, x + MARGIN, WIDE)
            total = over = under = splat(0, WIDE)
            for row in range(SIDE):
                for column in range(SIDE):
                    v = y + row * STEP
                    u = x + column * STEP
                    value = load(values, row * SIDE + column, 0, WIDE)
                    unlike = magnitude(load(red, v, u, WIDE) - r) + magnitude(load(green, v, u, WIDE) - g)
                    weight = maximum(1 - (unlike + magnitude(load(blue, v, u, WIDE) - b)) * PER_COLOUR, LEAST_ALIKE)
                    weight = weight * weight
                    weight = weight * weight
                    weight = weight * weight * load(votes, v, u, WIDE)
                    store(weights, row * SIDE + column, 0, weight)
                    over = over + weight * exceeds(value, own + OUTLIER)
                    under = under + weight * exceeds(own - OUTLIER, value)
                    total = total + weight
            outvoted = exceeds(maximum(over, under), total * 0.5)
            if largest(outvoted) > 0:
                for _ in range(HALVINGS):
                    middle = (low + high) * 0.5
                    above = splat(0, WIDE)
                    for tap in range(SIDE * SIDE):
                        above = above + load(weights, tap, 0, WIDE) * exceeds(load(values, tap, 0, WIDE), middle)
                    higher = exceeds(above, total * 0.5)
                    low = low + (middle - low) * higher
                    high = middle + (high - middle) * higher
                store(result, y, x, own + ((low + high) * 0.5 - own) * outvoted)


@hot_kernel
def _midpoint_filter(planes: Any, out: np.ndarray, top: int, bottom: int) -> None:
    """Average the midpoints of opposite neighbours: any plane is kept, steps and noise are not.

    A pair whose midpoint is ``s`` from the pixel weighs ``max(1 - s^2, 0)`` times the lesser of its votes.
    """
    disparity, votes = planes
    result = out[0]
    support = out[1]
    for y in range(top + MARGIN, bottom + MARGIN):
        for x in range(MARGIN, out.shape[2] - 16 + MARGIN, 16):
            own = load(disparity, y, x, WIDE)
            total = load(votes, y, x, WIDE)
            shifts = splat(0, WIDE)
            for dy in range(0, MARGIN + 1, STEP):
                for dx in range(-MARGIN if dy else STEP, MARGIN + 1, STEP):
                    one = load(disparity, y + dy, x + dx, WIDE)
                    other = load(disparity, y - dy, x - dx, WIDE)
                    shift = (one + other) * 0.5 - own
                    gentle = exceeds(1 + STEEPEST * (abs(dx) + dy), magnitude(one - other))
                    vote = minimum(load(votes, y + dy, x + dx, WIDE), load(votes, y - dy, x - dx, WIDE))
                    weight = maximum(1 - shift * shift, 0) * vote * gentle
                    shifts = shifts + weight * shift
                    total = total + weight
            store(result, y - MARGIN, x - MARGIN, own + shifts / total)
            store(support, y - MARGIN, x - MARGIN, total * (2 / (SIDE * SIDE + 1)))
