"""The part of a view that the canvas shows."""

import math
from typing import Any

import numpy as np

from ...images.arrays import Window
from ...images.units import factor, unit_name
from .geometry import Placement
from .view import View, visible_corners


def face_the_plane(viewer: Any, view: View) -> None:
    """napari shows an array's last two axes, even if one of them holds the channels. That one becomes a slider."""
    if view.repeated is None:
        return
    dims = viewer.dims
    channels = dims.ndim - len(view.placement.shape) + view.repeated
    if channels in dims.order[-2:]:
        dims.order = (channels, *(axis for axis in dims.order if axis != channels))
        viewer.reset_view()


def visible_window(viewer: Any, placement: Placement, most_pixels: float) -> Window | None:
    """Slices of a layer so placed, stepped to about `most_pixels`. None in 3D, or where nothing of it is in view."""
    ndim = len(placement.shape)
    if viewer.dims.ndisplay != 2 or viewer.dims.ndim < ndim:
        return None
    own = [unit_name(f"{unit:~P}") for unit in placement.keywords["units"]]
    shown = [unit_name(f"{unit:~P}") for unit in (viewer.layers.extent.units or placement.keywords["units"])[-ndim:]]
    world = visible_corners(viewer)[:, -ndim:] * [*map(factor, shown, own)]
    corners = np.linalg.solve(placement.matrix, np.c_[world, np.ones(4)].T)[:-1] + 0.5
    lows = np.floor(corners.min(1) + 1e-6).astype(int)
    highs = np.floor(corners.max(1) + 1e-6).astype(int) + 1
    lows = np.maximum(lows, 0)
    highs = np.minimum(highs, placement.shape)
    if (highs <= lows).any():
        return None
    step = max(math.ceil(math.sqrt(np.prod(highs - lows, dtype=float) / most_pixels)), 1)
    return tuple(
        slice(int(low), int(high), step if high - low > 1 else 1) for low, high in zip(lows, highs, strict=True)
    )
