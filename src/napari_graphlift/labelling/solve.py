"""From unary costs to a `Result`: the part that partition, cartoon, refine and segment share."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..graphs import regions
from ..graphs.builders.choice import build, fit
from ..graphs.builders.subsample import pixels
from ..graphs.graph import Graph
from ..graphs.sums import Costs, cheapest_label
from ..images.image import Image
from ..images.picture import Space, prepare
from ..runtime.limits import free_memory
from ..runtime.monitor import Monitor
from ..solvers.backends import Task, run_on
from ..solvers.max_flow import has_max_flow
from ..solvers.primal_dual import Solution, Stop
from ..solvers.speeds import mottled
from ..solvers.topology import Lattice
from . import refining
from .certificate import pixel_bound
from .options import Options
from .pairwise import typical_margin
from .palette import PaletteCosts
from .problem import Problem
from .result import Result
from .windows import cover

CUT_BYTES = 150  # for each node and each edge of a max-flow
CPU_ONLY = "The exact minimum for two labels is found on the CPU."
FAR_OFF = "The GPU's answer was far from its bound, so the CPU solved the problem again."


def label(
    costs: Costs,
    space: Space,
    guide: np.ndarray | None,
    options: Options,
    monitor: Monitor,
    lattice: Lattice | None = None,
    numbers: np.ndarray | None = None,
) -> Result:
    """Minimise the paper's (1) on pixels. Without a `guide`, graphs follow the cheapest label.

    The labels are `numbers`, or by default count from 1.
    """
    stop = Stop.for_accuracy(options.accuracy)
    jumps = options.jumps(np.arange(1, costs.n_labels + 1) if numbers is None else numbers)
    jumps, smoothness = jumps.normalised(float(options.smoothness), lambda: _typical_margin(costs, space))
    if options.weights is not None:
        lattice = options.weights.applied(lattice, space)
    problem = Problem(costs, space, lattice, smoothness, stop, "cpu", jumps, options.boundary)
    graph = options.graph
    if isinstance(graph, Graph):
        graph = fit(graph, space)
    elif graph not in ("auto", "pixels"):
        with monitor.stage("graph", 0.0, 0.6) as stage:
            graph = build(
                cheapest_label(costs, space.shape) if guide is None else guide, space, graph, stage, options.n_nodes
            )
        monitor = monitor.part(0.6, 1.0)
    on_pixels = ON_PIXELS if jumps.is_potts else ON_ORDERED
    on_cpu = options.backend != "cpu" and _is_cut(problem)
    result, placement = run_on(
        "cpu" if on_cpu else options.backend,
        ON_GRAPH if isinstance(graph, Graph) else on_pixels,
        space.size * costs.n_labels,
        lambda backend: _solve(replace(problem, backend=backend), graph, options, numbers, monitor),
        monitor,
    )
    note = CPU_ONLY if on_cpu else (placement.note or result.backend_note)
    return replace(result, backend_note=note, timings=monitor.finish())


def _typical_margin(costs: Costs, space: Space) -> float:
    """In a few boxes across the image."""
    boxes = cover(space, 1024)
    sample = [costs.block(box).reshape(-1, costs.n_labels) for box in boxes[:: -(-len(boxes) // 16)]]
    return typical_margin(np.concatenate(sample))


def _is_cut(problem: Problem) -> bool:
    """Whether the answer is to be exact, as it can be for two labels."""
    return problem.costs.n_labels == 2 and problem.stop.exact


def _trial(graph: str, pairwise: str, side: int, backend: str) -> tuple[Result, float]:
    picture = prepare(Image(mottled(side), "YXC"))
    costs = PaletteCosts(picture, picture.rows[:: picture.space.size // 16][:16])
    options = Options(0.02, graph, backend, boundary="euclidean", pairwise=pairwise)
    return label(costs, picture.space, picture.data, options, Monitor()), 16.0 * side * side


ON_PIXELS = Task("labels", partial(_trial, "auto", "potts"))
ON_ORDERED = Task("labels with prices between them", partial(_trial, "auto", "truncated"))
ON_GRAPH = Task("labels on a graph", partial(_trial, "subsample", "potts"))


def _solve(
    problem: Problem, choice: Graph | str, options: Options, numbers: np.ndarray | None, monitor: Monitor
) -> Result:
    certify = options.certify
    on_gpu = problem.backend == "cuda"
    split = 0.6 if certify else 1.0
    doubts = _why_inexact(problem, choice)
    with monitor.stage("solve", 0.0, split) as stage:
        exact = _is_cut(problem) and not doubts
        if choice != "auto":
            at_once = False
        elif on_gpu:
            at_once = problem.fits_on_device()
        else:
            at_once = exact
        if at_once:
            nodes, solution = problem.regions_on_device(certify, stage) if on_gpu else problem.regions_by_cut(stage)
            graph = Graph.in_space(nodes, len(solution.values), problem.space, "auto")
            peak_nodes = problem.space.size
        else:
            graph, solution, peak_nodes = _solve_on(problem, choice, exact, stage)
    history = solution.raised(problem.costs.offset).progress()
    if solution.far_off:
        other = _solve(replace(problem, backend="cpu"), choice, options, numbers, monitor.silent())
        if other.energy - problem.costs.offset <= solution.energy + 1e-6 * (solution.energy - solution.floor):
            return replace(other, backend_note=FAR_OFF)
    indices = solution.values.astype(np.int32, copy=False)
    labels = regions.paint(indices + 1 if numbers is None else numbers[indices], graph.labels)
    offset = problem.costs.offset
    bound = None
    on_pixels = at_once or graph.method == "pixels"
    if certify and on_pixels and (on_gpu or solution.stopped == "converged"):
        bound = offset + solution.lower_bound
    elif certify:
        with monitor.stage("certify", split, 1.0) as stage:
            painted = regions.paint(
                indices, graph.labels.reshape(problem.space.shape), indices[0] if len(indices) else 0
            )
            found = pixel_bound(problem, painted, solution.energy - solution.floor, stage)
        bound = offset + min(max(found, solution.lower_bound) if on_pixels else found, solution.energy)
    return Result(
        labels=labels,
        energy=offset + solution.energy,
        lower_bound=offset + solution.lower_bound,
        floor=offset + solution.floor,
        pixel_bound=bound,
        graph=graph,
        peak_nodes=peak_nodes,
        converged=solution.stopped == "converged",
        stopped=solution.stopped,
        backend=problem.backend,
        history=history,
        solver_bytes=solution.n_bytes,
    ).warned(doubts)


def _why_inexact(problem: Problem, choice: Graph | str) -> list[str]:
    if not _is_cut(problem):
        return []
    if not has_max_flow():
        return ["The exact minimum for two labels needs PyMaxflow, which is not installed. This answer is close to it."]
    on_pixels = not isinstance(choice, Graph) or choice.method == "pixels"
    if on_pixels and CUT_BYTES * (1 + len(problem.offsets)) * problem.space.size > free_memory():
        return ["The exact minimum for two labels needs more memory than is free. This answer is close to it."]
    return []


def _solve_on(problem: Problem, choice: Graph | str, exact: bool, monitor: Monitor) -> tuple[Graph, Solution, int]:
    space = problem.space
    if choice == "auto":
        found = refining.solve_by_refining(problem, monitor)
        return Graph.in_space(found.nodes, len(found.solution.values), space, "auto"), found.solution, found.peak_nodes
    if isinstance(choice, Graph) and choice.method != "pixels":
        solution = problem.solve_on_graph(choice.labels.reshape(space.shape), choice.n_nodes, monitor)
        return choice, solution, choice.n_nodes
    nodes, count = pixels(space.shape, space.valid)
    if exact:
        solution = problem.solve_on_graph(nodes, count, monitor)
    else:
        solution = problem.solve_on_pixels(monitor)
        if space.valid is not None:
            solution = replace(solution, values=solution.values[space.valid.ravel()])
    return Graph.in_space(nodes, count, space, "pixels"), solution, count
