"""The numbers of objects. Other tools' may be very large, so no array is indexed by them, but by their ranks."""

import numpy as np

from ..runtime.errors import InputError

HIGHEST_SMALL = 2**30  # of numbers that are kept in 32 bits, with room for those that an edit adds
HIGHEST = 2**63 - 1


def as_numbers(labels: np.ndarray) -> np.ndarray:
    """Whole numbers as int32, or as int64 where they are too large for that."""
    top = int(labels.max(initial=0))
    if top > HIGHEST:
        raise InputError(f"An object has the number {top:,}, past the limit of {HIGHEST:,}. Number the objects anew.")
    return labels.astype(np.int32 if top <= HIGHEST_SMALL else np.int64, copy=False)


def ranked(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The objects numbered from 1 in their order, as int32; and each rank's own number, from that of 0.

    So ``numbers[ranks]`` are the labels again. None may be negative.
    """
    flat = labels.ravel()
    starts = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]][: flat.size])  # runs are far fewer than pixels
    numbers = np.union1d(flat[starts], np.zeros(1, flat.dtype))
    ranks = np.searchsorted(numbers, flat[starts]).astype(np.int32)
    return np.repeat(ranks, np.diff(starts, append=flat.size)).reshape(labels.shape), as_numbers(numbers)
