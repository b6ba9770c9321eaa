"""The disparities of all surfaces in view, from matching every pixel of shrunk views across half their width.

Sparse matches lie on strong corners, so they miss what is dark, faint or narrow.
"""

import numpy as np
from scipy import ndimage

from ..runtime.monitor import Monitor
from .aggregation import Aggregator, Winners
from .filters import block_means
from .matching import MatchingCosts, Samples

WORKING_WIDTH = 450  # pixels; wider views are shrunk to it
SMALL = 256  # pixels; wider views are at least halved, or this would take as long as all the rest
AS_COLOUR = np.float32(0.6)  # a standard deviation of grey, as a step in the filter's guide
SAME_SURFACE = 0.5  # the largest step in disparity between neighbours, in working pixels
EXPLAINED = 0.4  # the certainty from which a pixel needs no other match, such as the next repeat of a pattern
TIE = 0.02  # the margin that noise alone gives one repeat over another
EVIDENCE = 2.0  # what a surface's margins beyond a tie must add up to; those of chance matches seldom reach 1


def surveyed_range(
    left: np.ndarray,
    right: np.ndarray,
    left_valid: np.ndarray | None,
    right_valid: np.ndarray | None,
    certainty: np.ndarray,
    samples: Samples,
) -> tuple[int, int]:
    """A range that also holds the surfaces beyond `samples`. `certainty` is that of each pixel's match within them."""
    zoom = max(-(-left.shape[1] // WORKING_WIDTH), 1 if left.shape[1] <= SMALL else 2)
    width = left.shape[1] // zoom
    tried = Samples(max(min(samples.low // zoom, 0), -width), int(np.clip(samples.high // zoom, width // 2, width)))
    small = block_means(left, zoom)
    costs = MatchingCosts(small, block_means(right, zoom), tried, "census-gradient", _shrunk(right_valid, zoom))
    found = Aggregator(costs, [small * AS_COLOUR]).winners(Monitor())
    matched = (found.consistent > 0) & (block_means(certainty, zoom) < EXPLAINED)
    if left_valid is not None:
        matched &= _shrunk(left_valid, zoom)
    disparity = zoom * tried.disparity(found.positions)
    nearer = disparity > samples.high + zoom / 2
    farther = disparity < samples.low - zoom / 2
    farther[:, : max(samples.high // zoom, 0)] = False  # their true match may lie outside the right view
    sure = _on_sure_surfaces(found, matched & (nearer | farther))
    if not sure.any():
        return samples.low, samples.high
    far = float(disparity[sure].min())
    near = float(disparity[sure].max())
    low = samples.low if far >= samples.low else max(int(far - _margin(far, zoom)), min(samples.low, 0))
    high = samples.high if near <= samples.high else int(near + _margin(near, zoom))
    return low, high


def _margin(disparity: float, zoom: int) -> float:
    """A surface goes on beyond the part of it that matched."""
    return 0.1 * abs(disparity) + 2 * zoom


def _shrunk(valid: np.ndarray | None, zoom: int) -> np.ndarray | None:
    return None if valid is None else block_means(valid.astype(np.float32), zoom) > 0.99


def _on_sure_surfaces(found: Winners, among: np.ndarray) -> np.ndarray:
    """Chance matches are scattered, so only a surface gathers much evidence."""

    # Pixels lie at the even places of a finer grid, and the links between them at the odd ones.
    positions = found.positions
    grid = np.zeros(2 * np.array(among.shape) - 1, bool)
    grid[::2, ::2] = among
    grid[1::2, ::2] = among[1:] & among[:-1] & (np.abs(np.diff(positions, axis=0)) <= SAME_SURFACE)
    grid[::2, 1::2] = among[:, 1:] & among[:, :-1] & (np.abs(np.diff(positions, axis=1)) <= SAME_SURFACE)
    surfaces = ndimage.label(grid)[0][::2, ::2]
    evidence = np.bincount(surfaces.ravel(), found.margins.ravel() - TIE)
    return np.asarray(among & (evidence[surfaces] >= EVIDENCE))
