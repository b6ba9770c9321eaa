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
from .appearance import neg_log_density
from .nodes import Nodes
from .weights import CORRECTION, Cues, log_odds

GAP = 0.005  # of the image's side; a smaller gap does not part a stroke
SHORT = 0.25  # of the longest stroke of the same label; a shorter one is a correction
DAB = 0.06  # a dab is shorter than this share of the image's side
DAB_SHARE = 0.6  # and than this share of the longest stroke
USUAL_SHARE = 0.05  # a patch of over this share of the objects needs better odds, and a smaller one less
CAUTION = 0.5


class Correction(NamedTuple):
    label: int
    pixels: np.ndarray  # how many of each node's it paints


class Selection(NamedTuple):
    """The nodes' labels, and what led to them."""

    labels: np.ndarray
    costs: np.ndarray
    seeds: np.ndarray  # (nodes, labels): strokes, and what stands in for them
    painted: np.ndarray  # the same, of strokes alone
    background: int


def corrections_among(
    owners: np.ndarray, n_nodes: int, strokes: Strokes, groups: np.ndarray, lengths: np.ndarray, implied: int
) -> tuple[np.ndarray, list[Correction]]:
    """The ``(nodes, labels)`` pixel counts of the long strokes, and the others.

    `owners` are the pixels' nodes. Something else stands in for the first `implied` labels, so all theirs are short.
    """
    labels = np.zeros(len(lengths), int)
    longest = np.zeros(len(strokes.values))
    pairs, pair_of = distinct(groups * np.int64(n_nodes) + owners)
    labels[groups] = strokes.targets
    np.maximum.at(longest, labels, lengths)
    short = (labels < implied) | (lengths < np.clip(DAB, SHORT * longest, DAB_SHARE * longest)[labels])
    painted = sparse.csr_array((1.0 * np.bincount(pair_of), np.divmod(pairs, n_nodes)), (len(lengths), n_nodes))
    long = painted.T @ (~short[:, None] * (labels[:, None] == np.arange(len(longest))))
    return long, [Correction(int(labels[group]), painted[[group]].toarray()[0]) for group in np.flatnonzero(short)]


def stroke_lengths(strokes: Strokes, space: Space, side: float) -> tuple[np.ndarray, np.ndarray]:
    """Each painted pixel's stroke, and the strokes' extents in sides of the image. Small gaps do not part a stroke."""
    steps = np.maximum(GAP * side // np.array(space.spacing), 1).astype(int)
    shape = (len(strokes.values), *(np.array(space.shape) // steps + 1))
    keys = strokes.targets
    rest = strokes.pixels
    for axis, step in enumerate(steps.tolist()):
        stride = math.prod(space.shape[axis + 1 :])
        at = rest // stride
        keys = keys * shape[axis + 1] + at // step
        rest = rest - at * stride
    keys, cell_of = distinct(keys)
    cells = np.stack(np.unravel_index(keys, shape), 1) * [2, *[1] * len(steps)]
    groups, count = linked(KDTree(cells).query_pairs(1, np.inf, output_type="ndarray").astype(np.int32), len(keys))
    lows = np.full((count, len(steps)), np.inf)
    highs = np.zeros((count, len(steps)))
    np.minimum.at(lows, groups, cells[:, 1:])
    np.maximum.at(highs, groups, cells[:, 1:])
    return groups[cell_of], np.linalg.norm((highs - lows + 1) * steps * space.spacing, axis=1) / side


def next_unmet(nodes: Nodes, labels: np.ndarray, corrections: list[Correction]) -> Correction | None:
    """The nearest to its label, since people work outward. One that takes back part of another is unmet only then."""
    unmet = [each for each in corrections if (labels[each.pixels > 0] != each.label).any()]
    depths = {
        label: nodes.euclidean_from(labels == label) for label in {each.label for each in unmet} if len(unmet) > 1
    }
    return min(unmet, key=lambda each: depths[each.label][each.pixels > 0].max() if depths else 0, default=None)


def correction_cues(nodes: Nodes, selection: Selection, correction: Correction) -> Cues:
    """For turning each node to the correction's label."""
    label, pixels = correction
    labels = selection.labels
    costs = selection.costs
    own = labels == label
    to_stroke = nodes.geodesic_from(pixels)
    opposing, painted = (
        np.delete(each, label, 1).sum(1) * (pixels == 0) for each in (selection.seeds, selection.painted)
    )
    guessed = opposing > painted
    if guessed.any():  # a stand-in does not oppose a correction which says that it guessed wrong
        opposing = np.where(to_stroke < np.quantile(to_stroke[guessed], 0.8) / 2, painted, opposing)
    lean = (np.delete(costs, label, 1).min(1) - costs[:, label]).clip(-6, 6)
    apart = nodes.euclidean_from(pixels)
    depth = np.log(nodes.euclidean_from(own).clip(0, 1) + 0.01)
    paths = to_stroke, nodes.geodesic_from(opposing), nodes.geodesic_from(own)
    to_stroke, to_opposing, to_own = (np.log(each.clip(0, 3) + 0.01) for each in paths)
    opposed = nodes.sizes * np.exp(-apart / 0.15) * ~own * (to_opposing < to_stroke) + opposing
    reached = nodes.diffused(nodes.diffused(pixels / nodes.sizes)).clip(0)
    unlike_stroke, unlike_opposing = neg_log_density(nodes.features, pixels, opposed)
    return {
        "unlike the stroke": unlike_stroke,
        "unlike opposing": unlike_opposing,
        "geodesic to the stroke": to_stroke,
        "geodesic to opposing": to_opposing,
        "geodesic to its label": to_own,
        "the stroke's own geodesic": np.average(to_own, weights=pixels),
        "diffusion": np.log(reached / np.average(reached, weights=pixels) + 0.003),
        "distance to its label": depth,
        "deeper": np.maximum(depth - depth[pixels > 0].max(), 0),
        "less likely": np.minimum(lean - np.average(lean, weights=pixels), 0),
        "is the background": label == selection.background,
    }


def corrected(
    nodes: Nodes, selection: Selection, correction: Correction, weight: float, barred: np.ndarray, monitor: Monitor
) -> Selection:
    """The best patch that holds the correction, by a cut. Other labels' strokes stay, and so do `barred` nodes."""
    label, pixels = correction
    labels = selection.labels
    odds = log_odds(correction_cues(nodes, selection, correction), CORRECTION)
    stays = barred | (np.delete(selection.painted, label, 1).sum(1) > 0)
    sure = 1 + weight * nodes.potts_graph.degrees

    def patch(bias: float) -> np.ndarray:
        gains = np.select([(labels == label) | (pixels > 0), stays], [sure, -sure], (odds + bias) * nodes.sizes)
        cut = cut_by_max_flow(gains, nodes.potts_graph, weight, np.array([0, len(labels)]), monitor)
        turned = (cut & ~stays | (pixels > 0)) & (labels != label)
        components = nodes.components(turned)
        return np.asarray(turned & np.isin(components, components[turned & (pixels > 0)]))

    share = nodes.sizes @ patch(0.0) / (1 + nodes.sizes @ (labels != selection.background))
    turned = patch(np.clip(-CAUTION * np.log(share / USUAL_SHARE), -2, 2))
    added = pixels[:, None] * (np.arange(selection.seeds.shape[1]) == label)
    seeds = selection.seeds * ~turned[:, None] + added
    painted = selection.painted + added
    return selection._replace(labels=np.where(turned, label, labels), seeds=seeds, painted=painted)
