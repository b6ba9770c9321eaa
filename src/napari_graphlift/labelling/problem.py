"""A labelling problem on pixels, and its solution on a fixed graph."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..graphs import regions
from ..graphs.builders.subsample import pixels
from ..graphs.device_regions import connected_on_device
from ..graphs.sums import Costs, device_block, node_costs_and_floor
from ..images.arrays import Window, to_host
from ..images.picture import Space
from ..runtime import device, launch
from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from ..solvers.cuda.pyramid import Aim, grid_bytes, solve_grid
from ..solvers.euclidean import euclidean_lattice
from ..solvers.jumps import Jumps
from ..solvers.potts import solve_on_grid, state_bytes
from ..solvers.primal_dual import Solution, Stop
from ..solvers.topology import Lattice, Offset, host_zeros, neighbourhood
from ..solvers.trws_graph import solve_trws
from .costs import whole
from .pruning import solve_graph

_COARSER = 'Use graph="auto" or a coarser graph, fewer labels, or a smaller image.'


@dataclass(frozen=True)
class Problem:
    """Minimise ``sum_x costs[x, l(x)] + smoothness * sum_xy w_xy V(l(x), l(y))`` over the labels ``l``."""

    costs: Costs
    space: Space
    weighted: Lattice | None  # None where a boundary costs the same everywhere
    smoothness: float
    stop: Stop
    backend: str
    jumps: Jumps
    boundary: str = "faces"

    @property
    def has_diagonals(self) -> bool:
        """Along a line of pixels, a boundary has no angle."""
        return self.boundary == "euclidean" and min(self.space.shape) > 1

    @property
    def offsets(self) -> tuple[Offset, ...]:
        return neighbourhood(len(self.space.shape), self.has_diagonals)

    @property
    def is_plain(self) -> bool:
        """Potts jumps on pixel faces, the paper's energy."""
        return self.jumps.is_potts and not self.has_diagonals

    def lattice_in(self, window: Window, on_device: bool = False) -> Lattice:
        shape = tuple(span.stop - span.start for span in window)
        zeros = launch.zeros if on_device else host_zeros
        faces = None  # regular ones, which a Euclidean lattice does without
        if self.weighted is not None:
            faces = self.weighted if shape == self.space.shape else self.weighted.crop(window)
            faces = Lattice(launch.kept_on_device(faces, faces.weights)) if on_device else faces
        elif self.space.valid is not None:
            valid = launch.placed(self.space.valid[window], "cuda" if on_device else "cpu")
            faces = Lattice.regular(shape, self.space.spacing, valid, 1.0, zeros)
        if self.has_diagonals:
            return euclidean_lattice(shape, self.space.spacing, faces, self._borders(window), zeros)
        return faces or Lattice.regular(shape, self.space.spacing, None, 1.0, zeros)

    def _borders(self, window: Window) -> list[tuple[int, int]]:
        near = [(axis, 0) for axis, span in enumerate(window) if span.start == 0]
        return near + [(axis, -1) for axis, span in enumerate(window) if span.stop == self.space.shape[axis]]

    def lattice(self) -> Lattice:
        require_memory(12.0 * len(self.offsets) * self.space.size, "A fixed graph over this image", _COARSER)
        return self.lattice_in(whole(self.space.shape))

    def solve_on_graph(self, nodes: np.ndarray, count: int, monitor: Monitor) -> Solution:
        """The solution's values are labels from 0, one per node."""
        n_labels = self.costs.n_labels
        require_memory(8.0 * count * n_labels + state_bytes(count, 3 * count, n_labels), "This graph", _COARSER)
        costs, floor = node_costs_and_floor(self.costs, nodes, count, self.backend, monitor)
        adjacency = regions.adjacency(nodes, count, self.lattice())
        found = solve_graph(costs, adjacency, self.smoothness, self.jumps, self.stop, self.backend, monitor)
        n_bytes = 8.0 * count * n_labels + state_bytes(count, len(adjacency.edges), n_labels)
        return replace(found, floor=floor, n_bytes=n_bytes)

    def solve_on_pixels(self, monitor: Monitor) -> Solution:
        if self.backend == "cuda":
            found = self._all_on_device("optimum", monitor)[0]
            return replace(found, values=to_host(found.values))
        costs = self.all_costs()
        lattice = self.lattice()
        found = solve_on_grid(costs, lattice, self.space.spacing, self.smoothness, self.jumps, self.stop, monitor)
        found = replace(found, n_bytes=self.bytes_on(self.space.size))
        allowed_gap = self.stop.wide_gap * (found.energy - found.floor)
        if math.isfinite(allowed_gap) and found.energy - found.lower_bound <= allowed_gap:
            return found
        again = self.solve_as_graph(costs, lattice, found.values, monitor.silent())
        bound = min(max(found.lower_bound, again.lower_bound), again.energy)
        return replace(again, lower_bound=bound, history=found.history + again.history, n_bytes=found.n_bytes)

    def solve_as_graph(self, costs: np.ndarray, lattice: Lattice, start: np.ndarray, monitor: Monitor) -> Solution:
        """Pixels by the solver for any graph. It is slower, but parts forbidden labels and contracts heavy edges."""
        nodes = pixels(lattice.shape, None)[0]
        graph = regions.adjacency(nodes, nodes.size, lattice)
        rows = costs.reshape(nodes.size, -1)
        return solve_trws(rows, graph, self.smoothness, self.jumps, start.ravel(), self.stop, monitor)

    def regions_by_cut(self, monitor: Monitor) -> tuple[np.ndarray, Solution]:
        """Solve with a node for each pixel. Returns the answer's connected regions, and a solution on those."""
        nodes, count = pixels(self.space.shape, self.space.valid)
        found = self.solve_on_graph(nodes, count, monitor)
        labels = regions.paint(found.values, nodes, -1)
        nodes, count = regions.connected(labels, self.lattice())
        return nodes, replace(found, values=regions.per_node(labels, nodes, count))

    def all_costs(self) -> np.ndarray:
        """For a solve on all pixels, which is refused if it would not fit."""
        require_memory(self.bytes_on(self.space.size), "A solve on pixels", _COARSER)
        return self.costs.block(whole(self.space.shape))

    def bytes_on(self, n_pixels: int) -> float:
        """About what the CPU's solver holds for so many pixels."""
        return state_bytes(n_pixels, n_pixels * len(self.offsets), self.costs.n_labels)

    def fits_on_device(self) -> bool:
        return grid_bytes(self.space.size, len(self.offsets), self.jumps) < device.free_bytes()

    def regions_on_device(self, certify: bool, monitor: Monitor) -> tuple[np.ndarray, Solution]:
        """Solve on all pixels. Returns the answer's connected regions, and a solution on those."""
        found, lattice = self._all_on_device("bound" if certify else "labels", monitor)
        nodes, values = connected_on_device(found.values, lattice, self.space.valid)
        return nodes, replace(found, values=values)

    def _all_on_device(self, aim: Aim, monitor: Monitor) -> tuple[Solution, Lattice]:
        window = whole(self.space.shape)
        lattice = self.lattice_in(window, on_device=True)
        return self.solve_on_device(device_block(self.costs, window), lattice, aim, monitor), lattice

    def solve_on_device(self, costs: np.ndarray, lattice: Lattice, aim: Aim, monitor: Monitor) -> Solution:
        """The values stay there."""
        with device.LOCK:
            arrays = launch.upload(costs, np.float32), Lattice(launch.upload(lattice.weights, np.float32))
            found = solve_grid(*arrays, self.space.spacing, self.smoothness, self.jumps, self.stop, aim, monitor)
        return replace(found, n_bytes=grid_bytes(lattice.n_nodes, len(self.offsets), self.jumps))
