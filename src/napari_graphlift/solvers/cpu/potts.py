"""The Potts relaxation's variables in host memory, a row of labels per node."""

from abc import ABC, abstractmethod

import numpy as np

from ...runtime.simd import aligned_zeros, lanes_for
from ...runtime.threads import split_range, thread_map
from ..primal_dual import Energies
from ..topology import Adjacency, Lattice, Topology
from . import potts_graph, potts_grid
from .edges import EdgeSchedule
from .simplex import Arrays, reduce_costs, round_nodes, start_nodes

GRAIN = 10_000  # nodes below which waking a thread costs more than it saves
CACHE_BYTES = 2**22


class _Potts(ABC):
    p: np.ndarray

    def __init__(self, topology: Topology, n_labels: int, tau: np.ndarray, sigma: np.float32) -> None:
        count = topology.n_nodes
        self.lanes, self.width = lanes_for(n_labels)
        self.u, self.u_bar, self.costs = (aligned_zeros(count, self.width) for _ in range(3))
        self.degrees = topology.degrees
        self.tau = tau
        self.sigma = sigma
        self.ranges = split_range(count, GRAIN)
        self.indices = np.arange(self.width, dtype=np.float32)[None]
        self.values = np.zeros(count, np.int32)

    def load(self, costs: np.ndarray, smoothness: float) -> float:
        costs = np.require(costs, np.float32, ["C", "W"])
        return sum(
            thread_map(lambda span: reduce_costs(costs, self.degrees, smoothness, self.costs, *span), self.ranges)
        )

    def start(self, labels: np.ndarray | None) -> None:
        self.values[:] = -1 if labels is None else labels
        start_nodes(self.u, self.costs, self.values)

    def measure(self) -> Energies:
        data = thread_map(
            lambda span: round_nodes(self.u, self.costs, self.values, self.indices, *span, self.lanes), self.ranges
        )
        relaxed, rounded, bound = self._score()
        return Energies(relaxed + sum(part[0] for part in data), rounded + sum(part[1] for part in data), bound)

    def _arrays(self, extra: np.ndarray) -> Arrays:
        """What a sweep works on, with scratch space of its own."""
        return self.u, self.u_bar, self.p, self.costs, self.tau, aligned_zeros(self.width + 1, 16), extra

    @abstractmethod
    def _score(self) -> tuple[float, float, float]:
        """The relaxed and the rounded pairwise term, and the dual bound."""


class GraphPotts(_Potts):
    def __init__(self, adjacency: Adjacency, n_labels: int, tau: np.ndarray, sigma: np.float32) -> None:
        super().__init__(adjacency, n_labels, tau, sigma)
        self.schedule = EdgeSchedule(adjacency, 0.5, GRAIN)
        self.p = aligned_zeros(len(adjacency.edges), self.width)
        self.adjoint = aligned_zeros(adjacency.n_nodes, self.width)

    def step(self, count: int) -> None:
        plan = self.schedule

        def sweep(first: int, last: int, steps: int) -> None:
            potts_graph.sweep(self._arrays(self.adjoint), plan.arrays, self.sigma, first, last, steps, self.lanes)

        plan.run(sweep, count, (self.u_bar, self.p, self.adjoint), self.sigma, self.lanes)

    def _score(self) -> tuple[float, float, float]:
        plan = self.schedule
        return potts_graph.score(self.u, self.adjoint, self.costs, self.values, plan.edges, plan.limits, self.lanes)


class GridPotts(_Potts):
    def __init__(self, lattice: Lattice, n_labels: int, tau: np.ndarray, sigma: np.float32) -> None:
        super().__init__(lattice, n_labels, tau, sigma)
        self.grid = (lattice.flat, tuple(lattice.strides.tolist()))
        self.p = aligned_zeros(lattice.flat.size, self.width)
        row = int(lattice.strides[0])
        self.ranges = split_range(lattice.n_nodes, max(GRAIN, 2 * row))
        # As many steps per pass as keep their rows in cache and their seams apart.
        row_bytes = 4 * row * self.width * (3 + len(lattice.strides))
        self.depth = max(1, min(CACHE_BYTES // row_bytes, self.ranges[0][1] // (2 * row), 5))

    def resume(self, dual: list[np.ndarray]) -> None:
        """From a dual that lies between 0 and each edge's weight, in each direction."""
        for rows, given, weights in zip(np.split(self.p, len(dual)), dual, self.grid[0], strict=True):
            np.subtract(given, weights[:, None] / 2, out=rows[:, : given.shape[1]])

    def step(self, count: int) -> None:
        for done in range(0, count, self.depth):
            self._pass(min(self.depth, count - done))

    def _pass(self, depth: int) -> None:
        weights, strides = self.grid
        thread_map(
            lambda span: potts_grid.sweep(self._arrays(weights), strides, self.sigma, *span, depth, self.lanes),
            self.ranges,
        )
        for seam, _ in self.ranges[1:]:
            potts_grid.close_seam(self._arrays(weights), strides, self.sigma, seam, depth, self.lanes)

    def _score(self) -> tuple[float, float, float]:
        arguments = (self.u, self.p, self.costs, self.values, *self.grid)
        parts = thread_map(lambda span: potts_grid.score(*arguments, *span, self.lanes), self.ranges)
        relaxed, rounded, bound = map(sum, zip(*parts, strict=True))
        return relaxed, rounded, bound
