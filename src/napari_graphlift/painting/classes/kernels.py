"""The classifier's kernels for the CPU. Distances are taken in int16, at twice the rate of float32."""

from typing import Any

import numpy as np
from numba.core.codegen import get_host_cpu_features

from ...runtime.jit import hot_kernel, inlined, kernel
from ...runtime.simd import (
    WIDE,
    add_products,
    from_whole,
    load,
    load_shorts,
    maximum,
    natural,
    prefetch,
    rough_inverse_root,
    splat,
    store,
    store_shorts,
    total,
)
from .classifier import MAX_COST

BATCH = 32  # pixels that are worked on while the next are fetched
# As many as keep the sums in registers. Numba's cache is kept apart for each kind of processor.
CENTRES = 32 if "+avx512bw" in get_host_cpu_features() else 16
STEPS = 2**13  # to the unit of a squashed feature


def in_vectors(terms: np.ndarray) -> np.ndarray:
    """Each feature's gain, offset and weight as `_squash` reads them: a last vector overlaps the one before."""
    count = terms.shape[1]
    columns = np.concatenate([np.arange(16) + min(first, count - 16) for first in range(0, count, 16)])
    laid = terms[:, columns].astype(np.float32, order="C")
    laid[2, -16:][: -count % 16] = 0
    return laid


@kernel
def evaluate(
    features: np.ndarray,
    terms: np.ndarray,
    pairs: np.ndarray,
    unit: np.float32,
    coef: np.ndarray,
    bias: np.ndarray,
    pixels: np.ndarray,
    out: np.ndarray,
) -> None:
    """`coef` has a row for each class, against the first, and a last with what each centre adds to its own base."""
    local = np.zeros((BATCH, terms.shape[1]), np.int16)
    lengths = np.zeros(BATCH, np.float32)
    values = np.empty((BATCH, coef.shape[1]), np.float32)
    packed = local.view(np.int32)
    for begin in range(0, len(out), BATCH):
        _squash(features, pixels[begin : begin + 2 * BATCH], terms, local, lengths)
        _kernel_values((features.shape[1] + 1) // 2, packed, lengths, pairs, unit, coef, values)
        _scores(values, coef, bias, out[begin : begin + BATCH])


@hot_kernel
def _squash(
    features: np.ndarray, pixels: np.ndarray, terms: np.ndarray, local: np.ndarray, lengths: np.ndarray
) -> None:
    """``z = s / sqrt(1 + s^2 / 4)`` of the standardised features s, and ``|w z|^2 / 16``.

    For the first `BATCH` of `pixels`; the rest are only fetched.
    """
    count = features.shape[1]
    for row in range(min(len(pixels), BATCH)):
        pixel = pixels[row]
        later = pixels[natural(min(row + BATCH, len(pixels) - 1))]
        length = splat(0, WIDE)
        prefetch(features, later, count - 1)
        for first in range(0, count, 16):
            at = min(first, count - 16)
            prefetch(features, later, at)
            value = load_shorts(features, pixel, at) * load(terms, 0, first, WIDE) + load(terms, 1, first, WIDE)
            half = value * value * 0.125 + 0.5
            scale = rough_inverse_root(half + half)
            for _ in range(2):  # Newton's steps are several times as fast as a root and a division
                scale = scale * (1.5 - half * scale * scale)
            value = value * scale
            store_shorts(local, row, at, value * STEPS)
            length = length + value * value * load(terms, 2, first, WIDE)
        lengths[row] = total(length)


@inlined
def _kernel(sums: Any, unit: np.float32, base: Any) -> Any:
    base = maximum(from_whole(sums) * unit + base, 0.1)
    base = base * base
    base = base * base
    base = base * base
    return base * base


@hot_kernel
def _kernel_values(
    n_pairs: int,
    packed: np.ndarray,
    lengths: np.ndarray,
    pairs: np.ndarray,
    unit: np.float32,
    coef: np.ndarray,
    out: np.ndarray,
) -> None:
    """``k_j = max(1 - (|w z|^2 - 2 w z . c_j + |c_j|^2) / 16, 0.1)^16``, for 4 pixels and `CENTRES` at a time."""
    for row in range(0, BATCH, 4):
        one = packed[row]
        two = packed[row + 1]
        three = packed[row + 2]
        four = packed[row + 3]
        for k in range(0, out.shape[1], CENTRES):
            a = b = c = d = e = f = g = h = splat(0, WIDE)
            for pair in range(n_pairs):
                a, e = _add_both(a, e, pairs, pair, k, one[pair])
                b, f = _add_both(b, f, pairs, pair, k, two[pair])
                c, g = _add_both(c, g, pairs, pair, k, three[pair])
                d, h = _add_both(d, h, pairs, pair, k, four[pair])
            _store_both(a, e, unit, coef, lengths, row, k, out)
            _store_both(b, f, unit, coef, lengths, row + 1, k, out)
            _store_both(c, g, unit, coef, lengths, row + 2, k, out)
            _store_both(d, h, unit, coef, lengths, row + 3, k, out)


@inlined
def _add_both(low: Any, high: Any, pairs: np.ndarray, pair: int, k: int, own: np.int32) -> tuple[Any, Any]:
    if CENTRES > 16:
        high = add_products(high, pairs, pair, 2 * k + 32, own)
    return add_products(low, pairs, pair, 2 * k, own), high


@inlined
def _store_both(
    low: Any, high: Any, unit: np.float32, coef: np.ndarray, lengths: np.ndarray, row: int, k: int, out: np.ndarray
) -> None:
    length = lengths[natural(row)]
    store(out, row, k, _kernel(low, unit, load(coef, len(coef) - 1, k, WIDE) - length))
    if CENTRES > 16:
        store(out, row, k + 16, _kernel(high, unit, load(coef, len(coef) - 1, k + 16, WIDE) - length))


@hot_kernel
def _scores(values: np.ndarray, coef: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """``f(l) = min(max s - s_l, MAX_COST)`` with the scores ``s_l = coef_l . k + bias_l``."""
    for row in range(len(out)):
        out[row, 0] = 0
    for label in range(1, len(bias)):
        for row in range(len(out)):
            score = splat(0, WIDE)
            for k in range(0, values.shape[1], 32):
                score = score + load(values, row, k, WIDE) * load(coef, label, k, WIDE)
                score = score + load(values, row, k + 16, WIDE) * load(coef, label, k + 16, WIDE)
            out[row, natural(label)] = own = total(score) + bias[natural(label)]
            out[row, 0] = max(out[row, 0], own)
    for label in range(1, len(bias)):  # the first class scores 0, so its place holds the best score
        for row in range(len(out)):
            out[row, natural(label)] = min(out[row, 0] - out[row, natural(label)], np.float32(MAX_COST))
    for row in range(len(out)):
        out[row, 0] = min(out[row, 0], np.float32(MAX_COST))
