"""Per-pixel steps on a disparity map: occlusions, stray pixels and slanted surfaces."""

import numpy as np

from ..runtime.jit import hot_kernel, kernel
from ..runtime.threads import split_range, thread_map

RADIUS, STEP = 3, 2  # both filters sample a 7 x 7 grid, two pixels apart
DOUBTFUL = 0.2  # the vote of a pixel that failed the left-right check


@kernel
def fill_from_background(disparity: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Unknown pixels take the smaller of the nearest known disparities in their row."""
    filled = disparity.copy()
    for y in range(len(disparity)):
        nearest = np.inf
        for x in range(disparity.shape[1]):
            nearest = disparity[y, x] if known[y, x] else nearest
            filled[y, x] = nearest
        nearest = np.inf
        for x in range(disparity.shape[1] - 1, -1, -1):
            nearest = disparity[y, x] if known[y, x] else nearest
            least = min(filled[y, x], nearest)
            filled[y, x] = least if least < np.inf else disparity[y, x]
    return filled


def hidden_in_right_view(disparity: np.ndarray) -> np.ndarray:
    """Pixels that land outside the right view, or behind a nearer one."""
    landing = np.arange(disparity.shape[1]) - disparity
    later = np.pad(landing[:, 1:], ((0, 0), (0, 1)), constant_values=np.inf)
    leftmost_later = np.minimum.accumulate(later[:, ::-1], 1)[:, ::-1]
    return (landing > leftmost_later - 0.25) | (landing < -0.5) | (landing > disparity.shape[1] - 0.5)


def polish(disparity: np.ndarray, trusted: np.ndarray, guide: np.ndarray) -> np.ndarray:
    votes = np.where(trusted, np.float32(1), np.float32(DOUBTFUL))
    bands = split_range(len(disparity), 16)
    voted, smoothed = disparity.copy(), np.empty_like(disparity)
    thread_map(lambda band: _outvote(disparity, votes, guide, voted, *band), bands)
    thread_map(lambda band: _follow_planes(voted, votes, smoothed, *band), bands)
    return smoothed


@kernel
def _outvote(
    disparity: np.ndarray, votes: np.ndarray, guide: np.ndarray, out: np.ndarray, top: int, bottom: int
) -> None:
    """Replace a pixel by the median of its like-coloured neighbours where that is far from it."""
    height, width, channels = guide.shape
    side = 2 * RADIUS + 1
    values, weights = np.empty(side * side, np.float32), np.empty(side * side, np.float32)
    falloff = np.exp(-np.arange(257) * (30 / 256)).astype(np.float32)
    for y in range(top, bottom):
        for x in range(width):
            own, above, below = disparity[y, x], 0, 0
            for row in range(side):
                line = disparity[min(max(y + (row - RADIUS) * STEP, 0), height - 1)]
                for column in range(side):
                    value = values[row * side + column] = line[min(max(x + (column - RADIUS) * STEP, 0), width - 1)]
                    above += value > own + 0.75
                    below += value < own - 0.75
            if max(above, below) < side * side // 4:
                continue
            total = over = under = np.float32(0)
            for tap in range(side * side):
                v = min(max(y + (tap // side - RADIUS) * STEP, 0), height - 1)
                u = min(max(x + (tap % side - RADIUS) * STEP, 0), width - 1)
                unlike = np.float32(0)
                for channel in range(channels):
                    unlike += abs(guide[y, x, channel] - guide[v, u, channel])
                weight = weights[tap] = votes[v, u] * falloff[int(unlike * 256 / channels)]
                total += weight
                over += weight * (values[tap] > own + 0.75)
                under += weight * (values[tap] < own - 0.75)
            if 2 * max(over, under) > total:
                for tap in np.argsort(values):
                    total -= 2 * weights[tap]
                    if total <= 0:
                        out[y, x] = values[tap]
                        break


@kernel
def _follow_planes(disparity: np.ndarray, votes: np.ndarray, out: np.ndarray, top: int, bottom: int) -> None:
    """Average the midpoints of opposite neighbours: any plane is kept, steps and noise are not."""
    height, width = disparity.shape
    for y in range(top, bottom):
        shifts, totals = np.zeros(width, np.float32), votes[y].copy()
        for dy in range(0, min(RADIUS * STEP, y, height - 1 - y) + 1, STEP):
            for dx in range(-RADIUS * STEP if dy else STEP, RADIUS * STEP + 1, STEP):
                edge = abs(dx)
                if 2 * edge < width:
                    one = disparity[y + dy, edge + dx :], votes[y + dy, edge + dx :]
                    other = disparity[y - dy, edge - dx :], votes[y - dy, edge - dx :]
                    steepest = np.float32(1 + 0.6 * (edge + dy))
                    _add_pair(disparity[y, edge : width - edge], one, other, steepest, shifts[edge:], totals[edge:])
        out[y] = disparity[y] + shifts / totals


@hot_kernel
def _add_pair(
    centre: np.ndarray,
    one: tuple[np.ndarray, np.ndarray],
    other: tuple[np.ndarray, np.ndarray],
    steepest: np.float32,
    shifts: np.ndarray,
    totals: np.ndarray,
) -> None:
    for x in range(len(centre)):
        shift = np.float32(0.5) * (one[0][x] + other[0][x]) - centre[x]
        weight = max(np.float32(1) - shift * shift, np.float32(0)) * min(one[1][x], other[1][x])
        weight = weight if abs(one[0][x] - other[0][x]) < steepest else np.float32(0)
        shifts[x] += weight * shift
        totals[x] += weight
