"""The solver for a whole grid on the device: scanline message passing from coarse to fine. The host reads only sums."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ...images.arrays import to_host
from ...runtime import device
from ...runtime.launch import DeviceArray, upload
from ...runtime.monitor import Monitor
from ...runtime.simd import lanes_for
from ..cpu.contacts import separated_pixels
from ..cpu.grids import Grid, halving
from ..cpu.levels import widen
from ..cpu.pyramid import Arena, Budget, Level
from ..cpu.trws_grid import STALL
from ..jumps import FORBIDDEN, Jumps
from ..primal_dual import Checkpoint, Solution, Stop, Stopped, iterate, rescaled, why_stopped
from ..step_lengths import step_lengths
from ..topology import Lattice
from .levels import DeviceLevel, Proposal, Score
from .potts import CudaPotts

Aim = Literal["labels", "bound", "optimum"]  # good labels; a close bound too; and then primal-dual steps, if need be

TOP = 2**12  # nodes of a level that is left to the host: too few to fill a device, and too many launches
TOP_PASSES = 12
NARROW_LEVELS = 2  # from the finest, that are solved on a narrow band
FIRST_SWEEPS = 20  # of a coarser level, before its labels are read
SWEEPS = 2, 3  # to a round: on the finest level, and on the others
ROUNDS = 4  # at most, at the default accuracy
LEAST_GAIN = 0.4  # of the allowed gap: a round that gains less is the last
WIDE_GAP = 3  # unless the gap is so many times that
# Each run of proposals is fused with the labels. The first may move wide regions, and the second mends their outlines.
AFRESH = Proposal(0.0, 0.0)
IN_A_BAND = [Proposal(0.05, 0.0), Proposal(0.5, 0.4, polishes=True)], [Proposal(0.25, 0.2)]
EVERYWHERE = [AFRESH, *(Proposal(share, share, polishes=True) for share in (0.08, 0.25, 0.6))], [Proposal(0.25, 0.2)]


class _Outcome(NamedTuple):
    score: Score
    stopped: Stopped


def grid_bytes(n_pixels: int, n_directions: int, jumps: Jumps) -> float:
    """With a dual of floats, and the level above."""
    width = lanes_for(len(jumps.matrix))[1]
    n_sides = 1 if jumps.is_potts else 2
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
    rounds: list[Checkpoint] = []
    if whole_dual:
        score, stopped = _close_gap(level, stop, aim, rounds, monitor)
        bound = max(score.bound, 0.0)
    else:  # a narrow band's dual proves nothing
        score, stopped = _descend(level, 0, True, stop, monitor)
        bound = 0.0
    history = rescaled(rounds, level.floor, smoothness)
    if aim == "optimum" and stopped != "converged" and jumps.is_potts and _has_room_for_primal_dual(level):
        found = _primal_dual(level, lattice, unit, stop, monitor)
        far_off = found.energy - found.lower_bound > stop.wide_gap * (found.energy - found.floor)
        return replace(found, far_off=far_off, history=history + found.history)
    if whole_dual and stopped != "converged" and jumps.is_linear:
        score = _descend(level, 0, True, stop, monitor.silent()).score
        stopped = "converged" if score.energy - bound <= stop.gap * score.energy else stopped
    if not smoothness:
        score = score._replace(energy=0.0)
    far_off = (score.energy - bound if whole_dual else score.gap) > stop.wide_gap * score.energy > 0
    energy = level.floor + unit * score.energy
    bound = level.floor + unit * min(bound, score.energy)
    return Solution(level.labels, energy, bound, stopped, level.sweeps, level.floor, far_off, history)


def _start(level: DeviceLevel, depth: int, narrow_levels: int, stop: Stop, monitor: Monitor) -> None:
    """Solve the levels above, and start from them."""
    grid = level.grid
    factors = halving(grid.shape, grid.steps)
    coarse = level.coarser(factors)
    if coarse.grid.size <= TOP:
        energy = _solve_on_host(coarse, stop, monitor.silent())
    else:
        _start(coarse, depth + 1, narrow_levels, stop, monitor)
        energy = _descend(coarse, depth + 1, depth + 1 < narrow_levels, stop, monitor.silent()).score.energy
    # Whole numbers will do if one step at every node stays within the allowed gap.
    level.start(coarse, factors, level.jumps.is_potts and grid.size / level.unit < stop.tolerance * energy)


def _solve_on_host(level: DeviceLevel, stop: Stop, monitor: Monitor) -> float:
    """Give a small level its labels and its dual by TRW-S. Returns their energy."""
    grid = level.grid
    jumps = level.jumps
    top = Level(grid, jumps, Arena())
    top.weights[...] = to_host(level.weights).reshape(top.weights.shape)
    widen(to_host(level.costs), top.costs)
    top.complete()
    top.solve(Budget(stop.tolerance, TOP_PASSES, warm_starts_finer=True, patient=True), monitor)
    earlier = np.stack([top.dual(direction) for direction in range(len(grid.offsets))])
    weights = top.weights.reshape(len(earlier), -1, 1)
    # Under jumps that are no metric, the two sides may promise too much until each edge's first sweep.
    messages = [weights - earlier] if jumps.is_potts else [earlier, -earlier]
    level.adopt(top.labels, messages)
    return top.energy


def _round(level: DeviceLevel, sweeps: int, runs: Iterable[list[Proposal]], exact: bool = False) -> Score:
    for _ in range(sweeps):
        level.sweep()
    for run in runs:
        for proposal in run:
            level.propose(proposal)
        level.fuse()
    return level.score(exact)


def _descend(level: DeviceLevel, depth: int, narrow_band: bool, stop: Stop, monitor: Monitor) -> _Outcome:
    """Rounds for as long as they lower the energy."""
    level.activate(narrow_band)
    effort = stop.max_iterations / Stop.max_iterations
    if not narrow_band:  # the level above has blurred the costs, so wide regions may belong to other labels
        for _ in range(math.ceil(FIRST_SWEEPS * effort)):
            monitor.check()
            level.sweep()
        level.propose(AFRESH)
        level.take_proposal()
    most = math.ceil(ROUNDS * effort)
    before = math.inf
    for index in range(most):
        monitor.report(index / most)
        score = _round(level, SWEEPS[depth > 0], IN_A_BAND if narrow_band else EVERYWHERE)
        allowed = stop.gap * score.energy
        settled = before - score.energy < LEAST_GAIN * allowed and score.gap < WIDE_GAP * allowed
        if _is_feasible(score) and (score.gap <= allowed or settled):
            break
        before = score.energy
    return _Outcome(score, why_stopped(score.gap <= allowed, True))


def _close_gap(level: DeviceLevel, stop: Stop, aim: Aim, history: list[Checkpoint], monitor: Monitor) -> _Outcome:
    """Rounds on all nodes, until the bound nears the energy or stalls. Each is added to `history`."""
    level.activate(False)
    before = -math.inf
    while True:
        monitor.report(level.sweeps / stop.max_passes)
        sweeps = 4 + level.sweeps // 4
        score = _round(level, sweeps, EVERYWHERE, exact=True)
        if level.jumps.forbids and not _is_feasible(score):
            _separate(level)
            score = level.score(exact=True)
        history.append(Checkpoint.now(score.energy, max(score.bound, 0.0)))
        allowed = stop.gap * score.energy
        closed = score.energy - score.bound <= allowed
        stalled = (score.bound - before) * level.sweeps / sweeps < STALL * allowed
        if aim != "optimum" and level.sweeps >= stop.max_passes / 10:  # the last of a gap takes most of the sweeps
            stalled = stalled or score.energy - score.bound <= 2 * allowed
        if closed or stalled or level.sweeps >= stop.max_passes:
            return _Outcome(score, why_stopped(closed, stalled))
        before = score.bound


def _is_feasible(score: Score) -> bool:
    """Whether no forbidden jump is paid, however light its edge."""
    return score.energy < FORBIDDEN**0.5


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
    return replace(found, values=found.values.astype(np.int32))
