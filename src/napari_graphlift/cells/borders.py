"""Settling the borders between touching objects with the Potts solver."""

import numpy as np
from scipy import ndimage

from ..graphs.graph import lattice_of
from ..images.picture import Space
from ..labelling.costs import ReadyCosts
from ..labelling.solve import Options, label
from ..runtime.monitor import Monitor
from .evidence import Clumps

REACH = 3.0  # pixels of the finest axis by which a border may move
MOVE_COST, FORBIDDEN_COST = 0.1, 1e6


def settle_borders(objects: np.ndarray, clumps: Clumps, kept: np.ndarray | None, monitor: Monitor) -> np.ndarray:
    """Each border moves to where it is short and looks least like an object. `kept` pixels stay as they are.

    Every object is a label within its clump. Those that are not near each other share one, so a few labels serve all.
    """
    window = [2 * max(round(REACH / step), 0) + 1 for step in clumps.steps]
    highest = ndimage.maximum_filter(objects, window)
    lowest = ndimage.minimum_filter(np.where(objects > 0, objects, objects.max()), window)
    contested = (objects > 0) & (highest != lowest) & (True if kept is None else ~kept)
    if not contested.any():
        return objects
    where = np.nonzero(contested)
    rivals = np.stack([objects[where], highest[where], lowest[where]])
    colours = _colouring(np.concatenate([rivals[[0, 1]], rivals[[0, 2]], rivals[[1, 2]]], 1), int(objects.max()))
    space = Space(objects.shape, clumps.steps).restricted(ndimage.binary_dilation(contested) & (objects > 0))
    costs = np.full((*objects.shape, colours.max() + 1), FORBIDDEN_COST, np.float32)
    for rival in rivals[1:]:
        costs[(*where, colours[rival])] = MOVE_COST
    np.put_along_axis(costs, colours[objects][..., None], 0, -1)
    lattice = lattice_of(space)
    if clumps.look is not None:
        price = 0.1 + clumps.look.clip(0, 1.5)
        for axis, weights in enumerate(lattice.weights):
            weights *= (price + np.roll(price, -1, axis)) / 2
    chosen = (
        label(ReadyCosts(costs, space), space, None, Options(1.0, backend="cpu"), monitor, lattice).labels[where] - 1
    )
    settled = objects.copy()
    settled[where] = np.take_along_axis(rivals, (colours[rivals] == chosen).argmax(0)[None], 0)[0]
    vanished = np.bincount(settled.ravel(), minlength=len(colours)) < np.bincount(objects.ravel()) / 2
    return np.where(vanished[objects], objects, settled)  # the solver places borders; it does not merge


def _colouring(pairs: np.ndarray, count: int) -> np.ndarray:
    """Greedy, so that the two of each pair differ."""
    neighbours: list[list[int]] = [[] for _ in range(count + 1)]
    for key in np.unique(pairs.max(0).astype(np.int64) * (count + 1) + pairs.min(0)).tolist():
        neighbours[key // (count + 1)].append(key % (count + 1))
    colours = [0] * (count + 1)
    for own, others in enumerate(neighbours):
        taken = {colours[other] for other in others if other != own}
        colours[own] = min(set(range(len(taken) + 1)) - taken)
    return np.array(colours)
