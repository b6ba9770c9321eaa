"""The Potts model, relaxed to total variation over the simplex: the paper's ``F_Pi = K_Pi + R_Pi``, (7) and (8).

    minimise over u_i in the simplex:   sum_i <u_i, f_i> + smoothness / 2 * sum_ij w_ij |u_i - u_j|_1

``u_i`` is the paper's ``c_i``, and ``f_i`` its summed unary costs. With costs in units of the smoothness, the saddle
point form is ``min_u max_p <u, f + K^T p>`` over ``|p_ij| <= w_ij / 2``, where ``(K u)_ij = u_i - u_j``. One step of
Chambolle and Pock (2011), with the ``tau`` and ``sigma`` of `step_lengths`, is

    u_i   <- project_onto_simplex(u_i - tau_i (f_i + (K^T p)_i))
    u_bar <- 2 u - previous u
    p_ij  <- clip(p_ij + sigma w_ij / 2 (u_bar_i - u_bar_j), -w_ij / 2, w_ij / 2)

Every such ``p`` gives the lower bound ``sum_i min_k (f_i + (K^T p)_i)_k``. The kernels call ``K^T p`` `adjoint`.
"""

from dataclasses import replace
from typing import Protocol, cast

import numpy as np

from ..images.arrays import to_host
from ..runtime.monitor import Monitor
from ..runtime.simd import lanes_for
from .cpu.potts import GraphPotts, GridPotts
from .cpu.pyramid import Arena, Budget, Level
from .cuda.potts import CudaPotts
from .jumps import Jumps
from .primal_dual import Solution, State, Stop, iterate, rescaled, why_stopped
from .step_lengths import step_lengths
from .topology import Lattice, Topology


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
    """Solves on one topology, each solve starting from the dual of the one before."""

    def __init__(self, topology: Topology, n_labels: int, backend: str = "cpu") -> None:
        self._state: PottsState
        steps = step_lengths(topology)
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
        self._state.start(start)
        found = iterate(self._state, stop if smoothness else Stop(1.0), monitor, floor, smoothness)
        labels = to_host(found.values.astype(np.min_scalar_type(costs.shape[1])))  # narrow, for the copy from a GPU
        return replace(found, values=labels.astype(np.int32))


def solve_on_grid(
    costs: np.ndarray,
    lattice: Lattice,
    steps: tuple[float, ...],
    smoothness: float,
    jumps: Jumps,
    stop: Stop,
    monitor: Monitor,
) -> Solution:
    """TRW-S goes first. Under Potts jumps, primal-dual steps carry on from it where it leaves the gap open.

    The energy is infinite if labels were left touching that may not.
    """
    rows = costs.reshape(lattice.n_nodes, -1)
    level = Level.of(costs, lattice, steps, smoothness, jumps, Arena())
    level.solve(Budget(stop.tolerance, stop.max_passes, ignore_stall=False), monitor.part(0.0, 0.5))
    labels = level.labels.flatten()
    energy = float(rows[np.arange(len(rows)), labels].sum(dtype=np.float64)) + smoothness * lattice.cut(labels, jumps)
    floor = float(level.cheapest.sum(dtype=np.float64))
    closed = level.energy - level.bound <= stop.gap * level.energy
    history = rescaled(level.history, floor, smoothness)
    if closed or not jumps.is_potts:
        stopped = why_stopped(closed, level.passes < stop.max_passes)
        bound = min(floor + smoothness * level.bound, energy)
        return Solution(labels, energy, bound, stopped, level.passes, floor, history=history)
    dual = [level.dual(direction) for direction in range(len(lattice.offsets))]
    del level
    solver = PottsSolver(lattice, rows.shape[1])
    cast(GridPotts, solver._state).resume(dual)
    del dual
    found = solver.solve(rows, smoothness, stop, monitor.part(0.5, 1.0), labels)
    return replace(found, history=history + found.history)
