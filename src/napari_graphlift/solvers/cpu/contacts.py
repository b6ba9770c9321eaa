"""Make a labelling feasible, where some labels may not touch."""

import numpy as np

from ...runtime.jit import kernel
from ..jumps import Jumps
from .trws_edges import Neighbours


def separate(labels: np.ndarray, graph: Neighbours, jumps: Jumps) -> None:
    """Change `labels` until no forbidden pair touches.

    The labels form a tree of allowed pairs under the commonest one. Of a forbidden pair, the deeper label gives way to
    its parent. That ends, at worst with the root everywhere.
    """
    from scipy.sparse.csgraph import shortest_path

    allowed, root = np.isfinite(jumps.matrix), np.bincount(labels, minlength=1).argmax()
    depths, parents = shortest_path(allowed, unweighted=True, indices=root, return_predecessors=True)
    _separate(labels, graph, allowed, depths, np.where(parents < 0, root, parents))


@kernel
def _separate(
    labels: np.ndarray, graph: Neighbours, allowed: np.ndarray, depths: np.ndarray, parents: np.ndarray
) -> None:
    stack, waiting = np.arange(len(labels)), np.ones(len(labels), np.bool_)
    height = len(stack)
    while height:
        height -= 1
        node = stack[height]
        waiting[node] = False
        for slot in range(graph.starts[2 * node], graph.starts[2 * node + 2]):
            other = graph.others[slot]
            while not allowed[labels[node], labels[other]]:
                deeper = node if depths[labels[node]] >= depths[labels[other]] else other
                labels[deeper] = parents[labels[deeper]]
                if not waiting[deeper]:
                    waiting[deeper], stack[height] = True, deeper
                    height += 1
