"""Things beyond the disparity range: they show as textured patches that match nothing within it."""

import numpy as np

from .filters import box
from .matching import Samples
from .patches import PATCH, corners, distinct
from .sparse_matches import SparseMatches

CELL = 4  # one corner is tried in each cell of so many working pixels
MOST_TRIED = 400  # corners in all
UNCERTAIN = 0.1  # the mean certainty around a point, below which it is tried
# For `distinct`.
MIN_CORRELATION = 0.85
MAX_RATIO = 0.4
NEAR = 14  # pixels within which matches support each other
NEEDED = 3  # others of the same disparity that a match needs


def beyond_range(matches: SparseMatches, certainty: np.ndarray, samples: Samples) -> tuple[int, int] | None:
    """A range that holds them too, or None if there are none."""
    views = matches.views
    zoom = matches.zoom
    uncertainty = UNCERTAIN - box(certainty[::zoom, ::zoom], 2 * PATCH + 1)
    uncertainty[:, : max(int(np.median(matches.disparity)) // zoom, 0)] = 0  # the right view does not reach here
    points = corners(views.cornerness * (uncertainty > 0), CELL, PATCH + 2)
    at = tuple(points.T)
    points = points[np.argsort(-uncertainty[at] * views.cornerness[at] ** 0.25, kind="stable")[:MOST_TRIED]]
    rows_drift = np.abs(matches.drift).mean() > 0.3 * zoom
    found = views.search(points, rows=1 if rows_drift else 0)
    shifts = -found[:, 1] * zoom
    outside = (shifts > samples.high + zoom) | ((shifts < samples.low - zoom) & (shifts >= min(samples.low, 0)))
    kept = outside & distinct(found, MIN_CORRELATION, MAX_RATIO)
    points = points[kept]
    shifts = shifts[kept]
    together = (np.abs(points[:, None] - points).max(-1) <= NEAR) & (np.abs(shifts[:, None] - shifts) <= 2 * zoom)
    shifts = shifts[together.sum(1) > NEEDED]
    if not len(shifts):
        return None
    margin = 0.05 * np.abs(shifts).max() + 3 * zoom
    return min(samples.low, max(int(shifts.min() - margin), 0)), max(samples.high, int(shifts.max() + margin))
