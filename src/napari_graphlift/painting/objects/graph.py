"""The graph on which object strokes are solved. It is built once, and patched where strokes collide."""

import numpy as np

from ...graphs import regions
from ...graphs.builders.merging import merge_to
from ...graphs.builders.subsample import block_counts, block_keys
from ...graphs.contrast import contrast_lattice
from ...graphs.graph import lattice_of
from ...images.picture import Picture
from ...runtime.monitor import Monitor
from ...solvers.contraction import combine
from ...solvers.topology import Adjacency, Lattice
from ..predictor import REFERENCE_SIDE
from ..splitting import Split
from .appearance import appearance
from .nodes import Nodes

N_NODES = {2: 4000, 3: 12_000}  # by dimension, whatever the size, so that the costs mean the same
START_BLOCKS = 150_000  # that merging starts from, in a large image
EVENNESS = 3e-4  # how much merging favours nodes of one size


class ObjectGraph:
    def __init__(self, picture: Picture, monitor: Monitor) -> None:
        space = self.space = picture.space
        self.side = float(np.prod(np.multiply(space.shape, space.spacing))) ** (1 / len(space.shape))
        self.zoom = self.side / REFERENCE_SIDE
        self.features = appearance(picture, self.zoom)
        colours = self.colours = np.ascontiguousarray(self.features[..., :-2])
        self.lattices = lattice_of(space), contrast_lattice(colours, space, floor=1e-3)
        monitor.report(0.3)
        start = self._first_pieces(picture)
        wanted = N_NODES[len(space.shape)]
        self.labels, self.count = merge_to(colours, *start, self.lattices[0], wanted, monitor, EVENNESS)
        monitor.report(0.8)
        self.sums = np.zeros((self.count, self.features.shape[-1] + len(space.shape) + 2))
        for first in range(0, space.size, 2**16):
            pixels = np.arange(first, min(first + 2**16, space.size))
            regions.add_rows(self._describe(pixels), self.labels.ravel()[pixels], self.sums)
        self.adjacencies = [regions.adjacency(self.labels, self.count, lattice) for lattice in self.lattices]

    def nodes(self, labels: np.ndarray, split: Split) -> Nodes:
        """Describe `labels`, which are this graph's after `split`, touching only the pixels that it moved."""
        sums = self.sums
        adjacencies = self.adjacencies
        if len(split.pixels):
            torn = np.zeros(split.n_nodes, bool)
            torn[split.labels - 1] = True
            sums = np.pad(sums, ((0, split.n_nodes - self.count), (0, 0)))
            sums[torn] = 0
            regions.add_rows(self._describe(split.pixels), split.labels, sums)
            pairs = zip(adjacencies, self.lattices, strict=True)
            adjacencies = [_rewire(*pair, labels.ravel(), split.pixels, torn) for pair in pairs]
        sizes = sums[:, 0]
        on_border = sums[:, 1]
        means = sums[:, 2:] / sums[:, :1]
        features, places = np.split(means, [self.features.shape[-1]], axis=1)
        plain, contrasted = adjacencies
        return Nodes(sizes, features, places, on_border, plain.edges, plain.weights, contrasted.weights)

    def _describe(self, pixels: np.ndarray) -> np.ndarray:
        shape = self.space.shape
        count = self.features.shape[-1]
        rows = np.ones((len(pixels), 2 + count + len(shape)), np.float32)
        places = np.unravel_index(pixels, shape)
        rows[:, 1] = (
            (places[-2] == 0) | (places[-1] == 0) | (places[-2] == shape[-2] - 1) | (places[-1] == shape[-1] - 1)
        )
        rows[:, 2 : 2 + count] = self.features.reshape(self.space.size, -1).take(pixels, 0)
        for axis, step in enumerate(self.space.spacing):
            rows[:, 2 + count + axis] = places[axis] * (step / self.side)
        return rows

    def _first_pieces(self, picture: Picture) -> tuple[np.ndarray, int]:
        """Pixels; in a large image, small blocks cut along coarse contours of each channel."""
        space = self.space
        count = space.size if space.size < 2 * START_BLOCKS else min(START_BLOCKS, space.size // 4)
        keys = block_keys(space.shape, block_counts(space.shape, space.spacing, count))
        if count < space.size:
            for channel in range(min(picture.data.shape[-1], 6)):
                keys = keys * 8 + (picture.data[..., channel] * 7.99).astype(np.uint8)
        return regions.connected(keys if space.valid is None else np.where(space.valid, keys, -1), self.lattices[0])


def _rewire(old: Adjacency, lattice: Lattice, labels: np.ndarray, pixels: np.ndarray, torn: np.ndarray) -> Adjacency:
    """Replace the edges of torn nodes by those of their parts."""
    kept = ~torn[old.edges].any(1)
    ends = [old.edges[kept]]
    lengths = [old.weights[kept]]
    for weights, stride in zip(lattice.flat, lattice.strides, strict=True):
        before = pixels[pixels >= stride] - stride
        starts = np.r_[pixels, before[~torn[labels[before] - 1]]]
        starts = starts[weights[starts] > 0]
        ends.append(np.stack([labels[starts], labels[starts + stride]], 1) - 1)
        lengths.append(weights[starts])
    return combine(np.concatenate(ends), np.concatenate(lengths), len(torn))
