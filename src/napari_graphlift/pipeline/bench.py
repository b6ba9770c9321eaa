"""One problem on several graphs, each measured against its solution on pixels: the paper's Table 1."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..depth.result import StereoResult
from ..depth.scoring import disparity_errors
from ..graphs import quality, regions
from ..graphs.graph import Graph
from ..images.frames import only_frame
from ..images.image import Image
from ..images.picture import Picture, prepare
from ..labelling.cartoon import CartoonResult
from ..labelling.result import relative_gap
from ..runtime.jit import when_loaded
from ..runtime.monitor import Monitor
from .problems import Answer, Build, Built, Solve
from .recipe import GraphRecipe, Method

COMPARED: tuple[Method, ...] = ("cut-pursuit", "slic", "subsample")
SAME_DISPARITY = 1.0  # pixels

Row = dict[str, Any]


class Run(NamedTuple):
    method: str
    result: Answer
    seconds: float  # of building the graph and solving on it; reading, matching and learning are the same for all

    @property
    def n_nodes(self) -> int:
        return self.result.graph.n_nodes if isinstance(self.result, StereoResult) else self.result.peak_nodes

    def row(self, grid: "Run | None" = None) -> Row:
        """What needs the `grid`, the run on pixels, is NaN without it."""
        return {
            "method": self.method,
            "nodes": self.n_nodes,
            "reduction %": 100 * self.n_nodes / self.result.graph.labels.size,
            "time saved %": np.nan if grid is None else 100 * (1 - self.seconds / grid.seconds),
            "memory MB": self.result.solver_bytes / 1e6,
            "energy offset %": np.nan if grid is None else 100 * _energy_offset(self.result, grid.result),
            "seconds": self.seconds,
            "energy": self.result.energy,
        }


def build_timed(build: Build, recipe: GraphRecipe, monitor: Monitor) -> Built:
    return when_loaded(partial(build, recipe), monitor)


class Bench:
    def __init__(self, solve: Solve, photo: Image | None) -> None:
        """`photo` is what the problem was made from, if that is a picture."""
        self._solve = solve
        self._photo = photo
        self._on_pixels: Run | None = None

    @cached_property
    def picture(self) -> Picture | None:
        return None if self._photo is None else prepare(only_frame(self._photo))

    def run(self, built: Built | str, monitor: Monitor) -> Run:
        """On a graph, or on "auto" or "pixels", which need no building."""
        graph, building = (built, 0.0) if isinstance(built, str) else built
        result = when_loaded(partial(self._solve, graph), monitor)
        method = graph if isinstance(graph, str) else graph.method
        if method == "pixels":
            self._on_pixels = Run(method, result, result.timings["solve"])
            return self._on_pixels
        return Run(method, result, building + result.timings["solve"])

    def on_pixels(self, monitor: Monitor) -> Run:
        return self._on_pixels or self.run("pixels", monitor)

    def row(self, run: Run, truth: np.ndarray | None, monitor: Monitor) -> Row:
        """`truth` is a true segmentation or, for stereo, the true disparity."""
        grid = self.on_pixels(monitor)
        result = run.result
        row = run.row(grid)
        if isinstance(result, StereoResult):
            row["differs %"] = 100 * differences(result, grid.result)[np.isfinite(result.disparity)].mean()
            if truth is not None:
                row["bad-1 %"] = disparity_errors(result.disparity, truth)[1][1.0]
            return row
        assert not isinstance(grid.result, StereoResult)
        if isinstance(result, CartoonResult) and len(result.frames) < 2 and self.picture is not None:
            row |= self.likeness(regions.paint(result.palette, result.labels.reshape(self.picture.space.shape)))
        row["Dice"] = quality.dice(result.labels, grid.result.labels)
        measures = quality.against(result.graph.labels, truth)
        return row | (dict.fromkeys(measures, np.nan) if run.method == "auto" else measures)  # it has no one graph

    def likeness(self, drawn: np.ndarray) -> dict[str, float]:
        """To the photo, of values in [0, 1]."""
        assert self.picture is not None
        return {"PSNR dB": quality.psnr(self.picture.data, drawn), "SSIM": quality.ssim(self.picture.data, drawn)}

    def compare(
        self,
        build: Build,
        counts: Sequence[int],
        contenders: Mapping[str, Graph],
        truth: np.ndarray | None,
        monitor: Monitor,
    ) -> list[Row]:
        """Each builder at each of the node `counts`, the `contenders`, the self-refining graph, and pixels."""
        grid = self.on_pixels(monitor.part(0.0, 0.3))
        graphs: list[tuple[str, GraphRecipe | Built | str]] = [
            (method, GraphRecipe(method=method, n_nodes=count)) for count in counts for method in COMPARED
        ]
        graphs += [(name, Built(graph, 0.0)) for name, graph in contenders.items()]
        if not isinstance(grid.result, StereoResult):
            graphs.append(("auto", "auto"))
        rows = []
        for index, (name, graph) in enumerate(graphs):
            part = replace(monitor.part(0.3, 1.0).nth(index, len(graphs)), name=name)
            built = build_timed(build, graph, part.part(0.0, 0.6)) if isinstance(graph, GraphRecipe) else graph
            rows.append(self.row(self.run(built, part.part(0.6, 1.0)), truth, part) | {"method": name})
        return [*rows, self.row(grid, truth, monitor)]


def differences(one: Answer, other: Answer) -> np.ndarray:
    """Where two answers to one problem differ."""
    if isinstance(one, StereoResult):
        assert isinstance(other, StereoResult)
        return np.asarray(np.abs(one.disparity - other.disparity) > SAME_DISPARITY)
    assert not isinstance(other, StereoResult)
    return np.asarray(one.labels != other.labels)


def _energy_offset(result: Answer, grid: Answer) -> float:
    """As a share of the energy on pixels. Where costs are negative, that is taken from their floor."""
    zero = min(grid.floor, 0.0)
    if grid.energy > zero:
        return (result.energy - grid.energy) / (grid.energy - zero)
    return relative_gap(result.energy, grid.energy, zero)
