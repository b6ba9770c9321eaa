"""How a stack is divided, and how a tile's pixels are fetched."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ..images.image import UNUSED, Stack, sliceable
from ..images.picture import has_alpha
from ..runtime.limits import require_count, require_non_negative

SIDES = {2: 1024, 3: 160}
OVERLAPS = {2: 48, 3: 32}  # the widest filter reaches 24 pixels


@dataclass(frozen=True)
class Tile:
    """Slices of the stack's label shape."""

    index: int
    core: tuple[slice, ...]
    padded: tuple[slice, ...]

    @property
    def inner(self) -> tuple[slice, ...]:
        """The core within the padded tile."""
        return tuple(slice(c.start - p.start, c.stop - p.start) for c, p in zip(self.core, self.padded, strict=True))


class Tiling:
    def __init__(self, stack: Stack, side: int | None, overlap: int | None, alpha: bool = True) -> None:
        self.stack, self.axes, shape = stack, stack.label_axes, stack.label_shape
        steps = stack.like_labels(None).scale
        spatial = [axis for axis, name in enumerate(self.axes) if name not in "T" + UNUSED and shape[axis] > 1]
        ndim = max(len(spatial), 2)
        side, overlap = SIDES[ndim] if side is None else side, OVERLAPS[ndim] if overlap is None else overlap
        require_count("tile", side)
        require_non_negative("overlap", overlap)
        finest = min((steps[axis] for axis in spatial), default=1.0)
        self.chunks = tuple(min(side, size) if axis in spatial else 1 for axis, size in enumerate(shape))
        halos = [max(1, int(np.ceil(overlap * finest / steps[a]))) if a in spatial else 0 for a in range(len(shape))]
        starts = product(*(range(0, size, chunk) for size, chunk in zip(shape, self.chunks, strict=True)))
        self.tiles = []
        for index, start in enumerate(starts):
            core = [slice(at, min(at + chunk, size)) for at, chunk, size in zip(start, self.chunks, shape, strict=True)]
            padded = [
                slice(max(c.start - h, 0), min(c.stop + h, n)) for c, h, n in zip(core, halos, shape, strict=True)
            ]
            self.tiles.append(Tile(index, tuple(core), tuple(padded)))
        # A tile's time axis, of length 1, passes for one of space.
        self.spacing = tuple(steps[axis] if axis in spatial else finest for axis in range(len(shape)))
        self.data = sliceable(stack.data)
        self.data = self.data[None] if stack.channel_axis is None else np.moveaxis(self.data, stack.channel_axis, 0)
        if alpha and stack.axes.endswith("C"):  # decided once: tiles must agree on their channels
            middle = np.asarray(self.pixels(self.tiles[len(self.tiles) // 2].core))
            self.data = self.data[:-1] if has_alpha(np.moveaxis(middle, 0, -1), stack.guessed) else self.data

    def pixels(self, window: tuple[slice, ...]) -> Any:
        """A lazy array or a view, channels first."""
        return self.data[(slice(None), *window)]

    def marks(self, strokes: Any, window: tuple[slice, ...]) -> Any:
        return None if strokes is None else sliceable(strokes)[window]
