"""How the stage moved between frames, before any link is known."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from .detections import Detections

VOTERS = 150  # objects of a frame that vote on its drift
VOTES = 40  # the nearest of the next frame that each may pick
TRIAL_OBJECTS = 1000  # objects that the best few shifts are tried on
FEWEST_FOR_DRIFT = 3  # objects; fewer might all have moved by themselves
LOOK_BACK = 3  # frames with objects, among which one with enough of them is sought
SAMPLED_FRAMES = 50  # at most, in which the usual step is measured
SIZE_CHANGE = 0.3  # of the logarithm, beyond which two objects are unlike
JUMP = 3.0  # usual steps, beyond which a few objects are not thought to have moved by themselves


def voted_drifts(found: Detections) -> np.ndarray:
    """(frames, ndim): where the stage is."""
    drifts = np.zeros((found.n_frames, found.ndim))
    counts = np.diff(found.starts)
    filled = np.flatnonzero(counts).tolist()
    usual = _usual_step(found, filled)
    for index, (last, frame) in enumerate(pairwise(filled), 1):
        drifts[last + 1 : frame + 1] = drifts[last]
        full = [each for each in filled[max(index - LOOK_BACK, 0) : index] if counts[each] >= FEWEST_FOR_DRIFT]
        if full and counts[frame] >= FEWEST_FOR_DRIFT:
            drifts[frame] = drifts[full[-1]] + _voted_shift(found, found.rows(full[-1]), found.rows(frame))
        elif max(counts[last], counts[frame]) <= 2 * FEWEST_FOR_DRIFT:
            reach = JUMP * usual * (found.clock[frame] - found.clock[last])
            drifts[frame] += _jump(found, found.rows(last), found.rows(frame), reach)
    drifts[filled[-1] :] = drifts[filled[-1]]
    return drifts


def _usual_step(found: Detections, filled: list[int]) -> float:
    """The median distance from an object to the nearest of the next frame."""
    steps = [
        KDTree(found.places[found.rows(later)]).query(found.places[found.rows(frame)])[0]
        for frame, later in list(pairwise(filled))[:: len(filled) // SAMPLED_FRAMES + 1]
    ]
    return float(np.median(np.concatenate(steps)))


def _jump(found: Detections, rows: np.ndarray, later: np.ndarray, reach: float) -> np.ndarray:
    """For too few objects to vote: a shift that brings all within `reach` of others, if standing still fails."""
    still = np.zeros(found.ndim)
    if found.cut_off[rows].all() or found.cut_off[later].all():  # they may be leaving, or coming in
        return still
    reach = max(reach, float(np.median(found.radii[rows])))
    steps = found.places[later] - found.places[rows, None]
    unlike = (found.log_sizes[later] - found.log_sizes[rows, None]) / SIZE_CHANGE
    likeness = (1 + np.exp(-(unlike**2) / 2)) / 2  # a daughter is a match too

    def score(shift: np.ndarray) -> float:
        matches = likeness * np.exp(-np.square((steps - shift) / reach).sum(-1) / 2)
        return float(matches.max(0).sum() + matches.max(1).sum())

    def fits_all(shift: np.ndarray) -> bool:
        misses = np.linalg.norm(steps - shift, axis=-1).min(1 if len(rows) <= len(later) else 0)
        return bool(misses.max() < 2 * reach)

    centres = [np.average(found.places[each], 0, found.sizes[each]) for each in (rows, later)]
    options = filter(fits_all, [centres[1] - centres[0], *steps.reshape(-1, found.ndim)])
    best = max(options, key=score, default=still)
    return best if score(best) > 1.5 * score(still) + 1 else still


def _voted_shift(found: Detections, rows: np.ndarray, later: np.ndarray) -> np.ndarray:
    """The shift that most pairs of like size agree on. No shift keeps its place unless another clearly beats it."""
    voters = rows[:: len(rows) // VOTERS + 1]
    tree = KDTree(found.places[later])
    near = later[tree.query(found.places[voters], range(1, min(VOTES, len(later)) + 1))[1]]
    shifts = (found.places[near] - found.places[voters, None]).reshape(-1, found.ndim)
    reach = 0.3 * np.median(tree.query(found.places[later], 2)[0][:, 1])
    votes = KDTree(shifts).query_ball_point(shifts, reach, return_length=True)
    options = [np.zeros(found.ndim)]
    scores = []
    for _ in range(5):
        best = shifts[votes.argmax()]
        apart = np.linalg.norm(shifts - best, axis=1)
        options.append(np.median(shifts[apart <= reach], 0))
        votes[apart <= reach] = 0
    tried = rows[:: len(rows) // TRIAL_OBJECTS + 1]
    places = found.places[tried]
    for shift in options:
        for _ in range(3):  # each settles on its nearest matches, so that standing still gets a fair trial
            _, nearest = tree.query(places + shift)
            shift[:] = np.median(tree.data[nearest] - places, 0)
        distances, nearest = tree.query(places + shift)
        unlike = (found.log_sizes[later[nearest]] - found.log_sizes[tried]) / SIZE_CHANGE
        scores.append(np.exp(-((distances / reach) ** 2 + unlike**2) / 2).sum())
    scores[0] += 1 + 0.1 * scores[0]  # the margin by which standing still must be beaten
    return options[int(np.argmax(scores))]
