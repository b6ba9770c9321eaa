"""Short strokes are corrections: each turns a patch around itself, and leaves the rest as it was.

Length decides what is a correction, and depth their order, so that the result depends on the strokes alone.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...images.picture import Space
from ...runtime.monitor import Monitor
from ...solvers.binary_cut import cut_by_max_flow
from ...solvers.topology import linked
from ..strokes import Strokes, distinct
from .looks import unlikeness
from .nodes import Nodes
from .weights import MENDING

GAP = 0.005  # of the image's side
SHORT = 0.25  # of the longest stroke of the same label
DAB, DAB_SHARE = 0.06, 0.6  # of the image's side, and of the longest stroke; shorter than both is short too
USUAL_SHARE, CAUTION = 0.05, 0.5  # a patch of over this share of the things needs better odds, and a smaller one less


class Correction(NamedTuple):
    label: int
    pixels: np.ndarray  # how many of each node's it paints


class Selection(NamedTuple):
    """The nodes' labels, and what led to them."""

    ranks: np.ndarray
    costs: np.ndarray
    seeds: np.ndarray  # (nodes, labels): strokes, and what stands in for them
    painted: np.ndarray  # the same, of strokes alone
    background: int


def corrections_among(
    owners: np.ndarray, n_nodes: int, strokes: Strokes, groups: np.ndarray, lengths: np.ndarray, stood_in: int
) -> tuple[np.ndarray, list[Correction]]:
    """The ``(nodes, labels)`` pixel counts of the long strokes, and the others.

    `owners` are the pixels' nodes. Something else stands in for the first `stood_in` labels, so all theirs are short.
    """
    ranks, longest = np.zeros(len(lengths), int), np.zeros(len(strokes.values))
    pairs, pair_of = distinct(groups * np.int64(n_nodes) + owners)
    ranks[groups] = strokes.ranks
    np.maximum.at(longest, ranks, lengths)
    short = (ranks < stood_in) | (lengths < np.clip(DAB, SHORT * longest, DAB_SHARE * longest)[ranks])
    painted = sparse.csr_array((1.0 * np.bincount(pair_of), np.divmod(pairs, n_nodes)), (len(lengths), n_nodes))
    long = painted.T @ (~short[:, None] * (ranks[:, None] == np.arange(len(longest))))
    return long, [Correction(int(ranks[group]), painted[[group]].toarray()[0]) for group in np.flatnonzero(short)]


def stroke_lengths(strokes: Strokes, space: Space, side: float) -> tuple[np.ndarray, np.ndarray]:
    """Each painted pixel's stroke, and the strokes' extents in sides of the image. Small gaps do not part a stroke."""
    steps = np.maximum(GAP * side // np.array(space.spacing), 1).astype(int)
    shape = (len(strokes.values), *(np.array(space.shape) // steps + 1))
    keys, rest = strokes.ranks, strokes.pixels
    for axis, step in enumerate(steps.tolist()):
        at = rest // (stride := math.prod(space.shape[axis + 1 :]))
        keys, rest = keys * shape[axis + 1] + at // step, rest - at * stride
    keys, cell_of = distinct(keys)
    cells = np.stack(np.unravel_index(keys, shape), 1) * [2, *[1] * len(steps)]
    groups, count = linked(KDTree(cells).query_pairs(1, np.inf, output_type="ndarray").astype(np.int32), len(keys))
    lows, highs = np.full((count, len(steps)), np.inf), np.zeros((count, len(steps)))
    np.minimum.at(lows, groups, cells[:, 1:])
    np.maximum.at(highs, groups, cells[:, 1:])
    return groups[cell_of], np.linalg.norm((highs - lows + 1) * steps * space.spacing, axis=1) / side


def next_unmet(nodes: Nodes, ranks: np.ndarray, corrections: list[Correction]) -> Correction | None:
    """The nearest to its label, since people work outward. One that takes back part of another is unmet only then."""
    unmet = [each for each in corrections if (ranks[each.pixels > 0] != each.label).any()]
    depths = {label: nodes.lines_from(ranks == label) for label in {each.label for each in unmet} if len(unmet) > 1}
    return min(unmet, key=lambda each: depths[each.label][each.pixels > 0].max() if depths else 0, default=None)


def mending_cues(nodes: Nodes, selection: Selection, correction: Correction) -> np.ndarray:
    """The columns that `MENDING` names, for turning each node to the correction's label."""
    (label, pixels), ranks, costs = correction, selection.ranks, selection.costs
    own, to_stroke = ranks == label, nodes.paths_from(pixels)
    rivals, painted = (
        np.delete(each, label, 1).sum(1) * (pixels == 0) for each in (selection.seeds, selection.painted)
    )
    if (guessed := rivals > painted).any():  # a stand-in is no rival where the correction says that it guessed wrong
        rivals = np.where(to_stroke < np.quantile(to_stroke[guessed], 0.8) / 2, painted, rivals)
    lean = (np.delete(costs, label, 1).min(1) - costs[:, label]).clip(-6, 6)
    apart, depth = nodes.lines_from(pixels), np.log(nodes.lines_from(own).clip(0, 1) + 0.01)
    paths = to_stroke, nodes.paths_from(rivals), nodes.paths_from(own)
    to_stroke, to_rivals, to_own = (np.log(each.clip(0, 3) + 0.01) for each in paths)
    opposed = nodes.sizes * np.exp(-apart / 0.15) * ~own * (to_rivals < to_stroke) + rivals
    seeped = nodes.spread(nodes.spread(pixels / nodes.sizes)).clip(0)
    cues = (
        *unlikeness(nodes.looks, pixels, opposed),
        to_stroke,
        to_rivals,
        to_own,
        np.average(to_own, weights=pixels),
        np.log(seeped / np.average(seeped, weights=pixels) + 0.003),
        depth,
        np.maximum(depth - depth[pixels > 0].max(), 0),
        np.minimum(lean - np.average(lean, weights=pixels), 0),
        label == selection.background,
        1.0,
    )
    return np.stack(np.broadcast_arrays(*cues), 1)


def mended(
    nodes: Nodes, selection: Selection, correction: Correction, price: float, barred: np.ndarray, monitor: Monitor
) -> Selection:
    """The best patch that holds the correction, by a cut. Other labels' strokes stay, and so do `barred` nodes."""
    (label, pixels), ranks = correction, selection.ranks
    odds = mending_cues(nodes, selection, correction) @ list(MENDING.values())
    stays = barred | (np.delete(selection.painted, label, 1).sum(1) > 0)
    sure = 1 + price * nodes.priced.degrees

    def patch(boldness: float) -> np.ndarray:
        gains = np.select([(ranks == label) | (pixels > 0), stays], [sure, -sure], (odds + boldness) * nodes.sizes)
        cut = cut_by_max_flow(gains, nodes.priced, price, np.array([0, len(ranks)]), monitor)
        turned = (cut & ~stays | (pixels > 0)) & (ranks != label)
        patches = nodes.patches(turned)
        return np.asarray(turned & np.isin(patches, patches[turned & (pixels > 0)]))

    share = nodes.sizes @ patch(0.0) / (1 + nodes.sizes @ (ranks != selection.background))
    turned = patch(np.clip(-CAUTION * np.log(share / USUAL_SHARE), -2, 2))
    added = pixels[:, None] * (np.arange(selection.seeds.shape[1]) == label)
    seeds, painted = selection.seeds * ~turned[:, None] + added, selection.painted + added
    return selection._replace(ranks=np.where(turned, label, ranks), seeds=seeds, painted=painted)
