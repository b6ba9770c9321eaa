"""How a user's cost volume lies over the left view, and which disparities its samples stand for."""

import math
from typing import Any

import numpy as np

from ..images.arguments import Source
from ..images.arrays import as_array, off_device
from ..images.image import Image
from ..images.sources import is_described
from ..runtime.errors import InputError
from .matching import Samples

Shape = tuple[int, ...]

GIVE_RANGE = "Give disparity_range (--range in the command; untick Estimate in the widget)"


def frame_volume(cost: Source, left: Image, index: int) -> tuple[Any, int]:
    """A frame's own costs with the samples last, and how many pixels lie along the side of one of its cells."""
    image = Image(cost) if is_described(cost) else None
    data = as_array(cost, "cost volume") if image is None else image.data
    while data.ndim > len(left.label_shape) + 1 and data.shape[0] == 1:  # a network's batch of one
        data = data[0]
    axis, zoom = _layout(tuple(data.shape), left.label_shape, image)
    if axis != data.ndim - 1:
        data = np.moveaxis(data, axis, -1)
    return data[index] if "T" in left.axes else data, zoom


def _layout(shape: Shape, view: Shape, image: Image | None) -> tuple[int, int]:
    """The axis of the samples, and the zoom."""
    last = len(shape) - 1
    axes = {last, last - 2, 0} if len(shape) > 2 else set()
    zooms = {axis: zoom for axis in axes if (zoom := _zoom(shape[:axis] + shape[axis + 1 :], view))}
    if not zooms:
        raise InputError(
            f"The cost volume has shape {shape} but the left view has {view}. It must be (height, width, disparities) "
            "or (disparities, height, width), at the view's size or a half, a third, a quarter and so on of it. "
            "If a network padded or resized the view, crop the volume or resize the view to match."
        )
    if image is not None and not image.guessed and len(zooms) > 1:
        names = image.axes[-len(shape) :]
        zooms = {axis: zoom for axis, zoom in zooms.items() if names[axis] not in "TYX"} or zooms
    # The samples and the rows can look like a plane too, as in (64, 128, 256). Networks halve their planes.
    zooms = {axis: zoom for axis, zoom in zooms.items() if zoom.bit_count() == 1} or zooms
    least = min(zooms.values())
    fitting = [axis for axis, zoom in zooms.items() if zoom == least]
    if image is None and last in fitting:
        return last, least
    if len(fitting) > 1:
        raise InputError(
            f"The cost volume's shape {shape} fits the left view with its disparities first or last. "
            "Name its axes, as with Image(volume, 'ZYX') or 'YXZ', or leave out its last disparity."
        )
    return fitting[0], least


def _zoom(cells: Shape, view: Shape) -> int | None:
    """Networks round a side that their stride does not divide either up or down."""
    if cells == view:
        return 1
    if len(cells) != len(view) or cells[:-2] != view[:-2] or 0 in cells:
        return None
    sides = [*zip(cells[-2:], view[-2:], strict=True)]
    ratio = max(view[-2:]) / max(cells[-2:])
    for zoom in (2 ** round(math.log2(ratio)), round(ratio)):
        if zoom > 1 and all(abs(size / zoom - count) < 1 for count, size in sides):
            return int(zoom)
    return None


def sampling(count: int, disparity_range: Any, zoom: int) -> tuple[Samples, int]:
    """The disparities to solve for, and how many of them there are to each step of the volume."""
    if disparity_range is None and zoom > 1 and count > 1:
        raise InputError(
            f"The cost volume is {zoom} times smaller than the left view, so its {count} samples may be 1 or {zoom} of "
            f"the view's pixels apart. {GIVE_RANGE} in the view's pixels: (0, {zoom * (count - 1)}) if they count the "
            f"volume's own pixels, as in most networks, or else (0, {count - 1})."
        )
    ends = Samples.of((0, count - 1) if disparity_range is None else disparity_range)
    if disparity_range is not None and [*map(float, off_device(disparity_range))] != [ends.low, ends.high]:
        raise InputError(
            f"A cost volume's disparity_range must end on whole pixels; got {disparity_range!r}. "
            "Leave out samples at its ends until it does."
        )
    span = ends.high - ends.low
    steps = count - 1
    if span == steps:
        return ends, 1
    if span and steps and steps % span == 0:
        return Samples.of((ends.low, ends.high), steps // span), 1
    if span and steps and span % steps == 0:
        return ends, span // steps
    step = max(round((span + 1) / count), 1)
    raise InputError(
        f"The cost volume has {count} samples, which do not divide disparity_range {disparity_range!r} into steps of "
        "whole pixels or of equal parts of one. Give the disparities of its first and its last sample, such as "
        f"({ends.low}, {ends.low + step * steps}) for steps of {step}."
    )
