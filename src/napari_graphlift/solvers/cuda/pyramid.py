"""The Potts relaxation on a whole grid, started from coarser grids. Nothing leaves the device but the gap."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...images.arrays import in_blocks
from ...runtime.launch import DeviceArray, contiguous
from ...runtime.monitor import Monitor
from ..cpu.grids import halving
from ..primal_dual import Solution, Stop, iterate
from ..step_lengths import step_lengths
from ..topology import Lattice, along
from .potts import CudaPotts

TOP = 2**12  # nodes of a level that starts from nothing
COARSE_STEPS = 25, 50, 75  # primal-dual steps on a coarse level, with a look at the gap between them


def grid_bytes(n_pixels: int, ndim: int, n_labels: int) -> float:
    return 4.0 * n_pixels * (n_labels * (6 + 2 * ndim) + 8 + 2 * ndim)


def solve_grid(
    costs: DeviceArray, weights: DeviceArray, steps: tuple[float, ...], smoothness: float, stop: Stop, monitor: Monitor
) -> Solution:
    """`costs` is ``(*shape, labels)``, and `weights` a lattice's. The solution's values stay on the device."""
    state, floor = _warm_started(costs, weights, steps, max(smoothness, 1e-30), stop.tolerance, monitor)
    found = iterate(state, stop if smoothness else Stop(1.0), monitor, floor, smoothness)
    return replace(found, values=found.values.astype(np.int32))


def _warm_started(
    costs: Any, weights: Any, steps: tuple[float, ...], unit: float, tolerance: float, monitor: Monitor
) -> tuple[CudaPotts, float]:
    lattice, n_labels, labels, unit_duals = Lattice(weights), costs.shape[-1], None, None
    if lattice.n_nodes > TOP:
        factors = halving(lattice.shape, steps)
        longer = tuple(step * factor for step, factor in zip(steps, factors, strict=True))
        sums, lengths = _block_sums(costs - costs.min(-1, keepdims=True), factors), _block_weights(weights, factors)
        coarse = _warm_started(sums, lengths, longer, unit, tolerance, monitor)[0]
        _advance(coarse, tolerance, monitor)
        blocks = tuple(slice(0, size, factor) for size, factor in zip(lattice.shape, factors, strict=True))
        labels = in_blocks(coarse.u.argmax(0).reshape(lengths.shape[1:]), blocks).ravel()
        unit_duals = coarse.duals.reshape(n_labels, *lengths.shape) / np.maximum(lengths, np.float32(1e-20))
        del coarse, sums
    state = CudaPotts(lattice, n_labels, *step_lengths(lattice))
    floor = state.load(contiguous(costs).reshape(-1, n_labels), unit)
    state.start(labels)
    if unit_duals is not None:  # each edge's dual, over its weight, is that of the coarse edge that it is part of
        np.multiply(
            in_blocks(unit_duals, np.s_[:, :] + blocks), weights, out=state.duals.reshape(n_labels, *weights.shape)
        )
    return state, floor


def _advance(state: CudaPotts, tolerance: float, monitor: Monitor) -> None:
    for index, count in enumerate(COARSE_STEPS):
        if index and (seen := state.measure()).bound >= (1 - tolerance) * min(seen.relaxed, seen.rounded):
            return
        monitor.check()
        state.step(count)


def _block_sums(values: Any, factors: tuple[int, ...]) -> Any:
    """Over blocks of the leading axes."""
    for axis, factor in enumerate(factors):
        if factor > 1:
            values, odd = values[along(axis, slice(0, None, 2))].copy(), values[along(axis, slice(1, None, 2))]
            values[along(axis, slice(odd.shape[axis]))] += odd
    return values


def _block_weights(weights: Any, factors: tuple[int, ...]) -> Any:
    """The weight between neighbouring blocks."""
    between = []
    for axis, factor in enumerate(factors):
        own = weights[axis]
        if factor > 1:
            own = np.pad(own, [(0, size % 2 * (each == axis)) for each, size in enumerate(own.shape)])
            own = own[along(axis, slice(1, None, 2))]
        between.append(_block_sums(own, (*factors[:axis], 1, *factors[axis + 1 :])))
    return np.stack(between)
