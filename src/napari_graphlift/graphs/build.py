"""An image's graph of constant pieces."""

from dataclasses import replace

from numpy.typing import ArrayLike

from ..images.picture import Spacing, prepare
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..solvers.backends import run_on
from .builders.choice import build, check_options
from .graph import Graph


def build_graph(
    image: ArrayLike,
    method: str = "cut-pursuit",
    channel_axis: int | None = None,
    spacing: Spacing = None,
    n_nodes: int | None = None,
    alpha: float | None = None,
    *,
    mask: ArrayLike | None = None,
    cut: str = "max-flow",
    backend: str = "auto",
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> Graph:
    """Divide a 2D or 3D image into pieces of nearly constant colour.

    Parameters
    ----------
    image : array, ``(*spatial)`` with or without a channel axis
    method : {"cut-pursuit", "slic", "subsample", "pixels"}
    n_nodes : int, optional
        About how many nodes. SLIC and subsampling default to one per 25 pixels.
    alpha : float, optional
        Cut-pursuit's price of a boundary, instead of `n_nodes`. Larger gives fewer nodes.
    cut : {"max-flow", "primal-dual"}
        How cut-pursuit solves its binary cuts. Only "primal-dual" uses `backend`.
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
    picture = prepare(image, channel_axis, spacing, mask)
    work = 2 * picture.space.size if (method, cut) == ("cut-pursuit", "primal-dual") else 0
    with monitor.stage("graph", 0.0, 1.0) as stage:
        graph, placement = run_on(
            backend, work, lambda place: build(picture.data, picture.space, method, stage, n_nodes, alpha, cut, place)
        )
    return replace(graph, backend=placement.backend if work else "cpu")
