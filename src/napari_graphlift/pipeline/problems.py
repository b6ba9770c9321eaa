"""A problem apart from its graph: how it is solved on any graph, and what its graphs are built from."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import napari_graphlift as gl  # a task is imported only when it runs

from ..depth.graph import usual_nodes
from ..depth.result import StereoResult
from ..depth.stereo import SMOOTHNESS
from ..graphs.builders.choice import PIXELS_PER_NODE
from ..graphs.graph import Graph
from ..images.image import Image
from ..images.picture import Space
from ..labelling.result import Result
from ..runtime.monitor import Monitor
from .inputs import Given
from .label import label, label_again
from .recipe import CartoonRecipe, GraphRecipe, LabelRecipe, SegmentRecipe, StereoRecipe

Answer = Result | StereoResult


class Built(NamedTuple):
    graph: Graph
    seconds: float  # that building it took


Solve = Callable[[Graph | str, Monitor], Answer]
Build = Callable[[GraphRecipe, Monitor], Built]


def labels_solver(recipe: LabelRecipe, image: Image, guide: Image | None = None) -> Solve:
    """Of colours, probabilities or costs."""
    found: dict[str, Any] = {}  # by the first solve, for the later ones

    def solve(graph: Graph | str, monitor: Monitor) -> Result:
        result = label(recipe, image, Given(guide=guide), monitor, graph=graph, n_nodes=None, **found)
        if isinstance(recipe, CartoonRecipe) and isinstance(result, gl.CartoonResult):
            found["palette"] = result.palette
        return result

    return solve


def strokes_solver(recipe: SegmentRecipe, segmenter: "gl.Segmenter", strokes: np.ndarray) -> Solve:
    def solve(graph: Graph | str, monitor: Monitor) -> Result:
        return label_again(recipe, segmenter, Given(scribbles=strokes), monitor, graph=graph, n_nodes=None)

    return solve


def stereo_solver(recipe: StereoRecipe, left: Image, right: Image | None) -> Solve:
    def solve(graph: Graph | str, monitor: Monitor) -> StereoResult:
        keywords: dict[str, Any] = recipe.keywords() | {"graph": graph, "n_nodes": None}
        return gl.stereo(left, right, **keywords, **monitor.keywords())

    return solve


def image_builder(image: Image) -> Build:
    """Its graphs follow the image's colours."""

    def build(recipe: GraphRecipe, monitor: Monitor) -> Built:
        began = time.perf_counter()
        graph = gl.build_graph(image, **recipe.keywords(), **monitor.keywords())
        return Built(graph, time.perf_counter() - began)

    return build


def cheapest_label_builder(problem: LabelRecipe, scores: Image) -> Build:
    """Its graphs follow each pixel's cheapest label, as in the paper's (12)."""
    unsmoothed = problem.model_copy(update={"smoothness": 0.0, "pairwise": "potts", "certify": False})

    def build(recipe: GraphRecipe, monitor: Monitor) -> Built:
        labels = label(unsmoothed, scores, Given(), monitor.part(0.0, 0.3)).labels
        top = max(scores.sizes.get("C", 1), 2)
        guide = Image(scores.like_labels(labels), mask=labels > 0, value_range=(1, top))
        return image_builder(guide)(recipe, monitor.part(0.3, 1.0))

    return build


def stereo_builder(problem: StereoRecipe, left: Image, right: Image | None) -> Build:
    """Its cut-pursuit follows each pixel's best match. With no smoothness, the solve that comes with it is brief."""

    def build(recipe: GraphRecipe, monitor: Monitor) -> Built:
        if recipe.method != "cut-pursuit":
            return image_builder(left)(recipe, monitor)
        size: dict[str, Any] = {
            "graph": recipe.method,
            "n_nodes": recipe.n_nodes,
            "alpha": recipe.alpha,
            "smoothness": 0.0,
        }
        result = gl.stereo(left, right, **problem.keywords() | size, **monitor.keywords())
        return Built(result.graph, result.timings["graph"])

    return build


def usual_node_count(recipe: LabelRecipe | StereoRecipe, image: Image) -> int | None:
    """Of a frame, where the recipe gives none. None if only building the graph tells."""
    space = Space.of(image.frame(0))
    if recipe.graph in ("slic", "subsample"):
        return max(1, space.size // PIXELS_PER_NODE)
    if recipe.graph == "auto" and isinstance(recipe, StereoRecipe) and recipe.pipeline == "refined":
        return usual_nodes(space)
    return space.size if recipe.graph == "pixels" else None


def usual_stereo_smoothness(pipeline: str) -> float:
    """For the built-in matching costs."""
    return SMOOTHNESS[pipeline]
