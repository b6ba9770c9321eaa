"""The Potts model, relaxed to total variation over the simplex."""

from typing import Protocol

import numpy as np

from ..runtime.monitor import Monitor
from .cpu.lanes import lanes_for
from .cpu.potts import GraphPotts, GridPotts
from .cuda.potts import CudaPotts
from .primal_dual import Solution, State, Stop, iterate
from .topology import Lattice, Topology

# Primal over dual step length. Any value converges; these measured fastest.
GRID_BALANCE = 1.2
GRAPH_BALANCE = 0.6


class PottsState(State, Protocol):
    def load(self, costs: np.ndarray, smoothness: float) -> float:
        """Take new costs, drop the labels that cannot win, and return the sum of the cheapest."""

    def start(self, labels: np.ndarray | None) -> None:
        """Move the primal to these labels; where they are None, -1 or dropped, to the cheapest.

        The dual stays: it is feasible for any costs.
        """


def state_bytes(n_nodes: int, n_edges: int, n_labels: int) -> float:
    """About what a solve holds, its input costs included."""
    return 4.0 * lanes_for(n_labels)[1] * (5 * n_nodes + n_edges) + 24.0 * (n_nodes + n_edges)


class PottsSolver:
    """Solves on one topology, each solve warm-started from the one before."""

    def __init__(self, topology: Topology, n_labels: int, backend: str = "cpu") -> None:
        self._warm = False
        self._state: PottsState
        balance = GRID_BALANCE if isinstance(topology, Lattice) else GRAPH_BALANCE
        steps = np.float32(2 * balance) / np.maximum(topology.degrees, np.float32(1e-9)), np.float32(0.5 / balance)
        if backend == "cuda":
            self._state = CudaPotts(topology, n_labels, *steps)
        elif isinstance(topology, Lattice):
            self._state = GridPotts(topology, n_labels, *steps)
        else:
            self._state = GraphPotts(topology, n_labels, *steps)

    def solve(
        self, costs: np.ndarray, smoothness: float, stop: Stop, monitor: Monitor, start: np.ndarray | None = None
    ) -> Solution:
        """Minimise over labels ``0..L-1``, given float32 costs of shape ``(n_nodes, L)``."""
        # Below this, costs that differ at all in float32 outweigh every boundary.
        unit = max(smoothness, 1e-30)
        floor = self._state.load(costs, unit)
        if start is not None or not self._warm:
            self._state.start(start)
        self._warm = True
        return iterate(self._state, stop if smoothness else Stop(1.0), monitor, floor, smoothness)
