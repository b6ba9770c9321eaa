"""Layers that show a graph and its quality."""

from typing import Any

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from ... import Graph, GraphReport
from ..common.results import Output, image_over, labels_over, picture_over
from ..common.view import View

MOST_EDGES = 10_000
MOST_NODES = 4000


def outlines(view: View, nodes: np.ndarray) -> Output:
    return labels_over(view, "graph", nodes, contour=1, opacity=0.45, colormap=one_colour("yellow"))


def nodes_and_edges(view: View, graph: Graph, centres: np.ndarray) -> list[Output]:
    """Where there are too many to draw, the largest nodes and the heaviest edges."""
    nodes = np.argsort(-graph.sizes, kind="stable")[:MOST_NODES]
    edges = np.argsort(-graph.weights, kind="stable")[:MOST_EDGES]
    if "T" in view.image.axes:
        centres = np.insert(centres, view.image.label_axes.index("T"), 0, axis=1)
    if view.repeated is not None:
        centres = np.insert(centres, view.repeated, 0, axis=1)
    size = 0.25 * np.sqrt(np.prod(graph.labels.shape[-2:]) / max(len(nodes), 1))
    starts = centres[graph.edges[edges, 0]]
    ends = centres[graph.edges[edges, 1]]
    weights = graph.weights[edges]
    shades = np.log1p(weights) / np.log1p(weights.max(initial=1e-6))
    colours = np.stack([shades, np.ones_like(shades), np.ones_like(shades), 0.15 + 0.85 * shades], 1)
    lines: dict[str, Any] = {
        "features": {"weight": weights},
        "edge_color": colours if len(edges) else "cyan",
        "edge_width": size / 4,
    }
    dots = {"face_color": "orange", "border_width": 0}
    return [
        Output(
            "edges", "vectors", np.stack([starts, ends - starts], 1), {"vector_style": "line"}, lines, view.placement
        ),
        Output("nodes", "points", centres[nodes], dots, {"size": float(size)}, view.placement),
    ]


def quality_maps(view: View, report: GraphReport, wanted: set[str]) -> list[Output]:
    def framed(array: np.ndarray) -> np.ndarray:
        return view.image.join([array])

    outputs = picture_over(view, "redrawn", framed(report.redrawn)) if "redrawn" in wanted else []
    if "compromise" in wanted:
        limits = 0.0, float(np.percentile(report.compromise, 99.5) or report.compromise.max())
        outputs.append(
            image_over(view, "compromise", framed(report.compromise), limits, colormap="inferno", opacity=0.8)
        )
    if "differences" in wanted:
        outputs.append(
            labels_over(view, "differences", framed(report.differs.view(np.uint8)), colormap=one_colour("magenta"))
        )
    return outputs


def one_colour(name: str) -> CyclicLabelColormap:
    return CyclicLabelColormap(colors=["transparent", name])
