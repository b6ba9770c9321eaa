"""Zarr arrays and OME-Zarr 0.1 to 0.6 in, with plates and bioformats2raw's layout; OME-Zarr 0.5 out."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from ..images.axes import named_axes
from ..images.image import FileFacts, Image
from ..images.times import Timing, still_hold
from ..images.units import UNITS
from ..runtime.errors import InputError
from ..runtime.extras import optional
from ..runtime.files import natural_order, replace_folder, require_free, writing_folder
from .contents import Positions, described, distinct
from .lazy import Index
from .ome_zarr_geometry import Entry, geometry, placements, require_known_version

PARTIAL = ".partial"
SMALLEST_LEVEL = 256  # pixels; the pyramid stops at a level that fits in this, or in a chunk


def zarr_module() -> Any:
    return optional("zarr", "large", "Zarr")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray", ".zattrs"))


def open_zarr(path: Path, lazy: bool) -> Positions:
    if path.name.endswith(PARTIAL):
        raise InputError(f"{path} is a half-written result. Run the same command again to finish it.")
    root = zarr_module().open(path.resolve(), mode="r")
    found = distinct(_images(root, "", str(path), []))
    if not found:
        raise InputError(f"{path} is a Zarr group with no image in it. Give the path of an image or an array.")
    return found


def stored_axes(image: Image) -> str:
    """The order that the format demands."""
    return "".join(name for name in "TCZYX" if name in image.axes + "YX")


def create(path: Path, like: Image, chunks: Mapping[str, int], dtype: Any) -> None:
    """An empty full-size level "0" with the axes of `like`. It is no OME image until `finish` has run."""
    axes = stored_axes(like)
    shape = like.arranged(axes).shape
    names = list(axes.lower())
    sides = [min(chunks.get(name, 1), size) for name, size in zip(axes, shape, strict=True)]
    zarr_module().create_group(path).create_array(
        "0", shape=shape, chunks=sides, dtype=dtype, fill_value=0, dimension_names=names
    )


def finish(path: Path, like: Image, is_labels: bool, notes: dict[str, Any] | None = None) -> None:
    """Add the coarser levels and the metadata."""
    like = like.arranged(stored_axes(like))
    group = zarr_module().open_group(path, mode="r+")
    level = group["0"]
    zooms = [np.ones(like.ndim, int)]
    spatial = np.array([name in "ZYX" for name in like.axes])
    spacing = np.r_[np.ones(like.ndim - spatial.sum()), like.spacing]
    smallest = min(SMALLEST_LEVEL, max(*level.chunks, 32))
    while True:
        long = spatial & (np.array(level.shape) > smallest)
        if not long.any():
            break
        steps = spacing * zooms[-1]  # thick slices are not thinned out until the plane is as coarse
        halved = 1 + (spatial & (np.array(level.shape) > 1) & (steps < 1.5 * steps[long].min()))
        level = _add_level(group, str(len(zooms)), level, halved)
        zooms.append(zooms[-1] * halved)
    shift = [{"type": "translation", "translation": list(like.origin)}] if any(like.origin) else []
    datasets = [
        {
            "path": str(index),
            "coordinateTransformations": [{"type": "scale", "scale": (zoom * like.scale).tolist()}, *shift],
        }
        for index, zoom in enumerate(zooms)
    ]
    axes = []
    for name, unit in zip(like.axes, like.units, strict=True):
        axis = {"name": name.lower(), "type": {"T": "time", "C": "channel"}.get(name, "space")}
        if unit in UNITS:
            axis["unit"] = UNITS[unit].long_name
        axes.append(axis)
    ome: Entry = {
        "version": "0.5",
        "multiscales": [{"name": "labels" if is_labels else "image", "axes": axes, "datasets": datasets}],
    }
    if is_labels:
        ome["image-label"] = {"version": "0.5"}
    elif like.channel_names:
        low, high = (np.iinfo(like.dtype).min, np.iinfo(like.dtype).max) if like.dtype.kind in "iu" else (0, 1)
        window = {"min": low, "max": high, "start": low, "end": high}
        channels = [{"label": name, "color": "FFFFFF", "window": window} for name in like.channel_names]
        ome["omero"] = {"channels": channels}
    attributes = {"ome": ome}
    if like.uneven_times is not None:  # the format has only one step
        notes = {**(notes or {}), "times": list(like.uneven_times)}
    if notes is not None:
        attributes["graphlift"] = {"version": 1, **notes}
    group.attrs.update(attributes)


def require_replaceable(path: Path, overwrite: bool) -> None:
    require_free(path, overwrite)
    if path.exists() and not is_zarr(path):
        raise InputError(f"{path} exists and is no Zarr store, so it is not replaced. Choose another name.")
    zarr_module()


def move_into_place(finished: Path, path: Path, overwrite: bool) -> None:
    """What it replaces is moved beside `finished`, for the caller to delete."""
    require_replaceable(path, overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_folder(finished, path, shutil.move)  # the objects may go to another drive


def write_zarr(path: Path, image: Image, is_labels: bool, overwrite: bool) -> None:
    require_replaceable(path, overwrite)
    side = 128 if image.sizes.get("Z", 1) > 1 else 1024
    with writing_folder(path, overwrite) as new:
        create(new, image, dict.fromkeys("ZYX", side), image.dtype.newbyteorder("="))
        array = zarr_module().open_array(new / "0", mode="r+")
        data = image.arranged(stored_axes(image)).data
        for window in _chunks(array):
            array[window] = np.asarray(data[window])
        finish(new, image, is_labels, None if image.nodata is None else {"nodata": repr(image.nodata)})


def _chunks(array: Any) -> Iterator[Index]:
    starts = (range(0, size, side) for size, side in zip(array.shape, array.chunks, strict=True))
    return (
        tuple(slice(at, at + side) for at, side in zip(start, array.chunks, strict=True)) for start in product(*starts)
    )


def _add_level(group: Any, name: str, finer: Any, steps: np.ndarray) -> Any:
    """Every other pixel, so labels stay labels and the first pixel stays in its place."""
    shape = (-(-np.array(finer.shape) // steps)).tolist()
    names = finer.metadata.dimension_names
    level = group.create_array(
        name, shape=shape, chunks=finer.chunks, dtype=finer.dtype, dimension_names=names, overwrite=True
    )
    for window in _chunks(level):
        level[window] = finer[
            tuple(slice(s.start * k, s.stop * k, k) for s, k in zip(window, steps.tolist(), strict=True))
        ]
    return level


def _images(node: Any, name: str, store: str, placed: list[Entry]) -> Iterator[tuple[str, Callable[[], Image]]]:
    """Every image at or below a node. An image's own labels and levels are not among them."""
    attributes = dict(node.attrs)
    ome = attributes.get("ome", attributes)
    if "ome" in attributes or "multiscales" in ome:
        require_known_version(ome if "ome" in attributes else {"multiscales": ome["multiscales"]}, store)
    if hasattr(node, "shape"):
        names = getattr(node.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS", ())
        if node.ndim > 1 or not name:
            yield name, lambda: described(_as_dask(node), names)
    elif ome.get("multiscales"):
        yield name, partial(_multiscale, node, ome, store, placed)
    else:
        members = sorted(node.members(), key=lambda pair: natural_order(pair[0]))
        shapes = [getattr(child, "shape", ()) for _, child in members]
        if len(shapes) > 1 and all(
            len(a) == len(b) > 1 and a != b and min(np.subtract(a, b)) >= 0 for a, b in pairwise(shapes)
        ):
            levels = [_as_dask(child) for _, child in members]  # a pyramid that does not say so
            yield name, lambda: described(levels[0], (), file=FileFacts(coarser=tuple(levels[1:])))
            return
        for key, child in members:
            yield from _images(child, f"{name}/{key}".lstrip("/"), store, placements(ome, key))


def _as_dask(array: Any) -> Any:
    import dask.array as da

    return da.from_zarr(array)


def _multiscale(group: Any, ome: Entry, store: str, placed: list[Entry]) -> Image:
    multiscale = ome["multiscales"][0]
    data, *coarser = (_as_dask(group[level["path"]]) for level in multiscale["datasets"])
    axes, scale, origin = geometry(multiscale, data.ndim, placed, store)
    names = [{"time": "T", "channel": "C"}.get(axis.get("type", ""), axis["name"]) for axis in axes]
    letters = named_axes(names, data.shape)[0]
    notes = group.attrs.get("graphlift", {})
    timing = None
    if "T" in letters:
        at = letters.index("T")
        if still_hold(notes.get("times", ()), data.shape[at], scale[at]):
            timing = Timing(axes[at].get("unit"), None, tuple(notes["times"]))
    return described(
        data,
        names,
        scale=dict(zip(letters, scale, strict=True)),
        origin=dict(zip(letters, origin, strict=True)),
        units={letter: axis.get("unit") for letter, axis in zip(letters, axes, strict=False)},
        channel_names=[each.get("label") for each in (ome.get("omero") or {}).get("channels", [])],
        nodata=float(notes["nodata"]) if "nodata" in notes else None,
        timing=timing,
        file=FileFacts(is_labels="image-label" in ome, coarser=tuple(coarser)),
    )
