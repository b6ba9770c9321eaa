"""TRW-S on an edge list, on the device. `graph_messages.cu` has the steps."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...images.arrays import to_host
from ...runtime.jit import kernel
from ...runtime.launch import DeviceArray, empty, launch, launch_and_total, upload, zeros
from ..cpu.trws_edges import Neighbours
from ..jumps import Jumps
from ..topology import Adjacency

COLOURS = 12  # a pass carries a message across about so many edges, and takes twice as many launches


class Terms(NamedTuple):
    """An edge costs ``weight * min(|l_high - l_low - rise|, cap)`` or, with a cap of 0, goes by the table."""

    weights: np.ndarray
    cap: float
    table: np.ndarray | None = None  # which decoding needs too, but for Potts jumps
    rises: np.ndarray | None = None

    @classmethod
    def of(cls, jumps: Jumps, graph: Adjacency) -> "Terms":
        return cls(graph.weights, jumps.cap, None if jumps.is_potts else jumps.table(len(jumps.matrix)))


class _Pass(NamedTuple):
    """Forward or backward."""

    leaving: DeviceArray  # the edges, by the colours of their senders
    senders: DeviceArray
    spans: list[tuple[np.int64, np.int64]]  # of each colour in those: its first place and its count
    kept: DeviceArray  # the share of its belief that each node does not send on


class DeviceMessages:
    def __init__(self, rows: Any, n_labels: int, graph: Adjacency, neighbours: Neighbours, terms: Terms) -> None:
        """`rows` are the costs, which may be padded."""
        count = graph.n_nodes
        n_edges = len(graph.edges)
        colours = _colour(neighbours, count)
        self._n_colours = int(colours.max()) + 1
        nodes, self._spans = self._grouped(colours)
        swapped = colours[graph.edges[:, 0]] > colours[graph.edges[:, 1]]
        senders = np.where(swapped, graph.edges[:, 1], graph.edges[:, 0]), np.where(swapped, *graph.edges.T)
        onward = [np.bincount(each, terms.weights, count) for each in senders]
        normalisers = 1 / np.maximum(np.maximum(*onward), 1e-20)
        self._passes = []
        for own, weight in zip(senders, onward, strict=True):
            leaving, spans = self._grouped(colours[own])
            kept = upload(1 - weight * normalisers, np.float32)
            self._passes.append(_Pass(upload(leaving, np.int32), upload(own[leaving], np.int32), spans, kept))
        self._nodes = upload(nodes, np.int32)
        self._colours = upload(colours, np.int32)
        self._n_labels = np.int32(n_labels)
        self._others = upload(neighbours.others, np.int32)
        self._weights = upload(terms.weights, np.float32)
        self._messages = zeros(n_edges, n_labels)
        self._beliefs = empty(count, n_labels)
        slots = upload(neighbours.starts, np.int64), upload(neighbours.edges, np.int32)
        self._gathered = upload(rows, np.float32), np.int32(rows.shape[1]), self._n_labels, *slots, self._messages
        table, rises = (empty(1) if each is None else upload(each, np.float32) for each in (terms.table, terms.rises))
        self._table = table, np.int32(0 if terms.table is None else n_labels)
        self._edges = upload(graph.edges, np.int32), self._weights, upload(normalisers, np.float32)
        self._jumps = table, self._n_labels, np.float32(terms.cap), rises, np.int32(terms.rises is not None)
        most = max(size for each in self._passes for _, size in each.spans)
        self._scratch = empty(int(most), n_labels)
        self._lows = empty(n_edges)
        self.values = empty(count)

    def _grouped(self, colours: np.ndarray) -> tuple[np.ndarray, list[tuple[np.int64, np.int64]]]:
        order = np.argsort(colours.astype(np.min_scalar_type(self._n_colours)), kind="stable")
        ends = np.r_[0, np.cumsum(np.bincount(colours, minlength=self._n_colours))].astype(np.int64)
        return order, [(first, last - first) for first, last in pairwise(ends)]

    def sweep(self, first: int, last: int) -> float:
        """Passes `first` to `last`, of which the odd ones run backward. Sets `values`, and returns the bound."""
        for turn in range(first, last):
            own = self._passes[turn % 2]
            for colour in self._in_order(turn % 2):
                nodes = self._spans[colour]
                edges = own.spans[colour]
                launch("gather_colour", nodes[1] * self._n_labels, self._nodes, *nodes, *self._gathered, self._beliefs)
                if edges[1]:
                    tables = self._beliefs, self._messages, self._scratch, self._lows
                    launch(
                        "send_colour", edges[1], own.leaving, own.senders, *edges, *self._edges, *self._jumps, *tables
                    )
        count = len(self.values)
        lows = (self._lows, np.int64(len(self._lows)))
        arguments = self._beliefs, own.kept, np.int64(count), self._n_labels, *lows, self.values
        return float(launch_and_total("finish_pass", count, 1, *arguments)[0])

    def decode(self, backward: int) -> np.ndarray:
        labels = empty(len(self.values), dtype=np.int32)
        chosen = self._others, self._weights, self._colours, np.int32(backward), *self._table, labels
        for colour in self._in_order(backward):
            launch("decode_colour", self._spans[colour][1], self._nodes, *self._spans[colour], *self._gathered, *chosen)
        return to_host(labels)

    def _in_order(self, backward: int) -> range:
        return range(self._n_colours)[:: -1 if backward else 1]


@kernel
def _colour(graph: Neighbours, count: int) -> np.ndarray:
    """Each node takes the first free colour after its latest earlier neighbour's, so colours rise along the graph."""
    colours = np.zeros(count, np.int32)
    waves = np.zeros(count, np.int64)
    taken = np.full(count + COLOURS, -1)
    for node in range(count):
        wave = 0
        for other in graph.others[graph.starts[2 * node] : graph.starts[2 * node + 1]]:
            wave = max(wave, int(waves[other]) + 1)
            taken[colours[other]] = node
        tried = 0
        while taken[(wave + tried) % COLOURS if tried < COLOURS else tried] == node:
            tried += 1
        colours[node] = (wave + tried) % COLOURS if tried < COLOURS else tried
        waves[node] = wave + tried
    return colours
