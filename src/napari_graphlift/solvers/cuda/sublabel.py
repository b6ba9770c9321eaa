"""The sublabel relaxation's variables on the device."""

import numpy as np

from ...runtime.launch import DeviceArray, launch, launch_and_total, upload, zeros
from ..hulls import Lifted, cheapest_start
from ..primal_dual import Energies
from .edges import DeviceEdges, all_held


class CudaSublabel:
    def __init__(self, problem: Lifted) -> None:
        hulls = problem.hulls
        knots = problem.knots
        self.count = problem.adjacency.n_nodes
        self.sigma = problem.sigma
        self.unit = problem.unit
        self.edges = DeviceEdges(problem.adjacency, len(knots) - 1, 1.0)
        counts = np.diff(hulls.starts)
        owned = np.arange(counts.max()) < counts[:, None]

        def table(values: np.ndarray) -> DeviceArray:
            padded = np.zeros(owned.shape, values.dtype)
            padded[owned] = values
            return upload(padded.T, values.dtype)

        fractions = table(cheapest_start(problem.costs, hulls)[0])
        self.hulls = (
            fractions,
            upload(counts, np.int32),
            table(hulls.lengths),
            table(hulls.slopes),
            table(hulls.intervals),
        )
        self.lifted = upload(
            np.clip(problem.costs.argmin(1) - knots[:-1, None], 0, np.diff(knots)[:, None]), np.float32
        )
        self.u_bar = zeros(len(knots) - 1, self.count)
        self.workspace = (upload(problem.tau, np.float32), zeros(*owned.T.shape), zeros(*owned.T.shape))
        excess = upload(problem.costs - problem.costs.min(1, keepdims=True), np.float32)
        self.data = (upload(hulls.origins, np.float64), excess, upload(knots, np.int32), np.int32(len(knots) - 1))
        self.values = zeros(self.count)
        self.held = all_held(len(knots) - 1, self.count)

    def step(self, count: int) -> None:
        arguments = (*self.hulls, self.lifted, self.u_bar, *self.workspace, np.int64(self.count), *self.edges.adjoint)
        for _ in range(count):
            launch("sublabel_descend", self.count, *arguments)
            self.edges.ascend(self.u_bar, self.held, self.sigma)

    def measure(self) -> Energies:
        arguments = (*self.hulls, self.lifted, *self.data, self.values, np.int64(self.count), *self.edges.adjoint)
        relaxed, rounded, bound = launch_and_total("sublabel_score", self.count, 3, *arguments).tolist()
        lifted_jumps, jumps = self.edges.score(self.lifted, self.held, self.values, np.inf).tolist()
        return Energies(relaxed + lifted_jumps, rounded / self.unit + jumps, bound)
