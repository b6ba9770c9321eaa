"""NumPy's own file, which says nothing of its axes."""

from pathlib import Path

import numpy as np

from ..images.image import Image
from .contents import Positions
from .lazy import mapped


def open_npy(path: Path, lazy: bool) -> Positions:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    data = mapped(path, array.offset, array.shape, array.dtype, lazy, fortran=not array.flags.c_contiguous)
    return {"": lambda: Image(data)}
