"""k-means with the answers of scikit-learn's ``KMeans(n_init=1, random_state=0)``, which takes seconds to import."""

import numpy as np

from ..runtime.threads import single_threaded_blas

MOST_STEPS, TOLERANCE = 300, 1e-4  # the second is a squared move, beside the points' variance


@single_threaded_blas()
def kmeans(points: np.ndarray, count: int) -> np.ndarray:
    """Lloyd's algorithm, on float64 points of which more than `count` differ."""
    columns = np.ascontiguousarray((points - (mean := points.mean(0))).T)
    centres, padded = _seeds(columns, count), np.r_[columns, np.ones((1, len(points)))].T.copy()
    for _ in range(MOST_STEPS):
        assignments = (padded @ np.r_[centres, -(centres**2).sum(0)[None] / 2]).argmax(1)
        sizes = np.bincount(assignments, minlength=count)
        moved = np.array([np.bincount(assignments, column, count) for column in columns]) / np.maximum(sizes, 1)
        if not sizes.all():
            farthest = np.argsort(-((columns - centres[:, assignments]) ** 2).sum(0))
            moved[:, sizes == 0] = columns[:, farthest[: np.sum(sizes == 0)]]
        centres, shift = moved, ((moved - centres) ** 2).sum()
        if shift <= TOLERANCE * columns.var(1).mean():
            break
    return np.asarray(centres.T + mean)


def _seeds(columns: np.ndarray, count: int) -> np.ndarray:
    """Greedy k-means++ (Arthur and Vassilvitskii, 2007): of a few draws, each seed is the one that helps most."""
    random, size, lengths = np.random.RandomState(0), columns.shape[1], (columns**2).sum(0)
    drawn, nearest, chosen = np.array([int(random.random_sample() * size)]), np.full(size, np.inf), list[int]()
    for _ in range(count):
        options = np.clip(lengths - 2 * columns[:, drawn].T @ columns + lengths[drawn, None], 0, nearest)
        best = options.sum(1).argmin()
        nearest, chosen = options[best], [*chosen, drawn[best]]
        draws = random.uniform(size=2 + int(np.log(count))) * nearest.sum()
        drawn = np.searchsorted(np.cumsum(nearest), draws).clip(0, size - 1)
    return columns[:, chosen]
