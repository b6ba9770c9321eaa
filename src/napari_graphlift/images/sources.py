"""What an xarray or a napari layer says of itself, as keywords for an `Image`. Neither library is imported."""

from typing import Any

import numpy as np

from ..runtime.errors import InputError
from .axes import checked_axes, guess_axes, named_axes
from .object_classes import ObjectClasses
from .times import Timing, still_hold

METADATA = "graphlift"  # our key in a layer's metadata
OBJECT_CLASSES = "object classes"  # among the notes of a layer of outlines: each frame, number and class


def is_xarray(source: Any) -> bool:
    return all(hasattr(source, name) for name in ("dims", "coords", "attrs", "variable"))


def is_layer(source: Any) -> bool:
    return all(hasattr(source, name) for name in ("data_to_world", "axis_labels"))


def is_described(source: Any) -> bool:
    """Whether this is an Image, a layer or an xarray, and so brings more than an array does."""
    is_image = hasattr(source, "label_axes")  # Image imports this module, so its class cannot be named here
    return is_image or is_layer(source) or is_xarray(source)


def describe_xarray(array: Any) -> dict[str, Any]:
    axes, guessed = named_axes(array.dims, array.shape)
    scale = {}
    origin = {}
    units = {}
    names = None
    times = None
    for letter, dim in zip(axes, array.dims, strict=True):
        values = np.asarray(array.coords[dim]) if dim in array.coords else None
        if values is None or not len(values):
            continue
        if letter == "C":
            names = values.tolist() if values.dtype.kind in "OU" else None
            continue
        units[letter] = array.coords[dim].attrs.get("units", array.coords[dim].attrs.get("unit"))
        if values.dtype.kind in "mM":
            values = (values - values[0]) / np.timedelta64(1, "s")
            units[letter] = "s"
        if values.dtype.kind in "iuf" and np.isfinite(values).all():
            origin[letter] = float(values.min())
            scale[letter] = float(np.ptp(values) / max(len(values) - 1, 1)) or 1.0
            if letter == "T" and (np.diff(values.astype(float)) > 0).all():
                times = values
    nodata = array.attrs.get("_FillValue", array.attrs.get("nodata"))
    found = {"scale": scale, "origin": origin, "units": units, "channel_names": names, "nodata": nodata}
    return {"data": array.data, "axes": axes, "guessed": guessed, "times": times, **found}


def notes_of(layer: Any) -> dict[str, Any]:
    """What our reader or our widgets left in a layer's metadata."""
    notes = layer.metadata.get(METADATA)
    return notes if isinstance(notes, dict) else {}


def object_classes_of(layer: Any) -> ObjectClasses | None:
    """None unless the layer was made of outlines."""
    entries = notes_of(layer).get(OBJECT_CLASSES)
    return None if entries is None else {(frame, number): name for frame, number, name in entries}


def level_data(layer: Any, level: int = 0) -> Any:
    return layer.data[level] if layer.multiscale else layer.data


def describe_layer(layer: Any) -> dict[str, Any]:
    data = level_data(layer)
    notes = notes_of(layer)
    timing = Timing(*notes["timing"]) if notes.get("timing") else None
    rgb = getattr(layer, "rgb", False)
    labels = list(layer.axis_labels)
    if rgb:  # napari does not count a photo's colours as an axis
        labels.append("C")
    try:
        axes = checked_axes(notes.get("axes", ""), data.shape)
        guessed = notes.get("guessed", False)
    except InputError:  # no notes, or the data has been replaced since
        axes, guessed = named_axes(labels, data.shape)
        notes = {}
    if guessed and not hasattr(layer, "rgb"):  # a Labels layer has no channels
        axes = guess_axes((*data.shape, 1), {data.ndim: "C"})[:-1] if data.ndim < 5 else axes
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    steps = [np.linalg.norm(layer.data_to_world(step) - origin).round(12) for step in np.eye(layer.ndim)]
    per_axis: dict[str, list[Any]] = {
        "scale": steps,
        "origin": list(origin),
        "units": [f"{unit:~P}" for unit in layer.units],
    }
    if rgb:
        per_axis["scale"].append(1.0)
        per_axis["origin"].append(0.0)
        per_axis["units"].append(None)
    times = None
    if timing is not None and "T" in axes:
        axis = axes.index("T")
        if still_hold(timing.times, data.shape[axis], per_axis["scale"][axis]):
            times = np.add(timing.times, per_axis["origin"][axis] - timing.times[0])
    return {
        "timing": timing,
        "times": times,
        "data": data,
        "axes": axes,
        "guessed": guessed,
        **per_axis,
        **{key: notes[key] for key in ("channel_names", "nodata", "rgb", "alpha") if key in notes},
    }
