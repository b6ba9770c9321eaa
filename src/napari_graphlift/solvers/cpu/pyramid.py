"""TRW-S on a grid, from coarse to fine: each level starts from the labels and the messages of the one above."""

import threading
from typing import NamedTuple

import numpy as np

from ...runtime.monitor import Monitor
from ...runtime.simd import PAIR, aligned_empty, lanes_for
from ..jumps import Jumps
from ..primal_dual import Checkpoint
from ..topology import Lattice, along, clear_outward
from . import levels, trws_grid
from .grids import Grid, halving

TOP = 64  # nodes of a level that starts from nothing
COARSE_PASSES = 40  # at most, on any level but the finest
MAX_ITERATION_FACTOR = 2, 8  # by how much a level with few active nodes may exceed its passes; if patient
SPARSE = 0.1  # a band of a smaller share of the blocks has passes to spare for more of them
WIDE_GAP = 2  # tolerances
PATIENCE = 4  # with such a gap, a coarse level may take so many times its passes


class _ThreadState(threading.local):
    arena: "Arena | None" = None


_thread = _ThreadState()


class Budget(NamedTuple):
    """How long TRW-S may run on a level, and on which of its nodes."""

    tolerance: float  # of the gap, as a share of the energy above the cheapest costs
    passes: int  # at most, on the finest level
    narrow_levels: int = 0  # levels, from the finest, on which only a narrow band is active; for linear jumps only
    ignore_stall: bool = True  # go on when the bound has stalled
    warm_starts_finer: bool = False  # a finer level starts from the dual
    patient: bool = False  # coarse levels go on while their gap is wide, and a sparse band is widened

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
        self._buffer = aligned_empty(0)
        self._used = 0

    @staticmethod
    def local() -> "Arena":
        """The calling thread's, cleared. It is for windows, which are small enough to keep it."""
        if _thread.arena is None:
            _thread.arena = Arena()
        _thread.arena.clear()
        return _thread.arena

    def clear(self) -> None:
        self._buffer = self._buffer if self._used <= len(self._buffer) else aligned_empty(self._used * 5 // 4)
        self._used = 0

    def take(self, rows: int, width: int) -> np.ndarray:
        start = self._used
        self._used = self._used + -(-rows * width // 16) * 16
        if self._used > len(self._buffer):
            return aligned_empty(rows, width)
        return self._buffer[start : start + rows * width].reshape(rows, width)


class Level:
    """One grid's unary costs, in units of the smoothness and above each node's cheapest."""

    def __init__(self, grid: Grid, jumps: Jumps, arena: Arena) -> None:
        self.grid = grid
        self.jumps = jumps
        self.arena = arena
        self.n_labels = len(jumps.matrix)
        self.lanes, self.width = (PAIR, 2) if self.n_labels <= 2 else lanes_for(self.n_labels)
        self.shape = grid.shape
        self.size = grid.size
        self.strides = grid.strides
        self.costs = arena.take(self.size, self.width)
        self.cheapest = np.empty(self.shape, np.float32)  # in the units that the costs were given in
        self.links = np.zeros((self.size + self.strides[0]) * len(self.strides), np.float32)
        self._labels = np.zeros(self.size + 2 * self.strides[0], np.int32)
        self.energy = self.bound = 0.0
        self.n_active = self.passes = 0
        self.history: list[Checkpoint] = []

    @classmethod
    def of(
        cls,
        costs: np.ndarray,
        lattice: Lattice,
        steps: tuple[float, ...],
        smoothness: float,
        jumps: Jumps,
        arena: Arena,
    ) -> "Level":
        """From float32 costs of shape ``(*lattice.shape, labels)``, which are left as they are."""
        level = cls(Grid.of(lattice.shape, steps, lattice.has_diagonals), jumps, arena)
        rows = np.require(costs, np.float32, ["C", "W"]).reshape(level.size, -1)
        count = len(level.strides)
        for direction, weights in enumerate(lattice.flat):
            level.links[level.strides[0] * count + direction :: count] = weights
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
        return np.moveaxis(self.links[self.strides[0] * len(self.strides) :].reshape(*self.shape, -1), -1, 0)

    def dual(self, direction: int) -> np.ndarray:
        """After a solve with every node active: what each edge adds to the costs of its earlier end, a row a node.

        Under Potts jumps it lies between 0 and the edge's weight.
        """
        count = len(self.strides)
        return self._messages[self.strides[0] * count + direction : len(self.links) : count, : self.n_labels]

    def shares(self, chosen: np.ndarray) -> np.ndarray:
        """What the edges at the `chosen` nodes add to each node's costs. No edge adds more than its jump's price."""
        out = np.zeros((self.size, self.width), np.float32)
        rule = self.jumps.rule(self.width)
        levels.share_out(self._messages, self.links, self.strides, chosen.ravel(), rule, out, self.lanes)
        return out.reshape(*self.shape, -1)[..., : self.n_labels]

    def reduce(self, rows: np.ndarray, scale: float) -> None:
        grid = (self.links, self.strides)
        out = (self.costs, self.cheapest.ravel())
        levels.reduce_costs(rows, np.float32(scale), self.jumps.limits, *grid, *out, self.lanes)

    def coarser(self, factors: tuple[int, ...]) -> "Level":
        """Blocks of nodes as nodes. Their diagonals may still lead outward, and their costs are not reduced."""
        coarse = Level(self.grid.coarser(factors), self.jumps.coarser, self.arena)
        coarse.costs[:] = 0
        levels.coarsen(
            (self.costs, self.links),
            self.strides,
            self.grid.parents(factors),
            (coarse.costs, coarse.links),
            coarse.strides,
            self.grid.link_shares(factors),
            self.lanes,
        )
        return coarse

    def complete(self) -> None:
        """Make gathered blocks ready to be solved."""
        if self.grid.has_diagonals:
            clear_outward(self.weights, self.grid.offsets)
        self.reduce(self.costs, 1.0)

    def solve(self, budget: Budget, monitor: Monitor, known: np.ndarray | None = None) -> None:
        """Set `labels`. `energy` and `bound` are of the active nodes. The labels are no worse than `known`."""
        self._messages = self.arena.take(len(self.links) + 2, self.width)
        if budget.narrow_levels and budget.warm_starts_finer:  # the finer level also reads those of inactive nodes
            self._messages[:] = 0
        self.order = order = self._start(budget, monitor, known)
        grid = self.links, self.strides
        proposal = self._labels.copy()
        table = self.jumps.table(self.width)
        scratch = np.empty(self.size + 1, np.int32), np.empty(self.size, np.int32), np.empty(self.size)
        self.energy = trws_grid.energy(self.costs, *grid, order, table, self._labels)
        self.bound = 0.0
        self.passes = 0
        # Few active nodes afford more passes.
        iteration_factor = min(max(self.size / (2 * self.n_active + 1), 1), MAX_ITERATION_FACTOR[budget.patient])
        most = budget.passes * iteration_factor
        while True:
            monitor.report(self.passes / most)
            count = min(3 + 2 * (self.passes // 12), 21)  # odd, so that labels are read from both ends in turn
            before = self.bound
            bound = self._sweep(order, count)
            trws_grid.decode(self.costs, self._messages, *grid, order, self.passes % 2, table, proposal, self.lanes)
            self.energy -= trws_grid.fuse(self.costs, *grid, order, table, self._labels, proposal, scratch)
            if self.jumps.forbids:  # once a forbidden jump has gone, the difference is all rounding
                self.energy = trws_grid.energy(self.costs, *grid, order, table, self._labels)
            self.bound = bound
            self.history.append(Checkpoint.now(self.energy, max(bound, 0.0)))
            allowed = budget.tolerance * self.energy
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
        arguments = self.costs, self._messages, self.links, self.strides, order, self.passes - count, self.passes
        if self.jumps.is_potts and len(self.shape) == 2 and self.width == len(self.lanes):
            return trws_grid.sweep_plane(*arguments, self.lanes)
        return trws_grid.sweep(*arguments, self.jumps.rule(self.width), self.lanes)

    def _start(self, budget: Budget, monitor: Monitor, known: np.ndarray | None) -> np.ndarray:
        """Labels and messages from the level above; returns the active nodes."""
        factors = halving(self.shape, self.grid.steps) if self.size > TOP else (1,) * len(self.shape)
        coarse = self.coarser(factors)
        parents = self.grid.parents(factors)
        coarse.complete()
        if self.size > TOP:
            coarse.solve(budget.coarser(), monitor.silent())
        else:
            coarse.labels[:] = coarse.costs.argmin(1).reshape(coarse.shape)
            coarse._messages = np.zeros((len(coarse.links), self.width), np.float32)
        active = np.full(coarse.shape, not budget.narrow_levels or self.size <= TOP)
        levels.mark_active(
            self.costs,
            self.links,
            self.strides,
            self.grid.spans,
            self.jumps.limits[0],
            parents,
            coarse.labels.ravel(),
            self._labels,
            active.ravel(),
        )
        if budget.patient and budget.narrow_levels and active.mean() < SPARSE:
            levels.mark_strained(coarse.costs, coarse.links, coarse.strides, coarse.labels.ravel(), active.ravel())
        if known is not None:
            active.ravel()[parents[: self.size][(known != self.labels).ravel()]] = True
            self.labels[:] = known
        for axis, factor in enumerate(factors):
            if budget.narrow_levels and factor > 1:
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
            self.jumps.table(self.width),
            self.grid.wavefront(),
            order,
            self.lanes,
        )
        return order[: self.n_active]
