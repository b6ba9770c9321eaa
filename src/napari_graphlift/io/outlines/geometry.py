"""Shapely's geometry from a file's coordinates."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely


def polygon_of(rings: Iterable[Any]) -> Any:
    """Of those rings that enclose anything. They are filled by the even-odd rule, so they may cross or lie apart."""
    kept = []
    for ring in (as_points(each) for each in rings if len(each) > 2):
        x, y = (ring - ring[0]).T
        if (x[:-1] * y[1:] != x[1:] * y[:-1]).any():  # else its corners lie on one line
            kept.append(ring)
    return shapely.Polygon(kept[0], kept[1:]) if kept else shapely.Polygon()


def line_of(coordinates: Any) -> Any:
    points = as_points(coordinates)
    return shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])


def as_points(coordinates: Any) -> np.ndarray:
    """``(n, 2)``, without any height."""
    points = np.asarray(coordinates, float)[:, [0, 1]]
    if not np.isfinite(points).all():
        raise ValueError("A coordinate is no number.")
    return points
