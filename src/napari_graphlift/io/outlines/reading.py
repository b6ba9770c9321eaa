"""Outlines from a file, painted onto an image's pixels."""

import gzip
import io
import itertools
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...images.arguments import Source, as_image
from ...images.image import Image
from ...runtime.errors import GraphliftWarning, InputError
from ...runtime.files import PathLike, natural_order, reading
from ...runtime.limits import require_choice
from .shape import Shape

BACKGROUNDS = ("background", "bg", "ignore*", "ignore", "empty", "glass")
DOT_RADIUS = 1.5  # pixels
OVERLAP = 0.01  # of all pixels within outlines, from which it is warned of


@dataclass(frozen=True, eq=False)
class Outlines:
    """ImageJ's ROIs or QuPath's objects as pixels, which `read_outlines` returns.

    Attributes
    ----------
    labels : ndarray of int32
        Of the image's shape without channels; 0 outside all outlines.
    names : dict of int to str
        By label, the name of its class, where the file has one.
    colours : dict of int to str
        By label, the hex code of its class, where the file has one.

    See Also
    --------
    read_outlines : Read a file of outlines.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> labels = np.zeros((20, 20), np.int32)
    >>> labels[2:8, 3:9] = 5
    >>> gl.write_outlines("tumour.geojson", labels, {"object": [5], "class": ["Tumour"]})
    >>> gl.read_outlines("tumour.geojson", labels, by="object").names
    {5: 'Tumour'}
    """

    labels: np.ndarray = field(repr=False)
    names: dict[int, str]
    colours: dict[int, str]


def read_outlines(path: PathLike, image: Source, by: str = "class", names: Mapping[int, str] | None = None) -> Outlines:
    """Paint ImageJ's ROIs or QuPath's objects onto the pixels of the image that they are of.

    An outline holds the pixels whose centres lie inside it. Where outlines overlap, the smaller one gets the pixels.

    Parameters
    ----------
    path : str or path-like
        A .roi file, the ROI Manager's .zip, or GeoJSON, which may be packed as .gz or .zip.
    image : Image or array_like
        The image on which they were drawn. Only its shape and axes are used.
    by : {"class", "object"}, optional
        "class" gives strokes: a label for each class, 1 for one that is called background, and the others in the
        order of their names. "object" gives each outline a number of its own, as examples or to be measured.
    names : dict of int to str, optional
        The labels that classes have already, such as a model's `names`.

    Returns
    -------
    Outlines
        The label image, with the name and the colour of each label's class.

    Raises
    ------
    InputError
        If the file cannot be read, none of its outlines covers a pixel, or one does not say which slice or frame
        it is in.

    See Also
    --------
    write_outlines : Write objects in these formats.

    Examples
    --------
    >>> import json
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> square = {"type": "Polygon", "coordinates": [[[2, 2], [6, 2], [6, 6], [2, 6], [2, 2]]]}
    >>> feature = {"type": "Feature", "geometry": square, "properties": {"classification": {"name": "Stroma"}}}
    >>> _ = Path("stroma.geojson").write_text(json.dumps(feature))
    >>> strokes = gl.read_outlines("stroma.geojson", np.zeros((10, 10)))
    >>> strokes.names, int(np.sum(strokes.labels == 2))
    ({2: 'Stroma'}, 16)
    """
    require_choice("by", by, ("class", "object"))
    path = Path(path)
    own = as_image(image)
    with reading(path, "file of outlines"):
        shapes = [shape for shape in _shapes(path, own) if not shape.geometry.is_empty]
    if by == "object":  # an annotation around detections is the region that they were looked for in
        shapes = [shape for shape in shapes if shape.is_detection] or shapes
        shapes, numbers = _numbered(shapes)
    else:
        shapes = _classified(shapes, path)
        known = _labels_of({shape.kind for shape in shapes}, names or {})
        numbers = [known[shape.kind] for shape in shapes]
    labels = np.zeros([own.sizes.get(axis, 1) for axis in "TZYX"], np.int32)
    astray = 0
    n_painted = 0
    # The smaller lie on top, so that one within another is not lost.
    for number, shape in sorted(zip(numbers, shapes, strict=True), key=lambda each: -each[1].geometry.area):
        own_pixels = _paint(labels, shape, number, path)
        n_painted += own_pixels
        if not own_pixels:
            astray += 1
    if astray:
        text = (
            f"{astray} of the {len(shapes)} outlines in {path} cover no pixel of the image, of shape {own.label_shape}."
        )
        if astray == len(shapes):
            raise InputError(f"{text} They must be in pixels, and in its slices and frames.")
        warnings.warn(f"{text} Check that they are of this image.", GraphliftWarning, stacklevel=2)
    lost = n_painted - np.count_nonzero(labels)
    if by == "object" and lost > OVERLAP * n_painted:
        text = f"Outlines in {path} overlap in {lost:,} pixels. Each of those belongs to the smaller outline alone."
        warnings.warn(text, GraphliftWarning, stacklevel=2)
    pairs = list(zip(numbers, shapes, strict=True))
    return Outlines(
        np.asarray(Image(labels, "TZYX").arranged(own.label_axes)),
        {number: shape.kind for number, shape in sorted(pairs, key=lambda each: each[0]) if shape.kind},
        {number: shape.colour for number, shape in pairs if shape.colour},
    )


def _shapes(path: Path, image: Image) -> list[Shape]:
    from .geojson import read_geojson
    from .imagej import read_rois

    raw = path.read_bytes()
    files = {path.name: raw}
    if raw.startswith(b"\x1f\x8b"):
        files = {path.name: gzip.decompress(raw)}
    elif raw.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            inside = [name for name in archive.namelist() if not Path(name).name.startswith(".")]
            files = {name: archive.read(name) for name in inside if name.lower().endswith((".roi", "json"))}
            if inside and not files:
                raise InputError(f"{path} holds neither ROIs nor GeoJSON. In ImageJ's ROI Manager, use More > Save.")
    rois = {name: data for name, data in files.items() if data.startswith(b"Iout") or name.lower().endswith(".roi")}
    shapes = read_rois(rois, image.sizes)
    for name, data in files.items():
        if name not in rois:
            shapes += read_geojson(data, path)
    return shapes


def _numbered(shapes: list[Shape]) -> tuple[list[Shape], list[int]]:
    """Each keeps its number, unless another in its plane has that. A nucleus within its own cell is left out."""
    fresh = itertools.count(max((shape.number for shape in shapes), default=0) + 1)
    kept = []
    numbers = []
    first: dict[tuple[Any, ...], Shape] = {}
    for shape in shapes:
        holder = first.setdefault((shape.number, shape.z, shape.t), shape)
        if shape.number and holder is shape:
            kept.append(shape)
            numbers.append(shape.number)
        elif not shape.number or not holder.geometry.covers(shape.geometry):
            kept.append(shape)
            numbers.append(next(fresh))
    return kept, numbers


def _classified(shapes: list[Shape], path: Path) -> list[Shape]:
    kept = [shape for shape in shapes if shape.kind]
    if 0 < len(kept) < len(shapes):
        text = f"{len(shapes) - len(kept)} outline(s) in {path} have no class, and are left out."
        warnings.warn(f"{text} Give each stroke a class.", GraphliftWarning, stacklevel=3)
    return kept or shapes


def _labels_of(kinds: set[str], names: Mapping[int, str]) -> dict[str, int]:
    """Label 1 is kept for a background, unless several classes have none."""
    known = {name.casefold(): int(label) for label, name in names.items()}
    labels = {kind: known[kind.casefold()] for kind in kinds if kind.casefold() in known}
    rest: Sequence[str] = sorted(
        kinds - set(labels), key=lambda kind: (kind.casefold() not in BACKGROUNDS, natural_order(kind))
    )
    first = 2 if len(kinds) == 1 and rest and rest[0].casefold() not in BACKGROUNDS else 1
    free = (label for label in itertools.count(first) if label not in names)
    return labels | {kind: next(free) for kind in rest}


def _paint(labels: np.ndarray, shape: Shape, number: int, path: Path) -> int:
    """The pixels whose centres it holds. Returns how many."""
    import shapely

    plane = []
    for at, size, noun in zip((shape.t, shape.z), labels.shape, ("frame", "slice"), strict=False):
        if at is None and size > 1:
            raise InputError(f"An outline in {path} does not say which {noun} it is in. Save it with its position.")
        plane.append(at or 0)
    if not all(0 <= at < size for at, size in zip(plane, labels.shape, strict=False)):
        return 0
    painted = 0
    for part in shapely.get_parts(shape.geometry):
        area = _covered_area(part, shape.width)
        low, high = np.reshape(area.bounds, (2, 2))[:, ::-1].clip(0, labels.shape[2:])
        rows, columns = (np.arange(int(a), int(np.ceil(b))) for a, b in zip(low, high, strict=True))
        if rows.size and columns.size:
            shapely.prepare(area)
            inside = shapely.contains_xy(area, columns + 0.500001, rows[:, None] + 0.500002)  # no centre is on an edge
            labels[plane[0], plane[1], rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1][inside] = number
            painted += int(inside.sum())
    return painted


def _covered_area(geometry: Any, line_width: float) -> Any:
    if geometry.area:
        return geometry
    if geometry.length:
        return geometry.buffer(max(line_width / 2, 0.75))
    return geometry.buffer(DOT_RADIUS)
