"""The pixels that an outline holds, in time that is linear in its length and its area."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from ...images.arrays import Window

DOT_RADIUS = 1.5  # pixels
LEAST_HALF_WIDTH = 0.75  # of a line, so that its pixels are connected at any slope


class Footprint(NamedTuple):
    """Runs of pixels along rows. They may overlap."""

    rows: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    @property
    def size(self) -> int:
        return int((self.stops - self.starts).sum())

    def mask(self) -> tuple[Window, np.ndarray]:
        """The box around the runs, and which of its pixels they hold."""
        top = self.rows.min()
        left = self.starts.min()
        steps = np.zeros((self.rows.max() + 1 - top, self.stops.max() + 1 - left), np.int16)
        np.add.at(steps, (self.rows - top, self.starts - left), 1)
        np.add.at(steps, (self.rows - top, self.stops - left), -1)
        inside = steps.cumsum(1, out=steps)[:, :-1] > 0
        return (slice(top, top + inside.shape[0]), slice(left, left + inside.shape[1])), inside

    def holds(self, other: "Footprint") -> bool:
        both = Footprint(*map(np.concatenate, zip(self, other, strict=True)))
        return np.count_nonzero(both.mask()[1]) == np.count_nonzero(self.mask()[1])


def footprint_of(geometry: Any, line_width: float, plane: tuple[int, int]) -> Footprint:
    """Within a plane of ``(rows, columns)``. A line has its width, and a point is a dot."""
    runs = [_runs(_as_area(part, line_width), plane) for part in shapely.get_parts(geometry)]
    return Footprint(*map(np.concatenate, zip(*runs, strict=True)))


def _as_area(part: Any, line_width: float) -> Any:
    if isinstance(part, shapely.Polygon):
        return part
    return part.buffer(max(line_width / 2, LEAST_HALF_WIDTH) if part.length else DOT_RADIUS)


def _runs(area: Any, plane: tuple[int, int]) -> Footprint:
    """The even-odd rule: a row's centre line is inside from its first crossing with an edge to its second, and so on.

    A centre that lies on an edge goes to the area left of it or above it, as in ImageJ.
    """
    corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(area)), return_index=True)
    edges = np.flatnonzero(ring[:-1] == ring[1:])
    next_row = np.floor(corners[:, 1] + 0.5).clip(0, plane[0]).astype(np.int64)
    first_rows = np.minimum(next_row[edges], next_row[edges + 1])
    counts = np.abs(next_row[edges + 1] - next_row[edges])
    rows = np.repeat(first_rows - (counts.cumsum() - counts), counts) + np.arange(counts.sum())
    edges = np.repeat(edges, counts)
    x, y = corners[edges].T
    dx, dy = (corners[edges + 1] - corners[edges]).T
    columns = np.floor(x + (rows + 0.5 - y) * dx / dy + 0.5).clip(0, plane[1]).astype(np.int64)
    order = np.lexsort((columns, rows))
    starts, stops = columns[order].reshape(-1, 2).T
    filled = stops > starts
    return Footprint(rows[order][::2][filled], starts[filled], stops[filled])
