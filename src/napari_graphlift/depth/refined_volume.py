"""The default pipeline on a user's own costs. Filtered, they propose a surface; unfiltered, they have the last word."""

import numpy as np

from ..graphs.graph import Graph
from ..images.picture import Picture
from ..runtime.monitor import Monitor
from ..solvers.primal_dual import Solution, Stop
from .pixel_choice import PixelChoice, decisive_cost
from .polish import hidden_in_right_view
from .refined import Maps, Refinement, clearness
from .volume import DEAREST_MISMATCH, StereoCosts, VolumeCosts


class VolumeRefinement(Refinement):
    def __init__(self, picture: Picture, costs: VolumeCosts, backend: str, monitor: Monitor) -> None:
        # Wherever costs are pooled, one pixel's large price would outweigh all of its neighbours.
        super().__init__(picture, costs.capped(DEAREST_MISMATCH), backend, monitor)
        self.own = costs

    def solve(self, graph: Graph, smoothness: float, stop: Stop, monitor: Monitor) -> Solution:
        self.smoothness = smoothness
        return super().solve(graph, smoothness, stop, monitor)

    def finish(self, monitor: Monitor) -> Maps:
        """Let each pixel choose again by its own costs, near the filtered answer."""
        filtered = super().finish(monitor.part(0.0, 0.2))
        low = np.float32(self.costs.samples.low)
        surface = filtered.disparity - low
        chosen = PixelChoice(self.own, self.picture, surface, self.smoothness).solve(monitor.part(0.2, 1.0))
        disparity = chosen.heights + low

        # What the filter found out about a pixel holds only if the pixel stayed.
        stayed = np.abs(chosen.heights - surface) <= 1
        occluded = np.where(stayed, filtered.occluded, hidden_in_right_view(disparity))
        confidence = np.where(stayed, filtered.confidence, clearness(chosen.margins))
        return Maps(disparity, occluded, filtered.graph_disparity, confidence)

    def _unary(self, graph: Graph, smoothness: float) -> tuple[StereoCosts, np.ndarray]:
        """On pixels nothing is pooled, so the costs count as they were given."""
        if graph.n_nodes == np.count_nonzero(graph.labels):
            return self.own.capped(decisive_cost(smoothness)), np.ones_like(self.consistent)
        return super()._unary(graph, smoothness)
