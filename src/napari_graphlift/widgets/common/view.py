"""An image layer read as a `Image`, and arrays shaped to lie over it."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...images.arguments import in_every_frame
from ...images.arrays import sliceable
from ...images.image import FileFacts, Image
from ...images.sources import level_data, notes_of
from ...io.formats import read
from ...io.imagej_values import calibrated
from ...io.pictures import picture_profile
from ...runtime.errors import InputError
from ...runtime.limits import require_memory
from .composites import member_of, named_as_in_file
from .geometry import Placement, moved


@dataclass(frozen=True, eq=False)
class View:
    """A leading or colour channel axis is dropped from results. napari aligns layers by their last axes,
    so one further in has to stay: results are repeated along `repeated`."""

    layer: Any
    image: Image
    placement: Placement
    repeated: int | None
    key: tuple[Any, ...]  # equal for views of the same pixels

    def spread(self, labels: np.ndarray) -> np.ndarray:
        """An array of the image's label shape, perhaps with further axes behind, as a layer's data."""
        if self.repeated is None:
            return labels
        return np.repeat(np.expand_dims(labels, self.repeated), self.placement.shape[self.repeated], self.repeated)

    def masked(self, layer: Any) -> "View":
        mask = self.reader(layer)() != 0
        return replace(self, image=Image(self.image, mask=mask), key=(*self.key, checksum(mask, mask.nbytes + 1)))

    def reader(self, layer: Any, keep_thin: bool = False, from_file: bool = False) -> Callable[[], np.ndarray]:
        """Take a snapshot of a Labels layer now; the returned call brings it to the label shape.

        Labels `from_file` of another tool often lack the pixel size. With the image's shape, they are of its pixels.
        """
        data = level_data(layer, 0)
        require_memory(3.0 * np.prod(data.shape, dtype=float) * data.dtype.itemsize, f"Layer {layer.name!r}")
        data = data.copy() if isinstance(data, np.ndarray) else data
        source = Placement.of(layer, tuple(data.shape))
        unplaced = np.array_equal(source.matrix, np.eye(layer.ndim + 1))
        if from_file and data.shape == self.image.label_shape and (unplaced or self.repeated is not None):
            return lambda: np.asarray(data)
        if from_file and self.image.n_frames > 1 and data.shape == self.image.frame(0).label_shape:
            return lambda: in_every_frame(np.asarray(data), self.image)
        whole = Placement.of(self.layer, tuple(level_data(self.layer).shape[: self.layer.ndim]))
        whole = whole.without_first_axis() if len(whole.shape) > len(self.placement.shape) else whole
        source = whole if from_file and unplaced and data.shape == whole.shape else source

        def read() -> np.ndarray:
            labels = moved(np.asarray(data), source, self.placement, keep_thin)
            return labels if self.repeated is None else labels.max(self.repeated)

        return read


def checksum(data: Any, most_bytes: int) -> int:
    """Catches edits from the console, which send no event. Large arrays are sampled, and lazy ones trusted."""
    if not isinstance(data, np.ndarray):
        return 0
    axis = next((axis for axis, size in enumerate(data.shape) if size > 64), 0)
    part = data.swapaxes(0, axis)[:: data.nbytes // most_bytes + 1]
    return zlib.crc32(part.data if part.flags.c_contiguous and part.dtype.kind in "biuf" else part.tobytes())


def layer_image(layer: Any) -> Image:
    """napari's own reader drops what a TIFF says of its axes and voxel size, so that is read from its header."""
    image = Image(layer, profile=_profile_of(layer))
    path = Path(layer.source.path or "")
    if "axes" in notes_of(layer) or path.suffix.lower() not in (".tif", ".tiff"):
        return image
    try:
        file = _header(path, path.stat().st_mtime_ns)
    except (InputError, OSError):
        return image
    if file.shape != image.shape or file.file.orientation > 4 or (layer.rgb and not file.axes.endswith("C")):
        return image
    known: dict[str, Any] = {}
    if set(image.scale) == {1.0}:
        known |= {"scale": file.scale, "origin": file.origin, "units": file.units}
    if image.guessed and not file.guessed:
        known |= {"axes": file.axes, "guessed": False, "channel_names": file.channel_names, "rgb": file.rgb}
    facts = FileFacts(value_table=file.file.value_table, timing=file.file.timing)
    image = image.changed(nodata=file.nodata, file=facts, **known)
    same_time = image.axes == file.axes and image.geometry["scale"].get("T") == file.geometry["scale"].get("T")
    return Image(image, times=file.uneven_times) if same_time else image


@lru_cache(32)
def _header(path: Path, _modified: int) -> Image:
    image = read(path, 0, lazy=True)
    facts = FileFacts(orientation=image.file.orientation, value_table=image.file.value_table, timing=image.file.timing)
    return image.changed(data=np.broadcast_to(0, image.shape), file=facts)


def _profile_of(layer: Any) -> bytes | None:
    """A layer has no place for its file's colour profile."""
    path = Path(notes_of(layer).get("path") or layer.source.path or "")
    try:
        return _profile(path, path.stat().st_mtime_ns) if path.is_file() else None
    except OSError:
        return None


@lru_cache(8)
def _profile(path: Path, modified: int) -> bytes | None:
    try:
        return _header(path, modified).profile if path.suffix.lower() in (".tif", ".tiff") else picture_profile(path)
    except (InputError, OSError):
        return None


def _values(layer: Any, level: int) -> Any:
    """The pixels as Fiji measures them, if napari's own reader has left out an ImageJ file's calibration."""
    data = sliceable(level_data(layer, level))
    table = layer_image(layer).file.value_table
    if table is None or data.dtype.kind != "u" or len(table) != 256**data.dtype.itemsize:
        return data
    import dask.array as da

    return calibrated(da.from_array(data, name=False) if isinstance(data, np.ndarray) else data, table)


def read_view(
    layer: Any,
    axes: str,
    level: int = 0,
    region: np.ndarray | None = None,
    channels: Sequence[Any] = (),
    corrected: Callable[[Image], Image] = lambda image: image,
) -> View:
    """Nothing is loaded here: lazy data stays lazy until a worker asks for it.

    `region` is a few world points, and crops the plane to the box around them.
    """
    whole = corrected(Image(layer_image(layer), axes))
    data = _values(layer, level)
    axes = whole.axes
    if layer.rgb and not axes.endswith("C"):
        raise InputError(f"Layer {layer.name!r} is shown as colour, so its last axis must be C; got {axes}.")
    zoom = np.divide(whole.shape, data.shape)
    window = _window(layer, data.shape, axes, zoom[: layer.ndim], region)
    starts = [span.start for span in window]
    if layer.rgb:
        starts.append(0)
    corner = np.multiply(starts, zoom) + (zoom - 1) / 2
    data = data[window]
    image = Image(whole.changed(data=data), scale=zoom * whole.scale, origin=corner * whole.scale + whole.origin)
    if image.n_frames == whole.n_frames:
        image = Image(image, times=whole.uneven_times)
    placement = Placement.of(layer, data.shape[: layer.ndim], corner[: layer.ndim], zoom[: layer.ndim])
    repeated = axes.index("C") if "C" in axes[1 : layer.ndim] else None
    placement = placement.without_first_axis() if axes[0] == "C" else placement
    if channels or member_of(layer):
        image = _with_channels(image, layer, channels, level, window)
    sources = [id(each.data) for each in (layer, *channels)]
    return View(
        layer,
        image,
        placement,
        repeated,
        (*sources, image.axes, image.spacing, image.channel_names, level, str(window)),
    )


def visible_corners(viewer: Any) -> np.ndarray:
    """The canvas's corners in the world."""
    if viewer.dims.ndisplay != 2:
        raise InputError("'Visible region only' needs the 2D view. Switch to it, or untick the box.")
    camera = viewer.scene.camera
    corners = np.tile(np.array(viewer.dims.point, float), (4, 1))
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


def _with_channels(image: Image, first: Any, others: Sequence[Any], level: int, window: tuple[slice, ...]) -> Image:
    import dask.array as da

    place = Placement.of(first, tuple(level_data(first).shape))
    parts = [image.data]
    for layer in others:
        alike = Placement.of(layer, tuple(level_data(layer).shape)).same_as(place)
        if "C" in image.axes or not alike or len(layer.level_shapes) <= level:
            raise InputError(
                f"Layer {layer.name!r} cannot be a further channel of {first.name!r}: both must be single channels "
                "of one shape, scale and position."
            )
        parts.append(_values(layer, level)[window])
    # Dask stacks them only when they are read, which is in the worker.
    data = da.stack([da.from_array(part, -1, name=False) if isinstance(part, np.ndarray) else part for part in parts])
    names = tuple(layer.name for layer in (first, *others))
    image = image.arranged("C" + image.axes).changed(data=data, channel_names=names, rgb=False)
    members = [member for layer in (first, *others) if (member := member_of(layer))]
    return named_as_in_file(image, members) if member_of(first) else image
