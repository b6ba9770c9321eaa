"""The best links of a whole film, as one set-packing problem for HiGHS.

    minimise c x  over x in {0, 1},  where each object is the source of at most one link, and the target of at most one

The linear relaxation gives the lower bound. It is whole but around a few divisions, and those parts are solved exactly.
The simplex method's time grows faster than a film, so a long one is solved in blocks of frames, each with a look ahead.
Its bound is still the whole film's: the few constraints that two blocks share are priced (a Lagrangian relaxation).
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from ..runtime.monitor import Monitor
from .detections import Detections
from .links import Links

BLOCK_OBJECTS = 8000  # in a block, at least
BLOCK_FRAMES = 16  # likewise
LOOK_AHEAD = 4  # frames
REACH = 3  # links from a fractional one, within which the relaxation's whole choices may still change
NEAR_OPTIMAL = 3.0  # the reduced cost up to which a link passes that reach on
SECONDS = 30.0  # after which the best that has been found for those parts is taken


class Packing(NamedTuple):
    chosen: np.ndarray  # bool, by link
    energy: float
    lower_bound: float


class _Relaxed(NamedTuple):
    uses: sparse.csc_array  # (constraints, links)
    constraints: np.ndarray  # which of the film's those are
    values: np.ndarray
    prices: np.ndarray
    reduced: np.ndarray  # each link's cost at those prices

    @classmethod
    def of(cls, uses: sparse.csc_array, costs: np.ndarray) -> "_Relaxed":
        constraints, rows = np.unique(uses.indices, return_inverse=True)
        indices = rows.astype(np.int32), uses.indptr.astype(np.int32)  # SciPy 1.14's milp takes no others
        uses = sparse.csc_array((uses.data, *indices), (len(constraints), len(costs)))
        if not len(costs):
            return cls(uses, constraints, costs, costs, costs)
        found = optimize.linprog(costs, uses, np.ones(len(constraints)), method="highs-ds")
        if found.x is None:
            raise RuntimeError(f"HiGHS found no links: {found.message}")
        prices = np.maximum(-found.ineqlin.marginals, 0)
        return cls(uses, constraints, found.x, prices, costs + uses.T @ prices)

    @property
    def bound(self) -> float:
        """By weak duality this holds for any prices, however accurate the solver was."""
        return float(np.minimum(self.reduced, 0).sum() - self.prices.sum())


def pack(links: Links, costs: np.ndarray, found: Detections, monitor: Monitor, exact: bool = True) -> Packing:
    """Unless `exact`, fractional links are simply left out, and no bound is proved."""
    order = np.argsort(links.source, kind="stable")
    count = len(found)
    links, costs, own = links.only(order), costs[order], np.arange(len(costs))
    rows = np.r_[links.source, count + links.pairs()[1]]
    uses = sparse.csc_array((np.ones(len(rows)), (rows, np.r_[own, own, own[links.divides]])), (2 * count, len(costs)))
    firsts = np.searchsorted(links.source, found.starts)
    last_use = np.zeros(2 * count, int)
    np.maximum.at(last_use, uses.indices, own.repeat(np.diff(uses.indptr)))
    chosen = np.zeros(len(costs), bool)
    taken = np.zeros(2 * count)
    seam_prices = np.zeros(2 * count)
    bound = 0.0
    blocks = _blocks(found)
    for begin, end in blocks:
        monitor.report(begin / found.n_frames)
        first, last, beyond = firsts[[begin, end, min(end + LOOK_AHEAD, found.n_frames)]]
        window = own[first:beyond][uses[:, first:beyond].T @ taken == 0]
        relaxed = _Relaxed.of(uses[:, window], costs[window])
        best = window[_whole(relaxed, costs[window]) if exact else relaxed.values > 0.5 + 1e-6]
        best = best[best < last]  # the look ahead is left to the next block
        chosen[order[best]] = True
        taken[uses[:, best].indices] = 1
        if len(blocks) == 1:
            bound = relaxed.bound
        elif exact:
            block = uses[:, first:last]
            shared = np.isin(relaxed.constraints, block.indices) & (last_use[relaxed.constraints] >= last)
            shared &= seam_prices[relaxed.constraints] == 0
            seam_prices[relaxed.constraints[shared]] = relaxed.prices[shared]
            bound += _Relaxed.of(block, costs[first:last] + block.T @ seam_prices).bound - relaxed.prices[shared].sum()
    energy = float(costs[chosen[order]].sum())
    return Packing(chosen, energy, min(float(bound), energy) if exact else -np.inf)


def _blocks(found: Detections) -> list[tuple[int, int]]:
    """The first frame of each, and the one after its last."""
    cuts = [0]
    while cuts[-1] < found.n_frames:
        end = max(int(np.searchsorted(found.starts, found.starts[cuts[-1]] + BLOCK_OBJECTS)), cuts[-1] + BLOCK_FRAMES)
        cuts.append(end if end + LOOK_AHEAD < found.n_frames else found.n_frames)
    return list(pairwise(cuts))


def _whole(relaxed: _Relaxed, costs: np.ndarray) -> np.ndarray:
    """The best whole choices near the fractional ones."""
    uses = relaxed.uses
    values = relaxed.values
    chosen = values > 0.5 + 1e-6
    free = (values > 1e-6) & (values < 1 - 1e-6)
    if not free.any():
        return chosen
    for _ in range(REACH):
        free |= (uses.T @ (uses @ free) > 0) & (relaxed.reduced < NEAR_OPTIMAL)
    free |= (uses.T @ (uses @ free) > 0) & ~chosen
    limits = optimize.LinearConstraint(uses[:, free], ub=1 - uses @ (chosen & ~free))
    options = {"time_limit": SECONDS, "mip_rel_gap": 1e-7}
    best = optimize.milp(costs[free], constraints=limits, integrality=1, bounds=(0, 1), options=options)
    if best.x is not None and best.fun < costs[chosen & free].sum():
        chosen[free] = best.x > 0.5
    return chosen
