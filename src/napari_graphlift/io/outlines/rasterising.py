"""Outlines painted into a label image, as objects or as the strokes of classes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from ...images.numbering import as_numbers
from ...images.object_classes import ObjectClasses
from .footprint import Footprint, footprint_of
from .left_out import LeftOut, Reason
from .numbering import class_labels, object_numbers
from .planes import n_joined_by_projection, planes_of
from .shape import Shape

OVERLAP = 0.01  # of all pixels within outlines, from which it is warned of


class Raster(NamedTuple):
    labels: np.ndarray  # along T, Z, Y and X
    shapes: list[Shape]  # those that got pixels, each with its label as its number
    doubts: list[str]

    def classes(self) -> tuple[dict[int, str], dict[int, str]]:
        """The name and the colour of the class of each label that has a single class."""
        by_label = defaultdict(list)
        for shape in self.shapes:
            by_label[shape.number or 0].append(shape)
        names = {}
        colours = {}
        for label, own in sorted(by_label.items()):
            if len({shape.kind for shape in own}) > 1:
                continue
            if own[0].kind:
                names[label] = own[0].kind
            if colour := next((shape.colour for shape in own if shape.colour), ""):
                colours[label] = colour
        return names, colours

    def object_classes(self) -> ObjectClasses:
        """An object's class may change between frames. Within one, its largest outline decides."""
        names = self.classes()[0]
        is_film = len(self.labels) > 1
        classes = {}
        for shape in self.shapes:
            frame = shape.t if is_film and shape.number not in names else None
            if shape.kind:
                classes[frame, shape.number or 0] = shape.kind
        return classes


def paint_classes(shapes: list[Shape], sizes: Mapping[str, int], left_out: LeftOut, names: Mapping[int, str]) -> Raster:
    """`names` are the labels that are known. Outlines that all lack a class are one class."""
    classified = [shape for shape in shapes if shape.kind] or shapes
    left_out[Reason.NO_CLASS] += len(shapes) - len(classified)
    known = class_labels({shape.kind for shape in classified}, names)
    shapes, footprints = _on_image(classified, sizes, left_out)
    shapes = [shape._replace(number=known[shape.kind]) for shape in shapes]
    labels, shapes, _ = _paint(shapes, footprints, sizes, left_out)
    return Raster(labels, shapes, [])


def paint_objects(shapes: list[Shape], sizes: Mapping[str, int], left_out: LeftOut) -> Raster:
    shapes, footprints = _on_image(_objects_among(shapes, left_out), sizes, left_out)
    pairs = list(zip(shapes, object_numbers(shapes, footprints), strict=True))
    n_renumbered = sum(shape.number not in (None, number) for shape, number in pairs)
    shapes = [shape._replace(number=number) for shape, number in pairs]
    labels, shapes, n_shared = _paint(shapes, footprints, sizes, left_out)
    doubts = []
    if n_renumbered:
        doubts.append(f"{n_renumbered:,} outline(s) get a new number, since their own is taken, below 1 or too large.")
    if n_joined := n_joined_by_projection(shapes, sizes):
        doubts.append(
            f"{n_joined:,} object(s) have outlines in several frames or slices, which this image lacks. Each is the "
            "union of those."
        )
    if n_shared > OVERLAP * sum(footprint.size for footprint in footprints):
        doubts.append(f"outlines overlap in {n_shared:,} pixels. Each of those belongs to the smaller outline alone.")
    return Raster(labels, shapes, doubts)


def scaled(shape: Shape, along_x: float, along_y: float) -> Shape:
    geometry = shapely.transform(shape.geometry, lambda points: points * (along_x, along_y))
    return shape._replace(geometry=geometry, width=shape.width * along_x)


def _objects_among(shapes: list[Shape], left_out: LeftOut) -> list[Shape]:
    """An annotation around a detection is the region that it was looked for in. One beside them was drawn by hand."""
    detections = [shape for shape in shapes if shape.is_detection]
    if len(detections) in (0, len(shapes)):
        return shapes
    centres = shapely.STRtree(shapely.centroid([shape.geometry for shape in detections]))
    kept = []
    for shape in shapes:
        if shape.is_detection:
            kept.append(shape)
        elif shapely.get_dimensions(shape.geometry) < 2:
            left_out[Reason.MARK] += 1
        else:
            inside = centres.query(shapely.get_parts(shape.geometry), "intersects")[1]
            if any((detections[index].z, detections[index].t) == (shape.z, shape.t) for index in inside):
                left_out[Reason.AROUND_DETECTIONS] += 1
            else:
                kept.append(shape)
    return kept


def _on_image(shapes: list[Shape], sizes: Mapping[str, int], left_out: LeftOut) -> tuple[list[Shape], list[Footprint]]:
    """Those that hold any pixel, and their pixels."""
    kept = []
    footprints = []
    for shape in shapes:
        footprint = footprint_of(shape.geometry, shape.width, (sizes["Y"], sizes["X"]))
        has_plane = all(span.stop for span in planes_of(shape, sizes))
        if has_plane and footprint.size:
            kept.append(shape)
            footprints.append(footprint)
        elif has_plane and shapely.box(0, 0, sizes["X"], sizes["Y"]).covers(shape.geometry.envelope):
            left_out[Reason.THIN] += 1
        else:
            left_out[Reason.OUTSIDE] += 1
    return kept, footprints


def _paint(
    shapes: Sequence[Shape], footprints: Sequence[Footprint], sizes: Mapping[str, int], left_out: LeftOut
) -> tuple[np.ndarray, list[Shape], int]:
    """The labels, the shapes that got pixels, and how many pixels were claimed again for another label.

    The smaller come first, so that one within another is not lost.
    """
    numbers = as_numbers(np.array([shape.number for shape in shapes], np.int64))
    labels = np.zeros([sizes[axis] for axis in "TZYX"], numbers.dtype)
    painted = []
    n_shared = 0
    for shape, footprint in sorted(zip(shapes, footprints, strict=True), key=lambda each: each[1].size):
        window, inside = footprint.mask()
        part = labels[(*planes_of(shape, sizes), *window)]
        part[inside & (part == 0)] = shape.number
        n_own = np.count_nonzero(inside & (part == shape.number)) // len(part)
        n_shared += int(np.count_nonzero(inside) - n_own)
        if n_own:
            painted.append(shape)
        else:
            left_out[Reason.HIDDEN] += 1
    return labels, painted, n_shared
