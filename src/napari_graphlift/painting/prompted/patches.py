"""A mask that is kept with its place, and how such a piece of a picture looks."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...images.arrays import Window

RIM = 0.15  # of the root of a patch's area: how far its rim reaches inwards, and its surroundings outwards
LEAST_RIM = 2  # pixels


class Patch(NamedTuple):
    corner: np.ndarray  # (y, x) of the mask's first pixel
    mask: np.ndarray

    @classmethod
    def tight(cls, corner: np.ndarray, mask: np.ndarray) -> "Patch":
        """Of a mask that holds at least one pixel."""
        rows, columns = ndimage.find_objects(mask.view(np.uint8))[0]
        return cls(np.add(corner, (rows.start, columns.start)), mask[rows, columns])

    @property
    def end(self) -> np.ndarray:
        return np.asarray(self.corner + self.mask.shape)

    @property
    def window(self) -> Window:
        return tuple(map(slice, self.corner, self.end))

    @property
    def area(self) -> int:
        return int(np.count_nonzero(self.mask))

    def within(self, corner: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Its mask in a part of the picture that it covers, or that covers it."""
        padded = np.pad(self.mask, np.c_[self.corner - corner, end - self.end].clip(0))
        start = (corner - self.corner).clip(0)
        return padded[tuple(map(slice, start, start + end - corner))]

    def holds(self, pixels: np.ndarray) -> np.ndarray:
        """For each of ``(n, 2)`` pixels."""
        in_window = ((pixels >= self.corner) & (pixels < self.end)).all(1)
        places = (pixels - self.corner).clip(0, np.subtract(self.mask.shape, 1))
        return np.asarray(in_window & self.mask[*places.T])

    def piece_at(self, pixels: np.ndarray | None = None) -> "Patch | None":
        """The connected piece, with its holes filled, that holds most of these pixels; without any, the largest."""
        if not self.mask.any():
            return None
        corner, mask = Patch.tight(*self)
        filled = ndimage.label(np.pad(~mask, 1, constant_values=True))[0][1:-1, 1:-1] != 1
        pieces = ndimage.label(filled)[0]
        if pixels is None or not len(pixels):
            votes = pieces[filled]
        else:
            votes = pieces[*(pixels[Patch(corner, filled).holds(pixels)] - corner).T]
        return Patch.tight(corner, pieces == np.bincount(votes).argmax()) if len(votes) else None

    def grown(self, margin: int, shape: tuple[int, ...]) -> "Patch":
        """The same pixels with a margin around them, as far as a picture of this shape reaches."""
        corner = (self.corner - margin).clip(0)
        return Patch(corner, self.within(corner, np.minimum(self.end + margin, shape[:2])))

    def iou(self, other: "Patch") -> float:
        corner = np.maximum(self.corner, other.corner)
        end = np.minimum(self.end, other.end).clip(corner)
        shared = np.count_nonzero(self.within(corner, end) & other.within(corner, end)) if (end > corner).all() else 0
        return shared / (self.area + other.area - shared)


class Look(NamedTuple):
    log_area: float
    side: float  # of a square with the area of its box
    contrast: np.ndarray  # each channel's mean on its rim, less that just outside it
    deviation: float  # of the intensities in and around it, in the channel where that is largest

    @classmethod
    def of(cls, patch: Patch, pixels: np.ndarray) -> "Look":
        """`pixels` are the picture's ``(rows, columns, channels)``."""
        reach = max(round(RIM * math.sqrt(patch.area)), LEAST_RIM)
        grown = patch.grown(reach, pixels.shape)
        inside = grown.mask
        near = ndimage.maximum_filter(inside, 2 * reach + 1)
        rim = inside & ~ndimage.minimum_filter(inside, 2 * reach + 1)
        part = pixels[grown.window]
        contrast = np.zeros(part.shape[-1]) if inside.all() else part[rim].mean(0) - part[near & ~inside].mean(0)
        return cls(math.log(patch.area), math.sqrt(patch.mask.size), contrast, float(part[near].std(0).max()))

    @classmethod
    def median(cls, looks: list["Look"]) -> "Look":
        log_area, side, contrast, deviation = (np.median(values, 0) for values in zip(*looks, strict=True))
        return cls(float(log_area), float(side), contrast, float(deviation))
