"""Moving boundaries to midway between the brightness on their two sides, where that clearly differs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...runtime.jit import hot_kernel, kernel
from ...runtime.simd import WIDE, load, natural, splat, store

SNAP = 4.0  # what brightness counts beside the classifier's costs
REACH = 6.0  # pixels over which brightness is taken
STEP = 2.0  # pixels that a boundary can move in a round
ROUNDS = 4


def snapped(labels: np.ndarray, planes: np.ndarray, costs: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """`planes` is ``(channels, *ranks.shape)`` and `costs` ``(*ranks.shape, classes)``. A rank of -1 is left out."""
    wide = _radii(REACH, steps)
    near = _radii(STEP, steps)
    present = classes_in(labels)
    shape = (1, *labels.shape)[-3:]
    moved = labels.astype(np.int32).ravel()
    rows = planes.reshape(len(planes), -1).astype(np.float32)
    rows -= rows.mean(1, keepdims=True)
    by_class = costs.reshape(len(moved), -1).T.copy()
    for _ in range(ROUNDS if len(present) > 1 else 0):
        _snap(moved, present, rows, by_class, shape, wide, near)
    return moved.reshape(labels.shape)


def classes_in(labels: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.bincount(labels.ravel() + 1)[1:])


def dilated(mask: np.ndarray, reach: float, steps: Sequence[float]) -> np.ndarray:
    shares = mask.astype(np.float32)
    _box(shares.ravel(), (1, *mask.shape)[-3:], _radii(reach, steps))
    return shares > 0


def _radii(reach: float, steps: Sequence[float]) -> tuple[int, ...]:
    return (0, *(round(reach / step) for step in steps))[-3:]


@kernel
def _snap(
    labels: np.ndarray, present: np.ndarray, planes: np.ndarray, costs: np.ndarray, shape: Any, wide: Any, near: Any
) -> None:
    """One step of a local Chan-Vese model. With ``m_l`` the local mean of class l and ``v`` the local variance, a pixel
    takes the nearby class with the least ``SNAP (I - m_l)^2 / (v + 1) + f(l)``, if that fits better than its own."""
    size = len(labels)
    one = np.float32(1)
    inside = np.empty((len(present), size), np.float32)
    counts = np.empty((len(present), size), np.float32)
    misses = np.empty_like(inside)
    misfit = np.zeros_like(inside)
    work = np.empty((2, size), np.float32)
    part = work[0]
    own = work[1]
    for k, label in enumerate(present):
        for pixel in range(size):
            inside[k, pixel] = counts[k, pixel] = labels[pixel] == label
        _box(counts[k], shape, wide)
    for plane in planes:
        own[:] = 0
        for k in range(len(present)):
            for pixel in range(size):
                part[pixel] = inside[k, pixel] * plane[pixel]
            _box(part, shape, wide)
            for pixel in range(size):
                miss = plane[pixel] - part[pixel] / (counts[k, pixel] + np.float32(1e-4))
                misses[k, pixel] = miss * miss
                own[pixel] += miss * miss * inside[k, pixel]
        _box(own, shape, wide)
        for k in range(len(present)):
            for pixel in range(size):
                misfit[k, pixel] += misses[k, pixel] / ((own[pixel] + one) * np.float32(len(planes)))
    own[:] = 0
    part[:] = np.inf
    for k in range(len(present)):
        for pixel in range(size):
            own[pixel] += misfit[k, pixel] * inside[k, pixel]
    before = labels.copy()
    for k, label in enumerate(present):
        _box(inside[k], shape, near)
        nearby = inside[k]
        unfit = misfit[k]
        cost = costs[label]
        for pixel in range(size):
            total = np.float32(SNAP) * unfit[pixel] + cost[pixel]
            wins = (nearby[pixel] > np.float32(1e-4)) & (total < part[pixel])
            chosen = np.int32(label) if unfit[pixel] < own[pixel] else before[pixel]
            part[pixel] = total if wins else part[pixel]
            labels[pixel] = chosen if wins else labels[pixel]


@kernel
def _box(values: np.ndarray, shape: Any, radii: Any) -> None:
    """The mean over a box, in place, with the edges mirrored."""
    stride = len(values)
    for axis in range(3):
        length = shape[axis]
        radius = radii[axis]
        stride //= length
        if radius > 0 and length > 1:
            sources = np.arange(-radius, length + radius) % (2 * length)
            sources = np.minimum(sources, 2 * length - 1 - sources)
            lines = np.zeros((1, len(values) // length * len(sources) + 2 * radius * stride + 64), np.float32)
            _mean_along(values, stride, radius, sources, lines)


@hot_kernel
def _mean_along(values: np.ndarray, stride: int, radius: int, sources: np.ndarray, lines: np.ndarray) -> None:
    """`sources` are the places along the axis, mirrored ends included. `lines` has room for all such lines."""
    length = len(sources) - 2 * radius
    flat = lines[0]
    run = length * stride
    longer = len(sources) * stride
    for line in range(len(values) // run):
        source = values[line * run :]
        target = flat[line * longer :]
        for at in range(run):
            target[natural(radius * stride + at)] = source[at]
        for side in range(2 * radius):
            place = natural(side if side < radius else side + length)
            for at in range(stride):
                target[natural(place * stride + at)] = source[natural(sources[place] * stride + at)]
    share = np.float32(1 / (2 * radius + 1))
    for at in range(0, len(values) // run * longer, 64):
        a = b = c = d = splat(0, WIDE)
        for shift in range(2 * radius + 1):
            first = at + shift * stride
            a = a + load(lines, 0, first, WIDE)
            b = b + load(lines, 0, first + 16, WIDE)
            c = c + load(lines, 0, first + 32, WIDE)
            d = d + load(lines, 0, first + 48, WIDE)
        store(lines, 0, at, a * share)
        store(lines, 0, at + 16, b * share)
        store(lines, 0, at + 32, c * share)
        store(lines, 0, at + 48, d * share)
    for line in range(len(values) // run):
        source = flat[line * longer :]
        target = values[line * run :]
        for at in range(run):
            target[at] = source[at]
