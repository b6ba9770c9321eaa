"""Sparse matching: a few hundred matches give the disparity range, the rows' misalignment, and any warnings."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from ..runtime.errors import Doubt, UnrectifiedError, UnrectifiedWarning
from ..runtime.jit import hot_kernel
from ..runtime.threads import split_range, thread_map
from .matching import Samples
from .patches import PATCH, BandPassed, corners, distinct, supported

WORKING_WIDTH = 900  # pixels; wider views are shrunk
ROWS = 3  # searched above and below
# For a pair that looks unrectified, in place of those.
COARSE_WIDTH = 400
FAR_ROWS = 32
AGREEING = 5  # of a match's eight nearest, on the row
N_POINTS = 350  # corners that are tried
ENOUGH = 12  # matches, to say anything
# For `distinct`.
MIN_CORRELATION = 0.6
MAX_RATIO = 0.6
RECTIFY = "Rectify it first: tick Rectify in the Stereo widget, add --rectify to the command, or call rectify."


@dataclass(frozen=True)
class SparseMatches:
    """Matches in full-size pixels: ``left[y, x]`` is ``right[y + drift, x - disparity]``."""

    y: np.ndarray
    x: np.ndarray
    disparity: np.ndarray
    drift: np.ndarray
    n_tried: int
    zoom: int
    views: BandPassed = field(repr=False)

    @property
    def reliable(self) -> bool:
        return len(self.y) >= max(ENOUGH, 0.1 * self.n_tried)

    def disparity_range(self) -> tuple[int, int]:
        if len(self.y) < 3:
            raise UnrectifiedError(
                "The disparity range cannot be estimated: almost nothing in the left view matches along the right "
                f"view's rows. If the pair is featureless, give disparity_range; it may be unrectified. {RECTIFY}"
            )
        found = self.disparity
        ahead = np.mean(found < 0) < 0.05  # a few matches beyond infinity are mistakes
        if ahead:
            found = found[found >= 0]
        low, high = found.min(), found.max()
        margin = 0.15 * (high - low) + 3 * self.zoom
        lowest = low - margin
        if ahead:
            lowest = max(lowest, -2 if low < 1 else 0)
        return int(np.floor(lowest)), int(np.ceil(high + margin))

    def doubts(self, samples: Samples | None) -> list[Doubt]:
        """What looks wrong with the pair, given the range that the user asked for, if any."""
        if self.n_tried < 4 * ENOUGH:
            return []
        if not self.reliable:
            return [UnrectifiedWarning(f"The pair looks unrectified: few points match along the same rows. {RECTIFY}")]
        doubts: list[Doubt] = []
        drift = float(np.percentile(np.abs(self.drift), 75))
        if drift > 0.5 + 0.5 * self.zoom:
            doubts.append(
                UnrectifiedWarning(f"The pair looks unrectified: matches are about {drift:.1f} rows apart. {RECTIFY}")
            )
        outside = (
            1.0
            if samples is None
            else np.mean((self.disparity < samples.low - 1) | (self.disparity > samples.high + 1))
        )
        if outside > 0.5 and np.mean(self.disparity < -0.5) > 0.8:
            doubts.append("The views look swapped: nearly all disparities are negative. Exchange left and right.")
        elif samples is not None and outside > 0.2:
            doubts.append(
                f"{outside:.0%} of the sure matches lie outside disparity_range. Try {self.disparity_range()}."
            )
        return doubts

    def straighten(self, right: np.ndarray) -> np.ndarray:
        """Undo the smooth vertical drift that calibration leaves; a fraction of a row ruins fine texture.

        The drift is a quadratic, fitted by iteratively reweighted least squares with Cauchy weights.
        """
        if not self.reliable or len(self.y) < 5 * ENOUGH:
            return right
        height, width = right.shape
        v = 2 * self.y / height - 1
        u = 2 * (self.x - self.disparity) / width - 1
        terms = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], 1)
        weights = np.ones(len(u))
        for _ in range(8):  # the ridge keeps the fit flat where there are no matches
            weighted = terms.T * weights
            fit = np.linalg.solve(weighted @ terms + np.diag([0, 0.2, 0.2, 0.5, 0.5, 0.5]), weighted @ self.drift)
            weights = 1 / (1 + ((terms @ fit - self.drift) / (0.15 * self.zoom)) ** 2)
        if np.abs(terms @ fit).max() < 0.05:
            return right
        out = np.empty_like(right)
        thread_map(lambda rows: _resample_rows(right, fit.astype(np.float32), out, *rows), split_range(height, 32))
        return out


def require_rows_in_reach(left: np.ndarray, right: np.ndarray, valid: np.ndarray | None, zoom: int) -> None:
    """Refuse a pair that matches well, but in rows too far apart for the search at `zoom` to straighten it."""
    coarse_zoom = -(-left.shape[1] // COARSE_WIDTH)
    rows = min(FAR_ROWS, left.shape[0] // coarse_zoom // 5)
    coarse = _match(left, right, valid, coarse_zoom, rows)
    # Along upright lines any row matches, but then neighbours disagree on which.
    agreed = supported(np.column_stack([coarse.y, coarse.x]) / coarse_zoom, coarse.drift / coarse_zoom, AGREEING)
    if not coarse.reliable or agreed.mean() < 0.5:
        return
    drift = float(np.median(np.abs(coarse.drift)))
    if drift > (ROWS + 1.5) * zoom:
        raise UnrectifiedError(f"The pair is unrectified: matches are about {drift:.0f} rows apart. {RECTIFY}")


def match_sparsely(left: np.ndarray, right: np.ndarray, valid: np.ndarray | None = None) -> SparseMatches:
    return _match(left, right, valid, -(-left.shape[1] // WORKING_WIDTH), ROWS)


def _match(left: np.ndarray, right: np.ndarray, valid: np.ndarray | None, zoom: int, rows: int) -> SparseMatches:
    views = BandPassed.of(left, right, zoom, valid)
    tried = corners(views.cornerness, max(6, int(np.sqrt(views.cornerness.size / N_POINTS))), PATCH + rows + 1)
    found = views.search(tried, rows)
    inliers = distinct(found, MIN_CORRELATION, MAX_RATIO)
    points = tried[inliers]
    moves = found[inliers, :2]
    halves = split_range(len(points), 100)
    moves = np.concatenate(thread_map(lambda at: _to_subpixel(views, points[slice(*at)], moves[slice(*at)]), halves))
    kept = supported(points, moves[:, 1], 2)
    y, x = points[kept].T * zoom
    return SparseMatches(y, x, -moves[kept, 1] * zoom, moves[kept, 0] * zoom, len(found), zoom, views)


def _to_subpixel(views: BandPassed, points: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Lucas-Kanade steps that allow for a slanted surface."""
    if not len(points):
        return moves
    left = views.left
    offsets = np.indices((2 * PATCH + 1,) * 2).reshape(2, 1, -1) - PATCH
    y, x = points.T[:, :, None] + offsets
    patch = left[y, x]
    dy = (left[y + 1, x] - left[y - 1, x]) / 2
    dx = (left[y, x + 1] - left[y, x - 1]) / 2
    jacobian = np.stack([dy, dx, dx * offsets[0], dx * offsets[1], patch, np.ones_like(patch)], 1)
    solver = np.linalg.inv(jacobian @ jacobian.swapaxes(1, 2) + 1e-9 * np.eye(6))[:, :4] @ jacobian
    warp = np.concatenate([moves, np.zeros_like(moves)], 1)
    spread = patch.std(1, keepdims=True)
    for _ in range(3):
        where = y + warp[:, :1], x + warp[:, 1:2] + warp[:, 2:3] * offsets[0] + warp[:, 3:] * offsets[1]
        seen = ndimage.map_coordinates(views.right, where, order=1, mode="nearest")
        seen *= spread / (seen.std(1, keepdims=True) + 1e-9)
        warp += 0.9 * (solver @ (patch - seen)[..., None])[..., 0]
    return np.where(np.abs(warp[:, :2] - moves) <= 1, warp[:, :2], moves)


@hot_kernel
def _resample_rows(image: np.ndarray, fit: np.ndarray, out: np.ndarray, top: int, bottom: int) -> None:
    """Cubic convolution (Keys, 1981) down the columns, at a quadratic field of offsets that is held for short runs."""
    height, width = image.shape
    for y in range(top, bottom):
        for start in range(0, width, 16):
            v = 2 * y / height - 1
            u = 2 * (start + 8) / width - 1
            at = y + fit[0] + fit[1] * u + fit[2] * v + fit[3] * u * u + fit[4] * u * v + fit[5] * v * v
            row = int(np.floor(at))
            run = out[y, start : start + 16]
            for x in range(len(run)):
                run[x] = 0
            for tap in range(row - 1, row + 3):
                t = abs(at - tap)
                source = image[min(max(tap, 0), height - 1), start:]
                weight = np.float32((1.25 * t - 2.25) * t * t + 1 if t < 1 else -0.75 * (((t - 5) * t + 8) * t - 4))
                for x in range(len(run)):
                    run[x] += weight * source[x]
