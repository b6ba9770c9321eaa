"""Masks, label images and maps that go with an image, however they were saved."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..runtime.device import on_device
from ..runtime.errors import InputError
from ..runtime.limits import require_memory
from .arrays import as_array, sliceable, some_rows, to_host
from .axes import rearranged
from .numbering import ranked
from .resampling import resample
from .sources import is_described, is_layer
from .units import factor

if TYPE_CHECKING:  # an Image decodes its mask here
    from .image import Image

LOSSY = (".jpg", ".jpeg", ".heic", ".heif")


def long_axes(image: Image) -> dict[str, int]:
    return {axis: size for axis, size in image.sizes.items() if size > 1 and axis != "C"}


def fitted(auxiliary: Any, image: Image, name: str) -> Any:
    """In the image's `label_shape`: by axis names where both state the same ones, and else by shape."""
    if is_described(auxiliary):
        own = image.of(auxiliary)
        if (
            is_layer(auxiliary)
            and "C" not in own.axes
            and own.ndim == len(image.label_shape)
            and _elsewhere(own, image)
        ):
            return resample(
                to_host(own.data),
                np.linalg.solve(_to_world(own, image), _to_world(image, image)),
                image.label_shape,
                True,
            )
        if not own.guessed and own.sizes.get("C", 1) == 1 and long_axes(own) == long_axes(image):
            return rearranged(own.data, own.axes, image.label_axes)
        auxiliary = own.data
    data = sliceable(as_array(auxiliary, name))
    if [size for size in data.shape if size != 1] != [size for size in image.label_shape if size != 1]:
        raise InputError(
            f"The {name} has shape {tuple(data.shape)} but the image, read as {image.axes}, needs "
            f"{image.label_shape}. Check the axes, or make it from this image."
        )
    return data if data.shape == image.label_shape else data.reshape(image.label_shape)


def colours_of(auxiliary: Any, image: Image) -> Image | None:
    """The auxiliary image, channels last, if it was saved in colour; None if it has one value per pixel."""
    if not is_described(auxiliary):
        data = as_array(auxiliary)
        if tuple(data.shape[:-1]) != image.label_shape or data.shape[-1] not in (3, 4):
            return None
        auxiliary = image.of(data, image.label_axes + "C")
    own = image.of(auxiliary)
    if own.sizes.get("C") not in (3, 4) or np.prod(own.shape) == np.prod(image.label_shape):
        return None
    return own.arranged(own.label_axes + "C")


def without_colour(image: Image) -> Image:
    """A grey map that was saved as RGB, RGBA or a palette gets its one channel back."""
    own = colours_of(image, image)
    if own is None or image.rgb is False:
        return image
    first, second, third = (some_rows(own.data[..., channel], 2048) for channel in range(3))
    if not (np.array_equal(first, second, True) and np.array_equal(first, third, True)):
        return image
    if own.shape[-1] == 4:
        last = some_rows(own.data[..., 3], 2048)
        if np.ptp(last) and np.ptp(first) and image.alpha is not True and not np.array_equal(first, last):
            return image
        if np.ptp(last) and not np.ptp(first):  # one colour, and the map is its opacity
            return _with_values(own, own.data[..., 3])
    return _with_values(own, own.data[..., 0])


def as_mask(mask: Any, image: Image) -> Any:
    """True where pixels count: where the mask is not 0, black, transparent or NaN."""
    own = image.of(mask) if is_described(mask) else None
    least = 127 if own and own.file.path and own.file.path.suffix.lower() in LOSSY else 0  # for ringing
    colours = colours_of(mask, image)
    if colours is not None:
        lit = colours.data[..., :3].max(-1) > least
        if colours.shape[-1] == 4 and np.ptp(some_rows(colours.data[..., 3], 2048)):
            opacity = colours.data[..., 3]
            opaque = opacity > opacity.max() / 2
            lit = opaque & lit if bool((opaque & lit).any()) else opaque
        mask = _with_values(colours, lit)
        least = 0
    frame = image.frame(0)
    if image.n_frames > 1 and np.prod(image.of(mask).shape) == np.prod(frame.label_shape):  # one for all frames
        return np.broadcast_to(np.expand_dims(as_mask(mask, frame), image.label_axes.index("T")), image.label_shape)
    values = fitted(mask, image, "mask")
    if isinstance(values, np.ndarray) or on_device(values):
        values = np.ma.filled(to_host(values), 0)
    if least:
        return values > least
    is_number = values == values  # false for NaN, in an array of any type or library
    return (values != 0) & is_number


def as_regions(labels: Any, image: Image, name: str) -> np.ndarray:
    """A label image. Palette indices and greys are its numbers; other colours each get one of their own."""
    require_room_for_labels(image, name)
    colours = colours_of(labels, image)
    if colours is not None:
        labels = _colours_as_numbers(colours)
    return np.ma.filled(to_host(fitted(labels, image, name)), 0)


def require_room_for_labels(image: Image, name: str) -> None:
    """For them as they are stored, and as 32-bit numbers."""
    needed = 8.0 * math.prod(image.label_shape)
    require_memory(needed, f"The {name} of shape {image.label_shape}", "Crop or downsample it.")


def _colours_as_numbers(colours: Image) -> Image:
    if colours.file.indices is not None:
        return _with_values(colours, colours.file.indices)
    grey = without_colour(colours)
    if "C" not in grey.axes:
        return grey
    rgb = np.asarray(colours)[..., :3].astype(np.int64)
    return _with_values(colours, ranked(rgb @ [2**32, 2**16, 1])[0])  # 16 bits for each channel


def _to_world(own: Image, image: Image) -> np.ndarray:
    """Homogeneous, from the pixels of `own` to the units of `image`."""
    kept, wanted = ([axis for axis, name in enumerate(each.axes) if name != "C"] for each in (own, image))
    factors = [factor(own.units[mine], image.units[theirs]) for mine, theirs in zip(kept, wanted, strict=True)]
    matrix = np.diag([*np.take(own.scale, kept) * factors, 1.0])
    matrix[:-1, -1] = np.take(own.origin, kept) * factors
    return matrix


def _elsewhere(own: Image, image: Image) -> bool:
    """Whether both have a place in the world, and not the same one."""
    if not _is_placed(own):
        return False
    if own.shape != image.label_shape:
        return True
    if not _is_placed(image) and not any(own.origin):
        return False
    return not np.allclose(_to_world(own, image), _to_world(image, image))


def _is_placed(image: Image) -> bool:
    return set(image.scale) != {1.0} or any(image.origin)


def _with_values(colours: Image, values: Any) -> Image:
    return colours.like_labels(values).changed(guessed=colours.guessed, mask=colours.mask, nodata=colours.nodata)
