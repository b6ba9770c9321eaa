"""Nodes' unary costs from pixels', streamed so that those are never whole."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..images.arrays import Window, on_device, slabs, to_host
from ..runtime.jit import hot_kernel
from ..runtime.launch import DeviceArray, launch, upload, zeros
from ..runtime.monitor import Monitor
from . import regions

DEVICE_VALUES = 2**26  # costs that the device is given at once, at most
DEVICE_PARTS = 8  # at least, of all but a small image, so that a graph saves memory
RUN = 16  # pixels per thread, as in sums.cu


class Costs(Protocol):
    """Unary costs, read a window at a time, so that they need never be whole in memory."""

    n_labels: int
    offset: float  # added to every energy

    def block(self, window: Window) -> np.ndarray:
        """A new C-ordered float32 array, ``(*window's shape, n_labels)``."""


@runtime_checkable
class DeviceCosts(Protocol):
    """Costs that can be worked out on the device, which saves copying them there."""

    def device_block(self, window: Window) -> DeviceArray: ...


def device_block(costs: Costs, window: Window) -> DeviceArray:
    """`Costs.block` on the device."""
    if isinstance(costs, DeviceCosts):
        return costs.device_block(window)
    return upload(costs.block(window), np.float32)


def node_costs(costs: Costs, nodes: np.ndarray, count: int, backend: str, monitor: Monitor) -> np.ndarray:
    """float64 sums over each node: the ``f~`` of the paper's (7)."""
    return _summed(_reader(costs, backend), nodes, (count, costs.n_labels), backend, monitor)


def node_costs_and_floor(
    costs: Costs, nodes: np.ndarray, count: int, backend: str, monitor: Monitor
) -> tuple[np.ndarray, float]:
    """`node_costs`, and the sum of each pixel's cheapest cost."""
    read = _reader(costs, backend)
    floors = []

    def read_with_floor(slab: Window) -> Any:
        block = read(slab)
        floors.append(sum_of_least(block))
        return block

    sums = _summed(read_with_floor, nodes, (count, costs.n_labels), backend, monitor)
    return sums, sum(floors)


def _reader(costs: Costs, backend: str) -> Callable[[Window], Any]:
    return partial(device_block, costs) if backend == "cuda" else costs.block


def _summed(
    read: Callable[[Window], Any], nodes: np.ndarray, shape: tuple[int, int], backend: str, monitor: Monitor
) -> np.ndarray:
    if backend == "cuda":
        return to_host(device_sums(read, nodes, shape, monitor))
    sums = np.zeros(shape)
    for slab in slabs(nodes.shape, 2**18 // shape[1]):
        monitor.check()
        regions.add_rows(read(slab), nodes[slab], sums)
    return sums


def sum_of_least(costs: np.ndarray) -> float:
    """Of float32 costs with the labels last. NumPy is slow along so short an axis."""
    if on_device(costs):
        return float(to_host(costs.min(-1).sum(dtype=np.float64)))
    return _sum_of_least(np.require(costs, np.float32, ["C", "W"]).reshape(-1, costs.shape[-1]))


@hot_kernel
def _sum_of_least(rows: np.ndarray) -> float:
    total = 0.0
    for pixel in range(len(rows)):
        least = rows[pixel, 0]
        for label in range(1, rows.shape[1]):
            least = min(least, rows[pixel, label])
        total += least
    return total


def device_sums(
    block: Callable[[Window], DeviceArray],
    nodes: np.ndarray,
    shape: tuple[int, int],
    monitor: Monitor,
    slants: tuple[np.ndarray, np.ndarray] | None = None,
) -> DeviceArray:
    """float64 sums of `shape`, ``(nodes, labels)``.

    `slants` are weights and shifts: a pixel's costs count by its weight, and are read at each label plus its shift.
    """
    sums = zeros(*shape, dtype=np.float64)
    n_labels = shape[1]
    values = np.clip(nodes.size * n_labels // DEVICE_PARTS, DEVICE_VALUES // 256, DEVICE_VALUES)
    for slab in slabs(nodes.shape, int(values) // n_labels):
        monitor.check()
        own = upload(nodes[slab], np.int32)
        weights = zeros(own.size) + np.float32(1) if slants is None else upload(slants[0][slab], np.float32)
        shifts = zeros(own.size) if slants is None else upload(slants[1][slab], np.float32)
        sizes = (np.int64(own.size), np.int32(n_labels))
        items = -(-own.size // RUN) * n_labels
        launch("sum_costs", items, own, weights, shifts, block(slab), *sizes, sums)
    return sums


def cheapest_label(costs: Costs, shape: tuple[int, ...], backend: str = "cpu") -> np.ndarray:
    """The argmin as a one-channel guide in [0, 1], the paper's (12), which it builds its graphs from."""
    guide = np.empty((*shape, 1), np.float32)
    for slab in slabs(shape, (DEVICE_VALUES if backend == "cuda" else 2**18) // costs.n_labels):
        block = _reader(costs, backend)(slab)
        guide[slab][..., 0] = to_host(block.argmin(-1)) / max(costs.n_labels - 1, 1)
    return guide
