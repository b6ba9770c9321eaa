"""Divisions that were not chosen, but would explain a cell that appears from nowhere."""

import numpy as np
from scipy.spatial import KDTree

from .corrections import Constraints
from .likelihood import Likelihood
from .lineage import Lineage
from .links import Links
from .motion import Motion

NEAREST = 5  # objects of the frame before, that may be a cell's mother
MOST_EXTRA_COST = 12.0  # the negative log odds of a division against the chosen links


def missed_divisions(lineage: Lineage, model: Likelihood, constraints: Constraints) -> Links:
    """The likeliest first. Each target has no past; its sister is what the mother goes on as, or has none either."""
    found = lineage.found
    later = lineage.continued
    successors = np.full(len(found), -1)
    successors[lineage.previous[later]] = later
    offered = _offered(lineage, model.motion, successors)
    offered = offered.only(constraints.allows(offered))
    extra = model.costs(offered)
    goes_on = successors[offered.source] >= 0
    extra[goes_on] -= model.costs(Links.moves(offered.source[goes_on], offered.sister[goes_on]))
    used = set[int]()
    kept = []
    for index in np.argsort(extra, kind="stable")[: np.count_nonzero(extra < MOST_EXTRA_COST)]:
        own = {int(offered.target[index]), int(offered.sister[index])}
        if not own & used:
            used |= own
            kept.append(index)
    return offered.only(np.array(kept, int))


def _offered(lineage: Lineage, motion: Motion, successors: np.ndarray) -> Links:
    found = lineage.found
    has_daughters = np.zeros(len(found), bool)
    has_daughters[lineage.previous[lineage.firsts[lineage.mothers >= 0]]] = True
    parts = []
    for frame in range(1, found.n_frames):
        rows = found.cells(frame)
        orphans = rows[(lineage.previous[rows] < 0) & ~lineage.at_border[rows]]
        mothers = found.cells(frame - 1)
        mothers = mothers[~has_daughters[mothers]]
        if not len(orphans) or not len(mothers):
            continue
        count = min(NEAREST, len(mothers))
        places = found.places[orphans]
        near = mothers[KDTree(motion.expected(found, mothers, 1)).query(places, range(1, count + 1))[1]]
        neighbours = np.r_[orphans, -1][KDTree(places).query(places, [2])[1]]
        sisters = np.where(successors[near] >= 0, successors[near], neighbours)
        parts.append(Links(near.ravel(), orphans.repeat(count), sisters.ravel()).only(sisters.ravel() >= 0))
    return Links.joined(parts)
