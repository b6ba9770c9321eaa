"""Images and label images of any supported format."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from ..images.image import Stack
from ..runtime.errors import InputError
from .files import PathLike, reading, writing
from .ome_zarr import read_zarr
from .pictures import read_picture
from .tiff import read_tiff, write_tiff

WRITTEN = (".tif", ".tiff", ".png", ".npy")


def is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_image(path: PathLike, lazy: bool = False) -> Stack:
    """Read TIFF, PNG, JPEG, NumPy or Zarr, with the axes and voxel size that the file states.

    Zarr is always a Dask array and NumPy always memory-mapped; `lazy` does the same for TIFF.
    """
    path = Path(path)
    with reading(path, "image"):
        if path.is_dir():
            return read_zarr(path)
        if is_tiff(path):
            return read_tiff(path, lazy)
        if path.suffix.lower() == ".npy":
            return Stack.of(np.load(path, mmap_mode="r", allow_pickle=False))
        pixels = read_picture(path)
        return Stack.of(pixels, "YXC"[: pixels.ndim])


def require_writable(path: Path, axes: str) -> None:
    """Refuse a format before the work is done."""
    suffix = path.suffix.lower()
    if suffix not in WRITTEN:
        raise InputError(f"{path.name} is not a format that can be written here. End it in {', '.join(WRITTEN)}.")
    if suffix == ".png" and set(axes) & set("TZ"):
        raise InputError(f"PNG holds one 2D image, and the result has axes {axes}. Write a .tif instead.")


def write_image(path: PathLike, stack: Stack, overwrite: bool = False) -> None:
    """Write atomically. TIFF keeps the axes and the voxel size."""
    path, data = Path(path), np.asarray(stack.data)
    require_writable(path, stack.axes)
    data = data.astype(np.uint8) * 255 if data.dtype == bool else data
    with writing(path, overwrite) as temporary:
        if temporary.suffix == ".npy":
            np.save(temporary, data)
        elif temporary.suffix == ".png":
            Image.fromarray(_for_png(data, stack, path)).save(temporary)
        else:
            write_tiff(temporary, replace(stack, data=data))


def write_labels(path: PathLike, labels: Stack, overwrite: bool = False) -> None:
    """In the smallest unsigned type that holds them."""
    data = np.asarray(labels.data)
    write_image(path, replace(labels, data=data.astype(np.min_scalar_type(int(data.max())))), overwrite)


def _for_png(data: np.ndarray, stack: Stack, path: Path) -> np.ndarray:
    plane = [size for name, size in zip(stack.axes, data.shape, strict=True) if name in "YX"]
    data = (data if stack.channel_axis is None else np.moveaxis(data, stack.channel_axis, -1)).reshape(*plane, -1)
    if (data.dtype.name, data.shape[-1]) not in (("uint8", 1), ("uint8", 3), ("uint8", 4), ("uint16", 1)):
        raise InputError(
            f"{path.name}: PNG cannot hold {data.shape[-1]} channel(s) of {data.dtype}. Write a .tif instead."
        )
    return data[..., 0] if data.shape[-1] == 1 else data
