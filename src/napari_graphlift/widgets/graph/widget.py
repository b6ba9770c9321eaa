"""The Superpixel graph widget: build a graph, inspect it, compare the builders."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from magicgui.widgets import FloatSpinBox, Slider, SpinBox
from napari.layers import Labels

from ... import Graph, build_graph, compare_graphs, inspect_graph
from ...io.plots import plot_comparison
from ...io.tables import as_columns
from ...pipeline.recipe import GraphRecipe
from ...runtime.monitor import Monitor
from ..common.base import TaskWidget
from ..common.carrying import differences_in_reading
from ..common.controls import GRAPHS, Choice, check, fold, form, row
from ..common.layer_box import LayerBox, LayerTicks
from ..common.option_controls import device_choice
from ..common.picker import ImagePicker
from ..common.reading import is_input_image, is_result
from ..common.results import Output
from ..common.runner import PlainLabel
from ..common.table import TablePanel
from ..common.view import View
from ..common.warm_up import load_kernels
from . import overlays as graph_overlays
from .outlines import ThinOutlines

COMPARISON = "Graph comparison"
# At the slider's ends.
NODE_COUNTS = (20, 200_000)
ALPHAS = (2.0, 0.002)
QUICK_SECONDS = 1.0
METHODS = {"auto": "Automatic", **{method: name for name, method in GRAPHS.items()}}


@dataclass(frozen=True, eq=False)
class _Built:
    view: View
    recipe: GraphRecipe
    graph: Graph
    errors: np.ndarray  # of each node
    nodes: Output


class GraphWidget(TaskWidget):
    task = "graph"
    recipe_type = GraphRecipe

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.picker = ImagePicker(self.viewer, changed=self._on_image)
        self.method = Choice("Method", GRAPHS, "Cut-pursuit follows edges best. SLIC and blocks give even sizes.")
        self.sized_by = Choice(
            "Detail by", {"Node count": "n_nodes", "Boundary price": "alpha"}, "How to say how fine the graph is."
        )
        self.n_nodes = SpinBox(label="Nodes", value=1500, min=1, max=10**9, step=500, tooltip="About how many pieces.")
        self.alpha = FloatSpinBox(
            label="Price", value=Graph.DEFAULT_ALPHA, max=100, step=0.001, tooltip="Alpha: larger gives fewer nodes."
        )
        self.detail = Slider(label="Detail", max=100, readout=False, tooltip="Drag it, and the graph follows.")
        self.detail.native.setToolTip(self.detail.tooltip)  # magicgui gives it to the handle only
        self._moved = False  # whether the slider has moved since the last build began
        self._began = 0.0
        self.overlays = {
            "network": check("Nodes and edges", "Draw the graph itself; heavier edges are brighter.", True),
            "redrawn": check("Image redrawn from nodes", "Each node in its mean colour."),
            "compromise": check("Costly compromises", "Bright where a node's best label suits a pixel badly."),
            "differences": check("Differences from the pixel solution", "Pixels that this graph labels differently."),
        }
        self.reference = LayerBox(self.viewer, Labels, "Reference", "A true segmentation to measure against.")
        self.contenders = LayerTicks(
            "Also compare the regions of:", "Labels layers, from any tool, to run beside the built-in methods."
        )
        self.outlines = ThinOutlines(self.workspace)
        self.n_labels = SpinBox(
            label="Colours", value=16, min=1, max=256, tooltip="Of the cartoon that quality is measured on."
        )
        self.smoothness = FloatSpinBox(label="Smoothness", value=0.02, step=0.005, tooltip="Of that cartoon.")
        self.cut = Choice(
            "Cuts by", {"Max-flow": "max-flow", "Primal-dual": "primal-dual"}, "Only primal-dual can use a GPU."
        )
        self.exact = check("Exact cuts", "Run each max-flow to its end, as the paper does. Much slower.")
        self.device = device_choice()
        self.run_button = self.workspace.button("Build graph", "Draw the graph's outlines over the image.", self.run)
        self.inspect_button = self.workspace.button(
            "Inspect", "Measure the graph, and add the ticked overlays.", self.inspect
        )
        self.compare_button = self.workspace.button(
            "Compare methods", "Run every method at this node count, and at coarser and finer ones.", self.compare
        )
        self.figures = TablePanel("graph-quality")
        self.hover = PlainLabel()
        self.comparison: TablePanel | None = None
        self._built: _Built | None = None
        picker = self.picker
        picker.take_newest()
        self.quality = fold(
            "Inspect quality",
            form(*self.overlays.values(), self.reference),
            self.contenders,
            row(self.inspect_button, self.compare_button),
            self.figures,
        )
        more = form(picker.visible_only, picker.mask, self.n_labels, self.smoothness, self.cut, self.exact, self.device)
        self.lay_out(
            *picker.parts,
            form(self.method, self.sized_by, self.detail, self.n_nodes, self.alpha),
            self.run_button,
            self.hover,
            self.quality,
            fold("More options", more, self.recipe_buttons()),
        )
        self.figures.hide()
        self.method.changed.connect(self.refresh)
        self.sized_by.changed.connect(self.refresh)
        self.detail.changed.connect(self._on_slider)
        self.n_nodes.changed.connect(self._place_slider)
        self.alpha.changed.connect(self._place_slider)
        self.viewer.cursor.events.position.connect(self._on_hover)

    def refresh(self) -> None:
        self.picker.refresh()
        self.reference.refresh()
        offered = [each for each in self.viewer.layers if isinstance(each, Labels) and not is_result(each)]
        self.contenders.fill(offered, self.contenders.ticked())
        if self._built is not None and self._built.view.layer not in self.viewer.layers:
            self._on_image()
        self.sized_by.visible = self.method.value == "cut-pursuit"
        self.alpha.visible = self._by_alpha
        self.n_nodes.visible = self.method.value != "pixels" and not self._by_alpha
        self.detail.visible = self.method.value != "pixels"
        self._place_slider()

    def boxes(self) -> dict[str, LayerBox]:
        return {"image": self.picker.layer, "reference": self.reference}

    def opened(self, layer: Any) -> None:
        if is_input_image(layer) and layer.visible:
            self.picker.layer.value = layer

    def leave(self) -> None:
        self.outlines.withdraw()
        super().leave()

    def settings(self) -> GraphRecipe:
        size = {"alpha": self.alpha.value} if self._by_alpha else {"n_nodes": self.n_nodes.value}
        cuts = {"cut": self.cut.value, "exact": self.exact.value, "backend": self.device.value}
        return GraphRecipe(method=self.method.value, **cuts, **self.picker.corrections(), **size)

    def differences_in_batch(self) -> list[str]:
        return differences_in_reading(self.picker)()

    def apply(self, recipe: GraphRecipe) -> None:
        self.method.value = recipe.method
        self.cut.value = recipe.cut
        self.device.value = recipe.backend
        self.exact.value = recipe.exact
        self.sized_by.value = "alpha" if recipe.n_nodes is None else "n_nodes"
        self.n_nodes.value = recipe.n_nodes or self.n_nodes.value
        self.alpha.value = Graph.DEFAULT_ALPHA if recipe.alpha is None else recipe.alpha
        self.picker.correct(recipe.axes, recipe.spacing, recipe.unit)

    def run(self) -> None:
        view = self.picker.view()
        recipe = self.settings()
        self._moved = False
        self.workspace.start(lambda monitor: _build(view, recipe, monitor), self._show_and_follow, [view.layer])
        self._began = time.monotonic()

    def inspect(self) -> None:
        view = self.picker.view()
        recipe = self.settings()
        built = self._built
        reference = None if self.reference.value is None else view.reader(self.reference.value)
        wanted = {name for name, box in self.overlays.items() if box.value}
        options = self._problem()
        current = built if built is not None and (built.view.key, built.recipe) == (view.key, recipe) else None

        def work(monitor: Monitor) -> tuple[_Built, list[Output], dict[str, float]]:
            fresh = current or _build(view, recipe, monitor.part(0.0, 0.4))
            truth = None if reference is None else reference()
            report = inspect_graph(view.image, fresh.graph, truth, **options, **monitor.part(0.4, 1.0).keywords())
            network = (
                graph_overlays.nodes_and_edges(view, fresh.graph.frame(0), report.centres)
                if "network" in wanted
                else []
            )
            return fresh, graph_overlays.quality_maps(view, report, wanted) + network, report.figures

        def done(value: tuple[_Built, list[Output], dict[str, float]]) -> None:
            fresh, outputs, figures = value
            if fresh is not current:
                self._show_graph(fresh)
            self.results.show(view.layer, outputs, recipe)
            self.figures.fill({"figure": list(figures), "value": list(figures.values())}, by_cell=True)

        self.workspace.start(work, done, [view.layer])

    def compare(self) -> None:
        view = self.picker.view()
        count = self._built.graph.n_nodes if self._by_alpha and self._built else self.n_nodes.value
        counts = sorted(
            {min(max(each, 1), int(np.prod(view.image.label_shape))) for each in (count // 4, count, 4 * count)}
        )
        options = self._problem()
        reference = self.reference.value
        truth = None if reference is None else view.reader(reference)
        contenders = {f"layer {layer.name}": layer for layer in self.contenders.ticked()}  # apart from the methods
        readers = {key: view.reader(layer) for key, layer in contenders.items()}
        titles = METHODS | {key: layer.name for key, layer in contenders.items()}

        def work(monitor: Monitor) -> list[dict[str, Any]]:
            given: dict[str, Any] = {
                "reference": None if truth is None else truth(),
                "contenders": {key: read() for key, read in readers.items()},
            }
            rows = compare_graphs(view.image, counts, **given, **options, **monitor.keywords())
            return [each | {"method": titles.get(each["method"], each["method"])} for each in rows]

        self.workspace.start(work, self._show_comparison, [view.layer])

    def _place_slider(self) -> None:
        value, (left, right) = (self.alpha.value, ALPHAS) if self._by_alpha else (self.n_nodes.value, NODE_COUNTS)
        with self.detail.changed.blocked():
            self.detail.value = round(100 * np.clip(np.log(max(value, 1e-9) / left) / np.log(right / left), 0, 1))

    def _on_slider(self) -> None:
        """A quick build is left to finish, or nothing would be drawn until the slider rests."""
        box, (left, right) = (self.alpha, ALPHAS) if self._by_alpha else (self.n_nodes, NODE_COUNTS)
        with box.changed.blocked():
            box.value = float(f"{left * (right / left) ** (self.detail.value / 100):.2g}")
        self._moved = True
        if not self.runner.busy or time.monotonic() > self._began + QUICK_SECONDS:
            self.workspace.guarded(self.run, quiet=True)

    def _show_and_follow(self, built: _Built) -> None:
        self._show_graph(built)
        if self._moved:
            self.run()

    def _on_image(self) -> None:
        """Figures of another image, or of one read otherwise, must not stay."""
        self._built = None
        self.figures.fill({})
        self.hover.setText("")
        self.runner.status.setText("")
        if self.comparison is not None:
            self._close_comparison()

    def _close_comparison(self) -> None:
        self.comparison, window = None, self.viewer.window
        if COMPARISON in window.dock_widgets:
            window.remove_dock_widget(window.dock_widgets[COMPARISON])

    @property
    def _by_alpha(self) -> bool:
        return bool(self.method.value == "cut-pursuit" and self.sized_by.value == "alpha")

    def _problem(self) -> dict[str, Any]:
        return {"n_labels": self.n_labels.value, "smoothness": self.smoothness.value, "backend": self.device.value}

    def _show_graph(self, built: _Built) -> None:
        self._built = built
        self.results.show(built.view.layer, [built.nodes], built.recipe, [self.reference.value, self.picker.mask.value])
        self.outlines.draw(built.view, built.recipe)
        self.runner.status.setText(built.graph.summary())
        self.hover.setText("Point at a node to see its size and error.")

    def _show_comparison(self, rows: list[dict[str, Any]]) -> None:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        self._close_comparison()
        self.comparison = panel = TablePanel("graph-comparison")
        panel.fill(as_columns(rows))
        measure = "energy" if "achievable accuracy" not in rows[0] else "achievable accuracy"
        figure = Figure((6, 2.6), layout="constrained")
        plot_comparison(figure, rows, [measure])
        panel.grid.addWidget(FigureCanvasQTAgg(figure), 0, 1, 2, 1)
        panel.grid.setColumnStretch(0, 1)
        panel.grid.setColumnStretch(1, 1)
        self.viewer.window.add_dock_widget(panel, name=COMPARISON, area="bottom")

    def _on_hover(self) -> None:
        built = self._built
        layer = None if built is None or self.workspace.gone else self.results.find(built.view.layer, "graph")
        if built is None or layer is None:
            return
        place = np.rint(layer.world_to_data(self.viewer.cursor.position)).astype(int)
        if (place < 0).any() or (place >= built.view.placement.shape).any():
            return
        node = int(built.nodes.data[tuple(place)])
        if 0 < node <= built.graph.n_nodes:
            size = built.graph.sizes[node - 1]
            error = built.errors[node - 1]
            self.hover.setText(f"Node {node}: {size:,} pixels, colour error {100 * error:.1f} % of the range")


def _build(view: View, recipe: GraphRecipe, monitor: Monitor) -> _Built:
    load_kernels("graph", monitor.part(0.0, 0.0))
    graph = build_graph(view.image, **recipe.keywords(), **monitor.keywords())
    return _Built(view, recipe, graph, graph.errors(view.image), graph_overlays.outlines(view, graph.labels.copy()))
