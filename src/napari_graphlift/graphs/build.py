"""An image's graph of constant pieces."""

from dataclasses import replace
from functools import partial

from ..images.arguments import Source, as_image
from ..images.frames import each_frame
from ..images.image import Spacing
from ..images.picture import prepare
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..solvers.backends import Task, run_on
from ..solvers.speeds import mottled
from .builders.choice import build, check_options
from .graph import Graph


def build_graph(
    image: Source,
    method: str = "cut-pursuit",
    channel_axis: int | None = None,
    spacing: Spacing = None,
    n_nodes: int | None = None,
    alpha: float | None = None,
    *,
    mask: Source | None = None,
    cut: str = "max-flow",
    exact: bool = False,
    backend: str = "auto",
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> Graph:
    """Divide a 2D or 3D image into pieces of nearly constant colour.

    Parameters
    ----------
    image : array or Image
        A time series gets pieces of its own in each frame.
    method : {"cut-pursuit", "slic", "subsample", "pixels"}
    n_nodes : int, optional
        About how many nodes. SLIC and subsampling default to one per 25 pixels.
    alpha : float, optional
        Cut-pursuit's price of a boundary, instead of `n_nodes`. Larger gives fewer nodes.
    cut : {"max-flow", "primal-dual"}
        How cut-pursuit solves its binary cuts. Only "primal-dual" uses `backend`.
    exact : bool
        Run each max-flow to its end, as the paper does. That takes many times as long, for somewhat fewer nodes.
    channel_axis, spacing, mask, backend, progress, cancel
        See the shared options in ``docs/api.md``.

    Examples
    --------
    >>> import numpy as np
    >>> build_graph(np.kron([[0, 1], [1, 0]], np.ones((8, 8)))).n_nodes
    4
    """
    check_options(method, n_nodes, alpha, cut)
    monitor = Monitor(progress, cancel)
    source, graphs = as_image(image, channel_axis, spacing, mask), []
    for _, frame, part in each_frame(source, monitor):
        picture = prepare(frame)
        work = 2 * picture.space.size if (method, cut) == ("cut-pursuit", "primal-dual") else 0
        with part.stage("graph", 0.0, 1.0) as stage:
            task = partial(build, picture.data, picture.space, method, stage, n_nodes, alpha, cut, exact)
            graph, placement = run_on("cpu" if backend == "auto" and not work else backend, CUTS, work, task, stage)
        graphs.append(replace(graph, backend=placement.backend if work else "cpu"))
    return Graph.joined(graphs, source)


def _trial(side: int, backend: str) -> tuple[Graph, float]:
    return build_graph(mottled(side // 4), cut="primal-dual", backend=backend), side * side / 8


CUTS = Task("primal-dual cuts", _trial)
