"""One level of a pyramid on the device: its costs, its dual and its labels. `dual.cu` has the terms."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...runtime.launch import DeviceArray, empty, in_3d, launch, launch_and_total, upload
from ...runtime.simd import lanes_for
from ..cpu.grids import Grid, halving
from ..jumps import Jumps

PIECE = 64  # nodes of a scanline that one thread sweeps
TILE = 256  # pixels whose labels one thread reads
PHASE = 0.382  # of a piece or a tile, by which each starts earlier than the last, so that no seam recurs
SHORT = 2**15 - 32  # the largest belief in 16 bits, less room for rounding
MAX_EXCESS = 0.25, 0.05  # of its boundary, that a pixel and a small tile may pay for their labels outside the band


class Score(NamedTuple):
    """Above the cheapest costs, in units of the smoothness."""

    energy: float
    bound: float  # holds if it was scored exactly, with every node active
    gap: float  # that is left among the active nodes


class Proposal(NamedTuple):
    """How far a neighbour counts whose label is not chosen yet: beyond the tile, and within it."""

    trust: float
    inertia: float
    polishes: bool = False  # it counts with the last proposal, and not with the present labels


@lru_cache(256)
def tile_of(grid: Grid, pixels: int) -> tuple[int, ...]:
    """The sides of a box of up to so many `pixels`, near a cube in space."""
    sides = (1,) * len(grid.shape)
    while True:
        blocks = grid.coarser(sides)
        factors = halving(blocks.shape, blocks.steps)
        if max(factors) == 1 or math.prod(sides) * math.prod(factors) > pixels:
            return sides
        sides = tuple(side * factor for side, factor in zip(sides, factors, strict=True))


class DeviceLevel:
    def __init__(self, grid: Grid, costs: DeviceArray, scale: float, weights: DeviceArray, jumps: Jumps) -> None:
        """`scale` takes the `costs` to units of the smoothness."""
        self.grid = grid
        self.costs = costs
        self.weights = weights
        self.jumps = jumps
        self.n_labels = len(jumps.matrix)
        self.n_sides = 1 if jumps.is_potts else 2
        lanes, self.width = lanes_for(self.n_labels)
        self.lanes, self.n_chunks = len(lanes), self.width // len(lanes)
        self.cheapest = empty(grid.size)
        self.limits = empty(grid.size)
        self._scale = np.float32(scale)
        self._sides = in_3d(grid.shape)
        self._lattice = weights, *self._sides, np.int32(len(grid.offsets))
        self._unary = costs, self.cheapest, self.limits, np.int32(self.n_labels), self._scale
        reduced = np.int32(self.n_labels), *jumps.limits, self.cheapest, self.limits
        self.floor = float(launch_and_total("reduce_level", grid.size, 1, costs, *self._lattice, *reduced)[0])
        # A belief is at most its node's limit and its messages, which are less than that again.
        self.unit = SHORT / (2 * float(self.limits.max().get()))
        self.sweeps = self._proposals = 0

    def coarser(self, factors: tuple[int, ...]) -> "DeviceLevel":
        grid = self.grid.coarser(factors)
        block = in_3d(factors)
        sums = empty(grid.size, self.n_labels)
        lengths = empty(len(grid.offsets), grid.size)
        sizes = *self._sides, np.int32(self.n_labels), self._scale
        launch("coarsen_costs", sums.size, self.costs, self.cheapest, self.limits, *sizes, *block, sums)
        shares = upload(np.array(self.grid.link_shares(factors)), np.float32)
        launch("coarsen_weights", lengths.size, *self._lattice, *block, shares, lengths)
        return DeviceLevel(grid, sums, 1.0, lengths, self.jumps.coarser)

    def adopt(self, labels: np.ndarray, messages: list[np.ndarray]) -> None:
        """Take a solution from the host, for a finer level to start from.

        The `messages` to each side have the shape ``(directions, nodes, labels)``.
        """
        rows = np.zeros((*messages[0].shape[:2], self.n_sides, self.width), np.float32)
        rows[..., : self.n_labels] = np.stack(messages, 2) * np.float32(self.unit)
        self.labels, self.messages = (
            upload(labels.ravel(), np.int32),
            upload(rows, np.int16 if self.jumps.is_potts else np.float32),
        )

    def start(self, coarse: "DeviceLevel", factors: tuple[int, ...], in_16_bits: bool) -> None:
        """From the dual and the labels of the `coarse` level. Call `activate` next."""
        size = self.grid.size
        n_directions = len(self.grid.offsets)
        width = self.width
        dtype, self._variant = (np.int16, ("short", self.lanes)) if in_16_bits else (np.float32, ("float", self.lanes))
        self.messages = empty(n_directions, size, self.n_sides * width, dtype=dtype)
        self.beliefs = empty(size, width, dtype=dtype)
        self.active = empty(size, dtype=np.uint8)
        self.labels, self._live, self._proposal, self._spare, self._parents = (
            empty(size, dtype=np.int32) for _ in range(5)
        )
        self._prices = empty(size, dtype=np.int64)
        rows = np.int32(self.n_chunks), np.int32(self.n_sides), np.float32(self.unit)
        self._dual = self.beliefs, self.messages, *self._lattice, *rows
        if self.jumps.is_potts:
            self._table = empty(1), np.int32(0)
        else:
            self._table = upload(self.jumps.table(self.n_labels), np.float32), np.int32(self.n_labels)
        weights = self.weights.reshape(n_directions, -1)
        self._lines = [
            (
                size // PIECE + 2 * stride,
                (self.messages[each], weights[each], self.active, np.int64(size), np.int64(stride)),
            )
            for each, stride in enumerate(self.grid.strides)
        ]
        launch("inherit_labels", size, *self._unary, *self._sides, *in_3d(factors), coarse.labels, self.labels)
        given = coarse.messages.astype(dtype, "C", copy=False), coarse.weights, *in_3d(factors), np.float32(coarse.unit)
        self._launch("inherit_messages", n_directions * size, *self._dual[1:], *given)

    def activate(self, narrow_band: bool) -> None:
        """Make all nodes active, or only those whose labels are in doubt. The others keep theirs."""
        if narrow_band:
            tile = halving(self.grid.shape, self.grid.steps)
            doubtful = empty(self.grid.coarser(tile).size, dtype=np.uint8)
            unary = (self.costs, self.cheapest, *self._unary[3:])
            shares = map(np.float32, MAX_EXCESS)
            launch("mark_doubtful", doubtful.size, *unary, *self._lattice, *in_3d(tile), self.labels, *shares, doubtful)
            launch("mark_band", doubtful.size, doubtful, *self._sides, *in_3d(tile), self.active)
        else:
            self.active[:] = 1
        self._gather_beliefs()

    def _gather_beliefs(self) -> None:
        fixed = *self._table, self.labels, self.active
        self._launch("gather_beliefs", self.grid.size, *self._dual, *self._unary, self._live, *fixed)

    def sweep(self) -> None:
        """Along the lines of each direction in turn, both ways."""
        shift = round(self.sweeps * PHASE * PIECE) % PIECE
        settings = np.int32(PIECE), np.int32(shift), np.int32(self.sweeps % 2), np.float32(self.unit)
        kernel, more = self._sweep_kernel()
        for n_pieces, lines in self._lines:
            launch(kernel, n_pieces, self.beliefs, *lines, *settings, *more, variant=self._variant)
        self.sweeps += 1

    def _sweep_kernel(self) -> tuple[str, tuple[DeviceArray, ...]]:
        if not self.jumps.is_potts:
            return "sweep_jumps", (np.int32(self.n_chunks), *self._table, np.float32(self.jumps.cap))
        if self.n_chunks > 1:
            return "sweep_long_rows", (np.int32(self.n_chunks), self._live)
        return "sweep_short_rows", ()

    def propose(self, how: Proposal) -> None:
        """Read labels from the dual, in other tiles and in the other order than last time."""
        tile = tile_of(self.grid, TILE)
        order = np.int32(round(self._proposals * PHASE * max(tile))), np.int32(self._proposals % 2)
        choice = (
            np.int32(self.n_labels),
            self.active,
            *in_3d(tile),
            *order,
            np.float32(how.trust),
            np.float32(how.inertia),
        )
        hints = self._proposal if how.polishes else self.labels
        self._proposal, self._spare = self._spare, self._proposal
        labels = hints, self.labels, self._proposal, self._parents, self._prices
        n_tiles = math.prod(count + 1 for count in self.grid.coarser(tile).shape)
        self._launch("propose_labels", n_tiles, *self._dual, *self._table, *choice, *labels)
        self._proposals += 1

    def take_proposal(self) -> None:
        self.labels[:] = self._proposal

    def fuse(self) -> None:
        """Keep each patch of the proposal that lowers the energy."""
        size = self.grid.size
        pair = (self.labels, self._proposal)
        patches = (self._parents, self._prices)
        launch("link_patches", size, *pair, *self._lattice, *self._table, self._parents)
        unary = self.costs, np.int32(self.n_labels), self._scale
        launch("price_patches", size, *pair, *self._lattice, *self._table, *unary, *patches)
        launch("take_patches", size, *pair, np.int64(size), *patches)

    def score(self, exact: bool = False) -> Score:
        if exact and self.beliefs.dtype == np.float32:  # these drift from their messages
            self._gather_beliefs()
        arguments = *self._dual, *self._table, *self._unary, self.active, np.int32(exact), self.labels
        return Score(*launch_and_total("score_level", self.grid.size, 3, *arguments, variant=self._variant).tolist())

    def _launch(self, name: str, items: int, *arguments: DeviceArray) -> None:
        launch(name, items, *arguments, variant=self._variant)
