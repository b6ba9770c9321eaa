"""Judging the graph on the problem that is set: against pixels, and against the other methods."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Labels

from ... import CartoonResult
from ...pipeline import inspection
from ...pipeline.bench import Row, differences
from ...runtime.monitor import Monitor
from ..common.controls import check, form
from ..common.graph_controls import graph_reader
from ..common.layer_box import LayerTicks
from ..common.reading import is_result
from ..common.results import Output
from ..common.table import TablePanel
from ..common.workspace import Workspace
from ..stereo.outputs import true_disparity
from . import layers
from .controls import Controls
from .plan import TITLES, Plan, Solved
from .runs import Truth

SPREAD = 4  # a comparison also has so many times fewer and more nodes


class Inspected(NamedTuple):
    outputs: list[Output]
    figures: dict[str, float]


class InspectionPanel:
    def __init__(self, workspace: Workspace, controls: Controls) -> None:
        self.workspace = workspace
        self._controls = controls
        self.overlays = {
            "differences": check("Differences from the pixel solution", "Where this graph gives another answer.", True),
            "network": check("Nodes and edges", "Draw the graph itself; heavier edges are brighter.", True),
            "redrawn": check("Image redrawn from nodes", "Each node in its mean colour."),
            "compromise": check("Costly compromises", "Bright where a node's best colour suits a pixel badly."),
        }
        self.contenders = LayerTicks(
            "Also compare the regions of:", "Labels layers, from any tool, to run beside the built-in methods."
        )
        self.figures = TablePanel("graph-quality")
        self.figures.hide()
        self.parts = self.figures, form(*self.overlays.values(), controls.reference, controls.truth), self.contenders
        self._shown: tuple[Any, list[str]] | None = None  # the source and the roles of the layers

    def refresh(self) -> None:
        c = self._controls
        offered = [each for each in self.workspace.viewer.layers if isinstance(each, Labels) and not is_result(each)]
        self.contenders.fill(offered, self.contenders.ticked())
        self.overlays["compromise"].enabled = c.task == "colours"
        self.overlays["redrawn"].enabled = c.input.value in ("image", "stereo") or c.guide.value is not None

    def truth_reader(self, plan: Plan) -> Truth:
        c = self._controls
        if c.task == "stereo":
            truth = c.truth.value
            return lambda: None if truth is None else true_disparity(truth)
        return (lambda: None) if c.reference.value is None else plan.view.reader(c.reference.value)

    def inspecting(self, plan: Plan) -> Callable[[Solved, Monitor], Inspected]:
        truth = self.truth_reader(plan)
        wanted = {name for name, box in self.overlays.items() if box.value and box.enabled}
        view = plan.view

        def work(solved: Solved, monitor: Monitor) -> Inspected:
            bench = solved.bench
            run = solved.run
            assert bench is not None and run is not None
            picture = bench.picture
            graph = solved.built.graph.frame(0)
            figures = inspection.figures_of(bench, run, truth(), monitor)
            grid = bench.on_pixels(monitor).result
            outputs = [layers.solution_layer(plan, grid, f"pixel {layers.kind_of(grid)}", opaque=True)]
            if "differences" in wanted:
                outputs.append(layers.differences_layer(view, differences(run.result, grid)))
            if "redrawn" in wanted and picture is not None:
                outputs += layers.redrawn_layers(view, inspection.redrawn(picture, graph))
            if "compromise" in wanted and picture is not None and isinstance(run.result, CartoonResult):
                outputs.append(layers.compromise_layer(view, inspection.compromise(picture, run.result, monitor)))
            if "network" in wanted:
                outputs += layers.nodes_and_edges(view, graph, inspection.centres(graph))
            return Inspected(outputs, figures)

        return work

    def comparing(self, plan: Plan) -> Callable[[Solved, Monitor], list[Row]]:
        truth = self.truth_reader(plan)
        ticked = {f"layer {layer.name}": layer for layer in self.contenders.ticked()}  # apart from the methods
        readers = {key: graph_reader(plan.view, layer) for key, layer in ticked.items()}
        titles = TITLES | {key: layer.name for key, layer in ticked.items()}

        def work(solved: Solved, monitor: Monitor) -> list[Row]:
            assert solved.bench is not None
            graph = solved.built.graph
            middle = plan.graph_recipe.n_nodes or graph.n_nodes
            counts = np.unique(np.clip([middle // SPREAD, middle, middle * SPREAD], 1, graph.labels.size)).tolist()
            contenders = {key: read() for key, read in readers.items()}
            rows = solved.bench.compare(plan.builder, counts, contenders, truth(), monitor)
            return [each | {"method": titles[each["method"]]} for each in rows]

        return work

    def show(self, plan: Plan, found: Inspected) -> list[Any]:
        """Returns the layers that make sense alone. All but the differences are hidden."""
        self.withdraw()
        source = plan.view.layer
        results = self.workspace.results
        results.show(source, found.outputs, plan.graph_recipe)
        self._shown = source, [each.role for each in found.outputs]
        self.figures.fill({"figure": list(found.figures), "value": list(found.figures.values())}, by_cell=True)
        added = {each.role: results.find(source, each.role) for each in found.outputs}
        for role, layer in added.items():
            layer.visible = role == "differences"
        return [layer for role, layer in added.items() if role != "nodes"]

    def withdraw(self) -> None:
        if self._shown is not None:
            self.workspace.results.withdraw(*self._shown)
        self._shown = None
        self.figures.fill({})
