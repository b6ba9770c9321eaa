"""The links that are worth weighing."""

from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from .detections import Detections
from .likelihood import Likelihood
from .links import Links

NEAREST = 7  # objects of a later frame that each may become
MOST_DIVISIONS = 6  # that are kept for each mother


def candidates(found: Detections, model: Likelihood, max_gap: int, divisions: bool) -> tuple[Links, np.ndarray]:
    """Those that are likelier than no link, and their costs."""
    trees = [KDTree(found.places[rows]) if len(rows := found.rows(t)) else None for t in range(found.n_frames)]
    parts, costs = [], [np.zeros(0)]
    for frame in range(found.n_frames - 1):
        rows, near = found.rows(frame), list[np.ndarray]()
        for later in range(frame + 1, found.n_frames if len(rows) else 0):
            if (tree := trees[later]) is not None:
                ranks = range(1, min(NEAREST if not near else NEAREST - 2, tree.n) + 1)
                near.append(
                    found.starts[later] + tree.query(model.motion.expected(found, rows, later - frame), ranks)[1]
                )
            if later - frame > max_gap:
                break
        if not near:
            continue
        kinds: list[tuple[np.ndarray, np.ndarray | None]] = [(np.concatenate(near, 1), None)]
        if divisions and (pairs := _sisters(near)):
            kinds.append((np.stack([one for one, _ in pairs], 1), np.stack([other for _, other in pairs], 1)))
        for targets, sisters in kinds:
            links = Links(
                rows.repeat(targets.shape[1]),
                targets.ravel(),
                np.full(targets.size, -1) if sisters is None else sisters.ravel(),
            )
            own = model.costs(links).reshape(targets.shape)
            limit = 0 if sisters is None else np.minimum(np.sort(own, 1)[:, :MOST_DIVISIONS][:, -1:], 0)
            parts.append(links.only(kept := (own <= limit).ravel()))
            costs.append(own.ravel()[kept])
    return Links.joined(parts), np.concatenate(costs)


def _sisters(near: list[np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Two of the next frame; or, where the mother or a daughter was missed, one or two of the frame after."""
    first, second = (list(each.T) for each in (near[0], near[1] if len(near) > 1 else near[0][:, :0]))
    return [*combinations(first, 2), *combinations(second[:4], 2), *((a, b) for a in first[:3] for b in second[:4])]
