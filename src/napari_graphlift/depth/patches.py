"""Finding small patches of the left view anywhere along the right view's rows."""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import hot_kernel
from ..runtime.simd import WIDE, exceeds, largest, load, magnitude, maximum, splat, store
from ..runtime.threads import both, split_range, thread_map
from .filters import box, gaussian

PATCH = 5  # radius
SIDE = 2 * PATCH + 1
RUN = 64  # places that are tried at once


class BandPassed(NamedTuple):
    """The views' fine structure at a working size."""

    left: np.ndarray
    right: np.ndarray  # with a run of zeros on its right
    scales: np.ndarray  # 1 over the length of the right view's patch around each pixel
    cornerness: np.ndarray  # how corner-like the left view is

    @classmethod
    def of(cls, left: np.ndarray, right: np.ndarray, zoom: int, valid: np.ndarray | None) -> "BandPassed":
        def first() -> tuple[np.ndarray, np.ndarray]:
            detail = _band_pass(left, zoom)
            cornerness = _cornerness(detail)
            if valid is not None:
                cornerness *= valid[::zoom, ::zoom]
            return detail, cornerness

        def second() -> tuple[np.ndarray, np.ndarray]:
            detail = _band_pass(right, zoom)
            scales = 1 / (SIDE * np.sqrt(np.maximum(box(detail * detail, SIDE), np.float32(1e-10))))
            scales[:, -PATCH:] = 0
            return np.pad(detail, ((0, 0), (0, RUN))), np.pad(scales, ((0, 0), (0, RUN)))

        own, others = both(first, second)
        return cls(own[0], *others, own[1])

    def search(self, points: np.ndarray, rows: int) -> np.ndarray:
        """Per point: the move (dy, dx) with the best correlation, that correlation, and the best one elsewhere."""
        found = np.zeros((len(points), 4))
        length = -(-self.left.shape[1] // RUN) * RUN

        def some(span: tuple[int, int]) -> None:
            scores = np.zeros((2 * rows + 2, length), np.float32)
            own = slice(*span)
            scores[-1] = np.arange(length)
            _search(self.left, self.right, self.scales, points[own], scores, found[own])

        thread_map(some, split_range(len(points), 20))
        return found


def corners(cornerness: np.ndarray, side: int, margin: int) -> np.ndarray:
    """The strongest pixel of each cell of a grid."""
    rows, columns = ((size - 2 * margin) // side for size in cornerness.shape)
    if min(rows, columns) < 1:
        return np.zeros((0, 2), np.int64)
    inner = cornerness[margin : margin + rows * side, margin : margin + columns * side]
    cells = inner.reshape(rows, side, columns, side).transpose(0, 2, 1, 3).reshape(rows, columns, -1)
    best = cells.argmax(-1)
    places = margin + side * np.moveaxis(np.indices((rows, columns)), 0, -1) + np.stack(np.divmod(best, side), -1)
    return np.ascontiguousarray(places[np.take_along_axis(cells, best[..., None], -1)[..., 0] > 1e-7])


def distinct(found: np.ndarray, min_correlation: float, max_ratio: float) -> np.ndarray:
    """The ratio test: matches that correlate well, and fall short of 1 by far less than the best one elsewhere."""
    return np.asarray((found[:, 2] > min_correlation) & (1 - found[:, 2] < max_ratio * (1 - found[:, 3])))


def supported(points: np.ndarray, moves: np.ndarray, needed: int) -> np.ndarray:
    """Matches whose move some nearby matches share; repeated patterns fool lone ones."""
    from scipy.spatial import KDTree

    if len(points) < 2:
        return np.zeros(len(points), bool)
    distances, nearest = KDTree(points).query(points, [*range(2, min(len(points), 9) + 1)])
    return np.asarray(
        (np.abs(moves[nearest] - moves[:, None]) <= np.minimum(1.5 + 0.05 * distances, 6)).sum(1) >= needed
    )


def _band_pass(grey: np.ndarray, zoom: int) -> np.ndarray:
    if zoom > 1:
        grey = gaussian(grey, zoom / 3, zoom // 2)[::zoom, ::zoom]
    return np.asarray(gaussian(grey, 0.7, 2) - box(grey, 9))


def _cornerness(detail: np.ndarray) -> np.ndarray:
    """The structure tensor's determinant over its trace, from every other pixel's gradients."""
    padded = np.pad(detail, 1, "edge")
    dy = padded[2::2, 1:-1:2] - padded[:-2:2, 1:-1:2]
    dx = padded[1:-1:2, 2::2] - padded[1:-1:2, :-2:2]
    yy, xx, xy = (box(each, PATCH) for each in (dy * dy, dx * dx, dx * dy))
    cornerness = np.zeros_like(detail)
    cornerness[::2, ::2] = (xx * yy - xy * xy) / (4 * (xx + yy) + np.float32(1e-12))
    return cornerness


@hot_kernel
def _search(
    left: np.ndarray, right: np.ndarray, scales: np.ndarray, points: np.ndarray, scores: np.ndarray, found: np.ndarray
) -> None:
    """Normalised cross-correlation, ``<a, b> / (|a| |b|)``. The last row of `scores` numbers its columns."""
    n_rows = len(scores) - 1
    span = -(-(left.shape[1] - 2 * PATCH) // RUN) * RUN
    for index in range(len(points)):
        y = points[index, 0]
        x = points[index, 1]
        length = np.float32(1e-20)
        best = np.float32(-9e9)
        best_row = 0
        for tap in range(SIDE * SIDE):
            length += left[y - PATCH + tap // SIDE, x - PATCH + tap % SIDE] ** 2
        for shift in range(n_rows):
            middle = y + shift - n_rows // 2
            most = splat(-9e9, WIDE)
            for at in range(0, span, RUN):
                a = b = c = d = splat(0, WIDE)
                for row in range(SIDE):
                    v = middle - PATCH + row
                    for column in range(SIDE):
                        weight = left[np.uint64(y - PATCH + row), np.uint64(x - PATCH + column)]
                        u = at + column
                        a = a + load(right, v, u, WIDE) * weight
                        b = b + load(right, v, u + 16, WIDE) * weight
                        c = c + load(right, v, u + 32, WIDE) * weight
                        d = d + load(right, v, u + 48, WIDE) * weight
                for part, total in enumerate((a, b, c, d)):
                    score = total * load(scales, middle, at + 16 * part + PATCH, WIDE)
                    store(scores, shift, at + 16 * part, score)
                    most = maximum(most, score)
            if largest(most) > best:
                best = largest(most)
                best_row = shift
        place = 0
        second = splat(-9e9, WIDE)
        while place < span - 1 and scores[best_row, place] < best:
            place += 1
        for shift in range(n_rows):
            for at in range(0, span, 16):
                far = exceeds(magnitude(load(scores, n_rows, at, WIDE) - np.float32(place)), 3.5)
                second = maximum(second, load(scores, shift, at, WIDE) * far)
        found[index, 0] = best_row - n_rows // 2
        found[index, 1] = place + PATCH - x
        found[index, 2] = best / np.sqrt(length)
        found[index, 3] = largest(second) / np.sqrt(length)
