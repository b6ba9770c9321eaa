"""The primal-dual steps of `solvers.potts` on the pixel grid: no edge list, and several steps per pass over memory.

``p[axis * n + x]`` is the dual of the edge from pixel ``x`` to ``x + strides[axis]``.
`strides` is a tuple, so the loops over axes unroll.
"""

from typing import Any

import numpy as np

from ...runtime.jit import hot_kernel, inlined
from ...runtime.simd import Lanes, load, maximum, minimum, row_length, smallest, splat, store
from .simplex import DROPPED, HALF, Arrays, distance, project

CHUNK = 64  # pixels whose rows are still in cache when their edges follow

Spans = tuple[Any, Any, Any, Any]


@inlined
def _gradient(costs: np.ndarray, p: np.ndarray, strides: tuple[int, ...], pixel: int, at: int, lanes: Lanes) -> Any:
    """``costs + K^T p`` at a pixel."""
    gradient = load(costs, pixel, at, lanes)
    for axis in range(len(strides)):
        edge = axis * len(costs) + pixel
        gradient = gradient + load(p, edge, at, lanes)
        if pixel >= strides[axis]:
            gradient = gradient - load(p, edge - strides[axis], at, lanes)
    return gradient


@inlined
def _ascend(
    u_bar: np.ndarray,
    p: np.ndarray,
    weights: np.ndarray,
    axis: int,
    stride: int,
    sigma: np.float32,
    first: int,
    last: int,
    lanes: Lanes,
) -> None:
    """``p <- clip(p + sigma w / 2 (u_bar[x] - u_bar[x + stride]), -w / 2, w / 2)``"""
    for pixel in range(first, last):
        edge = axis * len(u_bar) + pixel
        limit = HALF * weights[axis, pixel]
        for at in range(0, row_length(u_bar, lanes), len(lanes)):
            jump = load(u_bar, pixel, at, lanes) - load(u_bar, pixel + stride, at, lanes)
            store(p, edge, at, minimum(maximum(load(p, edge, at, lanes) + jump * (sigma * limit), -limit), limit))


@inlined
def _descend(arrays: Arrays, strides: tuple[int, ...], first: int, last: int, lanes: Lanes) -> None:
    """``u <- project(u - tau (costs + K^T p))``"""
    u, u_bar, p, costs, tau, scratch = arrays[:6]
    for pixel in range(first, last):
        for at in range(0, row_length(u_bar, lanes), len(lanes)):
            gradient = _gradient(costs, p, strides, pixel, at, lanes)
            store(u_bar, pixel, at, load(u, pixel, at, lanes) - gradient * tau[pixel])
    project(u, u_bar, scratch, first, last, lanes)


@hot_kernel
def _advance(arrays: Arrays, strides: tuple[int, ...], sigma: np.float32, spans: Spans, lanes: Lanes) -> None:
    """Step pixels ``begin..end``, then their edges to pixels from `low` on; with `overhang`, those past `end` too."""
    u = arrays[0]
    u_bar = arrays[1]
    p = arrays[2]
    weights = arrays[6]
    begin, end, low, overhang = spans
    _descend(arrays, strides, begin, end, lanes)
    for axis, stride in enumerate(strides):
        first = max(begin - stride, low)
        last = min(end - stride * (1 - overhang), len(u) - stride)
        _ascend(u_bar, p, weights, axis, stride, sigma, first, last, lanes)


@hot_kernel
def sweep(
    arrays: Arrays, strides: tuple[int, ...], sigma: np.float32, first: int, last: int, depth: int, lanes: Lanes
) -> None:
    """Take `depth` steps on pixels ``first..last``, each a row behind the one before.

    Where another range adjoins, every step stops one more row short of it.
    """
    row = strides[0]
    for front in range(first, last + (depth - 1) * (row + CHUNK), CHUNK):
        for step in range(depth):
            low = first + step * row if first else 0
            high = last - step * row if last < len(arrays[0]) else last
            at = front - step * (row + CHUNK)
            begin = max(at, low)
            end = min(at + CHUNK, high)
            if begin < end:
                _advance(arrays, strides, sigma, (begin, end, low, np.int64(0)), lanes)


@hot_kernel
def close_seam(
    arrays: Arrays, strides: tuple[int, ...], sigma: np.float32, seam: int, depth: int, lanes: Lanes
) -> None:
    """Take the steps that the sweeps on both sides of pixel `seam` left out."""
    for step in range(depth):
        begin = seam - step * strides[0]
        end = seam + step * strides[0]
        _advance(arrays, strides, sigma, (begin, end, np.int64(0), np.int64(1)), lanes)


@hot_kernel
def score(
    u: np.ndarray,
    p: np.ndarray,
    costs: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    strides: tuple[int, ...],
    first: int,
    last: int,
    lanes: Lanes,
) -> tuple[float, float, float]:
    """The relaxed and the rounded pairwise term, and the dual bound ``sum_i min_k (costs + K^T p)_ik``."""
    relaxed = rounded = bound = 0.0
    for pixel in range(first, last):
        least = splat(DROPPED, lanes)
        for at in range(0, row_length(u, lanes), len(lanes)):
            least = minimum(least, _gradient(costs, p, strides, pixel, at, lanes))
        bound += smallest(least)
        for axis, stride in enumerate(strides):
            weight = weights[axis, pixel]
            if weight > 0:
                relaxed += weight * distance(u, pixel, pixel + stride, lanes)
                rounded += weight * (labels[pixel] != labels[pixel + stride])
    return relaxed, rounded, bound
