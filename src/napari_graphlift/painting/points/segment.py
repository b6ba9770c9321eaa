"""Labels for a point cloud or a mesh, from strokes on some of its nodes."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...images.arrays import as_array, to_host
from ...labelling.nodes import NodeResult, label_nodes
from ...runtime.docstrings import shared_parameters
from ...runtime.errors import InputError
from ...runtime.limits import MAX_LABELS, require_count, require_memory, require_non_negative
from ...runtime.monitor import CancelEvent, Monitor, Progress
from ...solvers.primal_dual import Stop
from .costs import colour_costs, contrasts, distance_costs, edge_weights
from .surface import surface_graph

BYTES_PER_NODE = 1200
BYTES_PER_COST = 100  # with the messages along a node's edges


@shared_parameters
def segment_points(
    points: ArrayLike,
    strokes: ArrayLike,
    faces: ArrayLike | None = None,
    colours: ArrayLike | None = None,
    smoothness: float = 1.0,
    certify: bool = False,
    *,
    backend: str = "auto",
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> NodeResult:
    """Label a point cloud or a mesh from strokes on a few of its points.

    A class costs less where its strokes are near along the surface, and where the colour is like theirs. Creases and
    steps in colour lengthen that geodesic distance, and make a boundary cheap. A painted point keeps its label.
    Two labels are cut exactly, on the CPU, whatever the `accuracy`.

    Parameters
    ----------
    points : array of shape (N, 2) or (N, 3)
        The points or vertices, in one unit along all axes.
    strokes : array of int, shape (N,)
        Each point's label, or 0 where it is not painted. At least two labels must be there.
    faces : array of int, shape (F, 3), optional
        A mesh's triangles, as indices of `points` from 0. Without them, each point is joined to its 10 nearest.
    colours : array of shape (N,) or (N, 3), optional
        Each point's value or RGB, on any scale. A fourth column is taken for alpha, and ignored.
    smoothness : float, optional
        The price of boundaries. It has about the same effect however finely the surface is sampled.
    certify : bool, optional
        Go on until `lower_bound` is twice as close, or stalls. The bound holds either way.
    {backend}
    {accuracy}
    {progress}
    {cancel}

    Returns
    -------
    NodeResult
        The `labels`, which are those of the strokes, with their `energy` and a `lower_bound`.

    Raises
    ------
    InputError
        If fewer than two labels are painted, a number is not finite, or the shapes do not agree.
    TooLargeError
        If it would not fit in memory.

    See Also
    --------
    label_nodes : Label any graph with your own costs.
    segment : Label an image from strokes.

    Examples
    --------
    >>> import napari_graphlift as gl
    >>> row = [[0, x] for x in range(6)]
    >>> gl.segment_points(row, [1, 0, 0, 0, 0, 5], colours=[9, 9, 0, 0, 0, 0]).labels.tolist()
    [1, 1, 5, 5, 5, 5]
    """
    require_non_negative("smoothness", smoothness)
    Stop.for_accuracy(accuracy)  # refuses a bad one
    monitor = Monitor(progress, cancel)
    places = _checked_points(points)
    count = len(places)
    marks = _checked_strokes(strokes, count)
    classes = np.unique(marks[marks > 0])
    if len(classes) < 2:
        raise InputError(f"The strokes need at least two labels, and have {len(classes)}. Paint another class.")
    require_count("The number of labels", len(classes), MAX_LABELS)
    needed = count * (BYTES_PER_NODE + BYTES_PER_COST * len(classes))
    require_memory(needed, f"Labelling {count:,} points", "Subsample the cloud, or decimate the mesh.")
    triangles = None if faces is None else _checked_faces(faces, count)
    values = None if colours is None else _scaled_colours(colours, count)
    seeds = [np.flatnonzero(marks == label) for label in classes]
    with monitor.stage("graph", 0.0, 0.3):
        graph = surface_graph(places, triangles)
        contrast = contrasts(graph, values)
        weights = edge_weights(contrast, count)
    with monitor.stage("costs", 0.3, 0.6) as stage:
        costs = distance_costs(places, graph, contrast, seeds, stage)
        if values is not None:
            costs += colour_costs(values, seeds)
    # More than all of a node's edges can save, so that no labelling gains by leaving a stroke.
    forbidden = 1 + 2 * smoothness * np.bincount(graph.edges.reshape(-1), weights.repeat(2), count)
    for index, nodes in enumerate(seeds):
        costs[nodes] = forbidden[nodes, None]
        costs[nodes, index] = 0
    accuracy = 1.0 if len(classes) == 2 else accuracy  # max-flow is then the quicker, too
    options = {"backend": backend, "accuracy": accuracy, **monitor.part(0.6, 1.0).keywords()}
    found = label_nodes(costs, graph.edges, weights, smoothness, certify=certify, **options)
    return replace(found, labels=classes.astype(np.int32)[found.labels - 1])


def _checked_points(points: ArrayLike) -> np.ndarray:
    """In 3D and around the origin."""
    places = np.asarray(to_host(as_array(points, "points")), np.float64)
    if places.ndim != 2 or places.shape[1] not in (2, 3) or not len(places):
        raise InputError(f"The points must have shape (N, 2) or (N, 3); got {places.shape}.")
    if not np.isfinite(places).all():
        raise InputError("Some points have a coordinate that is NaN or infinite. Remove them.")
    return np.pad(places - places.mean(0), ((0, 0), (3 - places.shape[1], 0)))


def _checked_strokes(strokes: ArrayLike, count: int) -> np.ndarray:
    marks = np.asarray(to_host(as_array(strokes, "strokes")))
    if marks.shape != (count,):
        raise InputError(f"There are {count:,} points, but the strokes have shape {marks.shape}. Give one for each.")
    if not ((marks >= 0) & (marks < 2**31) & (marks == np.rint(marks))).all():
        raise InputError("The strokes must be whole numbers: a label from 1, or 0 where a point is not painted.")
    return marks


def _checked_faces(faces: ArrayLike, count: int) -> np.ndarray:
    triangles = np.asarray(to_host(as_array(faces, "faces")))
    if triangles.ndim != 2 or triangles.shape[1] != 3 or not len(triangles):
        raise InputError(f"The faces must have shape (F, 3); got {triangles.shape}. Triangulate them, or give none.")
    if not ((triangles >= 0) & (triangles < count) & (triangles == np.rint(triangles))).all():
        raise InputError(f"The faces must hold indices of the points: whole numbers from 0 to {count - 1}.")
    return triangles.astype(np.int64)


def _scaled_colours(colours: ArrayLike, count: int) -> np.ndarray | None:
    """From 0 to 1; None if they are all the same."""
    values = np.asarray(to_host(as_array(colours, "colours")), np.float64)
    if values.shape not in [(count,), *((count, width) for width in range(1, 5))]:
        raise InputError(f"The colours must have shape ({count},) or ({count}, 3); got {values.shape}.")
    values = values.reshape(count, -1)[:, :3]
    if not np.isfinite(values).all():
        raise InputError("Some colours are NaN or infinite. Replace them, or give no colours.")
    span = float(np.ptp(values, axis=0).max())
    return (values - values.min(0)) / span if span else None
