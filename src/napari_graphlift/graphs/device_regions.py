"""Connected regions of labels that lie on a GPU."""

import numpy as np

from ..images.arrays import to_host
from ..runtime import device
from ..runtime.launch import DeviceArray, empty, in_3d, launch, upload
from ..solvers.topology import Lattice


def connected_on_device(
    labels: DeviceArray, lattice: Lattice, valid: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """What `regions.connected` gives for flat int32 `labels`, and each region's label.

    Pixels that are not `valid` must have no edges.
    """
    pixels = device.cupy().arange(labels.size, dtype=np.int32)
    parents = pixels.copy()
    roots = empty(labels.size, dtype=np.int32)
    grid = lattice.weights, *in_3d(lattice.shape), np.int32(len(lattice.offsets))
    launch("link_regions", labels.size, labels, *grid, parents)
    launch("find_roots", labels.size, parents, np.int64(labels.size), roots)
    firsts = roots == pixels
    if valid is not None:
        firsts &= upload(valid.ravel(), bool)
    numbers = np.cumsum(firsts, dtype=np.int32) * firsts
    return to_host(np.take(numbers, roots)).reshape(lattice.shape), to_host(np.take(labels, np.flatnonzero(firsts)))
