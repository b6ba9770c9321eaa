"""k-means with the answers of scikit-learn's ``KMeans(n_init=1, random_state=0)``.

That runs as fast, but importing it would nearly double the time of a whole ``graphlift cartoon``.
"""

import numpy as np

from ..runtime.jit import hot_kernel
from ..runtime.threads import single_threaded_blas

MOST_STEPS = 300
TOLERANCE = 1e-4  # a squared move, beside the points' variance


@single_threaded_blas()
def kmeans(points: np.ndarray, count: int) -> np.ndarray:
    """Lloyd's algorithm, on float64 points of which more than `count` differ."""
    columns = np.ascontiguousarray((points - (mean := points.mean(0))).T)
    centres = _seeds(columns, count)
    assignments = np.zeros(len(points), np.int32)
    least_shift = TOLERANCE * columns.var(1).mean()
    for _ in range(MOST_STEPS):
        sums = np.zeros_like(centres, order="C")
        sizes = np.zeros(count)
        _assign(columns, np.ascontiguousarray(centres), np.empty((2, len(points))), assignments, sums, sizes)
        moved = sums / np.maximum(sizes, 1)
        if not sizes.all():
            farthest = np.argsort(-((columns - centres[:, assignments]) ** 2).sum(0))
            moved[:, sizes == 0] = columns[:, farthest[: np.sum(sizes == 0)]]
        centres, shift = moved, ((moved - centres) ** 2).sum()
        if shift <= least_shift:
            break
    return np.asarray(centres.T + mean)


@hot_kernel
def _assign(
    columns: np.ndarray,
    centres: np.ndarray,
    scratch: np.ndarray,
    assignments: np.ndarray,
    sums: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Each point's nearest centre, and each centre's points added up. The inner loops run over the points."""
    nearest = scratch[0]
    distances = scratch[1]
    nearest[:] = np.inf
    for centre in range(centres.shape[1]):
        distances[:] = 0  # less the point's own squared length, and halved
        for channel in range(len(columns)):
            values = columns[channel]
            place = centres[channel, centre]
            for point in range(len(distances)):
                distances[point] -= values[point] * place
        half_length = 0.0
        for channel in range(len(columns)):
            half_length += centres[channel, centre] ** 2 / 2
        for point in range(len(distances)):
            distances[point] += half_length
            assignments[point] += (centre - assignments[point]) * (distances[point] < nearest[point])
            nearest[point] = min(nearest[point], distances[point])
    for point in range(len(assignments)):
        sizes[assignments[point]] += 1
        for channel in range(len(columns)):
            sums[channel, assignments[point]] += columns[channel, point]


def _seeds(columns: np.ndarray, count: int) -> np.ndarray:
    """Greedy k-means++ (Arthur and Vassilvitskii, 2007): of a few draws, each seed is the one that helps most."""
    random = np.random.RandomState(0)
    size = columns.shape[1]
    lengths = (columns**2).sum(0)
    drawn = np.array([int(random.random_sample() * size)])
    nearest = np.full(size, np.inf)
    chosen = list[int]()
    for _ in range(count):
        options = np.clip(lengths - 2 * columns[:, drawn].T @ columns + lengths[drawn, None], 0, nearest)
        best = options.sum(1).argmin()
        nearest = options[best]
        chosen = [*chosen, drawn[best]]
        draws = random.uniform(size=2 + int(np.log(count))) * nearest.sum()
        drawn = np.searchsorted(np.cumsum(nearest), draws).clip(0, size - 1)
    return columns[:, chosen]
