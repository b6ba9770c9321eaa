"""OME-Zarr: versions 0.4 and 0.5 in, 0.5 out."""

from pathlib import Path
from typing import Any

from ..images.image import UNUSED, Stack
from ..runtime.errors import InputError

PARTIAL = ".partial"
_UNITS = {"nm": "nanometer", "µm": "micrometer", "mm": "millimeter", "cm": "centimeter", "m": "meter"}


def zarr_module() -> Any:
    try:
        import zarr
    except ImportError as error:
        raise InputError("Zarr is not installed. Install napari-graphlift with its 'large' extra.") from error
    return zarr


def read_zarr(path: Path) -> Stack:
    """The full-size level, as a Dask array."""
    import dask.array as da

    if path.name.endswith(PARTIAL):
        raise InputError(f"{path} is a half-written result. Run the same command again to finish it.")
    node = zarr_module().open(path.resolve(), mode="r")
    if hasattr(node, "shape"):
        return Stack.of(da.from_zarr(node))
    attributes = dict(node.attrs)
    if not (multiscales := attributes.get("ome", attributes).get("multiscales")):
        raise InputError(f"{path} is a Zarr group without an OME image. Give the path of an image or array inside it.")
    level, axes = multiscales[0]["datasets"][0], multiscales[0].get("axes", [])
    data = da.from_zarr(node[level["path"]])
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    names = "".join({"time": "T", "channel": "C"}.get(axis.get("type"), axis["name"].upper()) for axis in axes)
    scale = next((step["scale"] for step in level.get("coordinateTransformations", []) if "scale" in step), None)
    unit = axes[-1].get("unit") if axes else None
    unit = next((short for short, long in _UNITS.items() if long == unit), unit)
    return Stack.of(data, names if len(names) == data.ndim and set(names) <= set("TCZYX") else None, scale, unit)


def create_labels(path: Path, like: Stack, chunks: tuple[int, ...], dtype: Any) -> None:
    """An empty array "0" for the labels of `like`. It is not an OME image until `describe` has run."""
    axes = like.label_axes
    kept = [axis for axis, name in enumerate(axes) if name != UNUSED]
    zarr_module().create_group(path).create_array(
        "0",
        shape=[like.label_shape[axis] for axis in kept],
        chunks=[chunks[axis] for axis in kept],
        dtype=dtype,
        fill_value=0,
        dimension_names=[axes[axis].lower() for axis in kept],
    )


def describe(path: Path, like: Stack, settings: dict[str, Any]) -> None:
    named = [(name, step) for name, step in zip(like.axes, like.scale, strict=True) if name not in "C" + UNUSED]
    unit = {"unit": _UNITS.get(like.unit, like.unit)} if like.unit else {}
    axes = [
        {"name": "t", "type": "time"} if name == "T" else {"name": name.lower(), "type": "space", **unit}
        for name, _ in named
    ]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [step for _, step in named]}]}
    ome = {"version": "0.5", "multiscales": [{"name": "labels", "axes": axes, "datasets": [level]}], "image-label": {}}
    zarr_module().open_group(path, mode="r+").attrs.update({"ome": ome, "graphlift": {"version": 1, **settings}})
