"""A graph's outlines, one screen pixel wide at any zoom.

A Labels layer's contour is as wide as the image's pixels, so the part in view is drawn again at the screen's.
"""

from typing import Any, NamedTuple

import numpy as np
from napari.utils.colormaps import Colormap

from ... import Graph
from ...pipeline.recipe import GraphRecipe
from .geometry import Placement
from .results import Output, labels_over, one_colour
from .view import View
from .viewport import visible_window
from .workspace import Workspace

SETTLE_MS = 60
YELLOW = Colormap([[1, 1, 0, 0], [1, 1, 0, 1]], name="graphlift outlines")
OPACITY = 0.7
MOST_INK = 0.08  # the lines' opacity times the share of the screen that they cover; denser ones fade


class Roles(NamedTuple):
    """Of a graph's two layers."""

    nodes: str
    outlines: str


BUILT = Roles("graph", "outlines")  # by the Superpixel graph widget
OWN = Roles("own graph", "own outlines")  # by a job, for its solve


def nodes_layer(view: View, graph: Graph, roles: Roles) -> Output:
    return labels_over(view, roles.nodes, graph.labels.copy(), contour=1, opacity=0.45, colormap=one_colour("yellow"))


class ThinOutlines:
    def __init__(self, workspace: Workspace, roles: Roles) -> None:
        self.roles = roles
        self.workspace = workspace
        self.results = workspace.results
        self._drawn: View | None = None
        self._hidden_in_3d: list[str] | None = None  # the roles that were visible
        self.timer = workspace.timer(self._redraw)
        workspace.on_view_change(self._on_move)
        workspace.viewer.layers.events.removed.connect(self._on_move)

    def draw(self, view: View) -> None:
        if self._drawn is not None and self._drawn.layer is not view.layer:
            self.withdraw()
        self._drawn = view
        self._redraw(first=True)

    def withdraw(self) -> None:
        """Leave the outlines to the graph's own layer."""
        if self._drawn is None:
            return
        source = self._drawn.layer
        if self.results.find(source, self.roles.outlines) is not None:
            self.results.withdraw(source, [self.roles.outlines])
            if (nodes := self.results.find(source, self.roles.nodes)) is not None:
                nodes.visible = True

    def _on_move(self) -> None:
        if self._drawn is not None and not self.workspace.gone:
            self.timer.start(SETTLE_MS)

    def _redraw(self, first: bool = False) -> None:
        if self._drawn is None or self.workspace.gone or (self.workspace.viewer.canvas.grid.enabled and not first):
            return
        view = self._drawn
        viewer = self.workspace.viewer
        results = self.results
        if viewer.dims.ndisplay == 3:
            self._hide_in_3d(view, first)
            return
        for role in self._hidden_in_3d or ():
            if (hidden := results.find(view.layer, role)) is not None:
                hidden.visible = True
        self._hidden_in_3d = None
        nodes = results.find(view.layer, self.roles.nodes)
        layer = results.find(view.layer, self.roles.outlines)
        flat = viewer.dims.displayed == (viewer.dims.ndim - 2, viewer.dims.ndim - 1)
        if nodes is None or not flat:
            self.withdraw()
        elif first or layer is not None or nodes.visible:
            window = visible_window(viewer, view.placement, np.inf)
            if window is None:
                return
            active = viewer.layers.selection.active
            results.show(view.layer, [_outlines(self.roles.outlines, nodes, window, viewer)], GraphRecipe())
            if layer is None:
                nodes.visible = False
            viewer.layers.selection.active = viewer.layers.selection.active if first else active

    def _hide_in_3d(self, view: View, is_new: bool) -> None:
        """There the nodes would be one opaque block. The user may show them again."""
        if self._hidden_in_3d is not None and not is_new:
            return
        self._hidden_in_3d = self._hidden_in_3d or []
        for role, layer in self.results.of(view.layer).items():
            if role in self.roles and layer.visible:
                self._hidden_in_3d.append(role)
                layer.visible = False


def _outlines(role: str, nodes: Any, window: tuple[slice, ...], viewer: Any) -> Output:
    """It is flat, and so shows on every slice."""
    part = nodes.data[(*(span.start for span in window[:-2]), *(slice(span.start, span.stop) for span in window[-2:]))]
    steps = np.array(Placement.of(nodes, nodes.data.shape).steps[-2:])
    sizes = np.clip(np.rint(part.shape * steps * viewer.scene.camera.zoom), 1, 2 * max(viewer.canvas.size)).astype(int)
    zoom = part.shape / sizes
    seen = part[np.ix_(*(((np.arange(size) + 0.5) * each).astype(int) for size, each in zip(sizes, zoom, strict=True)))]
    lines = np.zeros(seen.shape, np.uint8)
    lines[1:] |= seen[1:] != seen[:-1]
    lines[:, 1:] |= seen[:, 1:] != seen[:, :-1]
    corner = np.array([span.start for span in window], float)
    corner[-2:] += (zoom - 1) / 2
    place = Placement.of(nodes, (1,) * (len(window) - 2) + lines.shape, corner, np.r_[np.ones(len(window) - 2), zoom])
    while len(place.shape) > 2:
        place = place.without_first_axis()
    style = {"colormap": YELLOW, "contrast_limits": (0, 1), "rgb": False}
    opacity = min(OPACITY, MOST_INK / max(float(lines.mean()), MOST_INK))
    return Output(role, "image", lines, style, {"opacity": opacity}, place)
