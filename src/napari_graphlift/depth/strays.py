"""Things beyond the disparity range: they show as textured patches that match nothing within it."""

import numpy as np

from .filters import box
from .matching import Samples
from .patches import PATCH, corners
from .survey import Survey

CELL, MOST_TRIED = 4, 400  # in pixels of the working size
UNSURE = 0.1  # the mean sureness around a point
NEAR, NEEDED = 14, 3  # a stray counts if this many others so near share its disparity


def beyond_range(matches: Survey, sureness: np.ndarray, samples: Samples) -> tuple[int, int] | None:
    """A range that holds them too, or None if there are none."""
    details, zoom = matches.details, matches.zoom
    doubt = UNSURE - box(sureness[::zoom, ::zoom], 2 * PATCH + 1)
    doubt[:, : max(int(np.median(matches.disparity)) // zoom, 0)] = 0  # the right view does not reach here
    points = corners(details.strength * (doubt > 0), CELL, PATCH + 2)
    at = tuple(points.T)
    points = points[np.argsort(-doubt[at] * details.strength[at] ** 0.25, kind="stable")[:MOST_TRIED]]
    found = details.search(points, int(np.abs(matches.drift).mean() > 0.3 * zoom))
    shifts = -found[:, 1] * zoom
    outside = (shifts > samples.high + zoom) | ((shifts < samples.low - zoom) & (shifts >= min(samples.low, 0)))
    kept = outside & (found[:, 2] > 0.85) & (1 - found[:, 2] < 0.4 * (1 - found[:, 3]))
    points, shifts = points[kept], shifts[kept]
    together = (np.abs(points[:, None] - points).max(-1) <= NEAR) & (np.abs(shifts[:, None] - shifts) <= 2 * zoom)
    if not len(shifts := shifts[together.sum(1) > NEEDED]):
        return None
    margin = 0.05 * np.abs(shifts).max() + 3 * zoom
    return min(samples.low, max(int(shifts.min() - margin), 0)), max(samples.high, int(shifts.max() + margin))
