"""Disparity from a rectified pair."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..graphs import regions
from ..graphs.builders.choice import build, fit
from ..graphs.graph import Graph, lattice_of
from ..graphs.sums import cheapest_label, node_costs
from ..images.arguments import Source, as_image
from ..images.arrays import as_array
from ..images.companions import long_axes
from ..images.frames import each_frame
from ..images.image import Image
from ..images.picture import Picture, prepare
from ..images.sources import is_described
from ..labelling.result import Report
from ..labelling.solve import Options
from ..runtime.errors import InputError
from ..runtime.limits import require_choice, require_count, require_memory
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..runtime.threads import n_threads, thread_map
from ..solvers.backends import run_on
from ..solvers.primal_dual import Stop
from ..solvers.sublabel import solve_sublabel, state_bytes
from .aggregation import BAND, Aggregator
from .graph import PIXELS_PER_NODE, depth_aware_graph, loosen_at_edges
from .matching import MIXES, MatchingCosts, Samples, StereoCosts, VolumeCosts, standard_grey
from .polish import fill_from_background, hidden_in_right_view, polish
from .survey import survey

PIPELINES = ("refined", "plain")
SMOOTHNESS = {"refined": 0.1, "plain": 0.15}
ALPHA = {"refined": 0.001, "plain": 0.04}  # cut-pursuit's; raw best disparities are far noisier than filtered ones
OCCLUDED_WEIGHT = 0.1
_SMALLER = "Narrow disparity_range, use a coarser graph, or downsample the pair."


@dataclass(frozen=True, kw_only=True, eq=False)
class StereoResult(Report):
    """A disparity map. The `Report` is of the lifted solve, whose own answer is `graph_disparity`.

    Attributes
    ----------
    disparity : float32 array, ``(height, width)``
        ``left[y, x]`` matches ``right[y, x - disparity[y, x]]``. NaN only where a pixel is left out.
    occluded : bool array
        Pixels with no sure match in the right view. Their disparity comes from their neighbours.
    disparity_range : (int, int)
        As given or estimated.
    """

    disparity: np.ndarray = field(repr=False)
    occluded: np.ndarray = field(repr=False)
    graph_disparity: np.ndarray = field(repr=False)
    disparity_range: tuple[int, int]

    _STACKED = ("disparity", "occluded", "graph_disparity")


def stereo(
    left: Source,
    right: Source | None = None,
    disparity_range: tuple[float, float] | None = None,
    *,
    cost: str | Source = "census-gradient",
    pipeline: str = "refined",
    smoothness: float | None = None,
    n_labels: int = 32,
    samples_per_pixel: int = 1,
    graph: Graph | str = "auto",
    n_nodes: int | None = None,
    alpha: float | None = None,
    backend: str = "auto",
    channel_axis: int | None = None,
    mask: Source | None = None,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> StereoResult:
    """Match a rectified pair by sublabel-accurate lifting on a graph.

    Parameters
    ----------
    left, right : arrays or Images, ``(height, width)``, grey or colour
        Two time series are matched frame by frame.
    disparity_range : (low, high), optional
        In pixels, both ends included. Estimated when not given.
    cost : {"census-gradient", "census", "gradient", "absolute"} or array
        Or a volume ``(height, width, samples)`` spread evenly over the range; `right` is then not needed.
    pipeline : {"refined", "plain"}
        "plain" is the paper's: one disparity per node, uniform weights, nothing before or after.
    smoothness : float, optional
        The price of a one-pixel step across one pixel face. Larger gives flatter surfaces.
    n_labels : int
        Coarse labels. More make the relaxation tighter and slower; the samples stay the same.
    samples_per_pixel : int
        Disparities tried per pixel of the range.
    n_nodes, alpha
        How fine the graph is; see `build_graph`. Cut-pursuit runs on the best disparity of each pixel.
    graph, backend, channel_axis, mask, accuracy, progress, cancel
        See the shared options in ``docs/api.md``.

    Examples
    --------
    >>> import numpy as np
    >>> scene = np.random.default_rng(0).random((40, 90))
    >>> round(float(np.median(stereo(scene[:, :80], scene[:, 5:85], (0, 15)).disparity)))
    5
    """
    require_choice("pipeline", pipeline, PIPELINES)
    require_count("n_labels", n_labels)
    if n_labels < 2:
        raise InputError("n_labels must be 2 or more, since the ends of the range are both labels.")
    if n_nodes is not None:
        require_count("n_nodes", n_nodes)
    options = Options(SMOOTHNESS[pipeline] if smoothness is None else smoothness, graph, backend, False, accuracy)
    monitor = Monitor(progress, cancel)
    source, other, results = _view(left, channel_axis, mask), None if right is None else _view(right, channel_axis), []
    if isinstance(cost, str) and other is not None and [*long_axes(other).values()] != [*long_axes(source).values()]:
        raise InputError(
            f"The views differ in size: the left has shape {source.shape} and the right {other.shape}. "
            "Crop or rectify them to one size."
        )
    for index, frame, part in each_frame(source, monitor):
        own = options.of_frame(index)
        with part.stage("costs", 0.0, 0.15):
            picture = own.prepare(frame)
            if len(picture.space.shape) != 2:
                raise InputError(f"Stereo needs 2D views, and the left one has shape {frame.shape}. Pass one slice.")
            volume = cost if isinstance(cost, str) else _volume(cost, source, index)
            costs, doubts = _costs(picture, other and other.frame(index), disparity_range, samples_per_pixel, volume)
        own = replace(own, smoothness=own.smoothness * (costs.scale if smoothness is None else 1))
        job = _Job(picture, costs, own, n_labels, n_nodes, alpha)
        job.require_memory(pipeline)
        result = job.refined(part) if pipeline == "refined" else job.plain(part)
        results.append(replace(result, timings=part.finish()).warned(doubts))
    lows, highs = zip(*(result.disparity_range for result in results), strict=True)
    return StereoResult.joined(results, source, disparity_range=(min(lows), max(highs)))


def _view(view: Source, channel_axis: int | None, mask: Source | None = None) -> Image:
    """A grey view beside a colour one has no channel axis to name."""
    image = as_image(view, channel_axis if Image(view).ndim > 2 else None, mask=mask)
    return image.plane() if is_described(view) else image


def _volume(cost: Source, left: Image, index: int) -> Any:
    """A frame's own costs, samples last."""
    data = Image(cost).data if is_described(cost) else as_array(cost, "cost volume")
    if data.shape[:-1] != left.label_shape and data.shape[1:] == left.label_shape and is_described(cost):
        data = np.moveaxis(data, 0, -1)
    return data[index] if "T" in left.axes else data


def _costs(
    picture: Picture, right: Image | None, disparity_range: Any, per_pixel: int, cost: Any
) -> tuple[StereoCosts, list[str]]:
    if not isinstance(cost, str):
        return VolumeCosts(cost, picture.space, disparity_range), []
    require_choice("cost", cost, MIXES)
    if right is None:
        raise InputError("The right view is missing. Pass both views, or a cost volume as cost=.")
    given = None if disparity_range is None else Samples.of(disparity_range, per_pixel)
    left_grey, right_grey = thread_map(standard_grey, (picture, prepare(right)))
    matches = survey(left_grey, right_grey)
    samples = given or Samples.of(matches.disparity_range(), per_pixel)
    return MatchingCosts(left_grey, matches.straighten(right_grey), samples, cost), matches.doubts(given)


@dataclass(frozen=True)
class _Job:
    picture: Picture
    costs: StereoCosts
    options: Options
    n_labels: int
    n_nodes: int | None
    alpha: float | None

    def require_memory(self, pipeline: str) -> None:
        space, graph, count = self.picture.space, self.options.graph, self.costs.n_labels
        nodes = graph.n_nodes if isinstance(graph, Graph) else space.size if graph == "pixels" else self.n_nodes
        nodes = nodes or space.size // PIXELS_PER_NODE
        rings = 32 * 4.0 * space.shape[1] * count * min(n_threads(), space.shape[0] // BAND + 1)
        needed = 150 * space.size + state_bytes(nodes, 3 * nodes, count, self.n_labels)
        require_memory(needed + rings * (pipeline == "refined"), f"Stereo with {count} disparities", _SMALLER)

    def plain(self, monitor: Monitor) -> StereoResult:
        with monitor.stage("graph", 0.15, 0.5) as stage:
            choice = "cut-pursuit" if self.options.graph == "auto" else self.options.graph
            best = cheapest_label(self.costs, self.picture.space.shape) if choice == "cut-pursuit" else None
            graph = self._graph(choice, best, ALPHA["plain"], stage)
        with monitor.stage("solve", 0.5, 1.0) as stage:
            report, positions = self._solve(graph, None, stage)
        disparity = self.costs.samples.disparity(positions)
        return self._result(report, disparity, hidden_in_right_view(disparity), disparity)

    def refined(self, monitor: Monitor) -> StereoResult:
        samples = self.costs.samples
        with monitor.stage("match", 0.15, 0.35) as stage:
            aggregator = Aggregator(self.costs, self.picture.data)
            first = aggregator.winners(stage)
            guess = fill_from_background(*first)
        with monitor.stage("graph", 0.35, 0.5) as stage:
            if self.options.graph == "auto" and self.alpha is None:
                graph = depth_aware_graph(self.picture, samples.disparity(guess), self.n_nodes, stage)
            else:
                choice = "cut-pursuit" if self.options.graph == "auto" else self.options.graph
                graph = self._graph(choice, guess[..., None] / max(samples.count - 1, 1), ALPHA["refined"], stage)
        with monitor.stage("solve", 0.5, 0.75) as stage:
            weights = np.where(first.consistent, np.float32(1), np.float32(OCCLUDED_WEIGHT))
            report, anchors = self._solve(graph, weights, stage)
        with monitor.stage("refine", 0.75, 1.0) as stage:
            positions, consistent = aggregator.winners(stage, anchors)
            positions = np.where(
                consistent, positions, np.minimum(anchors, fill_from_background(positions, consistent))
            )
            disparity = polish(samples.disparity(positions), consistent, self.picture.data).clip(
                samples.low, samples.high
            )
        return self._result(report, disparity, ~consistent, samples.disparity(anchors))

    def _graph(self, choice: Graph | str, best: np.ndarray | None, alpha: float, monitor: Monitor) -> Graph:
        space = self.picture.space
        if isinstance(choice, Graph):
            return fit(choice, space)
        if choice != "cut-pursuit" or best is None:
            return build(self.picture.data, space, choice, monitor, self.n_nodes, self.alpha)
        unset = self.alpha is None and self.n_nodes is None
        return build(best, space, choice, monitor, self.n_nodes, alpha if unset else self.alpha)

    def _solve(self, graph: Graph, weights: np.ndarray | None, monitor: Monitor) -> tuple[Report, np.ndarray]:
        """The lifted solve, and each pixel's position in samples. `weights` also turns contrast on."""
        space, count, costs = self.picture.space, graph.n_nodes, self.costs
        nodes = graph.labels.reshape(space.shape)
        require_memory(state_bytes(count, 3 * count, costs.n_labels, self.n_labels), "This stereo graph", _SMALLER)
        adjacency = regions.adjacency(nodes, count, lattice_of(space))
        if weights is not None:
            adjacency = loosen_at_edges(adjacency, self.picture, nodes)
        smoothness, stop = self.options.smoothness / costs.samples.per_pixel, Stop.for_accuracy(self.options.accuracy)
        solution, placement = run_on(
            self.options.backend,
            space.size * costs.n_labels,
            lambda backend: solve_sublabel(
                node_costs(costs, nodes, count, backend, monitor, weights),
                adjacency,
                smoothness,
                self.n_labels,
                stop,
                backend,
                monitor,
            ),
        )
        offset = costs.offset if weights is None else 0.0
        report = Report(
            energy=offset + solution.energy,
            lower_bound=offset + solution.lower_bound,
            graph=graph,
            converged=solution.converged,
            backend=placement.backend,
            backend_note=placement.note,
        )
        return report, regions.paint(solution.values, nodes)

    def _result(self, report: Report, disparity: np.ndarray, occluded: np.ndarray, lifted: np.ndarray) -> StereoResult:
        space, samples = self.picture.space, self.costs.samples
        if space.valid is not None:
            disparity, lifted = (np.where(space.valid, each, np.float32(np.nan)) for each in (disparity, lifted))
        return StereoResult(
            **vars(report),
            disparity=disparity.reshape(space.outer_shape),
            occluded=occluded.reshape(space.outer_shape),
            graph_disparity=lifted.reshape(space.outer_shape),
            disparity_range=(samples.low, samples.high),
        )
