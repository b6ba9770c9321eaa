"""MRC, as electron microscopy has it. Rows stay in their stored order, as mrcfile gives them."""

import warnings
from pathlib import Path

import numpy as np

from ..runtime.extras import optional
from .contents import Positions, described
from .lazy import mapped


def open_mrc(path: Path, lazy: bool) -> Positions:
    mrcfile = optional("mrcfile", "formats", f"Reading {path.name}")
    with warnings.catch_warnings(action="ignore"), mrcfile.open(path, permissive=True, header_only=True) as file:
        header = file.header
        steps = file.voxel_size
        packed = hasattr(file, "_fname") or "Gzip" in type(file).__name__
        shape = mrcfile.utils.data_shape_from_header(header)
        dtype = mrcfile.utils.data_dtype_from_header(header)
    if packed:
        data = np.array(mrcfile.read(path))
    else:
        data = mapped(path, header.nbytes + int(header.nsymbt), shape, dtype, lazy)
    order = [int(header[key]) for key in ("maps", "mapr", "mapc")]
    names = ["-XYZ"[each] for each in order] if sorted(order) == [1, 2, 3] else [*"ZYX"]
    scale = {name: float(f"{steps[name.lower()]:.7g}") for name in "ZYX"}  # float32's own digits
    starts = dict(zip(names, (int(header[key]) for key in ("nzstart", "nystart", "nxstart")), strict=True))
    origin = {name: float(header.origin[name.lower()]) or starts[name] * scale[name] for name in "ZYX"}
    image = described(data, ["T", *names][-len(shape) :], scale=scale, origin=origin, units=dict.fromkeys("ZYX", "Å"))
    return {"": lambda: image}
