"""How likely each object is to go on, to divide or to end, and to have no past."""

from typing import NamedTuple

import numpy as np

from .densities import class_costs
from .detections import Detections
from .links import Links

GOES_ON, DIVIDES, ENDS = range(3)
PRIOR = {  # each trait's log odds of dividing; and of ending, or of beginning
    "any": (-4, -4),
    "cut off": (0, 2),
    "near the border": (0, 1),
    "at a colony's edge": (0, 0),
    "large": (0.5, 0),
    "small": (0, 0),
    "long": (0, 0),
    "log duration of the step": (1, 1),
    "grew": (0, 0),
    "newborn": (-2, 0),
    "young": (-1, 0),
}
MISSED_PRIOR = {"any": -3, "cut off": 0, "small": 0}  # log odds of being missed in the next frame
N_TIMELESS = 8  # of those; the rest follow from an object's past, so they cannot say whether it has one


class History(NamedTuple):
    """Of each object, by the links so far."""

    growth: np.ndarray  # of its log size, in its last step, at the rate of a usual one
    newborn: np.ndarray
    youth: np.ndarray  # 1 over the frames since its mother was seen, or 0

    @classmethod
    def of(cls, found: Detections, links: Links) -> "History":
        moves = links.only(~links.divides)
        growth = np.zeros(len(found))
        age = np.full(len(found), np.inf)
        grown = (found.log_sizes[moves.target] - found.log_sizes[moves.source]).clip(-1, 1)
        growth[moves.target] = grown / found.durations[moves.source]
        age[links.only(links.divides).pairs()[1]] = 1
        for _ in range(10):
            age[moves.target] = age[moves.source] + 1
        return cls(growth, age == 1, 1 / age)


class Fates(NamedTuple):
    """Negative log probabilities, for each object."""

    goes_on: np.ndarray
    divides: np.ndarray
    is_missed: np.ndarray  # in the next frame, less that of its being seen there; given that it does not end
    ends: np.ndarray
    begins: np.ndarray  # less that of its having a past

    @classmethod
    def fitted(cls, found: Detections, links: Links | None, history: History, step: float) -> "Fates":
        """With no links, by the prior. `step` is how far an object usually strays."""
        fates = np.full(len(found), ENDS)
        origins = np.ones(len(found), int)
        known = ~found.fragments & (links is not None)
        missed = np.zeros(len(found), int)
        if links is not None:
            first = np.where(links.divides, np.minimum(links.target, links.sister), links.target)
            missed[links.source] = found.skipped(links.source, first) > 0
            fates[links.source] = np.where(links.divides, DIVIDES, GOES_ON)
            origins[links.pairs()[1]] = 0
        to_border = np.minimum(found.places, found.extent - found.places).min(1) - found.radii
        size, length = map(_standardised, (found.log_sizes, np.linalg.norm(found.shapes, axis=1)))
        near = np.exp(-to_border.clip(0) / (2 * step))
        edge = 4 * (found.surroundings[1] - 0.3).clip(0)
        past = _standardised(history.growth), history.newborn, history.youth
        own = np.ones(len(found)), found.cut_off, near, edge, size, size.clip(None, 0), length
        traits = np.stack([*own, np.log(found.durations), *past], 1)
        prior = np.c_[np.zeros(len(PRIOR)), [*PRIOR.values()]]
        followed = found.skipped(np.arange(len(found)), -1)
        costs = class_costs(traits, known & (followed >= 0), fates, prior)
        waited = np.diff(found.clock, prepend=-1)[found.frames]
        origin = class_costs(
            np.stack([*own, np.log(waited)], 1),
            known & (found.frames > found.frames[0]),
            origins,
            prior[:N_TIMELESS, ::2],
        )
        traits = np.stack([traits[:, 0], found.cut_off, size.clip(None, 0)], 1)
        prior = np.c_[np.zeros(len(MISSED_PRIOR)), [*MISSED_PRIOR.values()]]
        is_seen, is_missed = class_costs(traits, known & (followed > 0) & (fates != ENDS), missed, prior).T
        goes_on, divides = costs[:, :ENDS].T + is_seen
        return cls(goes_on, divides, is_missed - is_seen, costs[:, ENDS], origin[:, 1] - origin[:, 0])


def _standardised(values: np.ndarray) -> np.ndarray:
    return np.asarray(((values - np.median(values)) / (values.std() + 0.05)).clip(-4, 3))
