"""NumPy's own file, which says nothing of its axes."""

from pathlib import Path

import numpy as np

from ..images.image import Image
from ..runtime.errors import InputError
from .contents import Positions
from .lazy import mapped


def open_npy(path: Path, lazy: bool) -> Positions:
    if holds_python_objects(path):
        raise InputError(
            f"{path} holds Python objects, as Cellpose's _seg.npy does, and loading those can run code. "
            "Save the masks as PNG or TIFF in the program that made it."
        )
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    data = mapped(path, array.offset, array.shape, array.dtype, lazy, fortran=not array.flags.c_contiguous)
    return {"": lambda: Image(data)}


def holds_python_objects(path: Path) -> bool:
    with path.open("rb") as file:
        return b"'descr': '|O'" in file.read(64)
