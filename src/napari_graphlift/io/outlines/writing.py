"""Numbered objects, traced along their pixels' edges."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ...cells.given import as_objects
from ...cells.measuring.analysis import Analysis
from ...cells.measuring.rules import CLASS_COLUMN
from ...images.arguments import Source
from ...images.colours import class_colours
from ...images.headings import with_units
from ...images.image import Image
from ...images.numbering import ranked
from ...runtime.errors import InputError
from ...runtime.files import PathLike, require_free, writing
from .shape import Shape, class_name, require_outline_format


def write_outlines(
    path: PathLike, objects: Analysis | Source, table: Mapping[str, Any] | None = None, overwrite: bool = False
) -> None:
    """Write objects for QuPath or for ImageJ's ROI Manager, atomically.

    Each outline follows the edges of its object's pixels, so `read_outlines` gives the same pixels back.

    Parameters
    ----------
    path : str or path-like
        Ending in .geojson or .json for QuPath, or in .zip for ImageJ.
    objects : Analysis, Image or array_like of int
        What `analyse` returns, or a label image. An object in a volume has an outline in each slice. Whole cells go
        with their nuclei.
    table : dict of columns, optional
        With a label image: its "object class", or else its "class", is the class of each "object". GeoJSON also
        gets the measurements.
    overwrite : bool, optional
        Replace a file of that name.

    Raises
    ------
    InputError
        If the ending names another format, or the file exists and `overwrite` is not set.

    See Also
    --------
    read_outlines : Paint such a file onto an image's pixels.
    write : Write objects as a label image.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> labels = np.zeros((20, 20), np.int32)
    >>> labels[2:8, 3:9], labels[12:18, 10:16] = 1, 2
    >>> gl.write_outlines("RoiSet.zip", labels)
    >>> np.array_equal(gl.read_outlines("RoiSet.zip", labels, by="object").labels, labels)
    True
    """
    from .geojson import write_geojson
    from .imagej_writing import write_rois

    path = Path(path)
    require_outline_format(path)
    require_free(path, overwrite)
    found = objects if isinstance(objects, Analysis) else _as_analysis(objects, table)
    shapes = list(_shapes(found))
    with writing(path, overwrite) as temporary:
        if path.suffix.lower() == ".zip":
            write_rois(temporary, shapes)
        else:
            write_geojson(temporary, shapes)


def _shapes(found: Analysis) -> Iterator[Shape]:
    table = with_units(found.table, found.image)
    sizes = found.image.sizes
    numbers = np.asarray(table.get("object", ())).tolist()
    frames = np.asarray(table.get("frame", [None] * len(numbers))).tolist()
    rows = {key: row for row, key in enumerate(zip(frames, numbers, strict=True))}
    kinds = [class_name(each) for each in table.get(CLASS_COLUMN, table.get("class", [""] * len(numbers)))]
    colours = class_colours(found.rule.names if found.rule else sorted(set(kinds)))
    skipped = ("object", "label", "frame")
    measured = {
        name: np.asarray(each, float)
        for name, each in table.items()
        if np.asarray(each).dtype.kind in "biuf" and name not in skipped
    }
    objects = _planes(found.image, found.objects)
    cells = objects if found.cells is None else _planes(found.image, found.cells)
    for t, z in np.ndindex(objects.shape[:2]):
        nuclei = {} if found.cells is None else dict(_traced(objects[t, z]))
        for number, geometry in _traced(cells[t, z]):
            row = rows.get((t if "frame" in table else None, number))
            kind = "" if row is None else kinds[row]
            yield Shape(
                geometry,
                kind,
                colours.get(kind, "#808080"),
                number,
                z if sizes.get("Z", 1) > 1 else None,
                t if sizes.get("T", 1) > 1 else None,
                nucleus=nuclei.get(number),
                measurements={} if row is None else {name: float(each[row]) for name, each in measured.items()},
            )


def _planes(like: Image, labels: np.ndarray) -> np.ndarray:
    return np.asarray(like.like_labels(labels).arranged("TZYX"))


def _traced(labels: np.ndarray) -> Iterator[tuple[int, Any]]:
    """Each object as the union of its rows' runs, so that the outline holds exactly its pixels."""
    import shapely

    ranks, numbers = ranked(labels)
    for number, box in zip(numbers[1:].tolist(), ndimage.find_objects(ranks), strict=True):
        rows, ends = np.nonzero(np.diff(labels[box] == number, axis=1, prepend=False, append=False))
        rows = rows[::2] + box[0].start
        ends = ends + box[1].start
        yield number, shapely.union_all(shapely.box(ends[::2], rows, ends[1::2], rows + 1)).simplify(0)


def _as_analysis(objects: Any, table: Mapping[str, Any] | None) -> Analysis:
    columns = {} if table is None else dict(table)
    if columns and "object" not in columns:
        raise InputError('The table does not say which object each row is of. Give it a column "object".')
    image = as_objects(objects, None, None, numbered=bool(columns))
    return Analysis(np.asarray(image), table=columns, geometry=image)
