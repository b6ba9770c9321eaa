"""What a graph costs in quality, measured on the image's cartoon against the pixel grid's."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..graphs import quality, regions
from ..graphs.builders.choice import build, fit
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
from ..runtime.docstrings import shared_parameters
from ..runtime.limits import MAX_LABELS, require_count
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .cartoon import CartoonResult, cartoon_with
from .options import Options
from .pairwise import Pairwise
from .palette import PaletteCosts, palette_of
from .result import relative_gap

COMPARED = ("cut-pursuit", "slic", "subsample")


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
    graph = graph.frame(0)
    truth = None if reference is None else as_regions(reference, source, "reference")
    picture = options.prepare(only_frame(source))
    graph = fit(graph, picture.space)
    bench = _Bench(picture, n_labels, options, monitor.part(0.0, 0.7))
    solved = bench.solve(graph, monitor.part(0.7, 0.9))
    nodes = graph.labels.reshape(picture.space.shape)
    outer = graph.labels.shape
    means, errors = quality.node_statistics(picture, graph.labels, graph.n_nodes)
    redrawn = np.where(nodes[..., None] > 0, regions.paint(means, nodes), picture.data)
    figures = bench.figures(solved, redrawn) | quality.against(
        nodes, None if truth is None else truth.reshape(nodes.shape)
    )
    compromise = bench.compromise(nodes, graph.n_nodes, monitor).reshape(outer)
    monitor.finish()
    drawn = restore(redrawn, picture.value_range, source.dtype).reshape(*outer, -1)
    return GraphReport(
        figures,
        drawn,
        compromise,
        solved.labels != bench.grid.labels,
        quality.node_centres(graph.labels, graph.n_nodes),
        errors,
    )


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
        A row for each run, with its "method", its "seconds" including the graph's building, its "energy", and the
        figures of a `GraphReport`. Here PSNR and SSIM are those of the cartoon itself.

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
    picture = options.prepare(only_frame(source))
    truth = None if reference is None else as_regions(reference, source, "reference").reshape(picture.space.shape)
    given = [(name, as_regions(labels, source, name)) for name, labels in (contenders or {}).items()]
    default = [max(1, picture.space.size * share // 100) for share in (1, 4, 16)]
    counts = default if n_nodes is None else np.atleast_1d(n_nodes).tolist()
    for count in counts:
        require_count("n_nodes", count)
    _warm_up(picture, n_labels, options, monitor)
    bench = _Bench(picture, n_labels, options, monitor.part(0.0, 0.1))
    runs: list[tuple[str, Any]] = [
        *((method, count) for count in counts for method in COMPARED),
        *given,
        ("auto", None),
    ]
    rows = []
    for index, (method, size) in enumerate(runs):
        with monitor.stage(method, 0.1 + 0.9 * index / len(runs), 0.1 + 0.9 * (index + 1) / len(runs)) as stage:
            began = time.perf_counter()
            space = picture.space
            graph: Graph | str = "auto"
            if isinstance(size, np.ndarray):
                graph = Graph.in_space(*regions.renumber(size.reshape(space.shape), space.valid), space, "labels")
            elif size is not None:
                graph = build(picture.data, space, method, stage.part(0, 0.7), size)
            solved = bench.solve(graph, stage.part(0.7, 1.0))
            seconds = time.perf_counter() - began
            measures = quality.against(solved.graph.labels, truth)
            measures = dict.fromkeys(measures, np.nan) if size is None else measures  # "auto" has no one graph
            rows.append(bench.row(method, solved, seconds) | measures)
    last = bench.row("pixels", bench.grid, bench.grid.timings["total"])
    return [*rows, last | quality.against(bench.grid.graph.labels, truth)]


def _warm_up(picture: Picture, n_labels: int, options: Options, monitor: Monitor) -> None:
    """Run everything once on a corner, so that no builder is charged for loading or compiling."""
    if len(picture.space.shape) == 2:
        image = Image(picture.data[:160, :160], "YXC", alpha=False)
    else:
        image = Image(picture.data[:28, :28, :28], "ZYXC", alpha=False)
    corner = options.prepare(image)
    bench = _Bench(corner, n_labels, replace(options, pairwise=None), monitor.silent())
    for method in (*COMPARED, "auto"):
        bench.solve(method, monitor.silent())


class _Bench:
    """One cartoon problem and its solution on pixels."""

    def __init__(self, picture: Picture, n_labels: int, options: Options, monitor: Monitor) -> None:
        require_count("n_labels", n_labels, MAX_LABELS)
        self.picture = picture
        self.options = options
        self.palette = palette_of(picture, n_labels)
        self.grid = self.solve("pixels", monitor)

    def solve(self, graph: Graph | str, monitor: Monitor) -> CartoonResult:
        return cartoon_with(
            self.picture, self.palette, replace(self.options, graph=graph), Monitor(**monitor.keywords())
        )

    def figures(self, solved: CartoonResult, redrawn: np.ndarray) -> dict[str, float]:
        grid = self.grid.energy
        return {
            "nodes": solved.peak_nodes,
            "reduction %": 100 * solved.peak_nodes / solved.labels.size,
            "PSNR dB": quality.psnr(self.picture.data, redrawn),
            "SSIM": quality.ssim(self.picture.data, redrawn),
            "energy offset %": 100 * (solved.energy / grid - 1 if grid else relative_gap(solved.energy, grid, 0.0)),
            "Dice": quality.dice(solved.labels, self.grid.labels),
        }

    def row(self, method: str, solved: CartoonResult, seconds: float) -> dict[str, Any]:
        drawn = regions.paint(self.palette, solved.labels.reshape(self.picture.space.shape))
        return {"method": method, "seconds": seconds, "energy": solved.energy, **self.figures(solved, drawn)}

    def compromise(self, nodes: np.ndarray, count: int, monitor: Monitor) -> np.ndarray:
        costs = PaletteCosts(self.picture, self.palette)
        out = np.empty(nodes.shape, np.float32)
        cheapest = regions.paint(node_costs(costs, nodes, count, "cpu", monitor).argmin(1), nodes)
        for slab in slabs(nodes.shape):
            block = costs.block(slab)
            out[slab] = np.take_along_axis(block, cheapest[slab][..., None], -1)[..., 0] - block.min(-1)
        return out
