"""Sublabel-accurate lifting of total variation over a range of values (Moellenhoff et al., 2016).

Costs are summed over a node before their convex envelope is taken, which the paper's (13) shows to be tighter. The
primal holds, for each hull segment ``s``, the fraction ``x_s`` of a node's mass that lies beyond it. An interval's
lifted variable ``v``, times its width, is the length-weighted sum of its fractions. In units of the smoothness:

    minimise over 1 >= x_1 >= x_2 >= ... >= 0:   sum_i sum_s length_s slope_s x_s + sum_ij w_ij |v_i - v_j|_1

The steps are Chambolle and Pock's, as in `potts`, with ``|p_ij| <= w_ij``. Since fractions fall from left to right, the
proximal step is an isotonic regression.
"""

from dataclasses import replace

import numpy as np

from ..images.arrays import to_host
from ..runtime.monitor import Monitor
from .cpu.sublabel import CpuSublabel
from .cuda.sublabel import CudaSublabel
from .hulls import Lifted, coarse_labels, lower_hulls
from .primal_dual import Solution, State, Stop, iterate
from .topology import Adjacency


def state_bytes(n_nodes: int, n_edges: int, n_samples: int, n_labels: int) -> float:
    return 18.0 * n_nodes * n_samples + 4.0 * (min(n_labels, n_samples) + 16) * (3 * n_nodes + n_edges)


def solve_sublabel(
    costs: np.ndarray,
    adjacency: Adjacency,
    smoothness: float,
    n_labels: int,
    stop: Stop,
    backend: str,
    monitor: Monitor,
) -> Solution:
    """Minimise ``sum costs[i](t_i) + smoothness * sum w |t_i - t_j|`` over ``t`` in ``[0, samples - 1]``.

    `costs` is ``(n_nodes, samples)`` and is read as linear between samples.
    """
    costs = np.require(costs, np.float32, ["C", "W"])
    floor = float(costs.min(1).sum(dtype=np.float64))
    if not smoothness or costs.shape[1] == 1 or not len(adjacency.edges):
        return Solution(costs.argmin(1).astype(np.float32), floor, floor, "converged", 0, floor)
    knots = coarse_labels(costs.shape[1], n_labels)
    tau = 1 / np.maximum(adjacency.degrees, np.float32(1e-6))
    sigma = np.float32(0.5 / np.diff(knots).max())
    lifted = Lifted(costs, smoothness, knots, lower_hulls(costs, knots, smoothness), adjacency, tau, sigma)
    state: State = CudaSublabel(lifted) if backend == "cuda" else CpuSublabel(lifted)
    found = iterate(state, stop, monitor, floor, smoothness)
    n_bytes = state_bytes(len(costs), len(adjacency.edges), costs.shape[1], n_labels)
    return replace(found, values=to_host(found.values), n_bytes=n_bytes)
