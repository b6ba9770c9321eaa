"""What the user has marked, as slices: the examples' sizes, and the parts of the images that are learnt from."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....images.arrays import Window
from ....images.image import Image
from ....images.resizing import nearest
from ....images.resolution import pixel_size_of, zoom_of
from ....runtime.errors import InputError
from ...depths import depth_within
from ...examples import NOT_A_CELL
from .planes import Planes

CELL, RING, BACKGROUND, STROKE, UNKNOWN, EMPTY = range(1, 7)  # what is known of a pixel
MOST_SLICES = 12  # slices of one volume that are learnt from
FEWEST_MEASURED = 8  # examples that tell their image's magnification
SAME_SIZE = 1.25  # the ratio of typical radii within which two images have one magnification
WELL_MARKED = 0.5  # of a frame; one such shows enough of the background
NO_EXAMPLES = "There are no examples. Outline about ten whole cells, each with a number of its own."


class TrainingImage(NamedTuple):
    """One frame. The arrays have its label shape."""

    frame: Image
    examples: np.ndarray  # as `as_examples` gives them
    background: np.ndarray  # bool: strokes
    cells: np.ndarray


class Part(NamedTuple):
    """A piece of a slice."""

    channels: np.ndarray
    examples: np.ndarray  # numbered from 1
    sources: np.ndarray  # BACKGROUND, STROKE, UNKNOWN, EMPTY or 0


class Stack(NamedTuple):
    """A training image as slices. The arrays have the shape of its planes."""

    planes: Planes
    examples: np.ndarray  # numbered through all stacks
    sources: np.ndarray  # BACKGROUND, STROKE or 0
    zoom: float  # how much larger its cells are than the typical ones, in its finest steps

    def pixel(self, reduction: float) -> float:
        """A working pixel in the image's unit, where it is `reduction` steps for the typical cells."""
        return reduction * self.zoom * min(self.planes.steps)

    def parts(self, pixel: float, context: int, finer: int = 1) -> Iterator[Part]:
        """The surroundings of the marks, in pixels of that size. The channels' are `finer`."""
        weights = (self.examples > 0).sum((1, 2)) + 0.01 * (self.sources > 0).sum((1, 2))
        outlined = np.flatnonzero(self.examples.any((1, 2)))
        painted = np.argsort(np.where(self.sources.any((1, 2)), -weights, 0))[:3]
        spread = outlined[np.linspace(0, len(outlined) - 1, min(len(outlined), MOST_SLICES)).round().astype(int)]
        shape = self.planes.working_shape(pixel)
        for index in np.union1d(spread, painted[weights[painted] > 0]):
            channels = self.planes.working(index, pixel, finer)
            own, marks = (nearest(each[index], shape) for each in (self.examples, self.sources))
            for window in windows_around((own > 0) | (marks > 0), context):
                fine = (slice(finer * span.start, finer * span.stop) for span in window)
                yield Part(channels[(slice(None), *fine)], own[window], marks[window])


class Marks(NamedTuple):
    """Of all training images. Sizes are those of the examples' widest sections, in the finest steps."""

    stacks: list[Stack]
    n_examples: int
    radius: float  # the median of the inscribed circles
    area: float
    pixel_size: float  # that step in metres, or 0 where it is not known
    photo: bool
    painted: bool  # whether there are strokes on the background; a deleted object shows little of that

    @property
    def ndim(self) -> int:
        return len(self.stacks[0].planes.space.shape)

    @property
    def has_background(self) -> bool:
        return self.painted and any((stack.sources == BACKGROUND).any() for stack in self.stacks)

    @classmethod
    def of(cls, training_images: Sequence[TrainingImage]) -> "Marks":
        pixel_size = pixel_size_of(training_images[0].frame)
        stacks = []
        total = 0
        for each in training_images:
            stacks.append(_stack(each, total, 1 / zoom_of(each.frame, pixel_size)))
            total += max(int(each.examples.max()), 0)
        sizes = [_sizes(stack) for stack in stacks]
        if not any(map(len, sizes)):
            raise InputError(NO_EXAMPLES)
        zooms = _zooms([each[:, 0] for each in sizes])
        radius, width = np.median(np.concatenate([each / zoom for each, zoom in zip(sizes, zooms, strict=True)]), 0)
        stacks = [stack._replace(zoom=stack.zoom * zoom) for stack, zoom in zip(stacks, zooms, strict=True)]
        photo = bool(training_images[0].frame.rgb)
        painted = any(each.background.any() for each in training_images)
        return cls(stacks, total, float(radius), float(width**2), pixel_size, photo, painted)


def windows_around(marked: np.ndarray, context: int) -> Iterator[Window]:
    """Boxes that hold all marked pixels with their context, so that a large image is filtered only near its marks."""
    coarse = np.zeros([math.ceil(size / context) for size in marked.shape], bool)
    coarse[tuple(at // context for at in np.nonzero(marked))] = True
    coarse = ndimage.binary_dilation(coarse, np.ones((3, 3)))
    while True:  # until no two boxes overlap
        boxes = ndimage.find_objects(ndimage.label(coarse)[0])
        before = coarse.sum()
        for box in boxes:
            coarse[box] = True
        if coarse.sum() == before:
            break
    for box in boxes:
        yield tuple(slice(s.start * context, min(s.stop * context, n)) for s, n in zip(box, marked.shape, strict=True))


def empty_field(parts: Sequence[Part], side: int) -> Part:
    """The background's level and noise, far from any cell. Marks are seldom so far out that they show this."""
    pixels = np.concatenate([part.channels[:, np.isin(part.sources, (BACKGROUND, UNKNOWN))] for part in parts], 1)
    pixels = pixels if pixels.shape[1] > 1 else np.zeros((len(pixels), 2))
    level = np.median(pixels, 1)
    noise = np.median(np.abs(np.diff(pixels)), 1)
    field = np.random.default_rng(0).normal(level, noise, (side, side, len(level))).T.astype(np.float32)
    return Part(field, np.zeros(field.shape[1:], np.int32), np.full(field.shape[1:], EMPTY, np.uint8))


def _stack(image: TrainingImage, taken: int, zoom: float) -> Stack:
    planes = Planes.of(image.frame, _sliced_axis(image.examples))
    own, background, cells = (planes.sliced(each.reshape(planes.space.shape)) for each in image[1:])
    sources = np.select([own == NOT_A_CELL, cells, background], [BACKGROUND, STROKE, BACKGROUND]).astype(np.uint8)
    examples = np.where(own > 0, own + taken, 0)
    if planes.valid is not None:
        examples *= planes.valid
        sources *= planes.valid
    return Stack(planes, examples, sources, zoom)


def _sliced_axis(examples: np.ndarray) -> int | None:
    """In a volume, the axis along which the outlines are one slice thick, if there is one."""
    examples = np.squeeze(examples).clip(0)
    if examples.ndim != 3 or not examples.any():
        return None
    boxes = [box for box in ndimage.find_objects(examples) if box]
    for axis in range(3):
        if np.median([box[axis].stop - box[axis].start for box in boxes]) == 1:
            return axis
    return None


def _sizes(stack: Stack) -> np.ndarray:
    """``(examples, 2)``: the inscribed radius of each one's widest section, and the root of its area."""
    steps = np.divide(stack.planes.steps[1:], min(stack.planes.steps))
    sizes = []
    for number, box in enumerate(ndimage.find_objects(stack.examples), 1):
        if box is not None:
            cell = stack.examples[box] == number
            section = np.pad(cell[cell.sum((1, 2)).argmax()], 1)
            radius = depth_within(section.astype(np.int32), steps.tolist())[0].max()
            sizes.append((radius, np.sqrt(section.sum() * steps.prod())))
    return np.reshape(sizes, (-1, 2)) / stack.zoom


def _zooms(radii: Sequence[np.ndarray]) -> list[float]:
    """For each image, the size of its examples beside those of the first that has enough to tell."""
    medians = [float(np.median(each)) if len(each) >= FEWEST_MEASURED else np.nan for each in radii]
    first = next((each for each in medians if each > 0), np.nan)
    return [each / first if abs(np.log(each / first)) > np.log(SAME_SIZE) else 1.0 for each in medians]
