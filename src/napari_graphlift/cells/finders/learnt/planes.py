"""An image as planes at the scale of the examples. Saved models depend on every number here."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....filters.exposure import BLUR, ChannelSample, Exposure, sample_channel
from ....images.image import Image
from ....images.intensities import counted
from ....images.picture import Space, fill_from_nearest
from ....images.resizing import nearest, resized
from ....images.zero_border import border_among, clear_of, zeros_in
from ....runtime.errors import InputError
from ....runtime.limits import require_memory


class Planes(NamedTuple):
    """A frame as slices along its coarsest axis. A 2D image is one slice."""

    values: np.ndarray  # (slices, rows, columns, channels), in the image's own units
    valid: np.ndarray | None
    steps: tuple[float, ...]  # a voxel's size along the three axes, in the image's unit
    space: Space
    across: int  # the axis of `space` that is sliced

    @classmethod
    def of(cls, frame: Image, across: int | None = None) -> "Planes":
        space = Space.of(frame)
        if len(space.axes) < 2:
            raise InputError(f"Cells are found in 2D or 3D images, and this one has shape {frame.shape}.")
        require_memory(space.size * (80.0 + 8 * frame.sizes.get("C", 1)), f"Finding cells in shape {space.outer_shape}")
        steps = [frame.spacing[axis] for axis in space.axes]
        if len(steps) == 2:
            across = 0
            thickness = np.inf
        else:
            across = int(np.argmax(steps)) if across is None else across
            thickness = steps.pop(across)
        raw, valid = counted(frame)
        raw = raw.reshape(*space.shape, -1)
        space = space.restricted(valid)
        border = border_among(zeros_in(frame, space), frame, space)
        if border is not None and not border.all():
            space = space.restricted(clear_of(border))
        planes = cls(raw, None, (thickness, *steps), space, across)
        if space.valid is None:
            return planes._replace(values=planes.sliced(raw))
        filled = fill_from_nearest(raw, space.valid)
        return planes._replace(values=planes.sliced(filled), valid=planes.sliced(space.valid))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[:3]

    def sliced(self, array: np.ndarray) -> np.ndarray:
        """An array of the space's shape, with the slices first."""
        return array[None] if len(self.space.shape) == 2 else np.moveaxis(array, self.across, 0)

    def unsliced(self, array: np.ndarray) -> np.ndarray:
        """The reverse, to the frame's label shape."""
        return np.moveaxis(array, 0, self.across).reshape(self.space.outer_shape)

    def working_shape(self, pixel: float) -> tuple[int, ...]:
        """Of a slice, in square pixels of that size."""
        return tuple(max(round(n * step / pixel), 2) for n, step in zip(self.shape[1:], self.steps[1:], strict=True))

    def working(self, index: int, pixel: float, finer: int = 1) -> np.ndarray:
        """A slice as ``(channels, rows, columns)`` in pixels of that size. Slices that are thinner are averaged.

        With `finer`, each of those pixels is that many along each side.
        """
        reach = int(pixel / self.steps[0] / 2)
        slab = self.values[max(index - reach, 0) : index + reach + 1].mean(0, dtype=np.float32)
        shape = [finer * size for size in self.working_shape(pixel)]
        return np.stack([resized(channel, shape) for channel in np.moveaxis(slab, -1, 0)])

    def slice_at(self, index: int) -> "Planes":
        """To try something on; it cannot be unsliced."""
        span = slice(index, index + 1)
        return self._replace(values=self.values[span], valid=None if self.valid is None else self.valid[span])

    def busiest(self, side: float) -> "Planes":
        """Likewise the square of this side, among a few, whose values vary most."""
        sizes = [min(round(side / step), size) for step, size in zip(self.steps[1:], self.shape[1:], strict=True)]
        starts = [
            np.unique(np.linspace(0, n - size, 4).astype(int)) for n, size in zip(self.shape[1:], sizes, strict=True)
        ]
        boxes = [np.s_[:, y : y + sizes[0], x : x + sizes[1]] for y in starts[0] for x in starts[1]]
        box = max(boxes, key=lambda each: float(self.values[each][:, ::4, ::4].std((0, 1, 2)).sum()))
        return self._replace(values=self.values[box], valid=None if self.valid is None else self.valid[box])

    def exposure(self, pixel: float) -> Exposure:
        return Exposure.of(self.samples(pixel))

    def samples(self, pixel: float) -> list[list[ChannelSample]]:
        """What an `Exposure` is measured from."""
        chosen = np.unique(np.linspace(0, self.shape[0] - 1, 9).round().astype(int))
        space = Space(self.working_shape(pixel), (1.0, 1.0))
        found = []
        for index in chosen:
            own = space if self.valid is None else space.restricted(nearest(self.valid[index], space.shape))
            channels = self.working(index, pixel)
            found.append([sample_channel(c, ndimage.gaussian_filter(c, BLUR), own, (1, 1), 0, 1) for c in channels])
        return found
