"""An image layer read as a `Stack`, and arrays shaped to lie over it."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...images.image import Stack, checked_axes, sliceable
from ...io.images import read_image
from ...runtime.errors import InputError
from ...runtime.limits import require_memory
from ...solvers.topology import along
from .. import METADATA
from .geometry import Placement, resample


@dataclass(frozen=True, eq=False)
class View:
    """A leading or colour channel axis is dropped from results. napari aligns layers by their last axes,
    so one further in has to stay: results are repeated along `repeated`."""

    layer: Any
    stack: Stack
    placement: Placement
    repeated: int | None
    key: tuple[Any, ...]  # equal for views of the same pixels

    def spread(self, labels: np.ndarray) -> np.ndarray:
        """An array of the stack's label shape, perhaps with further axes behind, as a layer's data."""
        if self.repeated is None:
            return labels
        return np.repeat(np.expand_dims(labels, self.repeated), self.placement.shape[self.repeated], self.repeated)

    def masked(self, layer: Any) -> "View":
        mask = self.reader(layer)() != 0
        return replace(self, stack=self.stack.masked(mask), key=(*self.key, checksum(mask, mask.nbytes + 1)))

    def reader(self, layer: Any, keep_thin: bool = False) -> Callable[[], np.ndarray]:
        """Take a snapshot of a Labels layer now; the returned call brings it to the label shape."""
        data = level_data(layer, 0)
        require_memory(3.0 * np.prod(data.shape, dtype=float) * data.dtype.itemsize, f"Layer {layer.name!r}")
        data = data.copy() if isinstance(data, np.ndarray) else data
        source = Placement.of(layer, tuple(data.shape))

        def read() -> np.ndarray:
            labels = resample(np.asarray(data), source, self.placement, keep_thin)
            return labels if self.repeated is None else labels.max(self.repeated)

        return read


def checksum(data: Any, most_bytes: int) -> int:
    """Catches edits from the console, which send no event. Large arrays are sampled, and lazy ones trusted."""
    if not isinstance(data, np.ndarray):
        return 0
    axis = next((axis for axis, size in enumerate(data.shape) if size > 64), 0)
    return zlib.crc32(data[along(axis, slice(None, None, data.nbytes // most_bytes + 1))].tobytes())


def level_data(layer: Any, level: int) -> Any:
    return layer.data[level] if layer.multiscale else layer.data


def _stated_by_file(layer: Any) -> Stack | None:
    """napari's own reader drops a TIFF's axes and voxel size, so they are read from its header."""
    path = Path(layer.source.path or "")
    if path.suffix.lower() not in (".tif", ".tiff"):
        return None
    try:
        stack = read_image(path, lazy=True)
    except InputError:
        return None
    return stack if not stack.guessed and stack.data.shape == level_data(layer, 0).shape else None


def stated_axes(layer: Any) -> str | None:
    """The axes that the layer's file, its axis labels or its being RGB give away."""
    labels = "".join(str(label)[:1] for label in layer.axis_labels).upper() + "C" * layer.rgb
    notes = layer.metadata.get(METADATA)
    noted, file = notes.get("axes") if isinstance(notes, dict) else None, _stated_by_file(layer)
    for axes in (noted, labels if "-" not in labels else None, None if file is None else file.axes):
        try:
            if axes and (axes.endswith("C") or not layer.rgb):
                return checked_axes(axes, level_data(layer, 0).shape)
        except InputError:
            continue
    return None


def read_view(
    layer: Any, axes: str, level: int = 0, region: np.ndarray | None = None, channels: Sequence[Any] = ()
) -> View:
    """Nothing is loaded here: lazy data stays lazy until a worker asks for it.

    `region` is a few world points, and crops the plane to the box around them.
    """
    data = level_data(layer, level)
    axes = checked_axes(axes, data.shape)
    if layer.rgb and not axes.endswith("C"):
        raise InputError(f"Layer {layer.name!r} is shown as colour, so its last axis must be C; got {axes}.")
    zoom = np.divide(level_data(layer, 0).shape, data.shape)[: layer.ndim]
    window = _window(layer, data.shape, axes, zoom, region)
    data = sliceable(data)[window]
    placement = Placement.of(
        layer, data.shape[: layer.ndim], [span.start for span in window] * zoom + (zoom - 1) / 2, zoom
    )
    scale = placement.steps + (1.0,) * layer.rgb
    unit = f"{layer.units[-1]:~P}".replace("μ", "µ")
    if set(scale) == {1.0} and (file := _stated_by_file(layer)) is not None:
        scale, unit = file.scale, file.unit or ""
    repeated = axes.index("C") if "C" in axes[1 : layer.ndim] else None
    placement = placement.without_first_axis() if axes[0] == "C" else placement
    if channels:
        data, axes, scale = _with_channels(data, axes, scale, layer, channels, level, window)
    sources = [id(each.data) for each in (layer, *channels)]
    stack = Stack(data, axes, scale, None if unit in ("px", "pixel", "") else unit)
    return View(layer, stack, placement, repeated, (*sources, axes, scale, level, str(window)))


def visible_corners(viewer: Any) -> np.ndarray:
    """The canvas's corners in the world."""
    if viewer.dims.ndisplay != 2:
        raise InputError("'Visible region only' needs the 2D view. Switch to it, or untick the box.")
    camera, corners = viewer.scene.camera, np.tile(np.array(viewer.dims.point, float), (4, 1))
    signs = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    corners[:, viewer.dims.displayed] = camera.center[-2:] + signs * np.divide(viewer.canvas.size, 2 * camera.zoom)
    return corners


def _window(
    layer: Any, shape: tuple[int, ...], axes: str, zoom: np.ndarray, region: np.ndarray | None
) -> tuple[slice, ...]:
    window = [slice(0, size) for size in shape[: layer.ndim]]
    if region is not None:
        corners = (np.array([layer.world_to_data(point) for point in region]) + 0.5) / zoom
        for axis, (low, high) in enumerate(zip(corners.min(0), corners.max(0), strict=True)):
            if axes[axis] in "ZYX" and high > low:
                window[axis] = slice(max(int(low), 0), min(int(np.ceil(high)), shape[axis]))
        if any(span.stop <= span.start for span in window):
            raise InputError(f"No part of {layer.name!r} is in view. Pan to it, or untick 'Visible region only'.")
    return tuple(window)


def _with_channels(
    data: Any,
    axes: str,
    scale: tuple[float, ...],
    first: Any,
    others: Sequence[Any],
    level: int,
    window: tuple[slice, ...],
) -> tuple[Any, str, tuple[float, ...]]:
    shape = tuple(level_data(first, 0).shape)
    parts = [data]
    for layer in others:
        alike = Placement.of(layer, tuple(level_data(layer, 0).shape)).same_as(Placement.of(first, shape))
        if "C" in axes or not alike or len(layer.level_shapes) <= level:
            raise InputError(
                f"Layer {layer.name!r} cannot be a further channel of {first.name!r}: both must be single channels "
                "of one shape, scale and position."
            )
        parts.append(sliceable(level_data(layer, level))[window])
    return _Channels(parts), "C" + axes, (1.0, *scale)


class _Channels:
    """Layers as one array, stacked only when it is read."""

    def __init__(self, parts: list[Any]) -> None:
        self.parts, self.dtype = parts, np.result_type(*(part.dtype for part in parts))
        self.shape = (len(parts), *parts[0].shape)
        self.ndim = len(self.shape)

    def __getitem__(self, index: tuple[Any, ...]) -> "_Channels":
        return _Channels([part[index[1:]] for part in self.parts[index[0]]])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.stack([np.asarray(part) for part in self.parts], dtype=dtype)
