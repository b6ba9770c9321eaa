"""Objects in a tiled run: each tile finds its own, and those that cross a seam are joined."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import CountOptions
from ..images.image import Image
from ..pipeline.count import ClassMap, find_in_part, measure_part
from ..pipeline.inputs import Given
from ..runtime.monitor import Monitor
from .scheduling import Threads
from .store import Store
from .tiles import Tile, loaded


class TileObjects(NamedTuple):
    """What a tile keeps of its objects, which are numbered from 1 within its core."""

    classes: np.ndarray
    confidence: np.ndarray
    boxes: np.ndarray  # (objects, 2, axes), in the whole image
    areas: np.ndarray  # pixels of each class in the core, as rows of (label, count)
    goes_on: list[np.ndarray]  # for each axis and end, whether each pixel of the face continues beyond it


def find_in_tile(class_map: ClassMap, options: CountOptions, given: Given, store: Store, axes: str, tile: Tile) -> None:
    from skimage.segmentation import relabel_sequential

    padded = [span.stop - span.start for span in tile.padded]
    found, classes = find_in_part(options, class_map, given)
    objects = found.labels.reshape(padded)
    core = relabel_sequential(objects[tile.inner])[0].astype(np.int32)
    numbers = np.setdiff1d(objects[tile.inner], 0)  # in the padded tile, of the core's 1, 2 and so on
    corner = np.array([span.start for span in tile.core])
    ends = [[[span.start for span in box], [span.stop for span in box]] for box in ndimage.find_objects(core)]
    boxes = corner + np.reshape(ends, (-1, 2, core.ndim))
    goes_on = []
    for axis, inner in enumerate(tile.inner):
        for face, beyond in ((inner.start, inner.start - 1), (inner.stop - 1, inner.stop)):
            here, there = (
                objects[(*tile.inner[:axis], at % padded[axis], *tile.inner[axis + 1 :])] for at in (face, beyond)
            )
            goes_on.append((here == there) & (here > 0) & (0 <= beyond < padded[axis]))
    areas = np.transpose(np.unique(class_map.labels.reshape(padded)[tile.inner], return_counts=True))
    confidence = found.confidence_by_number()[numbers]
    store.write_objects(tile, axes, core, [classes[numbers], confidence, boxes, areas, *goes_on])


class JoinedObjects:
    """The tiles' pieces, joined across the seams and numbered through in the store."""

    def __init__(self, store: Store, image: Image, tiles: list[Tile]) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        self._store = store
        self._image = image
        self._tiles = tiles
        self._found = [TileObjects._make([*arrays[:4], arrays[4:]]) for arrays in map(store.found, tiles)]
        self._starts = np.cumsum([0, *(len(each.classes) for each in self._found)])
        at_seams = _links(store, image.label_axes, tiles, self._found, self._starts)
        links = np.concatenate([np.zeros((2, 0), int), *at_seams], 1)
        graph = coo_array((np.ones(links.shape[1]), tuple(links)), (self._starts[-1],) * 2)
        self._count, self._object_of = connected_components(graph, directed=False)  # of each piece, from 0
        self.keep_only(np.arange(1, self._count + 1))

    def keep_only(self, numbers: np.ndarray) -> None:
        """Write these objects, numbered from 1 in this order."""
        new = np.zeros(self._count + 1, np.int32)
        new[numbers] = np.arange(1, len(numbers) + 1)
        for tile, (start, stop) in zip(self._tiles, pairwise(self._starts), strict=True):
            of_pieces = new[np.r_[0, self._object_of[start:stop] + 1]]
            self._store.renumber(tile, self._image.label_axes, "pieces", "objects", of_pieces)

    def table(self, team: Threads, monitor: Monitor) -> dict[str, np.ndarray]:
        """Of all, before `keep_only`. Each is measured with the others that start in its tile."""
        object_of = self._object_of
        of_pieces = np.concatenate([each.boxes for each in self._found])
        boxes = np.full((self._count, 2, len(self._tiles[0].core)), [[2**62], [0]])
        np.minimum.at(boxes[:, 0], object_of, of_pieces[:, 0])
        np.maximum.at(boxes[:, 1], object_of, of_pieces[:, 1])
        first_pieces = np.unique(object_of, return_index=True)[1]
        homes = np.searchsorted(self._starts, first_pieces, "right") - 1
        groups = [np.flatnonzero(homes == home) for home in np.unique(homes)] or [np.zeros(0, int)]
        jobs = (partial(_measure, self._store, self._image, group + 1, boxes[group]) for group in groups)
        tables = team.run(jobs, len(groups), monitor)
        table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
        rows = table["object"] - 1
        table["label"] = np.concatenate([each.classes for each in self._found])[first_pieces][rows]
        confidence = np.concatenate([each.confidence for each in self._found])
        if not np.isnan(confidence).all():
            table["confidence"] = (np.bincount(object_of, confidence) / np.bincount(object_of))[rows]
        return table

    def areas(self) -> dict[int, int]:
        """Each label's pixels."""
        areas: Counter[int] = Counter()
        for each in self._found:
            areas.update(dict(each.areas.tolist()))
        return dict(areas)


def _links(
    store: Store, axes: str, tiles: list[Tile], found: list[TileObjects], starts: np.ndarray
) -> Iterator[np.ndarray]:
    """Two parts are one object if, over most of where they touch, the two tiles say that each goes on."""
    by_corner = {tuple(span.start for span in tile.core): tile for tile in tiles}
    for corner, tile in by_corner.items():
        for axis, span in enumerate(tile.core):
            other = by_corner.get((*corner[:axis], span.stop, *corner[axis + 1 :]))
            if axes[axis] == "T" or other is None:
                continue
            seam = store.read(
                "pieces", axes, (*tile.core[:axis], slice(span.stop - 1, span.stop + 1), *tile.core[axis + 1 :])
            )
            here = seam.take(0, axis).astype(np.int64)
            there = seam.take(1, axis)
            votes = found[tile.index].goes_on[2 * axis + 1] * 1.0 + found[other.index].goes_on[2 * axis] - 0.99
            touching = (here > 0) & (there > 0)
            keys, pair = np.unique((here[touching] << 32) + there[touching], return_inverse=True)
            keys = keys[np.bincount(pair, votes[touching], len(keys)) > 0]
            yield np.stack([starts[tile.index] + (keys >> 32) - 1, starts[other.index] + keys % 2**32 - 1])


def _measure(store: Store, image: Image, numbers: np.ndarray, boxes: np.ndarray) -> dict[str, np.ndarray]:
    """The objects that start in one tile, in a window that holds them whole."""
    shape = np.array(image.label_shape)
    low = boxes[:, 0].min(0) if len(numbers) else np.zeros_like(shape)
    high = boxes[:, 1].max(0) if len(numbers) else np.zeros_like(shape)
    # With a margin, only the image's own border is touched.
    margin = np.array([0 if name == "T" else 2 for name in image.label_axes])
    starts = np.maximum(low - margin, 0).tolist()
    stops = np.clip(high + margin, 1, shape).tolist()
    window = tuple(map(slice, starts, stops))
    part = loaded(image.crop(window))
    objects = store.read("objects", image.label_axes, window)
    table = measure_part(np.where(np.isin(objects, numbers), objects, 0), part)
    if image.n_frames == 1:
        return table
    frames = np.full(len(table["object"]), window[image.label_axes.index("T")].start)
    leading = {name: table[name] for name in ("object", "label", "pixels", "size")}
    return leading | {"frame": frames} | table
