"""Strokes that mark particular things, solved on one kept graph."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import softmax

from ...graphs import regions
from ...graphs.graph import Graph
from ...images.picture import Picture
from ...labelling.result import Result
from ...labelling.solve import Options
from ...runtime.monitor import Monitor
from ...solvers.backends import run_on
from ...solvers.potts import PottsSolver
from ...solvers.primal_dual import Stop
from ...solvers.topology import Adjacency
from ..splitting import apply_split, split_at_strokes
from ..strokes import FORBIDDEN, Strokes, pin
from .costs import object_costs
from .graph import ObjectGraph

SHARPNESS = 2.0  # turns costs into probabilities


class ObjectSession:
    """Keeps the graph, and the solver's state for as long as no node is split anew."""

    def __init__(self, picture: Picture, monitor: Monitor) -> None:
        self.space, self.graph = picture.space, ObjectGraph(picture, monitor)
        self._split_key: tuple[bytes, bytes] | None = None
        self._solvers: dict[tuple[str, int], PottsSolver] = {}

    def learn(self, strokes: Strokes, monitor: Monitor) -> Callable[[], np.ndarray]:
        """Take new strokes; returns what draws the ``(*shape, labels)`` probabilities."""
        split = split_at_strokes(self.graph.labels, self.graph.count, strokes, self.space)
        if (key := (split.pixels.tobytes(), split.labels.tobytes())) != self._split_key:
            self.labels = apply_split(self.graph.labels, split)
            self.nodes = self.graph.nodes(self.labels, split)
            self._split_key, self._solvers = key, {}
        labels, owners = self.labels, self.labels.ravel()[strokes.pixels] - 1
        painted = np.zeros((split.n_nodes, len(strokes.values)))
        np.add.at(painted, (owners, strokes.ranks), 1)
        costs = object_costs(self.nodes, painted, monitor)
        held = self.held = np.flatnonzero(painted.any(1))
        pin(costs, held, painted[held].argmax(1))
        self.costs = (costs * self.nodes.sizes[:, None]).astype(np.float32)
        return lambda: regions.paint(softmax(-SHARPNESS * costs, 1).astype(np.float32), labels)

    def solve(self, values: np.ndarray, options: Options, monitor: Monitor) -> Result:
        count, n_labels = self.costs.shape

        def solve_on(backend: str) -> Result:
            if (backend, n_labels) not in self._solvers:
                adjacency = Adjacency(count, self.nodes.edges, self.nodes.prices(self.graph.zoom))
                self._solvers = {(backend, n_labels): PottsSolver(adjacency, n_labels, backend)}
            stop = Stop.for_accuracy(options.accuracy)
            solver = self._solvers[backend, n_labels]
            found = solver.solve(self.costs, options.smoothness, stop, monitor.part(0.0, 0.7))
            if len(strays := self._strays(found.values)):
                costs = self.costs.copy()
                costs[strays, found.values[strays]] = FORBIDDEN
                found = solver.solve(costs, options.smoothness, stop, monitor.part(0.7, 1.0))
            return Result(
                labels=regions.paint(values[found.values], self.labels).reshape(self.space.outer_shape),
                energy=found.energy,
                lower_bound=found.lower_bound,
                graph=Graph.in_space(self.labels, count, self.space, "auto"),
                peak_nodes=count,
                converged=found.converged,
                backend=backend,
            )

        result, placement = run_on(options.backend, self.costs.size, solve_on)
        return replace(result, backend_note=placement.note)

    def _strays(self, ranks: np.ndarray) -> np.ndarray:
        """Nodes in islands that hold no stroke: lookalikes of a thing. The background may have holes."""
        a, b = self.nodes.edges[np.equal(*ranks[self.nodes.edges.T])].T
        _, islands = connected_components(coo_array((np.ones(len(a)), (a, b)), (len(ranks),) * 2), directed=False)
        background = np.bincount(ranks, self.nodes.on_frame).argmax()
        return np.flatnonzero(~np.isin(islands, islands[self.held]) & (ranks != background))
