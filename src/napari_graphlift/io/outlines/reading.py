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
OVERLAP = 0.01  # of all outlined pixels, from which it is warned of


@dataclass(frozen=True, eq=False)
class Outlines:
    """What `read_outlines` gives.

    Attributes
    ----------
    labels : int32 array, the image's shape without channels
    names, colours : dict
        By label: the name of its class, and that class's hex code, where the file has them.
    """

    labels: np.ndarray = field(repr=False)
    names: dict[int, str]
    colours: dict[int, str]


def read_outlines(path: PathLike, image: Source, by: str = "class", names: Mapping[int, str] | None = None) -> Outlines:
    """Paint ImageJ's ROIs (``.roi``, ``.zip``) or QuPath's objects (``.geojson``) onto the image that they are of.

    Parameters
    ----------
    by : {"class", "object"}
        "class" gives strokes: a label for each class, 1 for one that is called background, and the others in the
        order of their names. "object" gives each outline a number of its own, as examples or to be measured.
    names : dict, optional
        The labels that classes have already, such as a model's `names`.
    """
    require_choice("by", by, ("class", "object"))
    path, own = Path(path), as_image(image)
    with reading(path, "file of outlines"):
        shapes = [shape for shape in _shapes(path, own) if not shape.geometry.is_empty]
    if by == "object":  # an annotation around detections is the region that they were looked for in
        shapes = [shape for shape in shapes if shape.is_detection] or shapes
        shapes, numbers = _numbered(shapes)
    else:
        shapes = _classified(shapes, path)
        known = _labels_of({shape.kind for shape in shapes}, names or {})
        numbers = [known[shape.kind] for shape in shapes]
    labels, astray = np.zeros([own.sizes.get(axis, 1) for axis in "TZYX"], np.int32), 0
    n_painted = 0
    # The smaller lie on top, so that one within another is not lost.
    for number, shape in sorted(zip(numbers, shapes, strict=True), key=lambda each: -each[1].geometry.area):
        n_painted += (own_pixels := _paint(labels, shape, number, path))
        astray += not own_pixels
    if astray:
        text = (
            f"{astray} of the {len(shapes)} outlines in {path} cover no pixel of the image, of shape {own.label_shape}."
        )
        if astray == len(shapes):
            raise InputError(f"{text} They must be in pixels, and in its slices and frames.")
        warnings.warn(f"{text} Check that they are of this image.", GraphliftWarning, stacklevel=2)
    if by == "object" and (lost := n_painted - np.count_nonzero(labels)) > OVERLAP * n_painted:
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
    fresh, kept, numbers = itertools.count(max((shape.number for shape in shapes), default=0) + 1), [], []
    first: dict[tuple[Any, ...], Shape] = {}
    for shape in shapes:
        holder = first.setdefault((shape.number, shape.z, shape.t), shape)
        if holder is shape or not shape.number or not holder.geometry.covers(shape.geometry):
            kept.append(shape)
            numbers.append((holder is shape and shape.number) or next(fresh))
    return kept, numbers


def _classified(shapes: list[Shape], path: Path) -> list[Shape]:
    if 0 < len(kept := [shape for shape in shapes if shape.kind]) < len(shapes):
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
    return labels | dict(zip(rest, (n for n in itertools.count(first) if n not in names), strict=False))


def _paint(labels: np.ndarray, shape: Shape, number: int, path: Path) -> int:
    """The pixels whose centres it holds. Returns how many."""
    import shapely

    plane = []
    for at, size, noun in zip((shape.t, shape.z), labels.shape, ("frame", "slice"), strict=False):
        if at is None and size > 1:
            raise InputError(f"An outline in {path} does not say which {noun} it is in. Save it with its position.")
        plane.append(at or 0)
    painted = 0
    for part in (
        shapely.get_parts(shape.geometry) if all(0 <= a < n for a, n in zip(plane, labels.shape, strict=False)) else ()
    ):
        area: Any = part if part.area else part.buffer(max(shape.width / 2, 0.75) if part.length else DOT_RADIUS)
        low, high = np.reshape(area.bounds, (2, 2))[:, ::-1].clip(0, labels.shape[2:])
        rows, columns = (np.arange(int(a), int(np.ceil(b))) for a, b in zip(low, high, strict=True))
        if rows.size and columns.size:
            shapely.prepare(area)
            inside = shapely.contains_xy(area, columns + 0.500001, rows[:, None] + 0.500002)  # no centre is on an edge
            labels[plane[0], plane[1], rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1][inside] = number
            painted += int(inside.sum())
    return painted
