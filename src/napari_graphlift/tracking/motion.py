"""Where each object is expected next: by the stage's drift, the tissue's flow, and its own last step."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from .densities import robust_regression
from .detections import Detections
from .drift import FEWEST_FOR_DRIFT, voted_drifts
from .links import Links

FLOW_NEIGHBOURS = 12
SURE_RATIO = 0.6  # of the distance to the second nearest, within which the nearest is a sure link


@dataclass(frozen=True, eq=False)
class Motion:
    steps: np.ndarray  # (count, ndim): each object's expected step to the next frame
    drifts: np.ndarray  # (frames, ndim): where the stage is
    persistence: float = 0.5  # the share of its own speed that an object keeps for a usual step

    @classmethod
    def by_votes(cls, found: Detections) -> "Motion":
        """From drift alone, before any link is known. Across an empty frame, the drift is all in its last step."""
        drifts = voted_drifts(found)
        return cls(np.diff(drifts, axis=0, append=drifts[-1:])[found.frames], drifts)

    def refitted(self, found: Detections, links: Links) -> "Motion":
        """An object's own link has no say in what is expected of it, so a wrong link does not prove itself."""
        links = links.only(_spans(found, links) == 1)
        shifts = ends_of(found, links) - found.places[links.source]
        drift = np.diff(self.drifts, axis=0, append=self.drifts[-1:])
        flow = np.zeros((2, *found.places.shape))
        order = np.argsort(links.source)
        for frame, own in enumerate(np.split(order, np.searchsorted(links.source[order], found.starts[1:-1]))):
            if len(own) > FEWEST_FOR_DRIFT:
                drift[frame] = np.median(shifts[own], 0)
                rows = found.rows(frame)
                flow[:, rows] = _local_means(found, rows, links.source[own], shifts[own] - drift[frame])
        own = shifts - drift[found.frames[links.source]]
        last = np.zeros(found.places.shape)
        moves = ~links.divides
        last[links.target[moves]] = own[moves] / found.durations[links.source[moves], None]
        # With the persistence p, an object goes 1 + p + ... + p^(k - 1) times as far in k usual steps as in one.
        carried = (1 - self.persistence**found.durations) / (1 - self.persistence)
        terms = np.stack([*flow, last * carried[:, None]], -1)
        weights = robust_regression(terms[links.source], own, 0.3)
        persistence = float(np.clip(weights[-1], 0, 0.999))
        return Motion(drift[found.frames] + terms @ weights, np.cumsum(drift, 0) - drift, persistence)

    def expected(self, found: Detections, rows: np.ndarray, spans: np.ndarray | int) -> np.ndarray:
        """Where they should be so many frames later."""
        frames = found.frames[rows]
        return np.asarray(found.places[rows] + self.steps[rows] + self.drifts[frames + spans] - self.drifts[frames + 1])


def ends_of(found: Detections, links: Links) -> np.ndarray:
    """The target's place, or the two daughters' centre of mass."""
    share = np.where(
        links.divides, found.sizes[links.sister] / (found.sizes[links.sister] + found.sizes[links.target]), 0
    )
    return np.asarray(
        found.places[links.target] + share[:, None] * (found.places[links.sister] - found.places[links.target])
    )


def sure_links(found: Detections, motion: Motion) -> Links:
    """Objects of successive frames that are each other's nearest, by a clear margin."""
    parts = []
    for frame in range(found.n_frames - 1):
        rows = found.rows(frame)
        later = found.rows(frame + 1)
        if len(rows) and len(later):
            here = motion.expected(found, rows, 1)
            there = found.places[later]
            distances, nearest = KDTree(there).query(here, 2)
            mutual = KDTree(here).query(there)[1][nearest[:, 0]] == np.arange(len(rows))
            sure = mutual & (distances[:, 0] < SURE_RATIO * distances[:, 1])
            parts.append(Links.moves(rows[sure], later[nearest[sure, 0]]))
    return Links.joined(parts)


def _spans(found: Detections, links: Links) -> np.ndarray:
    last = np.where(links.divides, np.maximum(links.target, links.sister), links.target)
    return np.asarray(found.frames[last] - found.frames[links.source])


def _local_means(found: Detections, rows: np.ndarray, sources: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Of the other objects' shifts: the nearest few, weighted by nearness; and the median of more."""
    count = min(FLOW_NEIGHBOURS + 1, len(sources))
    distances, near = KDTree(found.places[sources]).query(found.places[rows], count)
    others = np.argsort(sources[near] == rows[:, None], axis=1, kind="stable")[:, :-1]
    distances, near = (np.take_along_axis(each, others, 1) for each in (distances, near))
    weights = distances.clip(1) ** -3.0
    return np.stack(
        [np.einsum("nk,nkd->nd", weights / weights.sum(1, keepdims=True), shifts[near]), np.median(shifts[near], 1)]
    )
