"""The layers of a solution on a graph, and of the graph's inspection."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from ... import CartoonResult, Graph, SegmentResult, StereoResult
from ...images.colours import colour_of
from ...pipeline.problems import Answer
from ..common.results import Output, image_over, labels_over, one_colour, picture_over
from ..common.view import View
from ..segment.classes import colour_map
from .plan import Plan

SOLUTIONS = ("graph labels", "graph disparity")
MOST_EDGES = 10_000
MOST_NODES = 4000


def kind_of(result: Answer) -> str:
    return "disparity" if isinstance(result, StereoResult) else "labels"


def role_of(result: Answer) -> str:
    return f"graph {kind_of(result)}"


def solution_layer(plan: Plan, result: Answer, role: str | None = None, opaque: bool = False) -> Output:
    """The same answer looks the same on every graph. A cartoon's labels have its colours."""
    view = plan.view
    role = role or role_of(result)
    if isinstance(result, StereoResult):
        low, high = result.disparity_range
        return image_over(view, role, result.disparity.copy(), (low, high), colormap="viridis", colorbar=not opaque)
    if isinstance(result, CartoonResult) and (view.layer.rgb or result.palette.shape[1] == 1):
        opaque = True
        colours = {label: to_hex(np.resize(row, 3).tolist()) for label, row in enumerate(result.palette, 1)}
    elif isinstance(result, SegmentResult):
        colours = {label: plan.colours.get(label) or colour_of(label) for label in result.classes.tolist()}
    else:
        colours = {label: colour_of(label) for label in range(1, max(int(result.labels.max()), 1) + 1)}
    output = labels_over(view, role, result.labels.astype(np.min_scalar_type(max(colours))))
    return replace(output, updates={"colormap": colour_map(colours), "opacity": 1.0 if opaque else 0.5})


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
    dots = {"face_color": "orange", "border_color": "orange", "border_width": 0}
    return [
        Output(
            "edges", "vectors", np.stack([starts, ends - starts], 1), {"vector_style": "line"}, lines, view.placement
        ),
        Output("nodes", "points", centres[nodes], dots, {"size": float(size)}, view.placement),
    ]


def redrawn_layers(view: View, pixels: np.ndarray) -> list[Output]:
    return picture_over(view, "redrawn", view.image.join([pixels]))


def compromise_layer(view: View, excess: np.ndarray) -> Output:
    limits = 0.0, float(np.percentile(excess, 99.5) or excess.max())
    return image_over(view, "compromise", view.image.join([excess]), limits, colormap="inferno")


def differences_layer(view: View, differs: np.ndarray) -> Output:
    return labels_over(view, "differences", differs.view(np.uint8), colormap=one_colour("magenta"))
