"""Whether faint cells were marked as background beside bright examples. The edges then do not tell the exposure."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ....filters.brightness import Relief
from ....filters.holding import Held, Painted
from ....images.arrays import odd_stride
from ....images.resizing import nearest
from .marks import BACKGROUND, Marks, Stack
from .planes import Planes

N_SAMPLED = 20_000  # pixels
GLOW = 4  # working pixels around an example, which are no other thing


def held_by(marks: Marks, reduction: float, median: np.ndarray) -> Held | None:
    images = [_painted(stack, stack.pixel(reduction)) for stack in marks.stacks]
    if len(np.unique(np.concatenate([image.targets for image in images]))) < 2:
        return None
    held = Held.taught_by(images, median, marks.photo)
    return held if held.polarity.any() else None


def view_of(parts: Sequence[Planes], reduction: float) -> Relief:
    """A sample of the pixels that count, from the middle slice of each part."""
    views = []
    for planes in parts:
        index = planes.shape[0] // 2
        channels = planes.working(index, reduction * min(planes.steps))
        valid = np.ones(channels.shape[1:], bool)
        if planes.valid is not None and planes.valid[index].any():
            valid = nearest(planes.valid[index], valid.shape)
        views.append(Relief.of_planes(list(channels), (1, 1)).at(_some(valid)))
    return Relief.joined(views)


def _painted(stack: Stack, pixel: float) -> Painted:
    """By its slice with the most marks."""
    index = int(((stack.examples > 0) | (stack.sources == BACKGROUND)).sum((1, 2)).argmax())
    channels = stack.planes.working(index, pixel)
    examples, sources = (nearest(each[index], channels.shape[1:]) for each in (stack.examples, stack.sources))
    cells = examples > 0
    background = (sources == BACKGROUND) & ~ndimage.maximum_filter(cells, 2 * GLOW + 1)
    if background.any():  # the marks may all be on faint cells, so some plain ground is added
        grey = channels.sum(0) - np.median(channels.sum(0))
        is_dark_on_bright = cells.any() and np.median(grey[cells]) < 0
        plain = np.flatnonzero(~cells & (grey >= 0 if is_dark_on_bright else grey <= 0))
        background.flat[np.random.default_rng(0).permutation(plain)[: background.sum() // 2]] = True
    pixels = _some(cells | background)
    view = view_of([stack.planes], pixel / min(stack.planes.steps))
    return Painted(view, Relief.of_planes(list(channels), (1, 1)).at(pixels), cells.ravel()[pixels].astype(int))


def _some(mask: np.ndarray) -> np.ndarray:
    pixels = np.flatnonzero(mask)
    return pixels[:: odd_stride(len(pixels), N_SAMPLED)]
