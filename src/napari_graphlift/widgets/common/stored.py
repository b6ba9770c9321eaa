"""Layers into a project and back. An image is only named there if its file still gives the same pixels."""

import math
import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...images.image import Image
from ...images.sources import METADATA, OBJECT_CLASSES, level_data, notes_of
from ...io.legacy_folders import stacks_of_version_1
from ...io.middlebury import is_scene
from ...io.ome_zarr import is_zarr
from ...io.projects import PROJECT, StoredLayer, array_name, from_folder, load_project, places_of
from ...runtime.errors import GraphliftWarning, InputError
from .composites import LayerData, channel_in, member_of
from .results import EDIT_OF
from .view import checksum, layer_image

Read = Callable[[str], list[LayerData]]  # with a layer for each image, and not for each channel
Stored = tuple[StoredLayer, dict[str, np.ndarray]]  # with its arrays, by their options; its pixels are under ""
MOST_EMBEDDED = 2**31  # bytes
MOST_CHECKED = 2**30  # bytes
_PLACE = ("scale", "translate", "rotate", "shear")
_NOTES = (
    "axes",
    "guessed",
    "channel_names",
    "nodata",
    "rgb",
    "alpha",
    "own",
    "position",
    "timing",
    "track numbers",
    "composite",
    EDIT_OF,
    OBJECT_CLASSES,
)
_LOOKS = {
    "image": ("rgb", "contrast_limits", "gamma"),
    "labels": (),
    "shapes": ("shape_type", "edge_width", "edge_color", "face_color"),
    "points": ("shading", "antialiasing", "canvas_size_limits"),
    "surface": ("contrast_limits", "gamma", "shading"),
}
_ARRAYS = {
    "points": ("data", "size", "face_color", "border_color", "border_width", "shown"),
    "surface": ("vertices", "faces", "vertex_values", "vertex_colors", "texture", "texcoords"),
}


def storing(layer: Any, project: Path, read: Read) -> Callable[[], Stored]:
    """Take a snapshot now; the returned call, which may read the layer's file, finishes it."""
    kind = type(layer).__name__.lower()
    notes = notes_of(layer)
    looks = _LOOKS[kind] if kind != "shapes" or len(layer.data) else ()
    options = {
        name: _plain(getattr(layer, name)) for name in ("name", "opacity", "blending", "visible", *_PLACE, *looks)
    }
    options |= {"affine": layer.affine.affine_matrix.tolist(), "units": [*map(str, layer.units)]}
    kept = {key: _plain(notes[key]) for key in _NOTES if key in notes}
    if member_of(layer) is None:
        kept.pop("composite", None)
    options |= {"axis_labels": [*layer.axis_labels], "metadata": {METADATA: kept}}
    if kind in ("image", "surface"):
        options["colormap"] = _colour_map(layer)
    if kind not in ("image", "labels"):
        stored = _drawn(layer, kind, options)
        return lambda: stored
    data = level_data(layer)
    file = notes.get("path") or layer.source.path
    file = None if str(file).lower().endswith(PROJECT) else file
    if kind == "image":
        image = layer_image(layer)
        if image.scale != Image(layer).scale:  # only its file's header knew
            options |= {
                "scale": _plain(image.scale[: layer.ndim]),
                "units": [each or "pixel" for each in image.units[: layer.ndim]],
            }
        kept |= {} if image.guessed else {"axes": image.axes}
        kept |= {} if image.file.timing is None else {"timing": _plain(image.file.timing)}
    data = data.copy() if kind == "labels" and isinstance(data, np.ndarray) else data

    member = member_of(layer)

    def finish() -> Stored:
        stored = StoredLayer.model_validate({"kind": kind, "options": options, "shape": data.shape})
        stored.checksum = checksum(data, MOST_CHECKED)
        with suppress(InputError, OSError):
            for part, (found, own, _) in enumerate(
                read(str(file)) if file and (kind == "image" or not stored.checksum) else ()
            ):
                first = channel_in(found[0] if isinstance(found, list) else found, member)
                position = own.get("metadata", {}).get(METADATA, {}).get("position")
                # A folder's images are known by name, since their order changes with its files.
                same = notes.get("position") == position if _is_folder(file) else notes.get("part", part) == part
                lazy = not isinstance(data, np.ndarray) and same
                if first.shape == data.shape and (lazy or np.array_equal(first, data, equal_nan=True)):
                    whole = Path(str(file)).resolve()
                    stored.file = from_folder(whole, project)
                    stored.last_seen = str(whole)
                    stored.part = part
                    stored.options["metadata"][METADATA] |= {} if position is None else {"position": position}
                    return stored, {}
        if math.prod(data.shape) * data.dtype.itemsize > MOST_EMBEDDED:
            raise InputError(
                f"{options['name']!r} is in no file, and too large for a project. Save and reopen it first."
            )
        return stored, {"": np.asarray(data)}

    return finish


def _drawn(layer: Any, kind: str, options: dict[str, Any]) -> Stored:
    """Shapes, points or a mesh."""
    arrays = {}
    is_empty = not len(layer.data)
    if kind != "surface":
        names = [name for name in ("label", "class", "node") if name in layer.features and not is_empty]
        options |= {"ndim": layer.ndim, "features": {name: layer.features[name].tolist() for name in names} or None}
    if kind == "shapes" or is_empty:
        options["data"] = None if is_empty else _plain(layer.data)
    else:
        values = {name: getattr(layer, name) for name in _ARRAYS[kind]}
        arrays = {name: np.array(each) for name, each in values.items() if each is not None}
    return StoredLayer.model_validate({"kind": kind, "options": options, "arrays": list(arrays)}), arrays


def _colour_map(layer: Any) -> Any:
    """Another process knows only napari's own by their names."""
    from napari.utils.colormaps import ALL_COLORMAPS

    own = layer.colormap
    if own.name in ALL_COLORMAPS:
        return own.name
    steps = {"colors": own.colors.tolist(), "controls": own.controls.tolist()}
    return {"name": own.name, "interpolation": str(own.interpolation), **steps}


def project_layers(path: Path, read: Read) -> list[LayerData]:
    """Each layer's notes hold the project and its place in it, so that the Segment widget can set itself up."""
    project = load_project(path)
    read = lru_cache(1)(read)  # a composite's layers share their file
    keys: dict[str, str] = defaultdict(lambda: uuid.uuid4().hex)
    layers = []
    for index, stored in enumerate(project.contents.layers):
        options = stored.options | {name: project.arrays.pop(array_name(index, name)) for name in stored.arrays}
        notes = options["metadata"][METADATA] | {"project": (project, index)}
        if stored.file is not None:
            data = _pixels(stored, path, read)
            notes |= {"path": str(places_of(stored, path)[0]), "part": stored.part}
        elif stored.kind == "surface":
            data = tuple(options.pop(name) for name in ("vertices", "faces", "vertex_values"))
        else:
            data = project.arrays.pop(array_name(index), options.pop("data", None))
        if "composite" in notes:  # the project may be open already
            notes["composite"] = notes["composite"] | {"key": keys[notes["composite"]["key"]]}
        options |= {"multiscale": isinstance(data, list)} if stored.kind in ("image", "labels") else {}
        options |= {"affine": np.array(options["affine"]), "metadata": {METADATA: notes}}
        layers.append((data, options, str(stored.kind)))
    return layers


def _pixels(stored: StoredLayer, project: Path, read: Read) -> Any:
    alike = []
    for place in places_of(stored, project):
        for whole in _candidates(stored, place, read):
            data = channel_in(whole, stored.options["metadata"][METADATA].get("composite"))
            if place.suffix.lower() == ".czi" and not isinstance(data, list):
                data = _padded(data, stored.shape)
            first = data[0] if isinstance(data, list) else data
            if first.shape == stored.shape:
                found = checksum(first, MOST_CHECKED)
                if 0 in (found, stored.checksum) or found == stored.checksum:
                    return data
                alike.append((place, data))
    if not alike:
        raise InputError(
            f"{project.name} needs {stored.file}, of shape {stored.shape}, and it is not there. "
            "Put that image in the project's folder."
        )
    text = f"{alike[0][0]} has changed since the project was saved. Check that the strokes still fit it."
    warnings.warn(text, GraphliftWarning, stacklevel=2)
    return alike[0][1]


def _padded(scene: Any, shape: tuple[int, ...]) -> Any:
    """Projects up to version 2 have a CZI's scenes filled with black to the depth and length of its largest."""
    if scene.ndim == len(shape) - 1:  # a scene of one slice
        scene = scene[..., None, :, :]
    if scene.ndim != len(shape) or scene.shape[-2:] != shape[-2:] or np.less(shape, scene.shape).any():
        return scene
    return scene if scene.shape == shape else np.pad(scene, [(0, more) for more in np.subtract(shape, scene.shape)])


def _candidates(stored: StoredLayer, place: Path, read: Read) -> list[Any]:
    if not _is_folder(place):
        return [data for data, *_ in read(str(place))[stored.part : stored.part + 1]]
    if (position := stored.options["metadata"][METADATA].get("position")) is None:
        return [make().data for make in stacks_of_version_1(place)[::-1][stored.part : stored.part + 1]]
    layers = read(str(place))
    names = [own["metadata"][METADATA].get("position") for _, own, _ in layers]
    # A folder's only image is the one, whatever it is called now.
    return [layer[0] for layer, name in zip(layers, names, strict=True) if name == position or len(set(names)) == 1]


def _is_folder(name: Any) -> bool:
    """Of image files, as against one that is a format."""
    path = Path(name)
    return path.is_dir() and not is_zarr(path) and not is_scene(path)


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
