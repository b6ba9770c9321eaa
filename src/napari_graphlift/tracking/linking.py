"""Learning a film's motion from its own links, and linking it."""

from dataclasses import dataclass

import numpy as np

from ..runtime.monitor import Monitor
from .candidates import candidates
from .corrections import Constraints
from .detections import Detections
from .likelihood import Likelihood
from .links import Links
from .motion import Motion, sure_links
from .packing import Packing, pack
from .splits import with_splits_joined

ROUNDS = 5  # of linking, and learning from those links
SETTLED = 0.002  # the share of links that the last round changes


@dataclass(frozen=True, eq=False)
class Linker:
    """The links that are on offer, and what each costs."""

    model: Likelihood
    links: Links
    costs: np.ndarray
    divisions: bool  # whether any are among them

    @classmethod
    def learnt(cls, found: Detections, max_gap: int, divisions: bool, monitor: Monitor) -> "Linker":
        """By expectation-maximisation, with the best links for the expectation. It starts from the sure ones.

        The model's objects are `found` with its momentary splits joined.
        """
        motion = Motion.by_votes(found)
        for _ in range(2):
            motion = motion.refitted(found, sure_links(found, motion))
        model = Likelihood.fitted(found, motion, sure_links(found, motion), complete=False)
        before = None  # each object's predecessor in the last round, or -1
        for index in range(ROUNDS):
            links, costs = candidates(model, max_gap, divisions)
            links = links.only(pack(links, costs, found, monitor.nth(index, ROUNDS), exact=False).chosen)
            joined = with_splits_joined(found, model.motion, links)
            links = links.without(joined.fragments)
            model = Likelihood.fitted(joined, model.motion.refitted(joined, links), links, complete=True)
            sources, targets = links.pairs()
            predecessors = np.full(len(found), -1)
            predecessors[targets] = sources
            if before is not None and np.mean(predecessors != before) <= SETTLED:
                break
            before = predecessors
        return cls(model, *candidates(model, max_gap, divisions), divisions)


def solve(linker: Linker | None, constraints: Constraints, monitor: Monitor) -> tuple[Links, Packing]:
    """With no `linker`, the film has nothing to link."""
    links = Links.joined([])
    costs = np.zeros(0)
    reward = 0.0
    if linker is not None:
        links, costs, reward = constraints.applied(linker.links, linker.costs, linker.model)
    best = pack(links, costs, constraints.found, monitor)
    chosen = links.only(best.chosen)
    constraints.require_met(chosen)
    return chosen, best._replace(energy=best.energy + reward, lower_bound=best.lower_bound + reward)
