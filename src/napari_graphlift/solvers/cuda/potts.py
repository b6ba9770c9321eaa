"""The Potts relaxation's variables on the device. `potts.cu` has the steps."""

import numpy as np

from ...runtime.launch import DeviceArray, in_3d, launch, launch_and_total, upload, zeros
from ..primal_dual import Energies
from ..topology import Lattice, Topology
from .edges import DeviceEdges, all_held


class _DeviceGrid:
    """What `DeviceEdges` is to an edge list."""

    def __init__(self, lattice: Lattice, n_labels: int) -> None:
        self.count = lattice.n_nodes
        self.weights = upload(lattice.flat, np.float32)
        self.sizes = np.int64(self.count), np.int32(n_labels)
        self.axes = *in_3d(lattice.shape), np.int32(len(lattice.offsets))
        self.adjoint = (zeros(n_labels, len(lattice.offsets), self.count), *self.axes)

    def ascend(self, u_bar: DeviceArray, held: DeviceArray, sigma: np.float32) -> None:
        launch("ascend_grid", self.count, u_bar, self.weights, *self.sizes, sigma, *self.adjoint)

    def score(self, u: DeviceArray, held: DeviceArray, values: DeviceArray, cap: float) -> np.ndarray:
        return launch_and_total("score_grid_edges", self.count, 2, u, values, self.weights, *self.sizes, *self.axes)


class CudaPotts:
    def __init__(self, topology: Topology, n_labels: int, tau: np.ndarray, sigma: np.float32) -> None:
        self.count = topology.n_nodes
        self.sigma = sigma
        self.sizes = np.int64(self.count), np.int32(n_labels)
        self.kind = "grid" if isinstance(topology, Lattice) else "graph"
        self.edges = (
            _DeviceGrid(topology, n_labels) if isinstance(topology, Lattice) else DeviceEdges(topology, n_labels, 0.5)
        )
        self.u, self.u_bar, self.costs = (zeros(n_labels, self.count) for _ in range(3))
        self.degrees = upload(topology.degrees, np.float32)
        self.tau = upload(tau, np.float32)
        self.values = zeros(self.count)
        self.held = all_held(n_labels, self.count)

    @property
    def duals(self) -> DeviceArray:
        return self.edges.adjoint[0]

    def load(self, costs: np.ndarray, smoothness: float) -> float:
        rows = upload(costs, np.float32)
        scale = np.float32(1 / smoothness)
        return float(
            launch_and_total("potts_load", self.count, 1, rows, self.degrees, scale, self.costs, *self.sizes)[0]
        )

    def start(self, labels: np.ndarray | None) -> None:
        chosen = zeros(self.count, dtype=np.int32) - 1 if labels is None else upload(labels, np.int32)
        launch("potts_start", self.count, self.u, self.costs, chosen, *self.sizes)
        self.held = all_held(len(self.u), self.count)

    def step(self, count: int) -> None:
        arguments = (self.u, self.u_bar, self.held, self.costs, self.tau, *self.sizes, *self.edges.adjoint)
        for _ in range(count):
            launch(f"potts_descend_{self.kind}", self.count, *arguments)
            self.edges.ascend(self.u_bar, self.held, self.sigma)

    def measure(self) -> Energies:
        arguments = (self.u, self.held, self.costs, self.values, *self.sizes, *self.edges.adjoint)
        relaxed, rounded, bound = launch_and_total(f"potts_score_{self.kind}", self.count, 3, *arguments).tolist()
        relaxed_jumps, jumps = self.edges.score(self.u, self.held, self.values, 1.0).tolist()
        return Energies(relaxed + relaxed_jumps, rounded + 2 * jumps, bound)
