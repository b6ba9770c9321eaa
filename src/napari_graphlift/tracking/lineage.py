"""From links to tracks. A track is one cell, from its birth or first sighting to its division or last."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..solvers.topology import linked
from .detections import Detections
from .links import Links

NEAR_BORDER = 2  # typical steps; a track that begins or ends so near has come in or gone out


@dataclass(frozen=True, eq=False)
class Lineage:
    """Tracks are indexed from 0 in the order of their first objects, so a mother comes before her daughters."""

    found: Detections
    previous: np.ndarray  # each object's last sighting or its mother's, or -1
    tracks: np.ndarray  # each object's
    firsts: np.ndarray  # each track's first object
    numbers: np.ndarray  # each track's, as the user sees it

    @classmethod
    def of(cls, found: Detections, links: Links) -> "Lineage":
        previous = np.full(len(found), -1)
        sources, targets = links.pairs()
        previous[targets] = sources
        tracks, count = linked(np.stack(links.only(~links.divides).pairs(), 1).astype(np.int32), len(found))
        firsts = np.unique(tracks, return_index=True)[1]
        return cls(found, previous, tracks, firsts, np.arange(1, count + 1))

    @cached_property
    def lasts(self) -> np.ndarray:
        lasts = self.firsts.copy()
        np.maximum.at(lasts, self.tracks, np.arange(len(self.tracks)))
        return lasts

    @cached_property
    def mothers(self) -> np.ndarray:
        """Each track's, or -1."""
        return np.where(self.previous[self.firsts] < 0, -1, self.tracks[self.previous[self.firsts]])

    @cached_property
    def parent_numbers(self) -> np.ndarray:
        """0 for a track with no mother."""
        return np.r_[self.numbers, 0][self.mothers]

    @cached_property
    def ancestry(self) -> tuple[np.ndarray, np.ndarray]:
        """Each track's founder, and the divisions since that."""
        founders = np.arange(len(self.firsts))
        generations = np.zeros(len(self.firsts), int)
        has_mother = self.mothers >= 0
        while has_mother.any():
            founders[has_mother] = self.mothers[founders[has_mother]]
            generations[has_mother] += 1
            has_mother = self.mothers[founders] >= 0
        return founders, generations

    @cached_property
    def at_border(self) -> np.ndarray:
        """For each object, whether it could just have come in, or be about to go out."""
        found = self.found
        steps = np.linalg.norm(found.places[self.continued] - found.places[self.previous[self.continued]], axis=1)
        to_border = np.minimum(found.places, found.extent - found.places).min(1)
        return np.asarray(found.cut_off | (to_border < found.radii + NEAR_BORDER * np.median(np.r_[steps, 0])))

    @cached_property
    def continued(self) -> np.ndarray:
        """The objects that are not the first of their tracks."""
        return np.flatnonzero(self.firsts[self.tracks] != np.arange(len(self.tracks)))
