"""The layer that shows a cloud's or a mesh's labels: a copy of it, tinted by class."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Points, Surface

from ....images.sources import METADATA, notes_of
from ...common.reading import is_result
from ...common.view import checksum
from .geometry import Geometry
from .strokes import colours_of, place_like

ROLE = "node labels"
TINT = 0.5  # the rest is the node's own colour, by which the user finds their way


def holds_node_labels(layer: Any) -> bool:
    return notes_of(layer).get("role") == ROLE


def is_untouched(layer: Any) -> bool:
    """Whether the user has left its nodes and labels as they were written."""
    return "label" in layer.features and notes_of(layer).get("written") == _digest(layer)


def fits(layer: Any, geometry: Geometry) -> bool:
    return notes_of(layer).get("nodes") == geometry.key[:2]


def new_layer(source: Any, geometry: Geometry) -> Any:
    notes = {"role": ROLE, "source": source.name, "recipe": {}, "nodes": geometry.key[:2]}
    notes["passing"] = is_result(source)  # as Stereo's cloud, which goes whenever the view is flat
    options = {"name": f"{source.name} labels", "metadata": {METADATA: notes}, **geometry.placement.keywords}
    if geometry.faces is not None:
        return Surface((geometry.points.copy(), geometry.faces.copy()), shading=source.shading, **options)
    looks = {name: getattr(source, name) for name in ("antialiasing", "shading", "canvas_size_limits")}
    return Points(geometry.points.copy(), size=geometry.sizes, border_width=0, **looks, **options)


def write(
    layer: Any, geometry: Geometry, labels: np.ndarray, names: Mapping[int, str], colours: Mapping[int, str]
) -> None:
    tinted = colours_of(labels, colours)
    tinted[:, :3] = TINT * tinted[:, :3] + (1 - TINT) * np.clip(geometry.colours, 0, 1)
    layer.features = {"label": labels.copy(), "class": class_names(labels, names)}
    place_like(layer, geometry)
    if geometry.sizes is None:
        layer.vertex_colors = tinted
    else:
        layer.face_color = layer.border_color = tinted  # napari draws a small point as all border
        for name, wanted in (("size", geometry.sizes), ("shown", geometry.shown)):
            if not np.array_equal(getattr(layer, name), wanted):
                setattr(layer, name, wanted)
    notes_of(layer)["written"] = _digest(layer)


def class_names(labels: np.ndarray, names: Mapping[int, str]) -> np.ndarray:
    present, index = np.unique(labels, return_inverse=True)
    return np.array([names.get(label, f"class {label}") for label in present.tolist()], object)[index]


def _digest(layer: Any) -> tuple[int, int]:
    points = layer.vertices if isinstance(layer, Surface) else layer.data
    return checksum(np.asarray(points), 2**30), checksum(np.asarray(layer.features["label"]), 2**30)
