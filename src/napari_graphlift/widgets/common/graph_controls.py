"""The choice of a graph and of its size, for every widget that solves on one."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import FloatSpinBox, PushButton
from napari.layers import Labels

from ... import Graph
from ...images.sources import notes_of
from ...pipeline.options import SolveOptions
from .controls import check
from .layer_box import LayerBox
from .log_slider import LogSlider
from .outlines import BUILT
from .reading import is_result
from .results import Results
from .view import View

METHODS = {"Cut-pursuit": "cut-pursuit", "SLIC": "slic", "Blocks": "subsample", "Pixels": "pixels"}
SIZED = ("cut-pursuit", "slic", "subsample")
NODE_COUNTS = (20, 200_000)  # at the slider's ends


def method_box(viewer: Any, fixed: dict[str, str], offered: Callable[[Any], bool]) -> LayerBox:
    tip = "Cut-pursuit follows edges best. SLIC and blocks give even sizes. A layer's regions can be the nodes too."
    return LayerBox(viewer, Labels, "Graph", tip, fixed, offered)


class NodeBox(FloatSpinBox):
    """magicgui's box for integers cannot show a word in place of its least value."""

    def __init__(self, count: int, least: int) -> None:
        super().__init__(label="Nodes", value=count, min=least, max=10**9, step=500, tooltip="About how many pieces.")
        self.native.setDecimals(0)

    @property
    def value(self) -> int:
        return round(self.native.value())

    @value.setter
    def value(self, count: float) -> None:
        self.native.setValue(count)


def node_slider(count: int, least: int) -> LogSlider:
    return LogSlider(NodeBox(count, least), NODE_COUNTS)


def graph_reader(view: View, layer: Any) -> Callable[[], Graph]:
    """Take a snapshot of the layer now; the returned call makes a node of each of its regions."""
    read = view.reader(layer)
    return lambda: Graph.from_labels(view.image.like_labels(read()))


class GraphControls:
    """For a job that has an automatic graph. Until the user gives a number of nodes, the box shows the job's own."""

    def __init__(self, viewer: Any) -> None:
        self._results = Results(viewer)
        self._image: Any = None
        self._wanted: int | None = None
        self.sizes_automatic = False  # whether the automatic graph takes a number of nodes
        self.method = method_box(viewer, {"Automatic": "auto", **METHODS}, self._offers)
        self.nodes = node_slider(0, 0)
        self.nodes.box.native.setSpecialValueText("Auto")
        self.show = check("Show the graph", "Outline the pieces that were solved for.")
        self.use_built = PushButton(
            text="Use the graph that you built", tooltip="The one that Superpixel graph shows over this image."
        )
        self.rows = self.method, self.nodes.row
        self.inputs = self.method, self.nodes.box, self.show
        self.nodes.box.changed.connect(self._on_count)
        self.method.changed.connect(self._refresh)
        self.use_built.changed.connect(lambda: setattr(self.method, "value", self._built))

    @property
    def layer(self) -> Any:
        """The one whose regions are the nodes, if any."""
        return None if isinstance(self.method.value, str) else self.method.value

    def values(self) -> dict[str, Any]:
        """A recipe's keys. It cannot hold a layer."""
        method = self.method.value if self.layer is None else "auto"
        return {"graph": method, "n_nodes": self._wanted if self._is_sized else None}

    def apply(self, recipe: SolveOptions) -> None:
        self.method.value = recipe.graph
        self.nodes.box.value = recipe.n_nodes or 0
        self._wanted = recipe.n_nodes

    def follow(self, image: Any) -> None:
        """A graph that was built for another image is given up."""
        self._image = image
        self.method.refresh()
        self._refresh()

    def show_count(self, count: int | None) -> None:
        """That of the graph as it is by default, where that is known."""
        if self._wanted is None or not self._is_sized:
            self.nodes.show(count or 0)

    @property
    def _built(self) -> Any:
        return None if self._image is None else self._results.find(self._image, BUILT.nodes)

    @property
    def _is_sized(self) -> bool:
        return self.layer is None and (
            self.method.value in SIZED or (self.method.value == "auto" and self.sizes_automatic)
        )

    def _offers(self, layer: Any) -> bool:
        if notes_of(layer).get("role") == BUILT.nodes and is_result(layer):
            owners = [image for image in self._results.sources() if self._results.find(image, BUILT.nodes) is layer]
            return not owners or self._image in owners
        return True

    def _on_count(self) -> None:
        self._wanted = self.nodes.box.value or None

    def _refresh(self) -> None:
        self.nodes.row.enabled = self._is_sized
        if self._is_sized and self._wanted is not None:
            self.nodes.show(self._wanted)
        self.use_built.visible = self.method.visible and self._built is not None and self._built is not self.layer

    def caveats(self) -> list[str]:
        """For a recipe."""
        if self.layer is None:
            return []
        return [f"The graph {self.layer.name!r} is not used: each image gets an automatic one."]
