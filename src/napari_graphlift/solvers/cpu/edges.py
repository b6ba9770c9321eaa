"""The dual half of a primal-dual step on an edge list, shared by both relaxations.

Edges scatter into `adjoint`, which holds ``K^T p``. Each thread owns a range of nodes and the edges inside it; the few
edges between ranges are done afterwards.
"""

from collections.abc import Callable

import numpy as np

from ...runtime.jit import hot_kernel
from ...runtime.simd import Lanes, load, maximum, minimum, row_length, store
from ...runtime.threads import split_range, thread_map
from ..topology import Adjacency


@hot_kernel
def ascend(
    u_bar: np.ndarray,
    p: np.ndarray,
    adjoint: np.ndarray,
    edges: np.ndarray,
    limits: np.ndarray,
    sigma: np.float32,
    first: int,
    last: int,
    lanes: Lanes,
) -> None:
    """``p_ij <- clip(p_ij + sigma limit_ij (u_bar_i - u_bar_j), -limit_ij, limit_ij)``, added into ``K^T p``."""
    for edge in range(first, last):
        low = edges[edge, 0]
        high = edges[edge, 1]
        limit = limits[edge]
        for at in range(0, row_length(u_bar, lanes), len(lanes)):
            jump = load(u_bar, low, at, lanes) - load(u_bar, high, at, lanes)
            new = minimum(maximum(load(p, edge, at, lanes) + jump * (sigma * limit), -limit), limit)
            store(p, edge, at, new)
            store(adjoint, low, at, load(adjoint, low, at, lanes) + new)
            store(adjoint, high, at, load(adjoint, high, at, lanes) - new)


class EdgeSchedule:
    """Edges reordered so that each thread's come together, with the seams between threads last."""

    def __init__(self, adjacency: Adjacency, scale: float, grain: int) -> None:
        self.ranges = split_range(adjacency.n_nodes, grain)
        self.edges = adjacency.edges
        self.limits = adjacency.weights * np.float32(scale)
        self.inner = len(self.edges)
        if len(self.ranges) > 1:
            owners = np.searchsorted([last for _, last in self.ranges], self.edges, side="right")
            seam = owners[:, 0] != owners[:, 1]
            order = np.argsort(seam, kind="stable")
            self.edges, self.limits = self.edges[order], self.limits[order]
            self.inner -= int(seam.sum())
        # starts[i] counts the inner edges whose ends are both below node i.
        self.starts = np.zeros(adjacency.n_nodes + 1, np.int64)
        np.cumsum(np.bincount(self.edges[: self.inner, 1], minlength=adjacency.n_nodes), out=self.starts[1:])
        self.arrays = (self.edges, self.limits, self.starts)

    def run(
        self,
        sweep: Callable[[int, int, int], None],
        count: int,
        arrays: tuple[np.ndarray, np.ndarray, np.ndarray],
        sigma: np.float32,
        lanes: Lanes,
    ) -> None:
        """Take `count` steps of ``sweep(first, last, count)`` on ``(u_bar, p, adjoint)``."""
        if len(self.ranges) == 1:
            sweep(*self.ranges[0], count)
            return
        for _ in range(count):
            thread_map(lambda span: sweep(*span, 1), self.ranges)
            ascend(*arrays, self.edges, self.limits, sigma, self.inner, len(self.edges), lanes)
