"""One image with what is kept of it between updates, and the solve that all modes share on pixels."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..graphs.builders.choice import build, fit
from ..graphs.contrast import contrast_lattice
from ..graphs.graph import Graph
from ..graphs.sums import Costs
from ..images.arrays import Window
from ..images.edges import denoised
from ..images.picture import Picture, Space
from ..labelling.costs import ReadyCosts
from ..labelling.probabilities import ProbabilityCosts
from ..labelling.result import Result
from ..labelling.solve import Options, label
from ..runtime.monitor import Monitor
from ..solvers.topology import Lattice
from .classes.field import Field
from .splitting import apply_split, split_at_strokes
from .strokes import PinnedCosts, Strokes, pin


class Evidence(NamedTuple):
    """What a mode has made of the strokes."""

    costs: Costs
    draw_probabilities: Callable[[], np.ndarray]
    lattice: Lattice
    price: float  # of a pixel of boundary in flat parts of the image, at smoothness 1
    doubts: Sequence[str] = ()
    first_version: bool = False


class Frame:
    def __init__(self, picture: Picture) -> None:
        self.picture, self.space = picture, picture.space
        self.first_features: np.ndarray | None = None  # for version 1 models
        self._field: Field | None = None
        self._graphs: dict[str, Graph] = {}

    @cached_property
    def lattice(self) -> Lattice:
        return contrast_lattice(denoised(self.picture), self.space, typical_steps=self.picture.image.typical_steps)

    def field(self, pixel_size: float = 0.0, backend: str = "cpu") -> Field:
        field = Field(self.picture, pixel_size)
        self._field = self._field if self._field is not None and self._field.zoom == field.zoom else field
        self._field.backend = backend
        return self._field

    def evidence(self, probabilities: np.ndarray, price: float) -> Evidence:
        return Evidence(ProbabilityCosts(probabilities, self.space), lambda: probabilities, self.lattice, price)

    def smooth(self, evidence: Evidence, strokes: Strokes, options: Options, monitor: Monitor) -> Result:
        """Solve with strokes as hard constraints. The result holds the strokes' own numbers."""
        space, graph = self.space, options.graph
        costs = PinnedCosts(evidence.costs, strokes, space.shape) if len(strokes.pixels) else evidence.costs
        if graph not in ("auto", "pixels"):
            graph = fit(graph, space) if isinstance(graph, Graph) else self._built(graph, monitor.silent())
            nodes = graph.labels.reshape(space.shape)
            split = split_at_strokes(nodes, graph.n_nodes, strokes, space)
            graph = Graph.in_space(apply_split(nodes, split), split.n_nodes, space, graph.method)
        # The middle of the accuracy scale is looser here: the classifier errs by far more than the solver.
        options = replace(
            options,
            graph=graph,
            smoothness=options.smoothness * evidence.price,
            accuracy=options.accuracy**2,
            first_version=evidence.first_version,
        )
        return label(costs, space, None, options, monitor, evidence.lattice, strokes.values)

    def glance(
        self, evidence: Evidence, strokes: Strokes, smoothness: float, view: Window, monitor: Monitor
    ) -> np.ndarray:
        """The labels of a part, solved by itself. `view` is of the outer shape, and its slices may have steps."""
        whole = self.space
        window = (slice(0, 1),) * (len(whole.axes) == 1) + tuple(view[axis] for axis in whole.axes)
        costs, strides = evidence.costs.block(window), [span.step or 1 for span in window]
        pin(costs.reshape(-1, costs.shape[-1]), *strokes.within(window, whole.shape))
        space = Space(costs.shape[:-1], whole.spacing).restricted(None if whole.valid is None else whole.valid[window])
        options = Options(smoothness * evidence.price / max(strides), backend="cpu", accuracy=0.1)
        lattice = evidence.lattice.crop(window).squeezed(space.shape)
        labels = label(ReadyCosts(costs, space), space, None, options, monitor, lattice, strokes.values).labels
        return labels.reshape([len(range(span.start, span.stop, span.step or 1)) for span in view])

    def _built(self, method: str, monitor: Monitor) -> Graph:
        if method not in self._graphs:
            self._graphs[method] = build(self.picture.data, self.space, method, monitor)
        return self._graphs[method]
