"""A task's ``image``, ``channel_axis``, ``spacing`` and ``mask`` as one `Image`."""

import math
import os
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from .arrays import as_array
from .auxiliary import as_regions, fitted, long_axes, require_room_for_labels
from .axes import UNUSED, checked_axis, fill_axes, find_channel_axis
from .image import Image, Spacing
from .sources import is_described, is_xarray
from .units import TIMES

Source = Any  # an array, a masked array, an xarray, a napari layer or an Image
Match = tuple[tuple[int, ...], str]  # the shape of an auxiliary array, and that array's name


def as_image(
    source: Any,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: Any = None,
    *,
    match: Match | None = None,
    time_axis: int | None = None,
    name: str = "image",
) -> Image:
    """Of a bare array, only a colour axis at the end, or the one that `match` lacks, is taken for channels."""
    if not is_described(source):
        shape = ()
        if not isinstance(source, str | os.PathLike):  # Image refuses a file name, and says what to do
            source = as_array(source, name)
            shape = source.shape
        axes = _bare_axes(shape, channel_axis, match, time_axis)
        return Image(source, axes, spacing=spacing, mask=mask)
    image = Image(source)
    overruled = channel_axis is not None and find_channel_axis(image.shape, channel_axis) != image.channel_axis
    if overruled and isinstance(source, Image) and not image.guessed and "C" in image.axes:
        raise InputError(f"channel_axis {channel_axis} contradicts the Image's axes, {image.axes}. Leave it out.")
    if image.guessed and match is not None and len(match[0]) == image.ndim and "C" in image.axes:
        overruled = overruled or match[0] == image.shape
    needs_time = time_axis is not None and (image.guessed or "T" not in image.axes)
    if overruled or needs_time or (image.guessed and is_xarray(source)):
        if channel_axis is None and not overruled and not is_xarray(source):
            channel_axis = image.channel_axis
        image = Image(image, _bare_axes(image.shape, channel_axis, match, time_axis))
    return Image(image, spacing=spacing, mask=mask)


def as_label_image(labels: Source, spacing: Spacing = None, mask: Any = None, name: str = "label image") -> Image:
    """In memory, with one value per pixel: no axis of a bare array is taken for colour."""
    if not is_described(labels):
        image = as_image(labels, None, spacing, mask, match=match_of(labels, name), name=name)
    else:
        image = Image(labels)
        axes = fill_axes(image.shape, {}) if image.guessed and "C" in image.axes[:-1] else None
        image = Image(image, axes, spacing=spacing, mask=mask)
    return image.like_labels(as_regions(image, image, name)).changed(mask=image.mask)


def in_every_frame(labels: Source, image: Source | None) -> Source:
    """Labels of one frame, repeated through the image if that is a film. Any others are left as they are."""
    if not is_described(image):
        return labels
    film = Image(image)
    if film.guessed or film.n_frames == 1:
        return labels
    frame = film.frame(0)
    own = Image(labels) if is_described(labels) else None
    shapes = [np.shape(labels)] if own is None else [own.shape, own.label_shape]
    if math.prod(frame.label_shape) not in map(math.prod, shapes):
        return labels
    require_room_for_labels(film, "label image")
    repeated = film.join([as_regions(labels, frame, "label image")] * film.n_frames)
    return repeated if own is None else placed_like(Image(repeated, film.label_axes), own)


def named_like(array: Source, guide: Source | None, channel_axis: int | None) -> Source:
    """A bare array beside a guide that names its axes has the same ones, and perhaps one more for its classes."""
    if not is_described(guide) or is_described(array):
        return array
    own = Image(guide)
    if own.guessed:
        return array
    shape = np.shape(array)
    if shape == own.label_shape and channel_axis is None:
        return Image(array, own.label_axes)
    for axis in reversed(range(len(shape))):
        if shape[:axis] + shape[axis + 1 :] == own.label_shape and channel_axis in (None, axis, axis - len(shape)):
            return Image(array, own.label_axes[:axis] + "C" + own.label_axes[axis:])
    return array


def placed_like(image: Image, other: Image) -> Image:
    """An image that has no geometry takes that of another on the same pixels."""
    shifted = any(at for at, name in zip(image.origin, image.axes, strict=True) if name != "T")
    if set(image.spacing) == {1.0} and image.unit is None and not shifted:
        image = Image(image, **_geometry_along(other, "CZYX" + UNUSED))
    return timed_like(image, other)


def timed_like(image: Image, other: Image) -> Image:
    """With the times of another film of the same frames, if that knows more: measured times, or an interval."""

    def knowledge(each: Image) -> tuple[bool, bool, bool]:
        return each.uneven_times is not None, each.time_label in TIMES, each.time_label != "frame"

    if "T" not in image.axes or image.n_frames != other.n_frames or knowledge(other) <= knowledge(image):
        return image
    return Image(image, times=other.uneven_times, **_geometry_along(other, "T"))


def guide_for(image: Image, guide: Source | None, channel_axis: int | None, name: str) -> Image | None:
    """A second image on the first one's pixels, with the same axes but for its channels."""
    if guide is None:
        return None
    bare = not is_described(guide) or (is_xarray(guide) and Image(guide).guessed)
    own = as_image(guide, channel_axis, match=(image.label_shape, name) if bare else None)
    planes = own.like_labels(own.data if "C" not in own.axes else np.moveaxis(own.data, own.axes.index("C"), 0)[0])
    fitted(planes, image, "guide image")
    if long_axes(own) != long_axes(image):  # alike in shape, under other names
        names = iter(long_axes(image))
        axes = ""
        for axis, size in zip(own.axes, own.shape, strict=True):
            if axis == "C":
                axes += "C"
            elif size > 1:
                axes += next(names)
            else:
                axes += UNUSED
        own = Image(own, axes)
    return own.arranged(image.label_axes + "C" if "C" in own.axes else image.label_axes)


def match_of(auxiliary: Any, name: str) -> Match | None:
    """An auxiliary array that names its own axes is fitted by those instead."""
    if auxiliary is None:
        return None
    if not is_described(auxiliary):
        return tuple(as_array(auxiliary, name).shape), name
    described = Image(auxiliary)
    return (described.shape, name) if described.guessed and is_xarray(auxiliary) else None


def _geometry_along(image: Image, axes: str) -> dict[str, Any]:
    geometry = image.geometry
    kept = set(axes) & set(image.axes)
    return {name: {axis: geometry[name][axis] for axis in kept} for name in ("scale", "origin", "units")}


def _bare_axes(shape: tuple[int, ...], channel_axis: int | None, match: Match | None, time_axis: int | None) -> str:
    shape = tuple(shape)
    channels = find_channel_axis(shape, channel_axis) if match is None else _lacking_axis(shape, channel_axis, *match)
    known = {} if channels is None else {channels: "C"}
    if time_axis is not None:
        if checked_axis("time_axis", time_axis, shape) == channels:
            raise InputError(f"time_axis {time_axis} is not a free axis of shape {shape}. Pick one that is.")
        known[time_axis % len(shape)] = "T"
    return fill_axes(shape, known, "XYZ")


def _lacking_axis(shape: tuple[int, ...], channel_axis: int | None, wanted: tuple[int, ...], name: str) -> int | None:
    if shape == wanted:
        return None
    if channel_axis is None:
        candidates = list(reversed(range(len(shape))))
    else:
        candidates = [checked_axis("channel_axis", channel_axis, shape)]
    for axis in candidates:
        if shape[:axis] + shape[axis + 1 :] == wanted:
            return axis
    raise InputError(
        f"The image has shape {shape} but the {name} cover shape {wanted}. They must match, apart from a channel axis."
    )
