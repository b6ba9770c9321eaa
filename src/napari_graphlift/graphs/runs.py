"""Connected regions of labels that lie on a GPU. Only their runs along rows visit the host, to be joined."""

from typing import Any

import numpy as np

from ..images.arrays import to_host
from ..runtime.launch import upload, zeros
from ..solvers.topology import Lattice, linked


def connected_on_device(keys: Any, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    """What `regions.connected` gives for flat int32 `keys`, and each region's key."""
    starts, weights = ~zeros(keys.size, dtype=bool), lattice.flat
    starts[1:] = (keys[1:] != keys[:-1]) | ((weights[-1][:-1] <= 0) & (keys[1:] >= 0))
    runs, contacts = np.cumsum(starts, dtype=np.int32) - 1, []
    for across, stride in zip(weights[:-1], lattice.strides.tolist(), strict=False):
        joins = (keys[stride:] == keys[:-stride]) & (across[:-stride] > 0) & (keys[stride:] >= 0)
        joins[1:] = joins[1:] & (~joins[:-1] | starts[1:-stride] | starts[stride + 1 :])  # once for a pair of runs
        pixels = np.flatnonzero(joins)
        contacts.append(np.stack([np.take(runs, pixels), np.take(runs, pixels + stride)], 1))
    own = to_host(np.take(keys, np.flatnonzero(starts)))
    groups, count = linked(to_host(np.concatenate(contacts)), len(own))
    found = np.empty(count, np.int32)
    found[groups] = own
    numbers = np.cumsum(found >= 0) * (found >= 0)
    return to_host(np.take(upload(numbers[groups], np.int32), runs)).reshape(lattice.shape), found[found >= 0]
