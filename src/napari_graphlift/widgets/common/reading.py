"""An image layer as the user has said that it should be read."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari import layers

from ...images.axes import guess_axes
from ...images.image import Image
from ...images.sources import level_data, notes_of
from ...io.folders.own_files import is_label_file
from ...runtime.errors import InputError
from .composites import composite_layers, member_of
from .geometry import Placement
from .memory import memory_of
from .view import View, layer_image, read_view

PREVIEW_PIXELS = 2**24  # a multiscale layer starts at the finest level below this
Interpret = Callable[[Any], Any] | None  # may improve on axes that were guessed from the shape alone


def first_axes(layer: Any, interpret: Interpret = None) -> str:
    """How a layer is read until the user says otherwise; empty if there is no telling."""
    try:
        image = layer_image(layer)
        # Lazy data is not read on the UI thread, even for a look.
        better = interpret(image) if interpret and image.guessed and isinstance(image.data, np.ndarray) else image
    except InputError:
        return ""
    return str((better if better.shape == image.shape else image).axes)


def as_costs(image: Image) -> Image:
    """Of three axes or more, the shortest holds the labels."""
    if image.ndim < 3:
        return image
    return Image(image, guess_axes(image.shape, {int(np.argmin(image.shape)): "C"}))


def level_of(layer: Any, chosen: int | None) -> int:
    if chosen is not None:
        return min(chosen, len(layer.level_shapes) - 1)
    sizes = [math.prod(shape) for shape in layer.level_shapes]
    return next((index for index, size in enumerate(sizes) if size <= PREVIEW_PIXELS), len(sizes) - 1)


def is_result(layer: Any) -> bool:
    return "recipe" in notes_of(layer)


def is_mask_image(layer: Any) -> bool:
    """napari opens 8 and 16-bit label files, such as Cellpose's, as images."""
    return could_be_labels(layer) and bool(re.search(r"[-_ .](masks?|labels?|seg)( \[\d+\])?$", layer.name, re.I))


def could_be_labels(layer: Any) -> bool:
    return not is_result(layer) and not getattr(layer, "rgb", False) and np.dtype(layer.dtype).kind in "biu"


def is_input_image(layer: Any) -> bool:
    """Another reader may have opened one of our label files as an image."""
    if not isinstance(layer, layers.Image) or is_result(layer) or is_mask_image(layer):
        return False
    if (member := member_of(layer)) and member["index"]:  # the first stands for it
        return False
    return not (layer.source.path and is_label_file(Path(layer.source.path)))


def is_picture(layer: Any) -> bool:
    """As against the results that are only there to be looked at."""
    return notes_of(layer).get("role") not in (
        "outlines",
        "own outlines",
        "cut-out",
        "uncertainty",
        "compromise",
        "error",
    )


def could_be_channel(layer: Any, first: Any) -> bool:
    if layer is first or type(layer) is not type(first) or layer.rgb or first.rgb or is_result(layer):
        return False
    if member_of(layer) or member_of(first):
        return False
    shape = tuple(level_data(first).shape)
    return tuple(level_data(layer).shape) == shape and Placement.of(layer, shape).same_as(Placement.of(first, shape))


def sized(image: Image, size: str | None, unit: str | None) -> Image:
    """With a typed pixel size: a number for each axis or, in 2D, one for both."""
    if size is not None:
        names = [name for name in image.label_axes if name != "T"]
        parts = [part for part in re.split(r"[\sx\u00d7*;]+|,\s", size.strip().lower()) if part]
        try:
            steps = [float(part.replace(",", ".")) for part in parts]
        except ValueError:
            steps = []
        if len(steps) not in (1, len(names)) or (len(steps) == 1 and len(names) > 2) or not 0 < min(steps) < np.inf:
            example = "2 x 0.5 x 0.5" if len(names) > 2 else "0.5"
            raise InputError(f"Type the pixel size along {', '.join(names)}, such as {example}; got {size!r}.")
        unit = image.unit if unit is None else unit
        image = Image(image, scale=dict(zip(names, steps * len(names), strict=False)))
    return image if unit is None else Image(image, units=unit or "px")


def further_channels(viewer: Any, layer: Any) -> list[Any]:
    """The other layers of its composite, or those that the user has ticked."""
    if member_of(layer):
        first, *others = composite_layers(viewer, layer)
        return others if first is layer else []
    return memory_of(viewer).reading(layer).layers.all("channels", viewer)


def view_of(viewer: Any, layer: Any, interpret: Interpret = None, region: np.ndarray | None = None) -> View:
    reading = memory_of(viewer).reading(layer)
    level = level_of(layer, reading.level)
    axes = reading.axes or first_axes(layer, interpret)
    channels = further_channels(viewer, layer)
    view = read_view(layer, axes, level, region, channels, lambda image: sized(image, reading.size, reading.unit))
    view = replace(view, key=(*view.key, view.image.unit))
    mask = reading.layers.one("mask", viewer)
    return view if mask is None else view.masked(mask)
