"""Which cell each spot lies in."""

from typing import Any

import numpy as np

from ...images.arguments import Source
from ...images.arrays import off_device
from ...images.image import Image
from ...images.numbering import ranked
from ...images.sources import is_described, is_layer
from ...runtime.errors import InputError
from ...runtime.limits import require_choice
from ..given import as_objects
from ..matching import majority
from ..seeds import points_in_pixels
from ..shapes import centroids, moments_at
from .measure import Table
from .properties import measured_axes, origin_of


def relate(cells: Source, spots: Any, *, rows: str = "spots", image: Source | None = None) -> Table:
    """Give each spot its cell, or each cell its count of spots.

    Parameters
    ----------
    cells : array or Image
        A label image, 2D or 3D, perhaps a time series.
    spots : array, Image or Points layer
        Rows of pixel coordinates, or a label image. An object of a label image belongs to the cell that holds most of
        it, if at least half of it lies in cells.
    rows : {"spots", "cells"}, optional
        What the table has a row for. By default the spots.
    image : Image, optional
        Lends its axes and pixel size to bare labels, which are otherwise taken for a volume and not for a series.

    Returns
    -------
    dict of str to ndarray
        For spots, in their order: "spot"; "parent", its cell or 0; "spots in parent"; and its place.
        For cells: "object", and "spots", which may be 0. Of a time series, both have a "frame".

    See Also
    --------
    find_spots : Find the spots.
    grow_cells : Get whole cells from their nuclei.

    Examples
    --------
    >>> cells, spots = [[1, 1, 0, 2, 2, 3]], [(0, 4), (0, 2), (0, 3)]
    >>> relate(cells, spots)["parent"].tolist(), relate(cells, spots, rows="cells")["spots"].tolist()
    ([2, 0, 2], [0, 2, 0])
    """
    require_choice("rows", rows, ("spots", "cells"))
    source = as_objects(cells, image, None, "cells")
    table = spot_table(source, spots)
    if rows == "spots":
        return table
    numbers = [np.setdiff1d(np.asarray(source.frame(index)), 0) for index in range(source.n_frames)]
    own = {"object": np.concatenate(numbers).astype(np.int64)}
    if source.n_frames > 1:
        own["frame"] = np.repeat(np.arange(len(numbers)), [len(each) for each in numbers])
    return own | {"spots": spot_counts(table, own["object"], own.get("frame", 0))}


def spot_table(cells: Image, spots: Any) -> Table:
    spots = off_device(spots)
    is_points = is_layer(spots) and hasattr(spots, "face_color")
    if is_points or (not is_described(spots) and np.shape(spots) != cells.shape):
        places = _as_points(points_in_pixels(spots, cells) if is_points else np.asarray(spots, float), cells)
        pixels = np.floor(places + 0.5).astype(np.int64)
        inside = ((pixels >= 0) & (pixels < cells.shape)).all(1)
        numbers = np.arange(1, len(places) + 1)
        parents = np.zeros(len(places), np.int64)
        parents[inside] = np.asarray(cells)[tuple(pixels[inside].T)]
    else:
        numbers, parents, places = _of_labels(cells, as_objects(spots, cells.changed(guessed=False), None, "spots"))
    table = {"spot": numbers, "parent": parents}
    if cells.n_frames > 1:
        table["frame"] = np.rint(places[:, cells.axes.index("T")]).astype(np.int64)
    table["spots in parent"] = np.where(parents > 0, spot_counts(table, parents, table.get("frame", 0)), 0)
    axes = measured_axes(cells)
    own = cells.frame(0).arranged(axes)
    for name, origin, step in zip(axes, origin_of(own), own.spacing, strict=True):
        table[f"centroid {name.lower()}"] = origin + step * places[:, cells.axes.index(name)]
    return table


def spot_counts(spots: Table, numbers: np.ndarray, frames: np.ndarray | int) -> np.ndarray:
    """For each cell with that number in that frame."""
    keys, wanted = object_keys((spots.get("frame", 0), spots["parent"]), (frames, numbers))
    keys = np.sort(keys)
    return np.searchsorted(keys, wanted, "right") - np.searchsorted(keys, wanted)


def object_keys(*lists: tuple[np.ndarray | int, np.ndarray]) -> list[np.ndarray]:
    """For each list of frames and objects' numbers: an integer for each pair, which is the same in all lists."""
    known = np.unique(np.concatenate([numbers for _, numbers in lists]))
    return [np.int64(len(known)) * frames + np.searchsorted(known, numbers) for frames, numbers in lists]


def _as_points(points: np.ndarray, cells: Image) -> np.ndarray:
    """With a coordinate for every axis, those of length 1 too."""
    points = points.reshape(0, cells.ndim) if not points.size else np.atleast_2d(points)
    long = np.array(cells.shape) > 1
    if points.ndim != 2 or points.shape[1] not in (cells.ndim, long.sum()) or not np.isfinite(points).all():
        raise InputError(
            f"spots must be rows of {cells.ndim} finite numbers, or labels of shape {cells.shape}; got {points.shape}."
        )
    if points.shape[1] == cells.ndim:
        return points
    places = np.zeros((len(points), cells.ndim))
    places[:, long] = points
    return places


def _of_labels(cells: Image, spots: Image) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    found = []
    for index in range(cells.n_frames):
        labels = np.asarray(spots.frame(index))
        where = np.nonzero(labels)
        numbers, ranks = np.unique(labels[where], return_inverse=True)
        centres = centroids(moments_at(where, ranks, len(numbers)), labels.ndim)
        if "T" in cells.axes:
            centres = np.insert(centres, cells.axes.index("T"), index, 1)
        cell_ranks, cell_numbers = ranked(np.asarray(cells.frame(index))[where])
        parents = cell_numbers[majority(ranks + 1, len(numbers), cell_ranks)].astype(np.int64)
        found.append((numbers.astype(np.int64), parents, centres))
    numbers, parents, centres = map(np.concatenate, zip(*found, strict=True))
    return numbers, parents, centres
