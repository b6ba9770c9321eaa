"""NIfTI. The voxel grid stays as stored, with i, j and k named X, Y and Z; it is not turned to the scanner's."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..images.units import TIMES, unit_name
from ..runtime.extras import optional
from ..runtime.limits import require_memory
from .contents import Positions, described
from .lazy import Index, windowed


def open_nifti(path: Path, lazy: bool) -> Positions:
    volume = optional("nibabel", "formats", f"Reading {path.name}").load(path.absolute())
    shape = volume.shape
    names = "XYZTC"[: volume.ndim]
    read = partial(_window, volume.dataobj)  # the proxy holds only the file's name, and applies its slope
    dtype = read((slice(1),) * len(shape)).dtype
    if not lazy:
        require_memory(math.prod(shape) * dtype.itemsize, f"{path}, of shape {shape},")
    chunks = (*shape[:2], *(max(1, 2**24 // math.prod(shape[:2])), 1, 1)[: len(shape) - 2])
    data = (windowed(read, path, shape, dtype, chunks) if lazy else read((slice(None),) * len(shape))).T
    length, time = volume.header.get_xyzt_units()
    image = described(
        data,
        names[::-1],
        scale={name: float(f"{step:.7g}") for name, step in zip(names, volume.header.get_zooms(), strict=True)},
        origin=dict(zip("XYZ", volume.affine[:3, 3], strict=True)),
        units={**dict.fromkeys("ZYX", length), "T": time if unit_name(time) in TIMES else None},
    )
    return {"": lambda: image}


def _window(proxy: Any, index: Index) -> np.ndarray:
    return np.array(proxy[index])
