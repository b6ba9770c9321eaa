"""How an image is divided."""

import math
from dataclasses import dataclass
from itertools import product

from ..images.arrays import Window
from ..images.image import Image
from ..runtime.limits import require_count, require_non_negative

SIDES = {2: 1024, 3: 160}
OVERLAPS = {2: 48, 3: 32}
WIDE_OVERLAPS = {2: 128, 3: 48}  # for the classifier, whose widest filter has a scale of 45 pixels


@dataclass(frozen=True)
class Tile:
    """Slices of the image's label shape."""

    index: int
    core: Window
    padded: Window

    @property
    def inner(self) -> Window:
        """The core within the padded tile."""
        return tuple(slice(c.start - p.start, c.stop - p.start) for c, p in zip(self.core, self.padded, strict=True))


def divide(image: Image, side: int | None, overlap: int | None, wide: bool) -> list[Tile]:
    """A frame at a time, and the first tile is of full size."""
    shape = image.label_shape
    steps = iter(image.spacing)
    spacing = [None if name == "T" else next(steps) for name in image.label_axes]
    long = {axis: step for axis, step in enumerate(spacing) if step and shape[axis] > 1}
    ndim = max(len(long), 2)
    side = SIDES[ndim] if side is None else side
    overlap = (WIDE_OVERLAPS if wide else OVERLAPS)[ndim] if overlap is None else overlap
    require_count("tile", side)
    require_non_negative("overlap", overlap)
    runs = []
    for axis, size in enumerate(shape):
        length, halo = (side, max(1, math.ceil(overlap * min(long.values()) / long[axis]))) if axis in long else (1, 0)
        cores = [slice(at, min(at + length, size)) for at in range(0, size, length)]
        runs.append([(core, slice(max(core.start - halo, 0), min(core.stop + halo, size))) for core in cores])
    return [Tile(index, *zip(*pairs, strict=True)) for index, pairs in enumerate(product(*runs))]


def loaded(part: Image) -> Image:
    """Read on the calling thread, which is one of several already."""
    import dask

    data, mask = dask.compute(part.data, part.mask, scheduler="synchronous")
    return part.changed(data=data, mask=mask)
