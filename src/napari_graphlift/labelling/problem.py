"""A Potts problem on pixels, and its solution on a fixed graph."""

from dataclasses import dataclass, replace

import numpy as np

from ..graphs import regions
from ..graphs.graph import lattice_of
from ..graphs.runs import connected_on_device
from ..graphs.sums import Costs, device_block, node_costs
from ..images.arrays import Window, to_host
from ..images.picture import Space
from ..runtime import device
from ..runtime.launch import kept_on_device, upload
from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from ..solvers.cuda.pyramid import grid_bytes, solve_grid
from ..solvers.potts import solve_on_grid, state_bytes
from ..solvers.primal_dual import Solution, Stop
from ..solvers.topology import Lattice
from .costs import whole
from .pruning import solve_pruned

_COARSER = 'Use graph="auto" or a coarser graph, fewer labels, or a smaller image.'


@dataclass(frozen=True)
class Problem:
    """Minimise ``sum_x costs[x, l(x)] + smoothness * sum_xy w_xy [l(x) != l(y)]`` over the labels ``l``."""

    costs: Costs
    space: Space
    weighted: Lattice | None  # None where a boundary costs the same everywhere
    smoothness: float
    stop: Stop
    backend: str

    def lattice_in(self, window: Window) -> Lattice:
        if self.weighted is not None:
            return self.weighted.crop(window)
        valid = None if self.space.valid is None else self.space.valid[window]
        return Lattice.regular(tuple(span.stop - span.start for span in window), self.space.spacing, valid, 1.0)

    def solve_on_graph(
        self, nodes: np.ndarray, count: int, monitor: Monitor, start: np.ndarray | None = None
    ) -> Solution:
        """`start` and the solution's values are labels from 0, one per node."""
        n_labels = self.costs.n_labels
        require_memory(8.0 * count * n_labels + state_bytes(count, 3 * count, n_labels), "This graph", _COARSER)
        costs = node_costs(self.costs, nodes, count, self.backend, monitor)
        adjacency = regions.adjacency(nodes, count, self.weighted or lattice_of(self.space))
        return solve_pruned(costs, adjacency, self.smoothness, self.stop, self.backend, monitor, start)

    def solve_on_pixels(self, monitor: Monitor) -> Solution:
        lattice = self.weighted or lattice_of(self.space)
        if self.backend == "cuda":
            found = self._all_on_device(lattice, monitor)
            return replace(found, values=to_host(found.values))
        return solve_on_grid(self.all_costs(), lattice, self.space.spacing, self.smoothness, self.stop, monitor)

    def all_costs(self) -> np.ndarray:
        """For a solve on all pixels, which is refused if it would not fit."""
        size, n_labels = self.space.size, self.costs.n_labels
        require_memory(state_bytes(size, size * len(self.space.shape), n_labels), "A solve on pixels", _COARSER)
        return self.costs.block(whole(self.space.shape))

    def fits_on_device(self) -> bool:
        return grid_bytes(self.space.size, len(self.space.shape), self.costs.n_labels) < device.free_bytes()

    def regions_on_device(self, monitor: Monitor) -> tuple[np.ndarray, Solution]:
        """Solve on all pixels. Returns the answer's connected regions, and a solution on those."""
        lattice, valid = self.weighted or lattice_of(self.space), self.space.valid
        found = self._all_on_device(lattice, monitor)
        keys = found.values if valid is None else np.where(upload(valid.ravel(), bool), found.values, np.int32(-1))
        nodes, values = connected_on_device(keys, Lattice(kept_on_device(lattice, lattice.weights)))
        return nodes, replace(found, values=values)

    def _all_on_device(self, lattice: Lattice, monitor: Monitor) -> Solution:
        return self.solve_on_device(device_block(self.costs, whole(self.space.shape)), lattice, monitor)

    def solve_on_device(self, costs: np.ndarray, lattice: Lattice, monitor: Monitor) -> Solution:
        """The values stay there."""
        with device.LOCK:
            arrays = upload(costs, np.float32), kept_on_device(lattice, lattice.weights)
            return solve_grid(*arrays, self.space.spacing, self.smoothness, self.stop, monitor)
