"""What strokes on a surface make each label cost at a node, and a boundary on an edge."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from ...runtime.monitor import Monitor
from .surface import SurfaceGraph

LEAST_BEND = 0.1  # radians; less is no crease, however smooth the rest is
LEAST_COLOUR_STEP = 0.05
BARRIER = 0.1  # what crossing a crease adds to a path, in diameters for each unit of contrast
MOST_CONTRAST = 5  # or one sharp edge would count for more than any distance
LEAST_WEIGHT = 0.02
BOUNDARY_PRICE = 0.1
COLOUR_SHARE = 0.25
COLOUR_BINS = 16


def contrasts(graph: SurfaceGraph, colours: np.ndarray | None) -> np.ndarray:
    """Each edge's squared bend and colour step, against what is usual on this surface."""
    found = _against_usual(graph.bends, graph, LEAST_BEND)
    if colours is not None:
        steps = np.linalg.norm(colours[graph.edges[:, 0]] - colours[graph.edges[:, 1]], axis=1)
        found += _against_usual(steps, graph, LEAST_COLOUR_STEP)
    return found


def edge_weights(contrast: np.ndarray, n_nodes: int) -> np.ndarray:
    """Scaled so that a boundary's price against a region's cost does not depend on how finely a surface is sampled."""
    per_edge = BOUNDARY_PRICE * n_nodes**1.5 / max(len(contrast), 1)
    return per_edge * (LEAST_WEIGHT + np.exp(-contrast))


def distance_costs(
    points: np.ndarray, graph: SurfaceGraph, contrast: np.ndarray, seeds: list[np.ndarray], monitor: Monitor
) -> np.ndarray:
    """From 0 for the class whose strokes are nearest along the surface, to 1 for one that is far in comparison."""
    diameter = float(np.linalg.norm(np.subtract(*np.percentile(points, [99, 1], axis=0)))) or 1.0
    lengths = graph.lengths / diameter + BARRIER * (np.clip(contrast, 1, MOST_CONTRAST) - 1) + 1e-9
    matrix = sparse.csr_array((lengths, tuple(graph.edges.T.astype(np.int32))), shape=(len(points),) * 2)
    distances = np.empty((len(points), len(seeds)))
    for index, nodes in enumerate(seeds):
        monitor.report(index / len(seeds))
        distances[:, index] = dijkstra(matrix, directed=False, indices=nodes, min_only=True)
    reached = np.isfinite(distances).any(1)
    if not reached.all():  # a piece without strokes follows what is nearest to it
        distances[~reached] = distances[reached][KDTree(points[reached]).query(points[~reached])[1]]
    distances += 1e-9
    nearest = distances.min(1, keepdims=True)
    return 1 - 2 * nearest / (distances + nearest)


def colour_costs(colours: np.ndarray, seeds: list[np.ndarray]) -> np.ndarray:
    """Each class's negative log posterior, from smoothed histograms of the strokes' colours."""
    shape = (COLOUR_BINS,) * colours.shape[1]
    bins = np.ravel_multi_index(tuple(np.rint(colours.T * (COLOUR_BINS - 1)).astype(int)), shape)
    size = COLOUR_BINS ** colours.shape[1]
    counts = [np.bincount(bins[nodes], minlength=size).reshape(shape) / len(nodes) for nodes in seeds]
    # The uniform part leaves a colour that no stroke has undecided.
    densities = np.stack([ndimage.gaussian_filter(each, 1.0).reshape(-1) + 1 / size for each in counts], 1)
    return -COLOUR_SHARE * np.log(densities / densities.sum(1, keepdims=True))[bins]


def _against_usual(steps: np.ndarray, graph: SurfaceGraph, least: float) -> np.ndarray:
    between_places = steps[graph.lengths > 0]
    usual = 2.5 * float(np.median(between_places)) if len(between_places) else 0.0
    return np.square(steps / max(usual, least))
