"""The columns that tracking adds to the objects, and the table of tracks.

``docs/reference/columns.md`` explains them.
"""

import numpy as np

from ..cells.measuring.measure import Table
from ..images.image import Image
from .lineage import Lineage

FLEETING = 2  # frames; a daughter that lasts no longer may be none
FRAGMENT = "fragment"
DOUBTFUL = "doubtful division"


def object_columns(lineage: Lineage, film: Image) -> Table:
    """In the order of the detections."""
    found = lineage.found
    later = lineage.continued
    speeds = np.full(len(lineage.found), np.nan)
    times = film.times[found.frames]
    speeds[later] = _steps(lineage, found.places) / (times[later] - times[lineage.previous[later]])
    own = {"track": lineage.numbers[lineage.tracks], "parent": lineage.parent_numbers[lineage.tracks]}
    return own | {"frame": found.frames, "time": times, "speed": speeds}


def track_columns(lineage: Lineage, film: Image, drifts: np.ndarray) -> Table:
    """`drifts` is where the whole field has moved to in each frame."""
    found = lineage.found
    firsts = lineage.firsts
    lasts = lineage.lasts
    mothers = lineage.mothers
    times = film.times[found.frames]
    founders, generations = lineage.ancestry
    count = len(firsts)
    duration = times[lasts] - times[firsts]
    division = np.full(count, np.nan)
    np.fmin.at(division, mothers[mothers >= 0], times[firsts[mothers >= 0]])
    distance, own_distance = (
        np.bincount(lineage.tracks[lineage.continued], _steps(lineage, places), count).astype(float)
        for places in (found.places, found.places - drifts[found.frames])
    )
    lasting = np.where(duration > 0, duration, np.nan)

    def reasons(rows: np.ndarray, frame: int, divides: np.ndarray, *words: str) -> np.ndarray:
        causes = [divides, found.frames[rows] == frame, found.fragments[rows], lineage.at_border[rows]]
        return np.select(causes, words, "unknown").astype(object)

    ends = reasons(lasts, found.n_frames - 1, np.isfinite(division), "divides", "last frame", FRAGMENT, "leaves")
    fleeting = (ends == "unknown") & (found.frames[lasts] - found.frames[firsts] < FLEETING) & (mothers >= 0)
    ends[mothers[fleeting]] = DOUBTFUL
    table = {
        "track": lineage.numbers,
        "parent": lineage.parent_numbers,
        "founder": lineage.numbers[founders],
        "generation": generations,
        "first frame": found.frames[firsts],
        "last frame": found.frames[lasts],
        "missed frames": found.frames[lasts] - found.frames[firsts] + 1 - np.bincount(lineage.tracks, minlength=count),
        "duration": duration,
        "distance": distance,
        "displacement": found.pixel * np.linalg.norm(found.places[lasts] - found.places[firsts], axis=1),
        "speed": distance / lasting,
        "speed less drift": own_distance / lasting,
        "time between divisions": np.where(mothers >= 0, division - times[firsts], np.nan),
        "begins": reasons(firsts, 0, mothers >= 0, "born", "first frame", FRAGMENT, "enters"),
        "ends": ends,
    }
    return {name: each[np.argsort(lineage.numbers)] for name, each in table.items()}


def _steps(lineage: Lineage, places: np.ndarray) -> np.ndarray:
    """The length of each step within a track, in the film's unit."""
    later = lineage.continued
    return np.asarray(lineage.found.pixel * np.linalg.norm(places[later] - places[lineage.previous[later]], axis=1))
