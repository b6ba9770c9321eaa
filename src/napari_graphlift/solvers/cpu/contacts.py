"""Make a labelling feasible, where some labels may not touch.

The labels form a tree of allowed pairs under the commonest one. Of a forbidden pair, the deeper label gives way to its
parent. That ends, at worst with the root everywhere.
"""

import numpy as np

from ...runtime.jit import kernel
from ..jumps import Jumps
from ..topology import Offset, strides_of
from .trws_edges import Neighbours

Tree = tuple[np.ndarray, np.ndarray, np.ndarray]  # which pairs are allowed, and each label's depth and parent


def separate(labels: np.ndarray, graph: Neighbours, jumps: Jumps) -> None:
    """Change the `labels` of a graph's nodes."""
    _separate(labels, graph.starts, graph.others, _tree(labels, jumps))


def separated_pixels(labels: np.ndarray, offsets: tuple[Offset, ...], jumps: Jumps) -> np.ndarray:
    """New labels for a grid. Pixels of label -1 are left out."""
    padded = np.pad(labels.astype(np.int32), 1, constant_values=-1)
    strides = np.array(strides_of(padded.shape, offsets))
    _separate(padded.ravel(), None, np.r_[strides, -strides], _tree(labels[labels >= 0], jumps))
    return padded[(slice(1, -1),) * labels.ndim]


def _tree(labels: np.ndarray, jumps: Jumps) -> Tree:
    from scipy.sparse.csgraph import shortest_path

    allowed = np.isfinite(jumps.matrix)
    root = np.bincount(labels, minlength=1).argmax()
    depths, parents = shortest_path(allowed, unweighted=True, indices=root, return_predecessors=True)
    return allowed, depths, np.where(parents < 0, root, parents)


@kernel
def _separate(labels: np.ndarray, starts: np.ndarray | None, others: np.ndarray, tree: Tree) -> None:
    """With no `starts`, `others` are the steps to every node's neighbours."""
    allowed, depths, parents = tree
    stack = np.arange(len(labels), dtype=np.int32)
    waiting = np.ones(len(labels), np.bool_)
    height = len(stack)
    while height:
        height -= 1
        node = stack[height]
        waiting[node] = False
        if labels[node] < 0:
            continue
        first = 0
        last = len(others)
        origin = node
        if starts is not None:
            first = starts[2 * node]
            last = starts[2 * node + 2]
            origin = 0
        for slot in range(first, last):
            other = origin + others[slot]
            while labels[other] >= 0 and not allowed[labels[node], labels[other]]:
                deeper = node if depths[labels[node]] >= depths[labels[other]] else other
                labels[deeper] = parents[labels[deeper]]
                if not waiting[deeper]:
                    waiting[deeper] = True
                    stack[height] = deeper
                    height += 1
