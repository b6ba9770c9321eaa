"""TIFF with its axes and voxel size: plain, ImageJ and OME."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..images.image import UNUSED, Stack
from ..runtime.limits import require_memory
from .pictures import read_picture, upright

_MICRONS = ("um", "micron", "microns", "µm", "μm", "\\u00B5m", "\\u00b5m")
_METRES = {"Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}


def read_tiff(path: Path, lazy: bool) -> Stack:
    with tifffile.TiffFile(path) as file:
        series, page = file.series[0], file.series[0].keyframe
        if page.photometric == tifffile.PHOTOMETRIC.SEPARATED:
            return Stack.of(read_picture(path), "YXC")
        if not lazy:
            require_memory(series.nbytes, f"{path}, of shape {series.shape},")
        _require_whole(file, series)
        data = _lazy(path, series) if lazy else series.asarray()
        names = series.axes
        steps, unit = _voxel_size(file, page)
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not (file.is_imagej or lazy):  # ImageJ's is for display
            data, names = page.colormap.T[data], names + "S"
        if names.startswith("YX") and not lazy:
            data = upright(data, int(page.tags.valueof("Orientation", 1)))
        stated = file.is_imagej or file.is_ome or (file.is_shaped and "axes" in file.shaped_metadata[0])
    axes = "".join(
        UNUSED if size == 1 and name not in "YX" else name for name, size in zip(names, data.shape, strict=True)
    )
    if "C" not in axes and (stated or axes.endswith("S")):
        axes = axes.replace("S", "C")
    stack = Stack.of(data, axes if set(axes) <= set("TCZYX" + UNUSED) else None)
    return Stack(data, stack.axes, tuple(steps.get(name, 1.0) for name in stack.axes), unit, stack.guessed)


def write_tiff(path: Path, stack: Stack) -> None:
    """ImageJ's format where it can hold the type, and OME-TIFF otherwise."""
    colour = stack.axes.endswith("C") and stack.data.shape[-1] in (3, 4) and stack.data.dtype == np.uint8
    axes = stack.axes[:-1] + "S" if colour else stack.axes
    order = [axes.index(name) for name in "TZCYXS" if name in axes]
    unused = [axis for axis, name in enumerate(axes) if name == UNUSED]
    data = np.asarray(stack.data).transpose(unused + order)[(0,) * len(unused)]
    steps, unit = dict(zip(axes, stack.scale, strict=True)), stack.unit
    metadata: dict[str, Any] = {"axes": "".join(axes[axis] for axis in order)}
    options: dict[str, Any] = {"photometric": "rgb" if colour else "minisblack", "compression": "zlib"}
    if data.dtype in (np.uint8, np.uint16, np.float32) and data.nbytes < 2**32 - 2**25:
        metadata |= {"spacing": steps["Z"]} if "Z" in steps else {}
        metadata |= {"finterval": steps["T"]} if "T" in steps else {}
        metadata |= {"unit": "um" if unit == "µm" else unit.encode("unicode_escape").decode()} if unit else {}
        options |= {"imagej": True, "resolution": (1 / steps.get("X", 1.0), 1 / steps.get("Y", 1.0))}
    else:
        for name in set("ZYX") & set(steps):
            metadata |= {f"PhysicalSize{name}": steps[name], f"PhysicalSize{name}Unit": unit or "pixel"}
        options |= {"ome": True}
    tifffile.imwrite(path, data, metadata=metadata, **options)


def _require_whole(file: tifffile.TiffFile, series: Any) -> None:
    """tifffile reads a cut-off stack as a shorter one, with only a log message."""
    last = next(page for page in reversed(series.pages) if page is not None)
    end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True)))
    promised = 0
    if file.is_imagej:
        promised = (file.imagej_metadata or {}).get("images", 1) * math.prod(series.keyframe.shape)
    elif file.is_shaped:
        promised = math.prod(file.shaped_metadata[0]["shape"])
    if (last.parent is file and end > file.filehandle.size) or promised > series.size:
        raise ValueError("it ends before its pixels do")


def _lazy(path: Path, series: Any) -> Any:
    if series.dataoffset is not None:
        return tifffile.memmap(path, mode="r").reshape(series.shape)
    import dask.array as da

    return da.from_array(
        _Pages(path, series.shape, series.dtype), chunks="32MiB", name=False, meta=np.empty(0, series.dtype)
    )


class _Pages:
    """A compressed TIFF that opens its file for each read, so that it can travel to a worker."""

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.path, self.shape, self.dtype, self.ndim = path.resolve(), shape, dtype, len(shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.asarray(tifffile.imread(self.path, selection=index, level=0))


def _voxel_size(file: tifffile.TiffFile, page: Any) -> tuple[dict[str, float], str | None]:
    if file.is_ome:
        image = tifffile.xml2dict(file.ome_metadata or "")["OME"]["Image"]
        pixels = (image[0] if isinstance(image, list) else image)["Pixels"]
        units = {
            name: _unit(pixels.get(f"PhysicalSize{name}Unit", "µm"))
            for name in "ZYX"
            if f"PhysicalSize{name}" in pixels
        }
        unit = units.get("X")
        factors = {name: _METRES.get(own or "", 1.0) / _METRES.get(unit or "", 1.0) for name, own in units.items()}
        return {name: float(pixels[f"PhysicalSize{name}"]) * factors[name] for name in units}, unit
    if not file.is_imagej:  # a plain TIFF's resolution is for printing
        return {}, None
    metadata = file.imagej_metadata or {}
    across, down = page.resolution
    steps = {
        "X": 1 / (across or 1),
        "Y": 1 / (down or 1),
        "Z": abs(metadata.get("spacing", 1.0)),
        "T": metadata.get("finterval"),
    }
    return {name: float(step) for name, step in steps.items() if step}, _unit(metadata.get("unit"))


def _unit(name: str | None) -> str | None:
    return "µm" if name in _MICRONS else None if name in ("pixel", "pixels", "") else name
