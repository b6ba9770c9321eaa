"""Opening and decompressing HDF5, for the formats that are built on it."""

from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.extras import optional
from .lazy import Index


def open_h5(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r")


def read_dataset(dataset: Any, index: Index) -> np.ndarray:
    """LZ4, Blosc and Zstandard are plug-ins, which hdf5plugin registers as it is imported."""
    from h5py import h5z

    settings = dataset.id.get_create_plist()
    if not all(h5z.filter_avail(settings.get_filter(each)[0]) for each in range(settings.get_nfilters())):
        optional("hdf5plugin", "formats", f"The compression in {Path(dataset.file.filename).name}")
    return np.asarray(dataset[index])
