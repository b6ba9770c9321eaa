"""The diagonal preconditioner of the Potts relaxation (Pock and Chambolle, 2011)."""

import numpy as np

from .topology import Lattice, Topology

# Primal over dual step length. Any value converges; these measured fastest.
GRID_BALANCE = 1.2
GRAPH_BALANCE = 0.6


def step_lengths(topology: Topology) -> tuple[np.ndarray, np.float32]:
    """``tau_i = 2 balance / sum_j w_ij``, and ``sigma = 1 / (2 balance)``, which an edge scales by ``w_ij / 2``."""
    balance = GRID_BALANCE if isinstance(topology, Lattice) else GRAPH_BALANCE
    return np.float32(2 * balance) / np.maximum(topology.degrees, np.float32(1e-9)), np.float32(0.5 / balance)
