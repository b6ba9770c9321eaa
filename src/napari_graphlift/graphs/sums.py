"""Nodes' unary costs from pixels', streamed so that those are never whole."""

from typing import Any, Protocol

import numpy as np

from ..images.arrays import Window, slabs, to_host
from ..runtime.launch import upload
from ..runtime.monitor import Monitor
from ..solvers.cuda.sums import DeviceSums
from . import regions

DEVICE_VALUES = 2**26  # costs that the device is given at once


class Costs(Protocol):
    """Unary costs, read a window at a time, so that they need never be whole in memory."""

    n_labels: int
    offset: float  # added to every energy

    def block(self, window: Window) -> np.ndarray:
        """A new C-ordered float32 array, ``(*window's shape, n_labels)``."""


def device_block(costs: Costs, window: Window) -> Any:
    """`Costs.block` on the device. Costs that have a method of this name are worked out there."""
    return costs.device_block(window) if hasattr(costs, "device_block") else upload(costs.block(window), np.float32)


def node_costs(costs: Costs, nodes: np.ndarray, count: int, backend: str, monitor: Monitor) -> np.ndarray:
    """float64 sums over each node: the ``f~`` of the paper's (7)."""
    if backend == "cuda":
        on_device = DeviceSums(count, costs.n_labels)
        for slab in slabs(nodes.shape, DEVICE_VALUES // costs.n_labels):
            monitor.check()
            on_device.add(nodes[slab], device_block(costs, slab))
        return on_device.get()
    sums = np.zeros((count, costs.n_labels))
    for slab in slabs(nodes.shape, 2**18 // costs.n_labels):
        monitor.check()
        regions.add_rows(costs.block(slab), nodes[slab], sums)
    return sums


def cheapest_label(costs: Costs, shape: tuple[int, ...], backend: str = "cpu") -> np.ndarray:
    """The argmin as a one-channel guide in [0, 1], the paper's (12), which it builds its graphs from."""
    guide = np.empty((*shape, 1), np.float32)
    for slab in slabs(shape, (DEVICE_VALUES if backend == "cuda" else 2**18) // costs.n_labels):
        block = device_block(costs, slab) if backend == "cuda" else costs.block(slab)
        guide[slab][..., 0] = to_host(block.argmin(-1)) / max(costs.n_labels - 1, 1)
    return guide
