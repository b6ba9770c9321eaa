"""Disparity from a rectified pair."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..graphs import regions
from ..graphs.builders.choice import build, fit
from ..graphs.graph import Graph, lattice_of
from ..graphs.sums import cheapest_label, node_costs
from ..images.arguments import Source
from ..images.auxiliary import long_axes
from ..images.frames import each_frame
from ..images.image import Image
from ..images.picture import Picture, prepare
from ..labelling.options import Options
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import Doubt, InputError, UnrectifiedWarning
from ..runtime.limits import require_choice, require_count, require_memory
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..runtime.threads import n_threads, thread_map
from ..solvers import slanted, sublabel
from ..solvers.backends import Task, run_on
from ..solvers.primal_dual import Solution, Stop
from .aggregation import BAND, LOOKAHEAD, STRIDE
from .enlarged import costs_of_volume
from .features import standard_grey
from .forbidden import solve_with_prices, split_off_conflicting_pixels
from .graph import depth_aware_graph, usual_nodes
from .matching import TERM_WEIGHTS, MatchingCosts, Samples
from .out_of_range import beyond_range
from .polish import hidden_in_right_view
from .refined import Maps, Refinement
from .refined_volume import VolumeRefinement
from .result import StereoResult
from .sparse_matches import SparseMatches, match_sparsely, require_rows_in_reach
from .survey import surveyed_range
from .views import as_view, without_border
from .volume import StereoCosts, VolumeCosts
from .volume_layout import frame_volume

PIPELINES = ("refined", "plain")
SMOOTHNESS = {"refined": 0.27, "plain": 0.15}  # by default
ALPHA = {"refined": 0.001, "plain": 0.04}  # cut-pursuit's; raw best disparities are far noisier than filtered ones
CAUTION = {"refined": 1.0, "plain": 16.0}  # so for a node count, their alpha starts higher
_SMALLER = "Narrow disparity_range, use a coarser graph, or downsample the pair."


@shared_parameters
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
    """Compute the disparity of a rectified stereo pair.

    ``left[y, x]`` matches ``right[y, x - disparity[y, x]]``. The matching costs are summed over a graph of
    superpixels, on which a lifted, convex problem is solved [1]_ [2]_.

    Parameters
    ----------
    left : array or Image
        The left view: 2D, grey or colour. Two time series are matched frame by frame. Black borders that rectifying
        has made are left out.
    right : array or Image, optional
        The right view, of the same size. It is needed unless `cost` is a volume.
    disparity_range : tuple of float, optional
        The lowest and highest disparity in pixels, both included. By default it is estimated from the views.
    cost : {"census-gradient", "census", "gradient", "absolute"} or array, optional
        How pixels are compared. Or a volume of your own, ``(height, width, samples)``, whose samples are spread
        evenly over the range. Lower is better, and a large or infinite cost forbids a match. The samples may be whole
        pixels apart, and the volume smaller than the view by a whole factor. Then give `disparity_range`: the
        disparities of the first and the last sample, in the view's pixels.
    pipeline : {"refined", "plain"}, optional
        "refined" solves for slanted surfaces, and then refines each pixel. "plain" is the paper's method [1]_ alone:
        one disparity per node, uniform weights, and nothing before or after.
    smoothness : float, optional
        The price of a one-pixel step across one pixel face, in the units of the costs. Larger gives flatter surfaces.
        The default suits the pipeline, and is scaled to the costs.
    n_labels : int, optional
        The plain pipeline's number of coarse labels. More are tighter and slower. The refined one uses every sample.
    samples_per_pixel : int, optional
        How many disparities are tried for each pixel of the range.
    graph : {"auto", "cut-pursuit", "slic", "subsample", "pixels"} or Graph, optional
        The graph to solve on. "auto" and "cut-pursuit" follow each pixel's best match, and so the edges in depth.
    n_nodes : int, optional
        About how many nodes the graph has.
    alpha : float, optional
        Cut-pursuit's price of a boundary, instead of `n_nodes`. Larger gives fewer nodes.
    {backend}
    {channel_axis}
    mask : array of bool or Image, optional
        False where pixels of the left view are left out. Their disparity is NaN.
    accuracy : float, optional
        From 0, the fastest, to 1, where the solver comes closest to its lower bound before it stops.
    {progress}
    {cancel}

    Returns
    -------
    StereoResult
        The `disparity` of each pixel of the left view, its `confidence`, and which pixels are `occluded`.

    Raises
    ------
    InputError
        If the views differ in size. With no `disparity_range`, also if they are far from rectified, or hardly match.

    Warns
    -----
    GraphliftWarning
        If the views do not look rectified, or something in them lies outside `disparity_range`.

    See Also
    --------
    rectify : Turn two photos so that their rows match.
    Calibration.depth : Convert disparity to distance.
    disparity_errors : Score the result against a ground truth.

    References
    ----------
    .. [1] J. Geiping, F. Gaede, H. Bauermeister and M. Moeller, "Fast Convex Relaxations using Graph
           Discretizations", BMVC, 2020.
    .. [2] T. Möllenhoff, E. Laude, M. Moeller, J. Lellmann and D. Cremers, "Sublabel-Accurate Relaxation of
           Nonconvex Energies", CVPR, 2016.

    Notes
    -----
    With a cost volume of your own:

    - Its samples may be first or last. An array that fits both ways equally has them last.
    - The range's steps must be whole pixels, or equal parts of one. A network's 48 samples at a quarter of the size
      are mostly ``(0, 188)``. A smaller volume's sides may be rounded up or down; crop away any padding. The result,
      `smoothness` and the energy are in the view's pixels.
    - Only the smoothness moves a pixel from its cheapest match. At 0, each stays within half a sample of it. The
      plain pipeline needs ``graph="pixels"`` for that. In a smaller volume, a pixel blends the nearest cells' costs.
    - Where every match is forbidden, the neighbours decide. NaN and minus infinity are errors, except under `mask`.
      The plain pipeline does not split a `Graph` that you pass, so there a pixel forbids a match for its whole node.
    - The default smoothness is scaled to a usual mismatch. Cap costs that keep growing with the error, such as
      squares, or it will smooth too much.
    - The energy and its bound are in your units. In the refined pipeline they are of the solve on the graph, whose
      costs are capped.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> scene = np.random.default_rng(0).random((40, 90))
    >>> result = gl.stereo(scene[:, :80], scene[:, 5:85], disparity_range=(0, 15))
    >>> round(float(np.median(result.disparity)))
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
    source = as_view(left, channel_axis, mask)
    other = None if right is None else as_view(right, channel_axis)
    if isinstance(cost, str) and other is not None and [*long_axes(other).values()] != [*long_axes(source).values()]:
        raise InputError(
            f"The views differ in size: the left has shape {source.shape} and the right {other.shape}. "
            "Crop or rectify them to one size."
        )
    results = []
    for index, frame, part in each_frame(source, monitor):
        own = options.of_frame(index)
        with part.stage("costs", 0.0, 0.15):
            if isinstance(cost, str):
                right_frame = None if other is None else other.frame(index)
                pair: _Pair | _Volume = _Pair(own, frame, right_frame, disparity_range, samples_per_pixel, cost)
            else:
                pair = _Volume(own, frame, *frame_volume(cost, source, index), disparity_range)
        job = _Job(pair, own, pipeline, smoothness is None, n_labels, n_nodes, alpha)
        work = pair.picture.space.size * pair.samples.count
        result, placement = run_on(backend, TASKS[pipeline], work, partial(job.run, monitor=part), part.part(0.15, 1.0))
        results.append(replace(result, backend_note=placement.note, timings=part.finish()).warned(pair.doubts))
    lows, highs = zip(*(result.disparity_range for result in results), strict=True)
    return StereoResult.joined(results, source, disparity_range=(min(lows), max(highs)))


def _trial(pipeline: str, side: int, backend: str) -> tuple[StereoResult, float]:
    scene = np.random.default_rng(0).random((side, side + 8), np.float32)
    graph = "auto" if pipeline == "refined" else "subsample"
    result = stereo(scene[:, :-8], scene[:, 8:], (0, 63), pipeline=pipeline, graph=graph, backend=backend)
    return result, 64.0 * side * side


TASKS = {"refined": Task("stereo", partial(_trial, "refined")), "plain": Task("plain stereo", partial(_trial, "plain"))}


def _flat(options: Options, frame: Image) -> Picture:
    picture = options.prepare(frame)
    if len(picture.space.shape) != 2:
        raise InputError(f"Stereo needs 2D views, and the left one has shape {frame.shape}. Pass one slice.")
    return picture


class _Volume:
    def __init__(self, options: Options, left: Image, volume: Any, zoom: int, disparity_range: Any) -> None:
        self.picture = _flat(options, left)
        self.doubts = list[Doubt]()
        self._costs = costs_of_volume(volume, zoom, self.picture, disparity_range)
        self.samples = self._costs.samples
        self.scale = self._costs.scale

    def costs(self, backend: str) -> StereoCosts:
        return self._costs

    def widen(self, certainty: Callable[[], np.ndarray]) -> bool:
        return False


class _Pair:
    scale = 1.0  # of its costs, beside the built-in ones

    def __init__(
        self, options: Options, left: Image, right: Image | None, disparity_range: Any, per_pixel: int, cost: str
    ) -> None:
        require_choice("cost", cost, TERM_WEIGHTS)
        if right is None:
            raise InputError("The right view is missing. Pass both views, or a cost volume as cost=.")
        self.given = None if disparity_range is None else Samples.of(disparity_range, per_pixel)

        def ready(side: str) -> tuple[Picture, np.ndarray]:
            picture = _flat(options, without_border(left)) if side == "left" else prepare(without_border(right))
            return picture, standard_grey(picture)

        (self.picture, self.left), (other, grey) = thread_map(ready, ("left", "right"))
        self.matches: SparseMatches = match_sparsely(self.left, grey, self.picture.space.valid)
        self.right = self.matches.straighten(grey)
        self.right_valid = other.space.valid
        self.cost = cost
        self.doubts = self.matches.doubts(self.given)
        if self.given is None and any(isinstance(doubt, UnrectifiedWarning) for doubt in self.doubts):
            require_rows_in_reach(self.left, grey, self.picture.space.valid, self.matches.zoom)
        self.samples = self.given or Samples.of(self.matches.disparity_range(), per_pixel)

    def costs(self, backend: str) -> StereoCosts:
        return MatchingCosts(self.left, self.right, self.samples, self.cost, self.right_valid, backend)

    def widen(self, certainty: Callable[[], np.ndarray]) -> bool:
        """Look for things beyond the range where nothing in it matched. A range that was given stays, with a warning.

        `certainty` gives that of each pixel's first match, and is called only if there is a search.
        """
        if self.doubts or (self.given is not None and not self.matches.reliable):
            return False
        first = certainty()
        ends = surveyed_range(self.left, self.right, self.picture.space.valid, self.right_valid, first, self.samples)
        if self.matches.reliable:
            ends = beyond_range(self.matches, first, Samples.of(ends)) or ends
        if ends == (self.samples.low, self.samples.high):
            return False
        if self.given is not None:
            self.doubts.append(f"Something in view lies outside disparity_range, so it is wrong there. Try {ends}.")
            return False
        self.samples = Samples.of(ends, self.samples.per_pixel)
        return True


@dataclass(frozen=True)
class _Job:
    pair: _Pair | _Volume
    options: Options
    pipeline: str
    usual_smoothness: bool
    n_labels: int
    n_nodes: int | None
    alpha: float | None

    def run(self, backend: str, monitor: Monitor) -> StereoResult:
        space = self.pair.picture.space
        stop = Stop.for_accuracy(self.options.accuracy)
        solve = self._refined if self.pipeline == "refined" else self._plain
        graph, solution, maps = solve(stop, backend, monitor)
        if space.valid is not None:
            maps = maps._replace(
                disparity=np.where(space.valid, maps.disparity, np.float32(np.nan)),
                graph_disparity=np.where(space.valid, maps.graph_disparity, np.float32(np.nan)),
                confidence=maps.confidence * space.valid,
            )
        return StereoResult(
            energy=solution.energy,
            lower_bound=solution.lower_bound,
            floor=solution.floor,
            graph=graph,
            converged=solution.stopped == "converged",
            stopped=solution.stopped,
            backend=backend,
            history=solution.progress(),
            solver_bytes=solution.n_bytes,
            smoothness=self.options.smoothness * (self.pair.scale if self.usual_smoothness else 1.0),
            disparity_range=(self.pair.samples.low, self.pair.samples.high),
            **{name: each.reshape(space.outer_shape) for name, each in maps._asdict().items()},
        )

    def _plain(self, stop: Stop, backend: str, monitor: Monitor) -> tuple[Graph, Solution, Maps]:
        space = self.pair.picture.space
        costs = self._costs(backend)
        if self.pair.widen(lambda: Refinement(self.pair.picture, costs, backend, monitor.silent()).certainty):
            costs = self._costs(backend)
        with monitor.stage("graph", 0.15, 0.5) as stage:
            choice = "cut-pursuit" if self.options.graph == "auto" else self.options.graph
            best = cheapest_label(costs, space.shape, backend) if choice == "cut-pursuit" else None
            graph = self._graph(choice, best, stage)
            if isinstance(costs, VolumeCosts) and not isinstance(choice, Graph):
                graph = split_off_conflicting_pixels(graph, costs, space, stage.silent())
        with monitor.stage("solve", 0.5, 1.0) as stage:
            nodes = graph.labels.reshape(space.shape)
            count = graph.n_nodes
            require_memory(
                sublabel.state_bytes(count, 3 * count, costs.n_labels, self.n_labels), "This graph", _SMALLER
            )
            smoothness = self._smoothness(costs) / costs.samples.per_pixel
            sums = node_costs(costs, nodes, count, backend, stage)
            adjacency = regions.adjacency(nodes, count, lattice_of(space))
            solve = solve_with_prices if isinstance(costs, VolumeCosts) else sublabel.solve_sublabel
            found = solve(sums, adjacency, smoothness, self.n_labels, stop, backend, stage)
        disparity = costs.samples.disparity(regions.paint(found.values, nodes))
        hidden = hidden_in_right_view(disparity)
        return (
            graph,
            found.raised(costs.offset, costs.scale),
            Maps(disparity, hidden, disparity, (~hidden).astype(np.float32)),
        )

    def _refined(self, stop: Stop, backend: str, monitor: Monitor) -> tuple[Graph, Solution, Maps]:
        picture = self.pair.picture
        with monitor.stage("match", 0.15, 0.35) as stage:
            steps = self._refinement(backend, stage.part(0.0, 0.7))
            certainty = steps.certainty
            if self.pair.widen(lambda: certainty):
                del steps
                steps = self._refinement(backend, stage.part(0.7, 1.0))
        samples = steps.costs.samples
        with monitor.stage("graph", 0.35, 0.5) as stage:
            if self.options.graph == "auto" and self.alpha is None:
                graph = depth_aware_graph(picture, steps.guess, self.n_nodes, stage)
            else:
                choice = "cut-pursuit" if self.options.graph == "auto" else self.options.graph
                graph = self._graph(choice, steps.guess[..., None] / max(samples.high - samples.low, 1), stage)
        with monitor.stage("solve", 0.5, 0.75) as stage:
            require_memory(slanted.state_bytes(graph.n_nodes, 3 * graph.n_nodes, samples.count), "This graph", _SMALLER)
            found = steps.solve(graph, self._smoothness(steps.costs), stop, stage)
        with monitor.stage("refine", 0.75, 1.0) as stage:
            maps = steps.finish(stage)
        return graph, found.raised(steps.costs.offset, steps.costs.scale), maps

    def _refinement(self, backend: str, monitor: Monitor) -> Refinement:
        costs = self._costs(backend)
        if isinstance(costs, VolumeCosts):
            return VolumeRefinement(self.pair.picture, costs, backend, monitor)
        return Refinement(self.pair.picture, costs, backend, monitor)

    def _smoothness(self, costs: StereoCosts) -> float:
        """In the units of the built-in costs, which the default is in already."""
        return self.options.smoothness if self.usual_smoothness else self.options.smoothness / costs.scale

    def _costs(self, backend: str) -> StereoCosts:
        space = self.pair.picture.space
        graph = self.options.graph
        count = self.pair.samples.count
        if isinstance(graph, Graph):
            n_nodes = graph.n_nodes or usual_nodes(space)
        elif graph == "pixels":
            n_nodes = space.size
        else:
            n_nodes = self.n_nodes or usual_nodes(space)
        rings = 4.0 * (STRIDE + LOOKAHEAD + 2) * space.shape[1] * count * min(n_threads(), space.shape[0] // BAND + 1)
        needed = 170 * space.size + rings + slanted.state_bytes(n_nodes, 3 * n_nodes, count)
        require_memory(needed, f"Stereo with {count} disparities", _SMALLER)
        return self.pair.costs(backend)

    def _graph(self, choice: Graph | str, best: np.ndarray | None, monitor: Monitor) -> Graph:
        picture = self.pair.picture
        if isinstance(choice, Graph):
            return fit(choice, picture.space)
        if choice != "cut-pursuit" or best is None:
            return build(picture.data, picture.space, choice, monitor, self.n_nodes, self.alpha)
        unset = self.alpha is None and self.n_nodes is None
        alpha = ALPHA[self.pipeline] if unset else self.alpha
        return build(best, picture.space, choice, monitor, self.n_nodes, alpha, caution=CAUTION[self.pipeline])
