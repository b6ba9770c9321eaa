"""An exact cut of a level's narrow band, for two labels.

Where a whole region is nearly as cheap with either label, TRW-S finds the bound long before it finds the labels.
"""

import numpy as np

from ..max_flow import IN_PROCESS, has_max_flow, minimum_cut
from .pyramid import WIDE_GAP, Level


def cut_band(level: Level, tolerance: float) -> None:
    """Finish a solved `level` whose gap is still wide, if its band is small enough to be cut in a moment."""
    if level.n_labels != 2 or level.jumps.forbids or level.energy - level.bound <= WIDE_GAP * tolerance * level.energy:
        return
    if len(level.order) > IN_PROCESS or not has_max_flow():
        return
    nodes = level.order
    indices = np.empty(level.size, np.int32)
    indices[nodes] = np.arange(len(nodes))
    weights = level.weights.reshape(len(level.strides), -1)[:, nodes]
    directions, starts = np.nonzero(weights)
    edges = np.stack([starts, indices[nodes[starts] + np.take(level.strides, directions)]], 1)
    gains = level.costs[nodes, 0] - level.costs[nodes, 1]
    level.labels.ravel()[nodes] = minimum_cut(gains, edges, weights[directions, starts])
    level.energy = level.bound
