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
    """Figures and maps of one graph.

    Attributes
    ----------
    figures : dict
        "nodes", "reduction %", "PSNR dB" and "SSIM" of `redrawn`, "energy offset %" and "Dice" against the
        grid's solution and, with a reference, "boundary recall", "achievable accuracy" and
        "undersegmentation error".
    redrawn : array, ``(*spatial, channels)``
        Each node's mean, in the image's units and type.
    compromise : float32 array
        What each pixel pays for its node's cheapest label, above its own cheapest.
    differs : bool array
        Where the graph's solution and the grid's have different labels.
    centres, errors : arrays, one row per node
        The mean position in pixels, and the root mean square distance from the mean colour in [0, 1].
    """

    figures: dict[str, float]
    redrawn: np.ndarray = field(repr=False)
    compromise: np.ndarray = field(repr=False)
    differs: np.ndarray = field(repr=False)
    centres: np.ndarray = field(repr=False)
    errors: np.ndarray = field(repr=False)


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
    """Measure `graph` on `image`, and against a `reference` segmentation if there is one."""
    options = Options(smoothness, graph.frame(0), backend, boundary=boundary, pairwise=pairwise)
    monitor = Monitor(progress, cancel)
    match = None if is_described(image) else (graph.labels.shape, "graph's nodes")
    source, graph = options.spaced(as_image(image, channel_axis, match=match)), graph.frame(0)
    truth = None if reference is None else as_regions(reference, source, "reference")
    picture = options.prepare(only_frame(source))
    graph = fit(graph, picture.space)
    bench = _Bench(picture, n_labels, options, monitor.part(0.0, 0.7))
    solved = bench.solve(graph, monitor.part(0.7, 0.9))
    nodes, outer = graph.labels.reshape(picture.space.shape), graph.labels.shape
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
    """Run each builder at the same node counts, beside the self-refining graph and the pixel grid.

    `n_nodes` defaults to 1, 4 and 16 % of the pixels. Returns a row per run: "method", "seconds" with
    the graph's building, "energy", and the figures of `inspect_graph`, here of the cartoon itself.
    `contenders` are label images by name, whose regions run as further graphs; their building is not timed.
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
            began, space = time.perf_counter(), picture.space
            graph: Graph | str = "auto"
            if isinstance(size, np.ndarray):
                graph = Graph.in_space(*regions.renumber(size.reshape(space.shape), space.valid), space, "labels")
            elif size is not None:
                graph = build(picture.data, space, method, stage.part(0, 0.7), size)
            solved = bench.solve(graph, stage.part(0.7, 1.0))
            seconds, measures = time.perf_counter() - began, quality.against(solved.graph.labels, truth)
            measures = dict.fromkeys(measures, np.nan) if size is None else measures  # "auto" has no one graph
            rows.append(bench.row(method, solved, seconds) | measures)
    last = bench.row("pixels", bench.grid, bench.grid.timings["total"])
    return [*rows, last | quality.against(bench.grid.graph.labels, truth)]


def _warm_up(picture: Picture, n_labels: int, options: Options, monitor: Monitor) -> None:
    """Run everything once on a corner, so that no builder is charged for loading or compiling."""
    pixels = picture.data[(slice(160 if picture.data.ndim == 3 else 28),) * (picture.data.ndim - 1)]
    corner = options.prepare(Image(pixels, "ZYXC"[-pixels.ndim :], alpha=False))
    bench = _Bench(corner, n_labels, replace(options, pairwise=None), monitor.silent())
    for method in (*COMPARED, "auto"):
        bench.solve(method, monitor.silent())


class _Bench:
    """One cartoon problem and its solution on pixels."""

    def __init__(self, picture: Picture, n_labels: int, options: Options, monitor: Monitor) -> None:
        require_count("n_labels", n_labels, MAX_LABELS)
        self.picture, self.options, self.palette = picture, options, palette_of(picture, n_labels)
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
        costs, out = PaletteCosts(self.picture, self.palette), np.empty(nodes.shape, np.float32)
        cheapest = regions.paint(node_costs(costs, nodes, count, "cpu", monitor).argmin(1), nodes)
        for slab in slabs(nodes.shape):
            block = costs.block(slab)
            out[slab] = np.take_along_axis(block, cheapest[slab][..., None], -1)[..., 0] - block.min(-1)
        return out
