"""ImageJ's ROIs: one in a ``.roi`` file, or the ROI Manager's set in a ``.zip``."""

import re
import zipfile
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ...runtime.errors import InputError
from .shape import Shape

# The segments of Java's paths.
MOVE_TO = 0
LINE_TO = 1
CLOSE = 4
LARGEST = 60_535  # ImageJ keeps an outline's place in 16 bits
_AUTOMATIC = re.compile(r"(?:(\d{4,})-)?\d{4,}-\d{4,}(?:-\d+)*")  # slice, row and column
_LINES = (ROI_TYPE.LINE, ROI_TYPE.FREELINE, ROI_TYPE.POLYLINE, ROI_TYPE.ANGLE)


def read_rois(files: Mapping[str, bytes], sizes: Mapping[str, int]) -> list[Shape]:
    """`files` are by name. A class is the first to tell some apart of: the property "class", group, name, colour."""
    rois = [(ImagejRoi.frombytes(data), Path(name).stem) for name, data in files.items()]
    rois = [(roi, roi.name or stem) for roi, stem in rois if roi.subtype not in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)]
    properties = [dict(re.findall(r"^(\w+): ?(.*?)\r?$", roi.props, re.M)) for roi, _ in rois]
    colours = ["#" + roi.stroke_color[1:].hex() if any(roi.stroke_color) else "" for roi, _ in rois]
    ways = [
        [f"group {roi.group}" for roi, _ in rois],
        [re.sub(r"[-_ ]*\d+$", "", _AUTOMATIC.sub("", name)).strip("-_ ") for _, name in rois],
        [colour or "#ffff00" for colour in colours],
        [name if len(name) < 3 else "" for _, name in rois],
    ]
    kinds = [each.get("class", "") for each in properties]
    if not any(kinds) and not any("object" in each for each in properties):
        kinds = next((way for way in ways if len(set(way) - {""}) > 1), ways[1])
    shapes = []
    for (roi, name), own, kind, colour in zip(rois, properties, kinds, colours, strict=True):
        written = own.get("object", "")  # a copy keeps the properties, so its name must agree
        number = int(written) if written.isdecimal() and name.split()[:1] == [written] else 0
        width = max(roi.float_stroke_width or roi.stroke_width, 1.0)
        shapes.append(Shape(_geometry(roi), kind, colour, number, *_plane(roi, name, sizes), width))
    return shapes


def write_rois(path: Path, shapes: Sequence[Shape]) -> None:
    """A cell with a nucleus is two ROIs."""
    groups = {kind: min(n, 255) for n, kind in enumerate(sorted({shape.kind for shape in shapes} - {""}), 1)}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for shape in shapes:
            group = groups.get(shape.kind, 0)
            rois = [_named_roi(shape, shape.geometry, "", group)]
            if shape.nucleus is not None:
                rois.append(_named_roi(shape, shape.nucleus, "nucleus", group))
            for roi in rois:
                archive.writestr(f"{roi.name}.roi", roi.tobytes())


def _named_roi(shape: Shape, geometry: Any, part: str, group: int) -> ImagejRoi:
    roi = _roi(geometry)
    kind = " ".join(shape.kind.split())
    if max(kind, default=" ") > "\uffff":  # roifile counts a name's length in code points, and ImageJ in 16-bit units
        kind = ascii(kind)[1:-1]
    places = [f"{axis}{at + 1}" for axis, at in (("t", shape.t), ("z", shape.z)) if at is not None]
    words = [str(shape.number), re.sub(r'[\\/:*?"<>|]', "_", kind), part, *places]
    roi.name = " ".join(word for word in words if word)
    roi.props = f"object: {shape.number}\n"
    roi.z_position = 0 if shape.z is None else shape.z + 1
    roi.t_position = 0 if shape.t is None else shape.t + 1
    if len(places) == 1:  # as in a plain stack
        roi.position = roi.z_position or roi.t_position
    if kind:
        roi.props += f"class: {kind}\n"
        roi.group = group
        roi.stroke_color = bytes.fromhex("ff" + shape.colour[1:])
    return roi


def _roi(geometry: Any) -> ImagejRoi:
    rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shapely.get_parts(geometry))]
    if max(geometry.bounds) > LARGEST:
        raise InputError(f"ImageJ's ROIs reach only {LARGEST:,} pixels from the corner. Write a .geojson instead.")
    if len(rings) == 1:
        roi = ImagejRoi.frompoints(rings[0].astype(np.int32), name="")
        roi.roitype = ROI_TYPE.TRACED
    else:
        steps = [[*np.c_[[MOVE_TO] + [LINE_TO] * (len(ring) - 1), ring].ravel(), CLOSE] for ring in rings]
        path = np.concatenate(steps).astype(np.float32)
        roi = ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=path, shape_roi_size=len(path))
    roi.left, roi.top, roi.right, roi.bottom = map(int, geometry.bounds)
    roi.version = 228  # the first with groups
    return roi


def _geometry(roi: ImagejRoi) -> Any:
    if roi.roitype == ROI_TYPE.OVAL or (roi.roitype == ROI_TYPE.RECT and not roi.composite):
        exact = roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd
        corners = np.reshape(exact if roi.subpixelrect else (roi.left, roi.top, roi.right, roi.bottom), (2, 2))
        if roi.roitype == ROI_TYPE.RECT:
            radius = min(roi.rounded_rect_arc_size, *np.ptp(corners, axis=0) - 1e-3) / 2
            if radius > 0:
                return shapely.box(*corners[0] + radius, *corners[1] - radius).buffer(radius)
            return shapely.box(*corners.ravel())
        turn = np.linspace(0, 2 * np.pi, 360, endpoint=False)
        return shapely.Polygon(corners.mean(0) + np.c_[np.cos(turn), np.sin(turn)] * np.ptp(corners, axis=0) / 2)
    parts = [np.asarray(each, float) for each in roi.coordinates(multi=True)]
    if roi.options & ROI_OPTIONS.SPLINE_FIT and len(parts[0]) > 2:
        parts = [_spline(parts[0], closed=roi.roitype not in _LINES)]
    if roi.roitype == ROI_TYPE.POINT or roi.roitype in _LINES:  # these count from a pixel's centre
        if roi.roitype in _LINES and len(parts[0]) > 1:
            return shapely.LineString(parts[0] + 0.5)
        return shapely.MultiPoint(parts[0] + 0.5)
    areas = (shapely.make_valid(shapely.Polygon(each), method="structure") for each in parts if len(each) > 2)
    return reduce(shapely.symmetric_difference, areas, shapely.Polygon())


def _spline(knots: np.ndarray, closed: bool) -> np.ndarray:
    """Only the handles are stored. ImageJ's curve is cubic in the sum of their distances' roots."""
    from scipy.interpolate import CubicSpline

    knots = np.r_[knots, knots[:1]] if closed else knots
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(knots, axis=0), axis=1).clip(1e-3) ** 0.5)]
    curve = CubicSpline(along, knots, bc_type="periodic" if closed else "natural")
    return np.asarray(curve(np.linspace(0, along[-1], 30 * len(knots))))


def _plane(roi: ImagejRoi, name: str, sizes: Mapping[str, int]) -> tuple[int | None, int | None]:
    """A lone position is from a plain stack, such as one channel of the image. Without slices, it is a channel."""
    depth = sizes.get("Z", 1)
    frames = sizes.get("T", 1)
    if roi.z_position or roi.t_position:
        z, t = (at - 1 if at else None for at in (roi.z_position, roi.t_position))
        swapped = (depth == 1 and bool(z) and not t) or (frames == 1 and bool(t) and not z)  # ImageJ saw the other kind
        return (t, z) if swapped and depth * frames > 1 else (z, t)
    position = roi.position or _position_in_name(name)
    if not position:
        return None, None
    if depth * frames == 1 and position <= sizes.get("C", 1):
        return 0, 0
    t, z = divmod(position - 1, depth)
    return z, t


def _position_in_name(name: str) -> int:
    """From the name that the ROI Manager gave; 0 if it has none."""
    match = _AUTOMATIC.match(name)
    return int(match[1]) if match and match[1] else 0
