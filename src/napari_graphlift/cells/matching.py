"""How well two sets of objects agree."""

import numpy as np

MATCH = 0.5  # the IoU above which two objects are the same one


def overlaps(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of numbers that share pixels, and how many."""
    both = (one > 0) & (other > 0)
    base = np.int64(other.max()) + 1
    keys, counts = np.unique(one[both] * base + other[both], return_counts=True)
    return *np.divmod(keys, base), counts


def majority(objects: np.ndarray, count: int, others: np.ndarray) -> np.ndarray:
    """For objects ``1..count``: the one of `others` that holds most of it, or 0 if over half of it lies in none."""
    found = np.zeros(count + 1, np.int64)
    if not objects.size:
        return found[1:]
    own, other, shared = overlaps(objects, others)
    order = np.lexsort((-other, shared))  # the last assignment stays: the largest share, and then the lowest number
    found[own[order]] = other[order]
    covered = np.bincount(own, shared, count + 1)
    sizes = np.bincount(objects.ravel(), minlength=count + 1)
    found[2 * covered < sizes] = 0
    return found[1:]


def best_ious(objects: np.ndarray, others: np.ndarray) -> np.ndarray:
    """By the number of each of `objects`: its highest intersection over union with one of `others`."""
    own, other, shared = overlaps(objects, others)
    sizes = np.bincount(objects.ravel())
    best = np.zeros(objects.max() + 1)
    unions = sizes[own] + np.bincount(others.ravel())[other] - shared
    np.maximum.at(best, own, shared / unions)
    return best


def f1_score(objects: np.ndarray, others: np.ndarray) -> float:
    """1 where every object has its match, also where there are none."""
    count = sum(np.count_nonzero(np.bincount(each.ravel())[1:]) for each in (objects, others))
    return 2 * np.count_nonzero(best_ious(objects, others) > MATCH) / count if count else 1.0
