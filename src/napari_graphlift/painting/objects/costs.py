"""Costs for strokes that mark particular things, computed on the nodes of a graph.

Four terms, each a negative log: how like a label's strokes a node looks; how far they are along paths
that avoid changes of appearance; how far in a straight line; and how like the region that those three
give the label it looks. The constants were fitted to public photos with strokes (``docs/method.md``).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.special import softmax

from ...images.arrays import slabs
from ...images.picture import Picture
from ...runtime.jit import kernel
from ...runtime.monitor import Monitor
from ...runtime.threads import thread_map

REFERENCE_SIDE = 393.0  # lengths in pixels below are for an image of this side, and scale with it
CHROMA, TEXTURE = 2.2, 0.85
STROKE_WIDTH, STROKE_FLOOR, STROKE_WEIGHT = 0.145, 1e-4, 0.27
REGION_WIDTH, REGION_FLOOR, REGION_WEIGHT, REGION_REACH = 0.11, 4e-5, 0.3, 1.0
PATH_APPEARANCE, PATH_SPACE, PATH_ODDS = 0.02, 0.5, 0.23
STRAIGHT_WEIGHT = 0.12
FRAME_OFFSET = 0.85
PRICE = 38.0  # of a pixel of boundary, at smoothness 1
PRICE_FLOOR, PRICE_CONTRAST, PRICE_FALLOFF = 0.014, 0.21, 1.3
N_EXAMPLES = 256


@dataclass(frozen=True)
class Nodes:
    """A graph with what the costs need to know of each node and edge."""

    sizes: np.ndarray
    looks: np.ndarray
    places: np.ndarray
    on_frame: np.ndarray  # pixels on the image's outline
    edges: np.ndarray
    lengths: np.ndarray
    contrast_lengths: np.ndarray

    def steps(self) -> np.ndarray:
        """The change of appearance along each edge, relative to the mean."""
        steps = np.linalg.norm(self.looks[self.edges[:, 0]] - self.looks[self.edges[:, 1]], axis=1)
        return steps / max(float(steps.mean()) if len(steps) else 0.0, 1e-6)

    def spans(self) -> np.ndarray:
        """The length of each edge, in sides of the image."""
        return np.asarray(np.linalg.norm(self.places[self.edges[:, 0]] - self.places[self.edges[:, 1]], axis=1))

    def network(self, lengths: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((lengths + 1e-9, tuple(self.edges.T)), (len(self.sizes),) * 2)

    def prices(self, zoom: float) -> np.ndarray:
        alike = PRICE_FLOOR + np.exp(-PRICE_FALLOFF * self.steps())
        return (PRICE * zoom * (alike * self.lengths + PRICE_CONTRAST * self.contrast_lengths)).astype(np.float32)


def appearance(picture: Picture, zoom: float) -> np.ndarray:
    """Per pixel: colour (Lab for a photo), then two measures of roughness."""
    from skimage.color import rgb2lab

    space, channels = picture.space, picture.data.shape[-1]
    looks = np.empty((*space.shape, channels + 2), np.float32)
    if picture.image.rgb:
        gains = np.array([1, CHROMA, CHROMA], np.float32) / 100
        thread_map(
            lambda slab: np.multiply(rgb2lab(picture.data[slab]), gains, looks[slab][..., :3]), slabs(space.shape)
        )
    else:
        looks[..., :channels] = picture.data
    light = looks[..., 0] if picture.image.rgb else picture.grey()
    slopes = (np.gradient(light, step, axis=axis) for axis, step in enumerate(space.spacing) if light.shape[axis] > 1)
    slope = np.sqrt(sum((each**2 for each in slopes), np.zeros_like(light)))

    def roughness(index: int) -> None:
        sides = [2 * int((2.5, 6.5)[index] * zoom / step) + 1 for step in space.spacing]
        looks[..., channels + index] = TEXTURE * np.sqrt(ndimage.uniform_filter(slope, sides).clip(0))

    thread_map(roughness, range(2))
    return looks


def object_costs(nodes: Nodes, painted: np.ndarray, monitor: Monitor) -> np.ndarray:
    """Each label's cost per pixel of each node, from `painted`, the ``(nodes, labels)`` count of stroke pixels."""
    unlike = unlikeness(nodes.looks / STROKE_WIDTH, painted, STROKE_FLOOR)
    monitor.check()
    straight = np.stack([KDTree(nodes.places[seeds > 0]).query(nodes.places)[0] for seeds in painted.T], 1)
    costs = STROKE_WEIGHT * unlike + _path_costs(nodes, painted, unlike) + STRAIGHT_WEIGHT * np.log(straight + 0.05)
    monitor.check()
    points, fitted = np.concatenate([nodes.looks / REGION_WIDTH, nodes.places / REGION_REACH], 1), costs
    for _ in range(2):
        regions = softmax(-3.2 * fitted, 1) * nodes.sizes[:, None] + painted
        fitted = costs + REGION_WEIGHT * unlikeness(points, regions, REGION_FLOOR)
    return fitted - fitted.min(1, keepdims=True)


def distances_from(network: sparse.csr_array, seeds: np.ndarray) -> np.ndarray:
    return np.minimum(dijkstra(network, directed=False, indices=np.flatnonzero(seeds), min_only=True), 1e3)


def _path_costs(nodes: Nodes, painted: np.ndarray, unlike: np.ndarray) -> np.ndarray:
    a, b = nodes.edges.T
    odds = softmax(-0.58 * unlike, 1)
    lengths = (
        PATH_APPEARANCE * nodes.steps() ** 1.2
        + PATH_SPACE * nodes.spans()
        + PATH_ODDS * np.abs(odds[a] - odds[b]).sum(1) / 2
    )
    distances = partial(distances_from, nodes.network(lengths))
    paths = np.stack([distances(seeds) for seeds in painted.T], 1)
    # A label that holds most of the frame is the background, and the rest of the frame is a weak stroke of it.
    held = np.bincount(paths.argmin(1), nodes.on_frame, paths.shape[1])
    if held.max() > 0.55 * held.sum():
        detour = distances(nodes.on_frame) + FRAME_OFFSET * np.median(paths.min(1))
        paths[:, held.argmax()] = np.minimum(paths[:, held.argmax()], detour)
    return np.log(paths + max(0.12 * np.median(paths.min(1)), 1e-4))


def unlikeness(points: np.ndarray, weights: np.ndarray, floor: float) -> np.ndarray:
    """The negative log of a kernel density per label, from evenly drawn examples."""
    columns = np.array(points.T, np.float32, order="C")

    def density(weight: np.ndarray) -> np.ndarray:
        running = np.cumsum(weight)
        drawn = np.searchsorted(running, (np.arange(N_EXAMPLES) + 0.5) / N_EXAMPLES * running[-1])
        return _density(columns, *np.unique(drawn, return_counts=True)) / N_EXAMPLES

    return -np.log(np.stack([density(weight) for weight in weights.T], 1).astype(np.float64) + floor)


@kernel
def _density(columns: np.ndarray, examples: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The kernel has heavy tails, so colours unlike every stroke still lean to the nearest."""
    density, spread = np.zeros(columns.shape[1], np.float32), np.empty(columns.shape[1], np.float32)
    for index in range(len(examples)):
        spread[:] = 1
        for axis in range(len(columns)):
            column, centre = columns[axis], columns[axis, examples[index]]
            for node in range(len(column)):
                spread[node] += (column[node] - centre) * (column[node] - centre)
        count = np.float32(counts[index])
        for node in range(len(density)):
            squared = spread[node] * spread[node]
            density[node] += count / (squared * squared)
    return density
