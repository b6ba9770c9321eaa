"""Reading ImageJ's ROIs: one in a ``.roi`` file, or the ROI Manager's set in a ``.zip``."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from .imagej_geometry import geometry_of
from .left_out import LeftOut, Reason
from .shape import Shape, whole_number, with_numbers

DEFAULT_COLOUR = "#ffff00"
_AUTOMATIC = re.compile(r"(?:(\d{4,})-)?\d{4,}-\d{4,}(?:-\d+)*")  # slice, row and column
_COUNTED = re.compile(r"(\D+)0*([1-9]\d*)")  # such as "cell 12"


class _Mark(NamedTuple):
    """A ROI, or one point of a ROI of points."""

    roi: ImagejRoi
    geometry: Any
    counter: int | None = None  # the kind of point, in the multi-point tool
    position: int = 0  # the point's own image of the stack, from 1; 0 if it has none


def read_rois(
    files: Iterable[tuple[str, bytes]], sizes: Mapping[str, int], are_objects: bool, left_out: LeftOut
) -> list[Shape]:
    """`files` have their names. `sizes` are the image's along C, Z and T, as ImageJ would open it."""
    marks: list[_Mark] = []
    for name, data in files:
        try:
            roi = ImagejRoi.frombytes(data)
            roi.name = roi.name or Path(name).stem
            if roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE):
                left_out[Reason.OVERLAY] += 1
            elif (geometry := geometry_of(roi)).is_empty:
                left_out[Reason.NO_AREA] += 1
            else:
                marks += _marks(roi, geometry)
        except (ValueError, TypeError, LookupError, struct.error):
            left_out[Reason.UNREADABLE] += 1
    shapes = []
    kinds = _with_counters(marks, _kinds(marks, are_objects))
    for mark, kind, plane in zip(marks, kinds, _planes(marks, sizes), strict=True):
        width = max(mark.roi.float_stroke_width or mark.roi.stroke_width, 1.0)
        shapes.append(Shape(mark.geometry, kind, _colour(mark.roi), _number(mark), *plane, width))
    counted = [_COUNTED.fullmatch(mark.roi.name) for mark in marks]
    if len({match and match[1] for match in counted}) == 1:
        return with_numbers(shapes, [int(match[2]) if match else None for match in counted])
    return shapes


def _marks(roi: ImagejRoi, geometry: Any) -> list[_Mark]:
    if roi.roitype != ROI_TYPE.POINT:
        return [_Mark(roi, geometry)]
    points = shapely.get_parts(geometry)
    zeros = np.zeros(len(points), int)
    counters = zeros if roi.counters is None else roi.counters
    positions = zeros if roi.counter_positions is None else roi.counter_positions
    return [_Mark(roi, *each) for each in zip(points, counters.tolist(), positions.tolist(), strict=True)]


def _property(roi: ImagejRoi, key: str) -> str:
    """With Java's escapes of 16-bit units undone."""

    def as_text(units: re.Match[str]) -> str:
        return bytes.fromhex(units[0].replace("\\u", "")).decode("utf-16-be", "replace")

    match = re.search(rf"^{key}: ?(.*?)\r?$", roi.props, re.M)
    return re.sub(r"(\\u[0-9a-fA-F]{4})+", as_text, match[1]) if match else ""


def _colour(roi: ImagejRoi) -> str:
    return "#" + roi.stroke_color[1:].hex() if any(roi.stroke_color) else ""


def _number(mark: _Mark) -> int | None:
    if mark.counter is not None and mark.roi.n_coordinates > 1:
        return None
    written = _property(mark.roi, "object")
    if mark.roi.name.split()[:1] == [written]:  # a copy keeps the properties, so its name must agree
        return whole_number(written)
    return whole_number(mark.roi.name)


def _kinds(marks: Sequence[_Mark], are_objects: bool) -> list[str]:
    """The property "class". Otherwise the first to tell some ROIs apart of: group, name, colour, short name."""
    rois = [mark.roi for mark in marks]
    stated = [_property(roi, "class") for roi in rois]
    if any(stated) or any(_property(roi, "object") for roi in rois):
        return stated
    names = [re.sub(r"[-_ ]*\d+$", "", _AUTOMATIC.sub("", roi.name)).strip("-_ ") for roi in rois]
    ways = [
        [f"group {roi.group}" for roi in rois],
        names,
        [_colour(roi) or DEFAULT_COLOUR for roi in rois],
    ]
    if not are_objects:  # a name such as "2" is then an object's number
        ways.append([roi.name if len(roi.name) < 3 else "" for roi in rois])
    return next((way for way in ways if len(set(way) - {""}) > 1), names)


def _with_counters(marks: Sequence[_Mark], kinds: Sequence[str]) -> Iterator[str]:
    """Where counters are in use, they are the classes, or divide those that the ROIs have."""
    counters = defaultdict(set)
    for mark, kind in zip(marks, kinds, strict=True):
        if mark.counter is not None:
            counters[kind].add(mark.counter)
    in_use = any(mark.counter for mark in marks)
    all_alike = len(set(kinds)) == 1
    for mark, kind in zip(marks, kinds, strict=True):
        if mark.counter is None or not in_use:
            yield kind
        elif all_alike or not kind:
            yield f"counter {mark.counter}"
        elif len(counters[kind]) > 1:
            yield f"{kind} counter {mark.counter}"
        else:
            yield kind


def _planes(marks: Sequence[_Mark], sizes: Mapping[str, int]) -> Iterator[tuple[int | None, int | None]]:
    """The slice and the frame of each.

    A ROI with a lone position is from a plain stack, such as one channel of the image, unless the positions go too far
    for that. A point's own position counts the channels too, if it was set in a hyperstack.
    """
    lone = [0 if _has_axes(mark.roi) else _lone_position(mark.roi) for mark in marks]
    n_planes = sizes["Z"] * sizes["T"]
    last = max([0, *lone, *(mark.position for mark in marks)])
    count_channels = n_planes < last <= n_planes * sizes["C"]
    for mark, position in zip(marks, lone, strict=True):
        roi = mark.roi
        if mark.position:
            yield _plane_at(mark.position, sizes, count_channels or roi.position <= 0)
        elif position:
            yield _plane_at(position, sizes, count_channels)
        else:
            yield roi.z_position - 1 if roi.z_position else None, roi.t_position - 1 if roi.t_position else None


def _has_axes(roi: ImagejRoi) -> bool:
    return bool(roi.z_position or roi.t_position)


def _lone_position(roi: ImagejRoi) -> int:
    """Its own, or that in the name which the ROI Manager gave it; 0 if it has none."""
    if roi.position > 0:
        return int(roi.position)
    match = _AUTOMATIC.match(roi.name)
    return int(match[1]) if match and match[1] else 0


def _plane_at(position: int, sizes: Mapping[str, int], count_channels: bool) -> tuple[int, int]:
    """ImageJ's stacks run through the channels first, then the slices, then the frames."""
    index = (position - 1) // (sizes["C"] if count_channels else 1)
    if sizes["T"] == 1:
        return index, 0
    return index % sizes["Z"], index // sizes["Z"]
