"""The min-convolution that carries a message across an edge, for jumps other than Potts."""

import numpy as np

from ...runtime.jit import inlined
from ...runtime.simd import Lanes, load, lower_envelope, minimum, row_length, store


@inlined
def min_convolve(
    source: np.ndarray,
    row: int,
    low: np.float32,
    weight: np.float32,
    rule: tuple[np.ndarray, np.float32],
    out: np.ndarray,
    edge: int,
    lanes: Lanes,
) -> None:
    """``out[edge, l] = min_k (source[row, k] + weight V(k, l)) - low``, where `low` is the row's minimum.

    Linear jumps take time in proportion to the labels: each vector's lower envelope is found alone, and its end lanes
    are carried to the next vector and back. Any other matrix takes their square.
    """
    table, cap = rule
    width = min(row_length(out, lanes), row_length(table, lanes))
    count = len(lanes)
    if cap == 0:
        for at in range(0, width, count):
            best = load(source, row, at, lanes)
            for label in range(len(table)):
                best = minimum(best, load(table, label, at, lanes) * weight + source[row, label])
            store(out, edge, at, best - low)
        return
    for at in range(0, width, count):
        best = lower_envelope(minimum(load(source, row, at, lanes) - low, weight * cap), weight)
        if at > 0:
            best = minimum(best, load(table, at - 1, at, lanes) * weight + out[edge, at - 1])
        store(out, edge, at, best)
    for at in range(width - 2 * count, -1, -count):
        offered = load(table, at + count, at, lanes) * weight + out[edge, at + count]
        store(out, edge, at, minimum(load(out, edge, at, lanes), offered))
