"""TRW-S on a grid, from coarse to fine: each level starts from the labels and the messages of the one above."""

import math
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ...runtime.monitor import Monitor
from ...runtime.simd import PAIR, aligned_empty, lanes_for
from ..topology import Lattice, along
from . import levels, trws_grid

TOP = 64  # nodes of a level that starts from nothing
BAND = 4  # rows that a sweep takes together, so that it never waits for the message just sent
COARSE_PASSES = 40  # at most, on any level but the finest
MAX_ITERATION_FACTOR = 2  # by how much a level with few active nodes may exceed its passes
WIDE_GAP, PATIENCE = 2, 4  # with a gap of so many tolerances, a coarse level may take so many times its passes
MOST_CACHED = 2**17  # nodes; windows come in a few shapes, so their index tables are kept

_threads = threading.local()


class Budget(NamedTuple):
    """How long TRW-S may run on a level, and on which of its nodes."""

    tolerance: float  # of the gap, as a share of the energy above the cheapest costs
    passes: int  # at most, on the finest level
    narrow_levels: int = 0  # levels, from the finest, on which only a narrow band of nodes is active
    ignore_stall: bool = True  # go on when the bound has stalled
    warm_starts_finer: bool = False  # a finer level starts from the dual
    patient: bool = False  # coarse levels go on while their gap is wide

    def coarser(self) -> "Budget":
        """A narrow-band level hands most of its work up, so the next gets no more passes than it has."""
        return self._replace(
            passes=min(self.passes * (1 if self.narrow_levels else 2), COARSE_PASSES),
            narrow_levels=max(self.narrow_levels - 1, 0),
            ignore_stall=True,
            warm_starts_finer=True,
        )


class Arena:
    """Memory that pyramids use one after the other. Fresh pages would cost as much as a sweep."""

    def __init__(self) -> None:
        self._buffer, self._used = aligned_empty(0), 0

    @staticmethod
    def local() -> "Arena":
        """The calling thread's, cleared. It is for windows, which are small enough to keep it."""
        arena: Arena = vars(_threads).setdefault("arena", Arena())
        arena.clear()
        return arena

    def clear(self) -> None:
        self._buffer = self._buffer if self._used <= len(self._buffer) else aligned_empty(self._used * 5 // 4)
        self._used = 0

    def take(self, rows: int, width: int) -> np.ndarray:
        start, self._used = self._used, self._used + -(-rows * width // 16) * 16
        if self._used > len(self._buffer):
            return aligned_empty(rows, width)
        return self._buffer[start : start + rows * width].reshape(rows, width)


class Level:
    """One grid's unary costs, in units of the smoothness and above each node's cheapest."""

    def __init__(self, shape: tuple[int, ...], steps: tuple[float, ...], n_labels: int, arena: Arena) -> None:
        self.shape, self.steps, self.n_labels, self.arena = shape, steps, n_labels, arena
        self.lanes, self.width = (PAIR, 2) if n_labels <= 2 else lanes_for(n_labels)
        self.size = math.prod(shape)
        self.strides = tuple(math.prod(shape[axis + 1 :]) for axis in range(len(shape)))
        self.costs = arena.take(self.size, self.width)
        self.links = np.zeros((self.size + self.strides[0]) * len(shape), np.float32)
        self._labels = np.zeros(self.size + 2 * self.strides[0], np.int32)
        self.floor = self.energy = self.bound = 0.0
        self.n_active = self.passes = 0

    @classmethod
    def of(
        cls, costs: np.ndarray, lattice: Lattice, steps: tuple[float, ...], smoothness: float, arena: Arena
    ) -> "Level":
        """From float32 costs of shape ``(*lattice.shape, labels)``, which are left as they are."""
        level = cls(lattice.shape, steps, costs.shape[-1], arena)
        rows = np.require(costs, np.float32, ["C", "W"]).reshape(level.size, -1)
        for axis, weights in enumerate(lattice.flat):
            level.links[level.strides[0] * len(steps) + axis :: len(steps)] = weights
        if level.width != level.n_labels:
            levels.widen(rows, level.costs)
            rows = level.costs
        level.reduce(rows, 1 / max(smoothness, 1e-30))  # below this, any difference in cost outweighs every boundary
        return level

    @property
    def labels(self) -> np.ndarray:
        return self._labels[self.strides[0] : -self.strides[0]].reshape(self.shape)

    @property
    def weights(self) -> np.ndarray:
        """As in a `Lattice`."""
        return np.moveaxis(self.links[self.strides[0] * len(self.shape) :].reshape(*self.shape, -1), -1, 0)

    def dual(self, axis: int) -> np.ndarray:
        """After a solve with every node active: what each edge adds to its lower end and takes from the other.

        It lies between 0 and the edge's weight.
        """
        rows = self._messages[self.strides[0] * len(self.shape) + axis : -1 : len(self.shape), : self.n_labels]
        return rows.reshape(*self.shape, -1)

    def reduce(self, rows: np.ndarray, scale: float) -> None:
        self.floor = levels.reduce_costs(rows, np.float32(scale), self.links, self.strides, self.costs, self.lanes)

    def coarser(self, factors: tuple[int, ...]) -> "Level":
        """Blocks of nodes as nodes."""
        shape = tuple(-(-size // factor) for size, factor in zip(self.shape, factors, strict=True))
        steps = tuple(step * factor for step, factor in zip(self.steps, factors, strict=True))
        coarse = Level(shape, steps, self.n_labels, self.arena)
        coarse.costs[:], parents = 0, _parents(self.shape, factors)
        levels.coarsen(
            (self.costs, self.links), self.strides, parents, (coarse.costs, coarse.links), coarse.strides, self.lanes
        )
        return coarse

    def solve(self, budget: Budget, monitor: Monitor, known: np.ndarray | None = None) -> None:
        """Set `labels`. `energy` and `bound` are of the active nodes. The labels are no worse than `known`."""
        self._messages = self.arena.take(len(self.links) + 1, self.width)
        if budget.narrow_levels and budget.warm_starts_finer:  # the finer level also reads those of inactive nodes
            self._messages[:] = 0
        order, grid = self._start(budget, monitor, known), (self.links, self.strides)
        proposal, potts = self._labels.copy(), _potts_matrix(self.width)
        scratch = np.empty(self.size + 1, np.int32), np.empty(self.size, np.int32), np.empty(self.size)
        self.energy, self.bound, self.passes = trws_grid.energy(self.costs, *grid, order, self._labels), 0.0, 0
        # Few active nodes afford more passes.
        iteration_factor = min(max(self.size / (2 * self.n_active + 1), 1), MAX_ITERATION_FACTOR)
        most = budget.passes * iteration_factor
        while True:
            monitor.report(self.passes / most)
            count = min(3 + 2 * (self.passes // 12), 21)  # odd, so that labels are read from both ends in turn
            before, bound = self.bound, self._sweep(order, count)
            trws_grid.decode(self.costs, self._messages, *grid, order, self.passes % 2, potts, proposal, self.lanes)
            self.energy -= trws_grid.fuse(self.costs, *grid, order, self._labels, proposal, scratch)
            self.bound, allowed = bound, budget.tolerance * self.energy
            # A start far from the answer leaves the first bound below zero, which is no sign of a stall.
            stalled = min(before, bound) >= 0 and (bound - before) * self.passes / count < trws_grid.STALL * allowed
            # Finer levels cannot move a wide, flat region that a coarse one has left with the wrong label.
            patient = budget.patient and budget.warm_starts_finer and self.energy - bound > WIDE_GAP * allowed
            spent = self.passes >= most * (PATIENCE if patient else 1)
            if self.energy - bound <= allowed or spent or (stalled and not budget.ignore_stall):
                break
        # The dual is read after a backward pass.
        if self.passes % 2 and (budget.warm_starts_finer or not budget.narrow_levels):
            self.bound = self._sweep(order, 1)

    def _sweep(self, order: np.ndarray, count: int) -> float:
        self.passes += count
        arrays = self.costs, self._messages, self.links
        plane = len(self.shape) == 2 and self.width == len(self.lanes)
        sweep = trws_grid.sweep_plane if plane else trws_grid.sweep
        return sweep(*arrays, self.strides, order, self.passes - count, self.passes, self.lanes)

    def _start(self, budget: Budget, monitor: Monitor, known: np.ndarray | None) -> np.ndarray:
        """Labels and messages from the level above; returns the active nodes."""
        factors = halving(self.shape, self.steps) if self.size > TOP else (1,) * len(self.shape)
        coarse, parents = self.coarser(factors), _parents(self.shape, factors)
        coarse.reduce(coarse.costs, 1.0)
        if self.size > TOP:
            coarse.solve(budget.coarser(), monitor.silent())
        else:
            coarse.labels[:] = coarse.costs.argmin(1).reshape(coarse.shape)
            coarse._messages = np.zeros((len(coarse.links), self.width), np.float32)
        active = np.full(coarse.shape, not budget.narrow_levels or self.size <= TOP)
        spans = tuple(np.float32(step / min(self.steps)) for step in self.steps)
        inherited = coarse.labels.ravel()
        levels.mark_active(
            self.costs, self.links, self.strides, spans, parents, inherited, self._labels, active.ravel()
        )
        if known is not None:
            active.ravel()[parents[: self.size][(known != self.labels).ravel()]] = True
            self.labels[:] = known
        for axis in [axis for axis, factor in enumerate(factors) if factor > 1] * bool(budget.narrow_levels):
            active[along(axis, slice(-1))] |= active[along(axis, slice(1, None))]
            active[along(axis, slice(1, None))] |= active[along(axis, slice(-1))]
        order = np.empty(self.size + 1, np.int32)
        self.n_active = levels.activate(
            (self.costs, self._messages, self.links, self._labels),
            self.strides,
            parents,
            active.ravel(),
            (coarse._messages, coarse.links),
            coarse.strides,
            _potts_matrix(self.width),
            _wavefront(self.shape),
            order,
            self.lanes,
        )
        return order[: self.n_active]


def halving(shape: tuple[int, ...], steps: tuple[float, ...]) -> tuple[int, ...]:
    """2 along the finest axes and 1 along the others, so that blocks become cubes."""
    finest = min((step for size, step in zip(shape, steps, strict=True) if size > 1), default=0.0)
    return tuple(1 + (size > 1 and step < 1.5 * finest) for size, step in zip(shape, steps, strict=True))


def _kept_if_small(make: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    kept = lru_cache(64)(make)
    return lambda shape, *rest: (kept if math.prod(shape) <= MOST_CACHED else make)(shape, *rest)


@_kept_if_small
def _parents(shape: tuple[int, ...], factors: tuple[int, ...]) -> np.ndarray:
    """Each node's block, and space for a step past the last."""
    out = np.zeros((shape[0] + 1, *shape[1:]), np.int32)
    keys = np.zeros((), np.int32)
    for size, factor in zip(shape, factors, strict=True):
        keys = keys[..., None] * np.int32(-(-size // factor)) + np.arange(size, dtype=np.int32) // factor
    out[:-1] = keys
    return out.ravel()


@_kept_if_small
def _wavefront(shape: tuple[int, ...]) -> np.ndarray:
    """Bands of rows, in which each row runs one node behind the row before."""
    length = shape[-1]
    bands, rest = divmod(math.prod(shape[:-1]), BAND)
    full = np.arange(bands, dtype=np.int32)[:, None] * np.int32(BAND * length) + _band(length, BAND)
    return np.concatenate([full.ravel(), _band(length, rest) + np.int32(bands * BAND * length)])


@lru_cache(256)
def _band(length: int, rows: int) -> np.ndarray:
    return np.argsort(np.add.outer(np.arange(rows), np.arange(length)).ravel(), kind="stable").astype(np.int32)


@cache
def _potts_matrix(width: int) -> np.ndarray:
    return 1 - np.eye(width, dtype=np.float32)
