"""Choose a builder by name."""

import numpy as np

from ...images.picture import Space
from ...runtime.errors import InputError
from ...runtime.limits import require_choice, require_count, require_memory, require_non_negative
from ...runtime.monitor import Monitor
from .. import regions
from ..graph import Graph
from .cut_pursuit import CUTS, cut_pursuit
from .quick_pursuit import first_alpha, quick_pursuit
from .slic import slic
from .subsample import pixels, subsample

METHODS = ("cut-pursuit", "slic", "subsample", "pixels")
PIXELS_PER_NODE = 25  # of SLIC and subsampling, when no count is given
BYTES_PER_PIXEL = {"cut-pursuit": 72, "slic": 150, "subsample": 16, "pixels": 4}
EXACT_BYTES_PER_PIXEL = 330


def build(
    guide: np.ndarray,
    space: Space,
    method: str,
    monitor: Monitor,
    n_nodes: int | None = None,
    alpha: float | None = None,
    cut: str = "max-flow",
    exact: bool = False,
    backend: str = "cpu",
    caution: float = 1.0,
) -> Graph:
    """Build a graph over `guide`, shaped ``(*space.shape, C)`` with values in [0, 1]."""
    check_options(method, n_nodes, alpha, cut)
    converges = method == "cut-pursuit" and (exact or cut == "primal-dual")
    needed = EXACT_BYTES_PER_PIXEL if converges else BYTES_PER_PIXEL[method]
    require_memory(needed * space.size, f"A {method} graph of shape {space.outer_shape}")
    wanted = min(n_nodes or max(1, space.size // PIXELS_PER_NODE), space.size)
    target = None if n_nodes is None else wanted  # without one, cut-pursuit goes by alpha
    if converges:
        alpha = alpha if target is None else first_alpha(guide, space, target, monitor.silent())
        labels, count = cut_pursuit(guide, space, monitor, alpha, target, cut, backend)
    elif method == "cut-pursuit":
        labels, count = quick_pursuit(guide, space, monitor, alpha, target, caution)
    elif method == "slic":
        labels, count = slic(guide, space, wanted, monitor)
    elif method == "subsample":
        labels, count = subsample(space, wanted)
    else:
        labels, count = pixels(space.shape, space.valid)
    return Graph.in_space(labels, count, space, method)


def check_options(method: str, n_nodes: int | None, alpha: float | None, cut: str = "max-flow") -> None:
    require_choice("The graph method", method, METHODS)
    require_choice("cut", cut, CUTS)
    if n_nodes is not None:
        require_count("n_nodes", n_nodes)
    if alpha is not None:
        require_non_negative("alpha", alpha)
        if method != "cut-pursuit":
            raise InputError(f"alpha belongs to cut-pursuit, not to {method}. Give n_nodes instead.")
        if n_nodes is not None:
            raise InputError("alpha and n_nodes both set how fine the graph is. Give only one of them.")


def check_choice(graph: Graph | str, space: Space) -> None:
    """Check a task's ``graph`` argument before any work is done."""
    if not isinstance(graph, Graph):
        if isinstance(graph, np.ndarray):
            raise InputError("graph is an array. Wrap a label image with Graph.from_labels(labels).")
        require_choice("graph", graph, ("auto", *METHODS))
    elif graph.labels.shape != space.outer_shape:
        raise InputError(
            f"The graph covers shape {graph.labels.shape} but the problem has shape {space.outer_shape}. "
            "Build the graph from the same image."
        )
    elif graph.labels.min() < 0 or graph.labels.max() > graph.n_nodes:
        raise InputError("The graph's labels have been changed. Make a new graph with Graph.from_labels(labels).")


def fit(graph: Graph, space: Space) -> Graph:
    """The graph without the pixels that `space` leaves out."""
    labels = graph.labels.reshape(space.shape)
    if space.valid is None or not labels[~space.valid].any():
        return graph
    return Graph.in_space(*regions.renumber(labels, space.valid & (labels > 0)), space, graph.method)
