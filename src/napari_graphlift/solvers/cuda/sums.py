"""Costs summed over nodes, on the device."""

from collections.abc import Sequence

import numpy as np

from .launch import DeviceArray, launch, upload, zeros

RUN = 16  # pixels per thread, as in sums.cu


class DeviceSums:
    def __init__(self, count: int, n_labels: int) -> None:
        self.n_labels, self.sums = n_labels, zeros(count, n_labels, dtype=np.float64)

    def add_stored(self, nodes: np.ndarray, weights: np.ndarray | None, costs: np.ndarray) -> None:
        self._add("sum_stored_costs", nodes, weights, upload(costs, np.float32))

    def add_matching(
        self,
        nodes: np.ndarray,
        weights: np.ndarray | None,
        views: tuple[Sequence[np.ndarray], Sequence[np.ndarray]],
        mix: np.ndarray,
        samples: tuple[int, int],
    ) -> None:
        """Stereo costs are computed where they are summed, so no part of the volume is ever stored."""
        codes = [upload(view[0], np.uint32) for view in views]
        planes = [upload(np.stack(view[1:]), np.float32) for view in views]
        sizes = map(np.int32, (nodes.shape[1], *samples))
        self._add("sum_matching_costs", nodes, weights, *codes, *planes, upload(mix, np.float32), *sizes)

    def get(self) -> np.ndarray:
        return np.asarray(self.sums.get())

    def _add(self, name: str, nodes: np.ndarray, weights: np.ndarray | None, *rest: DeviceArray | np.generic) -> None:
        pixels = upload(nodes, np.int32), upload(np.ones(nodes.size) if weights is None else weights, np.float32)
        items = -(-nodes.size // RUN) * self.n_labels
        launch(name, items, *pixels, np.int64(nodes.size), np.int32(self.n_labels), self.sums, *rest)
