"""HDF5, with ilastik's axis tags or Fiji's voxel size. Each dataset of two or more axes is a position."""

import json
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..images.image import Image
from ..runtime.errors import InputError
from ..runtime.files import natural_order
from ..runtime.limits import require_memory
from .contents import Positions, described
from .hdf5_files import open_h5, read_dataset
from .imaris import imaris_images
from .lazy import Index, windowed


def open_hdf5(path: Path, lazy: bool) -> Positions:
    import h5py

    names: list[str] = []

    def visit(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.ndim > 1 and node.dtype.kind in "biuf":
            names.append(name)

    with open_h5(path) as file:
        if images := imaris_images(file, path, lazy):
            return images
        file.visititems(visit)
    if not names:
        raise InputError(f"{path} is an HDF5 file with no image in it. From ilastik, export the predictions.")
    return {name: partial(_read, path, name, lazy) for name in sorted(names, key=natural_order)}


def _read(path: Path, name: str, lazy: bool) -> Image:
    with open_h5(path) as file:
        dataset = file[name]
        attributes = dict(dataset.attrs)
        shape = dataset.shape
        dtype = dataset.dtype
        names = [dim.label for dim in dataset.dims]
    facts: dict[str, Any] = {}
    if "axistags" in attributes:
        tags = json.loads(attributes["axistags"])["axes"]
        names = [tag["key"] for tag in tags]
        facts["scale"] = {tag["key"].upper(): tag.get("resolution") for tag in tags}
        facts["units"] = {key.upper(): unit for key, unit in json.loads(attributes.get("axis_units", "{}")).items()}
    if "element_size_um" in attributes:
        scale = dict(zip("XYZ", reversed(attributes["element_size_um"]), strict=False))
        facts = {"scale": scale, "units": dict.fromkeys(scale, "µm")}
    read = partial(_window, path.resolve(), name)
    if not lazy:
        require_memory(math.prod(shape) * dtype.itemsize, f"{path}, of shape {shape},")
    return described(windowed(read, path, shape, dtype) if lazy else read(()), names, **facts)


def _window(path: Path, name: str, index: Index) -> np.ndarray:
    with open_h5(path) as file:
        return read_dataset(file[name], index)
