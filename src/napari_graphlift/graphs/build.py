"""An image's graph of constant pieces."""

from dataclasses import replace
from functools import partial

from ..images.arguments import Source, as_image
from ..images.frames import each_frame
from ..images.image import Spacing
from ..images.picture import prepare
from ..runtime.docstrings import shared_parameters
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..solvers.backends import Task, run_on
from ..solvers.speeds import mottled
from .builders.choice import build, check_options
from .graph import Graph


@shared_parameters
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
    """Divide an image into superpixels of nearly constant colour, and return them as a graph.

    Parameters
    ----------
    image : array or Image
        A 2D or 3D image with any number of channels. A time series gets nodes of its own in each frame.
    method : {"cut-pursuit", "slic", "subsample", "pixels"}, optional
        Cut-pursuit [1]_ follows edges, and makes large nodes where the image is flat. SLIC [2]_ makes compact nodes
        of even size, "subsample" rectangles, and "pixels" a node of each pixel.
    {channel_axis}
    {spacing}
    n_nodes : int, optional
        About how many nodes to make. SLIC and subsampling default to one for 25 pixels.
    alpha : float, optional
        Cut-pursuit's price of a boundary, instead of `n_nodes`; 0.018 by default. Larger gives fewer nodes.
    {mask}
    cut : {"max-flow", "primal-dual"}, optional
        How cut-pursuit solves its binary cuts. Only "primal-dual" uses `backend`.
    exact : bool, optional
        Run each max-flow to its end. That takes many times as long, for somewhat fewer nodes.
    {backend}
    {progress}
    {cancel}

    Returns
    -------
    Graph
        The nodes as a label image, and the edges between them. Tasks take it as ``graph=``.

    See Also
    --------
    Graph.from_labels : Make a graph of another tool's superpixels.
    inspect_graph : Measure how well a graph fits its image.

    References
    ----------
    .. [1] L. Landrieu and G. Obozinski, "Cut Pursuit: Fast Algorithms to Learn Piecewise Constant Functions on
           General Weighted Graphs", SIAM Journal on Imaging Sciences, 2017.
    .. [2] R. Achanta et al., "SLIC Superpixels Compared to State-of-the-Art Superpixel Methods", IEEE TPAMI, 2012.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> four_squares = np.kron([[0, 1], [1, 0]], np.ones((8, 8)))
    >>> gl.build_graph(four_squares).n_nodes
    4
    """
    check_options(method, n_nodes, alpha, cut)
    monitor = Monitor(progress, cancel)
    source = as_image(image, channel_axis, spacing, mask)
    graphs = []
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
