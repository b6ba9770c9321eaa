"""The shape of one of ImageJ's ROIs as shapely's geometry, and back."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi

from ...runtime.errors import InputError
from .geometry import as_points, line_of, polygon_of

MOVE_TO, LINE_TO, QUADRATIC_TO, CUBIC_TO, CLOSE = range(5)  # the segments of Java's paths
N_POINTS = {MOVE_TO: 1, LINE_TO: 1, QUADRATIC_TO: 2, CUBIC_TO: 3, CLOSE: 0}
CURVE_STEPS = 64  # straight pieces that stand for one curve
LARGEST = 60_535  # ImageJ keeps an outline's place in 16 bits
_LINES = (ROI_TYPE.LINE, ROI_TYPE.FREELINE, ROI_TYPE.POLYLINE, ROI_TYPE.ANGLE)


def geometry_of(roi: ImagejRoi) -> Any:
    if roi.multi_coordinates is not None:
        return polygon_of(_rings(roi.multi_coordinates.tolist()))
    if roi.roitype in (ROI_TYPE.OVAL, ROI_TYPE.RECT):
        return polygon_of([_within_box(roi)])
    points = as_points(roi.coordinates())
    if roi.roitype == ROI_TYPE.POINT:  # points and lines count from a pixel's centre
        return shapely.MultiPoint(points + 0.5)
    if roi.options & ROI_OPTIONS.SPLINE_FIT and len(points) > 2:
        points = _spline(points, closed=roi.roitype not in _LINES)
    if roi.roitype in _LINES:
        return line_of(points + 0.5)
    return polygon_of([points])


def roi_of(geometry: Any) -> ImagejRoi:
    """Of an area whose corners are whole numbers. One with holes or several parts is a composite."""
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
    return roi


def _within_box(roi: ImagejRoi) -> np.ndarray:
    """Four quarters of an ellipse, which fill the box for an oval and shrink to its corners for a rectangle."""
    if roi.subpixelrect:
        low = np.array([roi.xd, roi.yd])
        size = np.array([roi.widthd, roi.heightd])
    else:
        low = np.array([roi.left, roi.top], float)
        size = np.array([roi.right, roi.bottom]) - low
    radii = (size if roi.roitype == ROI_TYPE.OVAL else np.minimum(roi.rounded_rect_arc_size, size)) / 2
    quarters = []
    for index, side in enumerate([(1, 1), (-1, 1), (-1, -1), (1, -1)]):
        turn = np.linspace(index, index + 1, 2 * CURVE_STEPS if radii.any() else 1) * np.pi / 2
        quarters.append(low + size / 2 + (size / 2 - radii) * side + radii * np.c_[np.cos(turn), np.sin(turn)])
    return np.concatenate(quarters)


def _rings(path: list[float]) -> Iterator[list[Any]]:
    """A path is the code of each segment, and then the x and y of its points."""
    ring: list[Any] = []
    at = 0
    while at < len(path):
        segment = int(path[at])
        points = [(path[at + 1 + 2 * n], path[at + 2 + 2 * n]) for n in range(N_POINTS[segment])]
        at += 1 + 2 * len(points)
        if segment in (MOVE_TO, CLOSE):
            yield ring
            ring = points or ring[:1]
        elif segment == LINE_TO:
            ring += points
        else:
            ring += _bezier([ring[-1], *points]).tolist()
    yield ring


def _bezier(controls: list[Any]) -> np.ndarray:
    """De Casteljau's construction, at even steps after the curve's start."""
    along = np.linspace(0, 1, CURVE_STEPS + 1)[1:, None]
    points = np.array(controls)[:, None]
    while len(points) > 1:
        points = points[:-1] + along * (points[1:] - points[:-1])
    return np.asarray(points[0])


def _spline(knots: np.ndarray, closed: bool) -> np.ndarray:
    """Only the handles are stored. ImageJ's curve is cubic in the sum of their distances' roots."""
    from scipy.interpolate import CubicSpline

    knots = np.r_[knots, knots[:1]] if closed else knots
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(knots, axis=0), axis=1).clip(1e-3) ** 0.5)]
    curve = CubicSpline(along, knots, bc_type="periodic" if closed else "natural")
    return np.asarray(curve(np.linspace(0, along[-1], 30 * len(knots))))
