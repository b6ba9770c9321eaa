"""Binary cuts of large pieces, on blocks first and then on pixels only where those could change sides.

Max-flow crawls across wide, smooth pieces, where flow has far to go and the cut is plain to see.
"""

import numpy as np

from ...runtime.jit import kernel
from ...runtime.monitor import Monitor
from ...solvers.binary_cut import cut_by_max_flow
from ...solvers.topology import Adjacency
from .. import regions

LARGE_PIECE = 4000  # pixels, above which a piece is cut on blocks first


def cut_coarse_to_fine(
    gains: np.ndarray, adjacency: Adjacency, alpha: float, borders: np.ndarray, blocks: np.ndarray, monitor: Monitor
) -> np.ndarray:
    """Nearly `cut_by_max_flow`, given each node's block. Small pieces are cut exactly."""
    sizes = np.diff(borders)
    if sizes.max() <= LARGE_PIECE:
        return cut_by_max_flow(gains, adjacency, alpha, borders, monitor)

    def cut(keys: np.ndarray) -> np.ndarray:
        groups, starts = _group(keys, borders)
        graph = regions.contract(adjacency, groups, int(starts[-1]))
        return cut_by_max_flow(np.bincount(groups, gains), graph, alpha, starts, monitor)[groups]

    large = np.repeat(sizes > LARGE_PIECE, sizes)
    inside = cut(np.where(large, blocks, 0))
    # A pixel that pulls the other way by less than alpha / 2 needs a patch wider than a block to part.
    uncertain = np.where(inside, -gains, gains) > alpha / 2
    uncertain[adjacency.edges[np.not_equal(*inside[adjacency.edges.T])]] = True
    opened = np.zeros(blocks.max() + 1, bool)
    opened[blocks[uncertain & large]] = True
    return cut(np.where(large & ~opened[blocks], blocks, -1))


@kernel
def _group(keys: np.ndarray, borders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the nodes of equal key within each piece; key -1 stands alone. Also where each piece's groups start."""
    groups, starts = np.empty(len(keys), np.int32), np.zeros(len(borders), np.int64)
    latest, count = np.full(keys.max() + 2, -1), 0
    for piece in range(len(borders) - 1):
        for node in range(borders[piece], borders[piece + 1]):
            if keys[node] < 0 or latest[keys[node]] < starts[piece]:
                latest[keys[node]] = count
                count += 1
            groups[node] = latest[keys[node]]
        starts[piece + 1] = count
    return groups, starts
