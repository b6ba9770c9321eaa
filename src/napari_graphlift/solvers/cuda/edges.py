"""The duals of an edge list on the device, shared by both relaxations."""

import numpy as np

from ...runtime.launch import DeviceArray, launch, launch_and_total, upload, zeros
from ..topology import Adjacency

LONGEST_RUN = 32  # the most duals that one thread adds up
GROUP = 16  # labels that share a word of `held`


def all_held(n_labels: int, n_nodes: int) -> DeviceArray:
    """A bit for each label of each node, all set. Where a step clears one, that label is 0, and is skipped."""
    sizes = np.minimum(n_labels - np.arange(0, n_labels, GROUP), GROUP)
    return zeros(len(sizes), n_nodes, dtype=np.uint16) + upload(2 ** sizes[:, None] - 1, np.uint16)


def plan_gather(adjacency: Adjacency) -> tuple[list[tuple[np.ndarray, np.ndarray]], np.ndarray, np.ndarray]:
    """Each node's entries as ``(starts, entries)``, after levels of runs that shorten the long lists.

    An entry is twice a slot, plus 1 for a minus. Edges have the first slots and each level's runs the next.
    """
    entries = adjacency.incidence[1].astype(np.int64)
    owners = adjacency.edges.ravel()[entries]
    n_slots = len(adjacency.edges)
    levels: list[tuple[np.ndarray, np.ndarray]] = []
    while True:
        counts = np.bincount(owners, minlength=adjacency.n_nodes)
        starts = np.r_[0, np.cumsum(counts)]
        busy = counts[owners] > LONGEST_RUN
        if not busy.any():
            return levels, starts, entries
        opens = busy & ((np.arange(len(owners)) - starts[owners]) % LONGEST_RUN == 0)
        levels.append((np.r_[np.flatnonzero(opens[busy]), busy.sum()], entries[busy]))
        entries[opens] = 2 * (n_slots + np.arange(opens.sum()))
        n_slots += int(opens.sum())
        owners = owners[opens | ~busy]
        entries = entries[opens | ~busy]


class DeviceEdges:
    def __init__(self, adjacency: Adjacency, n_labels: int, scale: float) -> None:
        levels, starts, entries = plan_gather(adjacency)
        self.count = len(adjacency.edges)
        self.n_labels = n_labels
        self.levels = [(len(runs) - 1, upload(runs, np.int64), upload(parts, np.int64)) for runs, parts in levels]
        n_slots = self.count + sum(level[0] for level in self.levels)
        self.duals = (zeros(n_labels, n_slots), np.int64(n_slots))
        self.adjoint = (*self.duals, upload(starts, np.int64), upload(entries, np.int64))
        low, high = (upload(end, np.int32) for end in adjacency.edges.T)
        limits = upload(adjacency.weights * scale, np.float32)
        self.table = (np.int64(adjacency.n_nodes), low, high, limits, np.int64(self.count), np.int32(n_labels))

    def ascend(self, u_bar: DeviceArray, held: DeviceArray, sigma: np.float32) -> None:
        launch("ascend_edges", self.count, *self.duals, u_bar, held, *self.table, sigma)
        slot = self.count
        for n_runs, starts, entries in self.levels:
            sizes = np.int64(slot), np.int64(n_runs), np.int32(self.n_labels)
            launch("gather_runs", n_runs * self.n_labels, *self.duals, starts, entries, *sizes)
            slot += n_runs

    def score(self, u: DeviceArray, held: DeviceArray, values: DeviceArray, cap: float) -> np.ndarray:
        """The limit-weighted jumps of `u`, and of `values` up to `cap`."""
        return launch_and_total("score_edges", self.count, 2, u, held, values, *self.table, np.float32(cap))
