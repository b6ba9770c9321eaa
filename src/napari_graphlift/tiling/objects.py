"""Objects in a tiled run: each tile finds its own, and those that cross a seam are joined."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from skimage import measure

from .. import SegmentResult, count_objects, measure_objects
from ..images.image import Image
from ..runtime.monitor import Monitor
from .scheduling import Threads
from .store import Store
from .tiles import Tile, loaded


class Found(NamedTuple):
    """What a tile keeps of its objects, which are numbered from 1 within its core."""

    classes: np.ndarray
    confidence: np.ndarray
    boxes: np.ndarray  # (objects, 2, axes), in the whole image
    areas: np.ndarray  # pixels of each class in the core, as rows of (label, count)
    goes_on: list[np.ndarray]  # for each axis and end, whether each pixel of the face continues beyond it


def count_tile(result: Any, **counting: Any) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """All tiles must be separated in one way, so a tile's strokes have no say. Only the whole run warns."""
    result = replace(result, strokes=None) if isinstance(result, SegmentResult) else result
    return count_objects(result, **counting, warn=False)


def find_in_tile(result: Any, counting: dict[str, Any], store: Store, axes: str, tile: Tile) -> None:
    padded = [span.stop - span.start for span in tile.padded]
    objects, table = count_tile(result, **counting)
    objects, labels = objects.reshape(padded), result.labels.reshape(padded)[tile.inner]
    # Two parts of the core that meet only outside it are joined at the seams, if at all.
    core = measure.label(objects[tile.inner], connectivity=1).astype(np.int32)
    spans, owners = ndimage.find_objects(core), np.zeros(core.max() + 1, np.int64)
    owners[core] = objects[tile.inner]
    corner = np.array([span.start for span in tile.core])
    boxes = corner + np.reshape([[[s.start for s in box], [s.stop for s in box]] for box in spans], (-1, 2, core.ndim))
    goes_on = []
    for axis, inner in enumerate(tile.inner):
        for face, beyond in ((inner.start, inner.start - 1), (inner.stop - 1, inner.stop)):
            here, there = (
                objects[(*tile.inner[:axis], at % padded[axis], *tile.inner[axis + 1 :])] for at in (face, beyond)
            )
            goes_on.append((here == there) & (here > 0) & (0 <= beyond < padded[axis]))
    classes, areas = table["label"][owners[1:] - 1], np.transpose(np.unique(labels, return_counts=True))
    confidence = table.get("confidence", np.full(len(table["label"]), np.nan))[owners[1:] - 1]
    store.write_objects(tile, axes, core, [classes, confidence, boxes, areas, *goes_on])


def join_and_measure(
    store: Store, image: Image, tiles: list[Tile], filters: dict[str, Any], team: Threads, monitor: Monitor
) -> tuple[dict[str, np.ndarray], dict[int, int]]:
    """Write the objects, numbered through, and return their table and each class's pixels."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    found = [Found._make([*arrays[:4], arrays[4:]]) for arrays in map(store.found, tiles)]
    starts = np.cumsum([0, *(len(each.classes) for each in found)])
    links = np.concatenate([np.zeros((2, 0), int), *_links(store, image.label_axes, tiles, found, starts)], 1)
    count, whole = connected_components(
        coo_array((np.ones(links.shape[1]), tuple(links)), (starts[-1],) * 2), directed=False
    )
    boxes, parts = (
        np.full((count, 2, len(tiles[0].core)), [[2**62], [0]]),
        np.concatenate([each.boxes for each in found]),
    )
    np.minimum.at(boxes[:, 0], whole, parts[:, 0])
    np.maximum.at(boxes[:, 1], whole, parts[:, 1])
    classes, first = np.zeros(count, np.int64), np.unique(whole, return_index=True)[1]
    classes[whole] = np.concatenate([each.classes for each in found])
    numbers = [np.r_[0, whole[start:stop] + 1].astype(np.int32) for start, stop in pairwise(starts)]
    for tile, own in zip(tiles, numbers, strict=True):
        store.renumber(tile, image.label_axes, "pieces", "objects", own)
    homes = np.searchsorted(starts, first, "right") - 1
    groups = [np.flatnonzero(homes == home) for home in np.unique(homes)] or [np.zeros(0, int)]
    jobs = (partial(_measure, store, image, group + 1, boxes[group]) for group in groups)
    tables = team.run(jobs, len(groups), monitor)
    table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
    table["label"] = classes[table["object"] - 1]
    if filters["separate"]:
        confidence = np.bincount(whole, np.concatenate([each.confidence for each in found]), count)
        table["confidence"] = (confidence / np.bincount(whole, minlength=count))[table["object"] - 1]
    kept = (table["size"] >= filters["min_size"]) & (table["size"] <= (filters["max_size"] or np.inf))
    kept &= ~(table["touches border"] & filters["exclude_border"])
    final = np.zeros(count + 1, np.int32)
    final[table["object"][kept]] = np.arange(1, kept.sum() + 1)
    for tile, own in zip(tiles, numbers, strict=True):
        store.renumber(tile, image.label_axes, "pieces", "objects", final[own])
    areas: Counter[int] = Counter()
    for each in found:
        areas.update(dict(each.areas.tolist()))
    return {name: each[kept] for name, each in table.items()} | {"object": np.arange(1, kept.sum() + 1)}, dict(areas)


def _links(store: Store, axes: str, tiles: list[Tile], found: list[Found], starts: np.ndarray) -> Iterator[np.ndarray]:
    """Two parts are one object if, over most of where they touch, the two tiles say that each goes on."""
    by_corner = {tuple(span.start for span in tile.core): tile for tile in tiles}
    for corner, tile in by_corner.items():
        for axis, span in enumerate(tile.core):
            if axes[axis] == "T" or (other := by_corner.get((*corner[:axis], span.stop, *corner[axis + 1 :]))) is None:
                continue
            seam = store.read(
                "pieces", axes, (*tile.core[:axis], slice(span.stop - 1, span.stop + 1), *tile.core[axis + 1 :])
            )
            here, there = seam.take(0, axis).astype(np.int64), seam.take(1, axis)
            votes = found[tile.index].goes_on[2 * axis + 1] * 1.0 + found[other.index].goes_on[2 * axis] - 0.99
            touching = (here > 0) & (there > 0)
            keys, pair = np.unique((here[touching] << 32) + there[touching], return_inverse=True)
            keys = keys[np.bincount(pair, votes[touching], len(keys)) > 0]
            yield np.stack([starts[tile.index] + (keys >> 32) - 1, starts[other.index] + keys % 2**32 - 1])


def _measure(store: Store, image: Image, numbers: np.ndarray, boxes: np.ndarray) -> dict[str, np.ndarray]:
    """The objects that start in one tile, in a window that holds them whole."""
    low, high = (boxes[:, 0].min(0), boxes[:, 1].max(0)) if len(numbers) else (0 * np.array(image.label_shape),) * 2
    margin = np.array([name != "T" for name in image.label_axes])  # so that only the image's own border is touched
    window = tuple(
        slice(int(a), int(b))
        for a, b in zip(
            np.maximum(low - 2 * margin, 0),
            np.minimum(np.maximum(high + 2 * margin, 1), image.label_shape),
            strict=True,
        )
    )
    part, objects = loaded(image.crop(window)), store.read("objects", image.label_axes, window)
    table = measure_objects(part.like_labels(objects * np.isin(objects, numbers)), image=part, numbered=True)[1]
    if image.n_frames == 1:
        return table
    columns = [*table.items()]
    return dict(
        [
            *columns[:4],
            ("frame", np.full(len(table["object"]), window[image.label_axes.index("T")].start)),
            *columns[4:],
        ]
    )
