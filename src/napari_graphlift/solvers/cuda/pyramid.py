"""The solver for a whole grid on the device: scanline message passing from coarse to fine. The host reads only sums."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ...images.arrays import to_host
from ...runtime import device
from ...runtime.launch import DeviceArray, upload
from ...runtime.monitor import Monitor
from ..cpu.contacts import separated_pixels
from ..cpu.grids import Grid, halving
from ..cpu.trws_grid import STALL
from ..jumps import FORBIDDEN, Jumps
from ..primal_dual import Solution, Stop, Stopped, iterate, why_stopped
from ..step_lengths import step_lengths
from ..topology import Lattice
from .levels import DeviceLevel, Proposal, Score, row_layout
from .potts import CudaPotts

Aim = Literal["labels", "bound", "optimum"]  # good labels; a close bound too; and then primal-dual steps, if need be

TOP = 2**10  # nodes of a level that starts from nothing
SWEEPS = 2, 3, 4, 6  # to a round, from the finest level up
ROUNDS = 5, 6, 8  # at most, at the default accuracy
NARROW_LEVELS = 2  # from the finest, that are solved on a narrow band
LEAST_GAIN = 0.4  # of the allowed gap: a round that lowers the energy by less is the last
# Each run of proposals is fused with the labels. The first may move wide regions, and the second mends their outlines.
PROPOSALS = [Proposal(0.05, 0.0), Proposal(0.5, 0.4, polishes=True)], [Proposal(0.25, 0.2)]


class _Outcome(NamedTuple):
    score: Score
    stopped: Stopped


def grid_bytes(n_pixels: int, n_directions: int, jumps: Jumps) -> float:
    """With a dual of floats, and the level above."""
    width, n_sides = math.prod(row_layout(len(jumps.matrix))), 1 if jumps.is_potts else 2
    return 1.4 * 4 * n_pixels * (width * (2 + n_directions * n_sides) + n_directions + 12)


def solve_grid(
    costs: DeviceArray,
    lattice: Lattice,
    steps: tuple[float, ...],
    smoothness: float,
    jumps: Jumps,
    stop: Stop,
    aim: Aim,
    monitor: Monitor,
) -> Solution:
    """`costs` is ``(*shape, labels)``. They, the lattice and the solution's values are on the device."""
    unit = max(smoothness, 1e-30)  # below this, any difference in cost outweighs every boundary
    level = DeviceLevel(Grid.of(lattice.shape, steps, lattice.has_diagonals), costs, 1 / unit, lattice.weights, jumps)
    # Where a third label belongs between two others, coarse levels do not show where.
    whole_dual = aim != "labels" or not jumps.is_linear or stop.tolerance < Stop.tolerance / 3
    _start(level, 0, 0 if whole_dual else NARROW_LEVELS, stop, monitor)
    if whole_dual:
        score, stopped = _close_gap(level, stop, monitor)
        bound = max(score.bound, 0.0)
    else:  # a narrow band's dual proves nothing
        score, stopped = _descend(level, 0, True, stop, monitor)
        bound = 0.0
    if aim == "optimum" and stopped != "converged" and jumps.is_potts and _has_room_for_primal_dual(level):
        return _primal_dual(level, lattice, unit, stop, monitor)
    if whole_dual and stopped != "converged" and jumps.is_linear:
        score = _descend(level, 0, True, stop, monitor.silent()).score
        stopped = "converged" if score.energy - bound <= stop.gap * score.energy else stopped
    if not smoothness:
        score = score._replace(energy=0.0)
    energy, bound = level.floor + unit * score.energy, level.floor + unit * min(bound, score.energy)
    return Solution(level.labels, energy, bound, stopped, level.sweeps, level.floor)


def _start(level: DeviceLevel, depth: int, narrow_levels: int, stop: Stop, monitor: Monitor) -> None:
    """Solve the levels above, and start from them."""
    grid = level.grid
    if grid.size <= TOP:
        level.start(None, (1,) * len(grid.shape), False)
        return
    factors = halving(grid.shape, grid.steps)
    coarse = level.coarser(factors)
    _start(coarse, depth + 1, narrow_levels, stop, monitor)
    energy = _descend(
        coarse, depth + 1, depth + 1 < narrow_levels and coarse.grid.size > TOP, stop, monitor.silent()
    ).score.energy
    # Whole numbers will do if one step at every node stays within the allowed gap.
    level.start(coarse, factors, level.jumps.is_potts and grid.size / level.unit < stop.tolerance * energy)


def _round(level: DeviceLevel, sweeps: int, exact: bool = False) -> Score:
    for _ in range(sweeps):
        level.sweep()
    for run in PROPOSALS:
        for proposal in run:
            level.propose(proposal)
        level.fuse()
    return level.score(exact)


def _descend(level: DeviceLevel, depth: int, narrow_band: bool, stop: Stop, monitor: Monitor) -> _Outcome:
    """Rounds for as long as they lower the energy."""
    level.activate(narrow_band and (level.sweeps > 0 or level.grid.size > TOP))
    sweeps = SWEEPS[min(depth, len(SWEEPS) - 1)] if level.grid.size > TOP else 2 * SWEEPS[-1]
    most = math.ceil(ROUNDS[min(depth, len(ROUNDS) - 1)] * stop.max_iterations / Stop.max_iterations)
    before = math.inf
    for index in range(most):
        monitor.report(index / most)
        score = _round(level, sweeps)
        allowed = stop.gap * score.energy
        if score.energy < FORBIDDEN**0.5 and (score.gap <= allowed or before - score.energy < LEAST_GAIN * allowed):
            break
        before = score.energy
    return _Outcome(score, why_stopped(score.gap <= allowed, True))


def _close_gap(level: DeviceLevel, stop: Stop, monitor: Monitor) -> _Outcome:
    """Rounds on all nodes, until the bound nears the energy or stalls."""
    level.activate(False)
    before = -math.inf
    while True:
        monitor.report(level.sweeps / stop.max_passes)
        sweeps = 4 + level.sweeps // 4
        score = _round(level, sweeps, exact=True)
        if level.jumps.forbids and score.energy > FORBIDDEN**0.5:
            _separate(level)
            score = level.score(exact=True)
        allowed = stop.gap * score.energy
        closed = score.energy - score.bound <= allowed
        stalled = (score.bound - before) * level.sweeps / sweeps < STALL * allowed
        if closed or stalled or level.sweeps >= stop.max_passes:
            return _Outcome(score, why_stopped(closed, stalled))
        before = score.bound


def _separate(level: DeviceLevel) -> None:
    """On the host, part the labels that may not touch. No fusion brings them together again."""
    labels = to_host(level.labels).reshape(level.grid.shape)
    # The limit of a node without edges is the margin alone.
    alone = to_host(level.limits <= level.jumps.limits[1]).reshape(labels.shape)
    parted = separated_pixels(np.where(alone, -1, labels), level.grid.offsets, level.jumps)
    level.labels[:] = upload(np.where(alone, labels, parted).ravel(), np.int32)


def _has_room_for_primal_dual(level: DeviceLevel) -> bool:
    return 4.0 * level.grid.size * level.n_labels * (4 + 2 * len(level.grid.offsets)) < device.free_bytes()


def _primal_dual(level: DeviceLevel, lattice: Lattice, unit: float, stop: Stop, monitor: Monitor) -> Solution:
    """The paper's steps, from the labels and the dual that the scanlines found."""
    state = CudaPotts(lattice, level.n_labels, *step_lengths(lattice))
    floor = state.load(level.costs.reshape(-1, level.n_labels), unit)
    state.start(level.labels)
    messages = level.messages[..., : level.n_labels].transpose(2, 0, 1) * np.float32(1 / level.unit)
    state.duals[...] = np.maximum(lattice.flat * np.float32(0.5) - messages, lattice.flat * np.float32(-0.5))
    del messages
    found = iterate(state, stop, monitor.silent(), floor, unit)
    return Solution(
        found.values.astype(np.int32), found.energy, found.lower_bound, found.stopped, found.iterations, floor
    )
