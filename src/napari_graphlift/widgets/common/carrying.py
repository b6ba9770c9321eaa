"""What of the way that the viewer reads an image goes into a recipe or a batch, and what cannot."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...images.image import Image
from ...images.sources import notes_of
from ...io.formats import ALL, open_positions
from ...runtime.errors import InputError
from .composites import Member, channel_in, composite_layers, member_of
from .picker import ImagePicker
from .reading import level_of
from .view import layer_image

Differences = Callable[[], list[str]]  # it may read a file, and touches no layer
MOST_COMPARED_BYTES = 2**26


def file_of(layer: Any) -> Path | None:
    name = notes_of(layer).get("path") or layer.source.path
    return Path(name) if name else None


def channel_files(picker: ImagePicker) -> tuple[str, ...]:
    """The names of the files that are the image's channels, in order, where each layer is a file with one channel."""
    if (known := picker.known) is None or member_of(picker.layer.value):
        return ()
    layers = [picker.layer.value, *known.layers.all("channels", picker.viewer)]
    files = [file for file in map(file_of, layers) if file is not None and file.is_file()]
    if len(set(files)) < len(layers) or "C" in (known.axes or layer_image(layers[0]).axes):
        return ()
    return tuple(file.stem for file in files)


def differences_in_reading(picker: ImagePicker) -> Differences:
    """Sentences on where a batch would not read the image as the viewer does."""
    if (known := picker.known) is None:
        return list
    layer = picker.layer.value
    found = []
    if (mask := known.layers.one("mask", picker.viewer)) is not None:
        found.append(f"The mask {mask.name!r} is not used: all pixels count.")
    if picker.visible_only.value:
        found.append("'Visible region only' is not used: each image is done whole.")
    if level_of(layer, known.level):
        found.append("The lower resolution is not used: each image is done at its full size.")
    added = known.layers.all("channels", picker.viewer)
    if added and not channel_files(picker):
        names = ", ".join(repr(each.name) for each in (layer, *added))
        found.append(f"The layers {names} are channels only here. A batch takes the channels from its files, in order.")
    layers = composite_layers(picker.viewer, layer)
    if (member := member_of(layer)) and len(layers) < len(member["names"]):
        found.append("Some of the file's channels have no layer here. A batch reads them all.")
    shown = [(layer_image(each), each.name, member_of(each)) for each in layers]
    file = file_of(layer)
    position = notes_of(layer).get("position")
    typed = known.axes is not None, known.size is not None or known.unit is not None

    def differences() -> list[str]:
        stored = _stored(file, position)
        of_layers = (_against_file(image, name, _channel(stored, member), *typed) for image, name, member in shown)
        return [*found, *dict.fromkeys(text for texts in of_layers for text in texts)]

    return differences


def _channel(stored: Image | None, member: Member | None) -> Image | None:
    if stored is None or member is None or stored.channel_axis != member["axis"]:
        return stored
    data = channel_in(stored.data, member)
    return stored.like_labels(data) if data.shape == stored.label_shape else stored


def _stored(file: Path | None, position: str | None) -> Image | None:
    try:
        found = {} if file is None else dict(open_positions(file, True, ALL))
        make = found.get(position or "") or next(iter(found.values()), None)
        return None if make is None else make()
    except (InputError, OSError):
        return None


def _against_file(image: Image, name: str, stored: Image | None, typed_axes: bool, typed_size: bool) -> list[str]:
    found = []
    if stored is None or not _same_pixels(image, stored):
        found.append(f"The layer {name!r} does not come straight from a file. A batch reads its files unchanged.")
    elif image.axes != stored.axes and not typed_axes:
        found.append(f"The layer's axes are {image.axes} and its file's {stored.axes}. To use yours, type them in.")
        return found
    steps, unit = ((1.0,), None) if stored is None else (stored.spacing, stored.unit)
    same = np.allclose(image.spacing[-2:], steps[-2:]) and np.allclose(image.spacing[0], steps[0])
    if not typed_size and not (same and (image.unit or "px") == (unit or "px")):
        found.append("The layer's scale is not used: each file has its own. To use it, type it in as the pixel size.")
    return found


def _same_pixels(image: Image, stored: Image) -> bool:
    """Large and lazy images are judged by their shape."""
    if image.shape != stored.shape:
        return False
    if not isinstance(image.data, np.ndarray) or math.prod(image.shape) * image.dtype.itemsize > MOST_COMPARED_BYTES:
        return True
    return bool(np.array_equal(image.data, np.asarray(stored), equal_nan=True))


def as_caveat(differences: list[str]) -> str:
    if not differences:
        return ""
    return "\n".join(["A batch will differ from the viewer.", *differences])
