"""The tests' stand-in for CuPy, put in its place. It needs g++."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from skimage import data

from napari_graphlift.runtime import device

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.host_cuda import HostCupy


@contextmanager
def stand_in(counts_traffic: bool = False, strict: bool = False) -> Iterator[HostCupy]:
    with tempfile.TemporaryDirectory() as folder:
        cupy = HostCupy(Path(folder), strict, counts_traffic)
        device.cupy, device.ndimage, device.missing_part = (lambda: cupy), (lambda: cupy.ndimage), (lambda: "")
        yield cupy


def photos() -> dict[str, np.ndarray]:
    """From flat to busy, of about 0.15 megapixels."""
    return {
        "retina": data.retina()[::4, ::4],
        "rocket": data.rocket()[:, 140:500],
        "cat": data.chelsea(),
        "coffee": data.coffee()[:, 100:480],
        "astronaut": data.astronaut()[:390, 60:450],
        "tissue": data.immunohistochemistry()[:390, :390],
    }
