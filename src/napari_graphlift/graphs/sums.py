"""Node costs from pixel costs, streamed so that those are never whole."""

from typing import Protocol

import numpy as np

from ..images.arrays import Window, slabs
from ..runtime.monitor import Monitor
from ..solvers.cuda.sums import DeviceSums
from . import regions


class Costs(Protocol):
    """Read a window at a time, so that they need never be whole in memory."""

    n_labels: int
    offset: float  # added to every energy

    def block(self, window: Window) -> np.ndarray:
        """A new C-ordered float32 array, ``(*window's shape, n_labels)``."""


def node_costs(
    costs: Costs, nodes: np.ndarray, count: int, backend: str, monitor: Monitor, weights: np.ndarray | None = None
) -> np.ndarray:
    """float64 sums over each node, of each pixel's costs times its weight."""
    if backend == "cuda":
        return _on_device(costs, nodes, count, monitor, weights)
    sums = np.zeros((count, costs.n_labels))
    for slab in slabs(nodes.shape, 2**18 // costs.n_labels):
        monitor.check()
        block = costs.block(slab)
        if weights is not None:
            block *= weights[slab][..., None]
        regions.add_rows(block, nodes[slab], sums)
    return sums


def _on_device(costs: Costs, nodes: np.ndarray, count: int, monitor: Monitor, weights: np.ndarray | None) -> np.ndarray:
    sums = DeviceSums(count, costs.n_labels)
    if hasattr(costs, "add_on_device"):  # they are computed there
        costs.add_on_device(sums, nodes, weights)
        return sums.get()
    for slab in slabs(nodes.shape, 2**23 // costs.n_labels):
        monitor.check()
        sums.add_stored(nodes[slab], None if weights is None else weights[slab], costs.block(slab))
    return sums.get()


def cheapest_label(costs: Costs, shape: tuple[int, ...]) -> np.ndarray:
    """The argmin as a one-channel guide in [0, 1], which is what the paper builds its graphs from."""
    guide = np.empty((*shape, 1), np.float32)
    for slab in slabs(shape, 2**18 // costs.n_labels):
        guide[slab] = costs.block(slab).argmin(-1, keepdims=True) / max(costs.n_labels - 1, 1)
    return guide
