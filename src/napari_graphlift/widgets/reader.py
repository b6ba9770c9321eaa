"""Opening files in napari with their axes, geometry and pyramid, and at least as well as napari's own reader."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..images.image import Image
from ..images.intensities import has_alpha
from ..images.sources import METADATA
from ..images.times import Timing
from ..images.units import UNITS
from ..io.folders.own_files import is_label_file
from ..io.formats import ALL, open_positions, read
from ..io.middlebury import Scene, is_scene, read_scene
from ..io.pictures import VIEWS
from ..io.projects import PROJECT
from ..io.slices import stack_files
from ..runtime.errors import InputError
from .common.composites import LayerData, split_channels
from .common.stored import project_layers

MOST_LOADED_BYTES = 2**29  # larger images stay on disk
MOST_UNNAMED_CHANNELS = 8  # more are likelier a network's scores or a cost volume
MOST_CHANNEL_LAYERS = 64  # napari gets slow with more


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]]:
    return read_layers


def read_layers(names: str | list[str]) -> list[LayerData]:
    """As `read_whole`, but with a layer for each channel, where the file says that they are channels."""
    layers = read_whole(names)
    images = [_composite_in(layer) for layer in layers]
    if sum(image.sizes["C"] for image in images if image is not None) > MOST_CHANNEL_LAYERS:
        return layers
    split = []
    for layer, image in zip(layers, images, strict=True):
        split += [layer] if image is None else split_channels(layer, image)
    return split


def _composite_in(layer: LayerData) -> Image | None:
    data, options, kind = layer
    notes = options.get("metadata", {}).get(METADATA, {})
    if kind != "image" or options.get("rgb") or "project" in notes or notes.get("guessed", True):
        return None
    facts = {key: notes[key] for key in ("channel_names", "rgb", "alpha")}
    image = Image(data[0] if isinstance(data, list) else data, notes["axes"], **facts)
    count = image.sizes.get("C", 1)
    timing = notes["timing"]
    may_be_film = "T" not in image.axes and timing is not None and timing.interval is not None
    is_doubtful = not image.channel_names and (count > MOST_UNNAMED_CHANNELS or may_be_film)
    return None if count < 2 or is_doubtful or has_alpha(image) else image


def read_whole(names: str | list[str]) -> list[LayerData]:
    """A layer for each image. Several names are the slices of one stack. What we cannot read, napari's reader may."""
    paths = [Path(name) for name in ([names] if isinstance(names, str) else names)]
    try:
        layers = _own_layers(paths)
        if len(paths) == 1 and paths[0].suffix.lower() != PROJECT:
            for part, (_, options, _) in enumerate(layers):
                notes = options.setdefault("metadata", {}).setdefault(METADATA, {})
                notes.update(path=str(paths[0].resolve()), part=part)
        return layers
    except InputError as error:
        if paths[0].suffix.lower() == PROJECT:
            raise
        from napari_builtins.io import magic_imread

        try:
            data = magic_imread(names)
            if hasattr(data, "compute"):  # it opens lazily, and so fails late
                data[(0,) * (data.ndim - 2)].compute()
        except Exception:
            raise error from None
        return [(data, {}, _kind(data))]


def _own_layers(paths: list[Path]) -> list[LayerData]:
    path = paths[0]
    name = re.sub(r"(\.ome)?\.zarr$", "", path.resolve().name) if path.is_dir() else path.stem.removesuffix(".ome")
    if len(paths) > 1:
        return [_image_layer(stack_files(paths, True, read), name, load=False)]
    if path.suffix.lower() == PROJECT:
        return project_layers(path, read_whole)
    if is_scene(path):
        return scene_layers(read_scene(path), name)
    if path.suffix.lower() == ".pfm":
        image = read(path)
        if "C" not in image.axes:
            return [_disparity_layer(image.data, {"name": name})]
    found = open_positions(path, True, ALL)
    if len(found) == 1 and is_label_file(path):
        image = found[0][1]()
        return [_image_layer(image.changed(file=replace(image.file, is_labels=True)), name, load=True)]
    if [title for title, _ in found] == VIEWS:
        return scene_layers(Scene(found[0][1](), found[1][1]()), name)
    if len(found) == 1 and path.is_file():
        return [_image_layer(found[0][1](), name, load=True)]
    return _position_layers(found, name)


def _position_layers(found: Sequence[tuple[str, Callable[[], Image]]], name: str) -> list[LayerData]:
    """The first on top, and the others hidden."""
    layers = [_image_layer(make(), f"{name} {title}" if len(found) > 1 else name, False) for title, make in found]
    for (title, _), (_, options, _) in zip(found, layers, strict=True):
        options["metadata"][METADATA]["position"] = title
    return [(data, options | {"visible": not index}, kind) for index, (data, options, kind) in enumerate(layers)][::-1]


def _image_layer(image: Image, name: str, load: bool) -> LayerData:
    if load and not image.file.coarser and math.prod(image.shape) * image.dtype.itemsize <= MOST_LOADED_BYTES:
        image = image.load()
    levels = [
        each if each.dtype.isnative else each.astype(each.dtype.newbyteorder("="))
        for each in (image.data, *image.file.coarser)
    ]
    rgb = _is_colour(image)
    kind = "labels" if image.file.is_labels or (not rgb and _kind(image.data) == "labels") else "image"
    ndim = image.ndim - 1 if rgb else image.ndim
    facts = {"channel_names": image.channel_names, "nodata": image.nodata, "rgb": image.rgb, "alpha": image.alpha}
    timing = image.file.timing if image.uneven_times is None else Timing(image.time_label, None, image.uneven_times)
    options = {
        "name": name,
        "multiscale": len(levels) > 1,
        **place_of(image, ndim),
        "metadata": {METADATA: {"axes": image.axes, "guessed": image.guessed, "timing": timing, **facts}},
    }
    return levels if len(levels) > 1 else levels[0], options | ({"rgb": rgb} if kind == "image" else {}), kind


def place_of(image: Image, ndim: int | None = None) -> dict[str, Any]:
    """The keywords that put a layer of its first `ndim` axes where it lies."""
    units = [UNITS[unit].long_name if unit in UNITS else "pixel" for unit in image.units[:ndim]]
    return {"scale": image.scale[:ndim], "translate": image.origin[:ndim], "units": units}


def _is_colour(image: Image) -> bool:
    if not image.axes.endswith("C") or image.shape[-1] not in (3, 4) or image.rgb is False:
        return False
    return image.shape[-1] == 3 or image.dtype == np.uint8 or has_alpha(image)


def _kind(data: Any) -> str:
    """As napari guesses it."""
    return "labels" if str(getattr(data, "dtype", "")) in ("int32", "uint32", "int64", "uint64") else "image"


def scene_layers(scene: Scene, name: str) -> list[LayerData]:
    """The left view on top. Each layer says what it is, so that the Stereo widget can set itself up."""
    calibration = None if scene.calibration is None else asdict(scene.calibration)
    layers: list[LayerData] = [
        (np.asarray(scene.right), {"name": f"{name} right", "metadata": {METADATA: {"role": "right"}}}, "image"),
        (
            np.asarray(scene.left),
            {"name": f"{name} left", "metadata": {METADATA: {"role": "left", "calibration": calibration}}},
            "image",
        ),
    ]
    if scene.truth is not None:
        notes = {METADATA: {"role": "truth", "visible": scene.visible}}
        layers.append(
            _disparity_layer(scene.truth, {"name": f"{name} ground truth", "metadata": notes, "visible": False})
        )
    return layers


def _disparity_layer(values: np.ndarray, options: dict[str, Any]) -> LayerData:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    return values, {"colormap": "viridis", "contrast_limits": (low, max(high, low + 1e-3)), **options}, "image"
