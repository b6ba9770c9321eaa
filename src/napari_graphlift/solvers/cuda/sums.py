"""Costs summed over nodes, on the device."""

import numpy as np

from ...runtime.launch import DeviceArray, launch, upload, zeros

RUN = 16  # pixels per thread, as in sums.cu


class DeviceSums:
    def __init__(self, count: int, n_labels: int) -> None:
        self.n_labels, self.sums = n_labels, zeros(count, n_labels, dtype=np.float64)

    def add(
        self, nodes: np.ndarray, costs: DeviceArray, weights: np.ndarray | None = None, shifts: np.ndarray | None = None
    ) -> None:
        """A pixel's costs count by its weight, and are read at each label plus its shift."""
        own = zeros(nodes.size) + np.float32(1) if weights is None else upload(weights, np.float32)
        moves = zeros(nodes.size) if shifts is None else upload(shifts, np.float32)
        sizes, items = (np.int64(nodes.size), np.int32(self.n_labels)), -(-nodes.size // RUN) * self.n_labels
        launch("sum_costs", items, upload(nodes, np.int32), own, moves, costs, *sizes, self.sums)

    def get(self, dtype: type = np.float64) -> np.ndarray:
        return np.asarray(self.sums.astype(dtype, copy=False).get())
