"""The sublabel relaxation's variables in host memory."""

import numpy as np

from ...runtime.simd import MANY, aligned_zeros
from ...runtime.threads import thread_map
from ..hulls import Lifted, cheapest_start
from ..primal_dual import Energies
from . import sublabel_graph
from .edges import EdgeSchedule

GRAIN = 1500  # nodes below which waking a thread costs more than it saves


class CpuSublabel:
    def __init__(self, problem: Lifted) -> None:
        self.problem = problem
        self.schedule = EdgeSchedule(problem.adjacency, 1.0, GRAIN)
        count = problem.adjacency.n_nodes
        width = -(-(len(problem.knots) - 1) // len(MANY)) * len(MANY)
        self.lifted, u_bar, adjoint = (aligned_zeros(count, width) for _ in range(3))
        self.duals = (u_bar, aligned_zeros(len(problem.adjacency.edges), width), adjoint)
        fractions, full = cheapest_start(problem.costs, problem.hulls)
        spans = np.stack([full, full], 1)  # the segments whose fractions are neither 1 nor 0
        self.least = problem.costs.min(1)
        self.arrays = (fractions, spans, self.lifted, *self.duals, problem.tau)
        self.values = np.zeros(count, np.float32)

    def step(self, count: int) -> None:
        problem = self.problem
        plan = self.schedule
        arguments = (self.arrays, problem.hulls, plan.arrays, problem.sigma, problem.costs.shape[1])
        plan.run(lambda *span: sublabel_graph.sweep(*arguments, span, MANY), count, self.duals, problem.sigma, MANY)

    def measure(self) -> Energies:
        problem = self.problem
        plan = self.schedule
        arguments = (self.arrays, problem.hulls, problem.costs, self.least, problem.knots, self.values)
        parts = thread_map(lambda span: sublabel_graph.score_nodes(*arguments, *span), plan.ranges)
        relaxed, rounded, bound = map(sum, zip(*parts, strict=True))
        lifted_jumps, jumps = sublabel_graph.score_edges(self.lifted, self.values, plan.edges, plan.limits, MANY)
        return Energies(relaxed + lifted_jumps, rounded / problem.unit + jumps, bound)
