"""What a graph costs in quality, measured against the solution on pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..graphs import quality, regions
from ..graphs.graph import Graph
from ..graphs.sums import node_costs
from ..images.arguments import Source, as_image
from ..images.arrays import slabs
from ..images.auxiliary import as_regions
from ..images.frames import only_frame
from ..images.image import Image, Spacing
from ..images.intensities import restore
from ..images.picture import Picture
from ..images.sources import is_described
from ..labelling.cartoon import CartoonResult
from ..labelling.options import Options
from ..labelling.pairwise import Pairwise
from ..labelling.palette import PaletteCosts
from ..runtime.docstrings import shared_parameters
from ..runtime.limits import require_count
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .bench import Bench, Run, differences
from .problems import Built, image_builder, labels_solver
from .recipe import CartoonRecipe


@dataclass(frozen=True, eq=False)
class GraphReport:
    """Figures and maps of how well a graph fits an image.

    Attributes
    ----------
    figures : dict of str to float
        "nodes" and "reduction %"; "PSNR dB" and "SSIM" of `redrawn`; "energy offset %" and "Dice" against the
        solution on pixels; and, with a reference, "boundary recall", "achievable accuracy" and
        "undersegmentation error".
    redrawn : ndarray of shape (*spatial, channels)
        The image with each node in its mean colour, in the image's units and type.
    compromise : ndarray of float32
        What each pixel pays for its node's cheapest label, above its own cheapest.
    differs : ndarray of bool
        Where the solutions on the graph and on pixels have different labels.
    centres : ndarray of shape (n_nodes, ndim)
        Each node's mean position, in pixels.
    errors : ndarray of shape (n_nodes,)
        The root mean square distance of each node's pixels from their mean colour, with the image scaled to [0, 1].

    See Also
    --------
    inspect_graph : The task that returns one.
    """

    figures: dict[str, float]
    redrawn: np.ndarray = field(repr=False)
    compromise: np.ndarray = field(repr=False)
    differs: np.ndarray = field(repr=False)
    centres: np.ndarray = field(repr=False)
    errors: np.ndarray = field(repr=False)


@shared_parameters
def inspect_graph(
    image: Source,
    graph: Graph,
    reference: Source | None = None,
    *,
    n_labels: int = 16,
    smoothness: float = 0.02,
    boundary: str = "faces",
    pairwise: Pairwise = None,
    channel_axis: int | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> GraphReport:
    """Measure how well a graph fits an image.

    The image's cartoon is solved twice, on the graph and on single pixels. The less the two differ, the better the
    graph.

    Parameters
    ----------
    image : array or Image
        One 2D or 3D frame.
    graph : Graph
        The graph to measure, on the image's pixels.
    reference : array or Image, optional
        A true segmentation, as a label image. It adds three figures of how well the nodes keep to its regions.
    n_labels : int, optional
        How many colours the cartoon has.
    smoothness : float, optional
        The price of one pixel's length of boundary in the cartoon.
    {boundary}
    {pairwise}
    channel_axis : int, optional
        The axis of a bare array that holds its channels. By default it is the axis that the graph's labels lack.
    {backend}
    {progress}
    {cancel}

    Returns
    -------
    GraphReport
        The `figures`, and maps of where the graph loses detail.

    See Also
    --------
    build_graph : Build a graph.
    compare_graphs : Measure every builder at several node counts.

    Examples
    --------
    Four nodes lose nothing of an image of four flat squares:

    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> image = np.kron([[0, 1], [1, 0]], np.ones((8, 8)))
    >>> figures = gl.inspect_graph(image, gl.build_graph(image)).figures
    >>> figures["nodes"], figures["Dice"]
    (4, 1.0)
    """
    options = Options(smoothness, graph.frame(0), backend, boundary=boundary, pairwise=pairwise)
    monitor = Monitor(progress, cancel)
    match = None if is_described(image) else (graph.labels.shape, "graph's nodes")
    source = options.spaced(as_image(image, channel_axis, match=match))
    truth = None if reference is None else as_regions(reference, source, "reference")
    frame = only_frame(source)
    graph = graph.frame(0)
    valid = options.prepare(frame).space.valid
    if valid is not None:  # what the graph leaves out is left out on pixels too
        frame = Image(frame, mask=valid.reshape(frame.label_shape))
    bench = _cartoon_bench(frame, n_labels, options)
    run = bench.run(Built(graph, 0.0), monitor.part(0.0, 0.2))
    figures = figures_of(bench, run, truth, monitor.part(0.2, 0.9))
    assert bench.picture is not None and isinstance(run.result, CartoonResult)
    graph = run.result.graph
    report = GraphReport(
        figures,
        redrawn(bench.picture, graph),
        compromise(bench.picture, run.result, monitor),
        differences(run.result, bench.on_pixels(monitor).result),
        centres(graph),
        quality.node_statistics(bench.picture, graph.labels, graph.n_nodes)[1],
    )
    monitor.finish()
    return report


@shared_parameters
def compare_graphs(
    image: Source,
    n_nodes: int | Sequence[int] | None = None,
    *,
    reference: Source | None = None,
    contenders: Mapping[str, Source] | None = None,
    n_labels: int = 16,
    smoothness: float = 0.02,
    boundary: str = "faces",
    pairwise: Pairwise = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: Source | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> list[dict[str, Any]]:
    """Solve an image's cartoon on each kind of graph, and tabulate time against quality.

    Cut-pursuit, SLIC and subsampling run at the same node counts, beside the self-refining graph and single pixels.

    Parameters
    ----------
    image : array or Image
        One 2D or 3D frame.
    n_nodes : int or sequence of int, optional
        The node counts to try. By default they are 1, 4 and 16 % of the pixels.
    reference : array or Image, optional
        A true segmentation, as a label image. It adds three figures of how well the nodes keep to its regions.
    contenders : dict of str to array, optional
        Label images by name, whose regions run as further graphs. Their building is not timed.
    n_labels : int, optional
        How many colours the cartoon has.
    smoothness : float, optional
        The price of one pixel's length of boundary in the cartoon.
    {boundary}
    {pairwise}
    {channel_axis}
    {spacing}
    {mask}
    {backend}
    {progress}
    {cancel}

    Returns
    -------
    list of dict
        A row for each run, with its "method", its "seconds" including the graph's building, the "time saved %"
        against pixels, the solver's "memory MB", its "energy", and the figures of a `GraphReport`. Here PSNR and SSIM
        are those of the cartoon itself.

    See Also
    --------
    inspect_graph : Measure one graph, with maps.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> image = np.kron([[0, 1], [1, 0]], np.ones((8, 8)))
    >>> [row["method"] for row in gl.compare_graphs(image, n_nodes=16)]
    ['cut-pursuit', 'slic', 'subsample', 'auto', 'pixels']
    """
    options = Options(smoothness, "pixels", backend, boundary=boundary, pairwise=pairwise)
    monitor = Monitor(progress, cancel)
    source = as_image(image, channel_axis, spacing, mask)
    frame = only_frame(source)
    truth = None if reference is None else as_regions(reference, source, "reference")
    given = {
        name: Graph.from_labels(frame.like_labels(as_regions(labels, source, name).reshape(frame.label_shape)))
        for name, labels in (contenders or {}).items()
    }
    default = [max(1, int(np.prod(frame.label_shape)) * share // 100) for share in (1, 4, 16)]
    counts = default if n_nodes is None else np.atleast_1d(n_nodes).tolist()
    for count in counts:
        require_count("n_nodes", count)
    rows = _cartoon_bench(frame, n_labels, options).compare(image_builder(frame), counts, given, truth, monitor)
    monitor.finish()
    return rows


def figures_of(bench: Bench, run: Run, truth: np.ndarray | None, monitor: Monitor) -> dict[str, float]:
    """Those of the run's graph. PSNR and SSIM are of the photo as that redraws it."""
    row = bench.row(run, truth, monitor)
    if bench.picture is not None:
        row |= bench.likeness(_node_means(bench.picture, run.result.graph))
    of_the_run = "method", "seconds", "time saved %", "memory MB", "energy"
    return {name: value for name, value in row.items() if name not in of_the_run}


def redrawn(picture: Picture, graph: Graph) -> np.ndarray:
    """Each node in its mean colour, in the image's units and with the channels last."""
    drawn = restore(_node_means(picture, graph), picture.value_range, picture.image.dtype)
    return drawn.reshape(*picture.space.outer_shape, -1)


def compromise(picture: Picture, result: CartoonResult, monitor: Monitor) -> np.ndarray:
    """What each pixel pays for its node's cheapest label, above its own cheapest."""
    costs = PaletteCosts(picture, result.palette)
    nodes = result.graph.labels.reshape(picture.space.shape)
    out = np.empty(nodes.shape, np.float32)
    cheapest = regions.paint(node_costs(costs, nodes, result.graph.n_nodes, "cpu", monitor).argmin(1), nodes)
    for slab in slabs(nodes.shape):
        block = costs.block(slab)
        out[slab] = np.take_along_axis(block, cheapest[slab][..., None], -1)[..., 0] - block.min(-1)
    return out.reshape(picture.space.outer_shape)


def centres(graph: Graph) -> np.ndarray:
    return quality.node_centres(graph.labels, graph.n_nodes)


def _node_means(picture: Picture, graph: Graph) -> np.ndarray:
    nodes = graph.labels.reshape(picture.space.shape)
    means = quality.node_statistics(picture, graph.labels, graph.n_nodes)[0]
    return np.where(nodes[..., None] > 0, regions.paint(means, nodes), picture.data)


def _cartoon_bench(frame: Image, n_labels: int, options: Options) -> Bench:
    require_count("n_labels", n_labels)
    entries = {name: getattr(options, name) for name in ("smoothness", "boundary", "pairwise", "backend")}
    return Bench(labels_solver(CartoonRecipe.checked(entries | {"n_labels": n_labels}), frame), frame)
