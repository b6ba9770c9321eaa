"""Which view, if any, a newly opened image is meant to be."""

from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...images.sources import notes_of
from ..common.composites import member_of
from ..common.reading import first_axes


def view_role(layer: Any, left: Any, right: Any) -> Literal["left", "right"] | None:
    """Given the views that are chosen. "left" starts a new pair; None is for what may be a truth or a cost volume."""
    shape = _plane(layer)
    if shape is None or layer is left or layer is right or file_of(layer).suffix.lower() == ".pfm":
        return None
    if left is None or (left_shape := _plane(left)) is None:
        return "left"
    if right is not None:
        is_float = np.dtype(layer.dtype).kind == "f"
        is_map = _has_a_maps_type(layer) or (_is_grey(layer) and not _is_grey(left) and not _is_grey(right))
        return None if is_map and (is_float or shape == left_shape) else "left"
    # The left layer may hold both views side by side, so only the heights need agree.
    if _is_map_beside(layer, left) and shape[0] == left_shape[0]:
        return None
    return "right" if shape == left_shape and not _is_map_beside(left, layer) else "left"


def file_of(layer: Any) -> Path:
    """An empty path for a layer that came from no file."""
    return Path(layer.source.path or notes_of(layer).get("path", ""))


def _sizes(layer: Any) -> dict[str, int]:
    """Of the axes that are longer than 1."""
    return {name: int(size) for name, size in zip(first_axes(layer), layer.level_shapes[0], strict=False) if size > 1}


def _plane(layer: Any) -> tuple[int, ...] | None:
    """The height and the width; None for a stack, which cannot be a view."""
    shape = tuple(size for name, size in _sizes(layer).items() if name != "C")
    return shape if len(shape) == 2 else None


def _is_grey(layer: Any) -> bool:
    return not layer.rgb and "C" not in _sizes(layer) and not member_of(layer)


def _has_a_maps_type(layer: Any) -> bool:
    return not layer.rgb and np.dtype(layer.dtype).itemsize > 1


def _is_map_beside(layer: Any, photo: Any) -> bool:
    """Two views of a pair are mostly stored alike."""
    return _has_a_maps_type(layer) and (layer.dtype != photo.dtype or _is_grey(layer) != _is_grey(photo))
