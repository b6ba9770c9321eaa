"""The links that are worth weighing."""

from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from .detections import Detections
from .likelihood import Likelihood
from .links import Links

NEAREST = 7  # objects of a later frame that each may become
NEAREST_AFTER_GAP = 5  # the same in the frames beyond that one
MOST_DIVISIONS = 6  # that are kept for each mother
MOST_GAP = 20  # frames
MANY = 5  # objects; fewer may all have left


def candidates(model: Likelihood, max_gap: int, divisions: bool) -> tuple[Links, np.ndarray]:
    """Find the links that are likelier than no link, and their costs."""
    found = model.found
    cells = [found.cells(frame) for frame in range(found.n_frames)]
    trees = {frame: KDTree(found.places[rows]) for frame, rows in enumerate(cells) if len(rows)}
    parts = []
    costs = [np.zeros(0)]
    for frame, rows in enumerate(cells[:-1]):
        if not len(rows):
            continue
        reach = longest_gap(found, frame, max_gap)
        near: list[np.ndarray] = []  # for each later frame, the rows nearest to where each object is expected
        for later in range(frame + 1, found.n_frames):
            if later in trees:
                count = min(NEAREST_AFTER_GAP if near else NEAREST, trees[later].n)
                expected = model.motion.expected(found, rows, later - frame)
                _, nearest = trees[later].query(expected, range(1, count + 1))
                near.append(cells[later][nearest])
            if later - frame > reach:
                break
        if not near:
            continue
        kinds: list[tuple[np.ndarray, np.ndarray | None]] = [(np.concatenate(near, 1), None)]
        pairs = _sisters(near) if divisions else []
        if pairs:
            kinds.append((np.stack([one for one, _ in pairs], 1), np.stack([other for _, other in pairs], 1)))
        for targets, sisters in kinds:
            links = Links(
                rows.repeat(targets.shape[1]),
                targets.ravel(),
                np.full(targets.size, -1) if sisters is None else sisters.ravel(),
            )
            own = model.costs(links).reshape(targets.shape)
            limit = 0 if sisters is None else np.minimum(np.sort(own, 1)[:, :MOST_DIVISIONS][:, -1:], 0)
            kept = (own <= limit).ravel()
            parts.append(links.only(kept))
            costs.append(own.ravel()[kept])
    return Links.joined(parts), np.concatenate(costs)


def longest_gap(found: Detections, frame: int, max_gap: int) -> int:
    """The frames that links from this one may skip. If many objects vanish at once, the blank frames are a dropout."""
    rows = found.rows(frame)
    if len(rows) < MANY or rows[-1] + 1 == len(found):
        return max_gap
    blank = int(found.frames[rows[-1] + 1]) - frame - 1
    return max(max_gap, blank) if blank <= MOST_GAP else max_gap


def _sisters(near: list[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Two of the next frame; or, where the mother or a daughter was missed, one or two of the frame after."""
    first = list(near[0].T)
    second = list(near[1].T) if len(near) > 1 else []
    return [*combinations(first, 2), *combinations(second[:4], 2), *((a, b) for a in first[:3] for b in second[:4])]
