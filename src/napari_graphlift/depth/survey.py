"""A few hundred sure matches: they give the disparity range, the rows' misalignment, and any doubts."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..runtime.errors import InputError
from ..runtime.jit import kernel
from ..runtime.threads import split_range, thread_map
from .matching import Samples

WORKING_WIDTH = 900
PATCH = 5  # radius
ROWS = 3  # searched above and below
N_POINTS = 500
ENOUGH = 12


@dataclass(frozen=True)
class Survey:
    """Matches in full-size pixels: ``left[y, x]`` is ``right[y + drift, x - disparity]``."""

    y: np.ndarray
    x: np.ndarray
    disparity: np.ndarray
    drift: np.ndarray
    n_tried: int
    zoom: int

    @property
    def reliable(self) -> bool:
        return len(self.y) >= max(ENOUGH, 0.1 * self.n_tried)

    def disparity_range(self) -> tuple[int, int]:
        if len(self.y) < 3:
            raise InputError(
                "The disparity range cannot be estimated: almost nothing in the left view matches along the right "
                "view's rows. The pair may be unrectified or featureless. Rectify it, or give disparity_range."
            )
        found = self.disparity
        if np.mean(found < 0) < 0.05:  # a few matches beyond infinity are mistakes
            found = found[found >= 0]
        low, high = found.min(), found.max()
        margin = 0.15 * (high - low) + 3 * self.zoom
        return int(np.floor(max(low - margin, 0) if low > 1 else low - margin)), int(np.ceil(high + margin))

    def doubts(self, samples: Samples | None) -> list[str]:
        """What looks wrong with the pair, given the range that the user asked for, if any."""
        if self.n_tried < 4 * ENOUGH:
            return []
        if not self.reliable:
            return ["The pair looks unrectified: few points match along the same rows. Rectify it first."]
        doubts = []
        if (drift := float(np.percentile(np.abs(self.drift), 75))) > 0.5 + 0.5 * self.zoom:
            doubts.append(f"The pair looks unrectified: matches are about {drift:.1f} rows apart. Rectify it first.")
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
        """Undo the smooth vertical drift that calibration leaves; a fraction of a row ruins fine texture."""
        if not self.reliable or len(self.y) < 5 * ENOUGH:
            return right
        height, width = right.shape
        v, u = 2 * self.y / height - 1, 2 * (self.x - self.disparity) / width - 1
        terms = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], 1)
        weights = np.ones(len(u))
        for _ in range(8):  # the ridge keeps the fit flat where there are no matches
            weighted = terms.T * weights
            fit = np.linalg.solve(weighted @ terms + np.diag([0, 0.2, 0.2, 0.5, 0.5, 0.5]), weighted @ self.drift)
            weights = 1 / (1 + ((terms @ fit - self.drift) / (0.15 * self.zoom)) ** 2)
        return right if np.abs(terms @ fit).max() < 0.05 else _resample_rows(right, fit)


def survey(left: np.ndarray, right: np.ndarray) -> Survey:
    zoom = -(-left.shape[1] // WORKING_WIDTH)
    left, right = _detail(left, zoom), _detail(right, zoom)
    points = _corners(left)
    energy = ndimage.uniform_filter(right * right, 2 * PATCH + 1) * (2 * PATCH + 1) ** 2
    scales = 1 / np.sqrt(np.maximum(energy, np.float32(1e-8)))
    parts = thread_map(lambda span: _search(left, right, scales, points[slice(*span)]), split_range(len(points), 20))
    found = np.concatenate(parts)
    sure = (found[:, 2] > 0.6) & (1 - found[:, 2] < 0.6 * (1 - found[:, 3]))
    points, moves = points[sure], _to_subpixel(left, right, points[sure], found[sure, :2])
    kept = _supported(points, moves[:, 1])
    y, x = points[kept].T * zoom
    return Survey(y, x, -moves[kept, 1] * zoom, moves[kept, 0] * zoom, len(found), zoom)


def _detail(grey: np.ndarray, zoom: int) -> np.ndarray:
    if zoom > 1:
        grey = ndimage.uniform_filter(grey, zoom)[::zoom, ::zoom]
    return ndimage.gaussian_filter(grey, 0.7, radius=2) - ndimage.uniform_filter(grey, 9)


def _corners(image: np.ndarray) -> np.ndarray:
    """The most corner-like pixel of each cell of a grid."""
    margin = PATCH + ROWS + 1
    side = max(6, int(np.sqrt(image.size / N_POINTS)))
    rows, columns = ((size - 2 * margin) // side for size in image.shape)
    if min(rows, columns) < 1:
        return np.zeros((0, 2), np.int64)
    dy, dx = np.gradient(image)
    yy, xx, xy = (ndimage.uniform_filter(a, 2 * PATCH - 1) for a in (dy * dy, dx * dx, dx * dy))
    strength = ((xx * yy - xy * xy) / (xx + yy + 1e-12))[
        margin : margin + rows * side, margin : margin + columns * side
    ]
    cells = strength.reshape(rows, side, columns, side).transpose(0, 2, 1, 3).reshape(rows, columns, -1)
    within = np.stack(np.divmod(cells.argmax(-1), side), -1)
    return (margin + side * np.moveaxis(np.indices((rows, columns)), 0, -1) + within)[cells.max(-1) > 1e-7]


@kernel
def _search(left: np.ndarray, right: np.ndarray, scales: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Per point: the move (dy, dx) with the best correlation, that correlation, and the best one elsewhere."""
    side = 2 * PATCH + 1
    span = right.shape[1] - 2 * PATCH
    found = np.zeros((len(points), 4))
    for index in range(len(points)):
        y, x = points[index]
        patch = left[y - PATCH : y + PATCH + 1, x - PATCH : x + PATCH + 1]
        patch = patch / np.float32(np.sqrt((patch * patch).sum()) + 1e-12)
        scores = np.zeros((2 * ROWS + 1, span), np.float32)
        for shift in range(2 * ROWS + 1):
            line = scores[shift]
            for row in range(side):
                source, taps = right[y + shift - ROWS + row - PATCH], patch[row]
                for column in range(side):
                    tap, moved = taps[column], source[column:]
                    for at in range(span):
                        line[at] += tap * moved[at]
            line *= scales[y + shift - ROWS, PATCH : PATCH + span]
        shift, at = divmod(scores.argmax(), span)
        found[index, 0], found[index, 1], found[index, 2] = shift - ROWS, at + PATCH - x, scores[shift, at]
        scores[:, max(at - 3, 0) : at + 4] = -1
        found[index, 3] = scores.max()
    return found


def _to_subpixel(left: np.ndarray, right: np.ndarray, points: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Lucas-Kanade steps that allow for a slanted surface."""
    if not len(points):
        return moves
    offsets = np.indices((2 * PATCH + 1,) * 2).reshape(2, 1, -1) - PATCH
    y, x = points.T[:, :, None] + offsets
    patch, dy, dx = left[y, x], (left[y + 1, x] - left[y - 1, x]) / 2, (left[y, x + 1] - left[y, x - 1]) / 2
    jacobian = np.stack([dy, dx, dx * offsets[0], dx * offsets[1], patch, np.ones_like(patch)], -1)
    solver = np.linalg.pinv(jacobian)[:, :4]
    warp = np.concatenate([moves, np.zeros_like(moves)], 1)
    for _ in range(5):
        where = y + warp[:, :1], x + warp[:, 1:2] + warp[:, 2:3] * offsets[0] + warp[:, 3:] * offsets[1]
        seen = ndimage.map_coordinates(right, where, order=1, mode="nearest")
        seen *= patch.std(1, keepdims=True) / (seen.std(1, keepdims=True) + 1e-9)
        warp += 0.8 * np.einsum("nkt,nt->nk", solver, patch - seen)
    return np.where(np.abs(warp[:, :2] - moves) <= 1, warp[:, :2], moves)


def _supported(points: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Matches whose move some nearby match shares; repeated patterns fool lone ones."""
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    nearest = np.argsort(distances, 1)[:, 1:9]
    slack = 1.5 + 0.05 * np.take_along_axis(distances, nearest, 1)
    return np.asarray((np.abs(moves[nearest] - moves[:, None]) <= np.minimum(slack, 6)).sum(1) >= 2)


@kernel
def _resample_rows(image: np.ndarray, fit: np.ndarray) -> np.ndarray:
    """Cubic interpolation down the columns, at a quadratic field of offsets."""
    height, width = image.shape
    out = np.empty_like(image)
    for y in range(height):
        for x in range(width):
            v, u = 2 * y / height - 1, 2 * x / width - 1
            at = y + fit[0] + fit[1] * u + fit[2] * v + fit[3] * u * u + fit[4] * u * v + fit[5] * v * v
            row = int(np.floor(at))
            value = 0.0
            for tap in range(row - 1, row + 3):
                t = abs(at - tap)
                weight = (1.25 * t - 2.25) * t * t + 1 if t < 1 else -0.75 * (((t - 5) * t + 8) * t - 4)
                value += weight * image[min(max(tap, 0), height - 1), x]
            out[y, x] = value
    return out
