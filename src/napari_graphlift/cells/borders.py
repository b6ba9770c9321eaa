"""Refining the borders between touching objects with the Potts solver."""

import numpy as np
from scipy import ndimage

from ..graphs import regions
from ..graphs.graph import lattice_of
from ..images.arrays import places_of
from ..images.picture import Space
from ..labelling.costs import ReadyCosts
from ..labelling.options import Options
from ..labelling.solve import label
from ..runtime.monitor import Monitor
from .evidence import Clumps

REACH = 3.0  # pixels of the finest axis by which a border may move
MOVE_COST = 0.1  # a pixel's unary cost for going to an object within reach
FORBIDDEN_COST = 1e6  # and to any other
LEAST_WEIGHT = 0.1  # a border's weight is this plus the projected intensity
BRIGHTEST = 1.5  # where that intensity is clipped


def refine_borders(objects: np.ndarray, clumps: Clumps, kept: np.ndarray | None, monitor: Monitor) -> np.ndarray:
    """Each border moves to where it is short and looks least like an object. `kept` pixels stay as they are.

    Every object is a label within its clump. Those that are not near each other share one, so a few labels serve all.
    """
    window = [2 * max(round(REACH / step), 0) + 1 for step in clumps.steps]
    highest = ndimage.maximum_filter(objects, window)
    lowest = ndimage.minimum_filter(np.where(objects > 0, objects, objects.max()), window)
    contested = (objects > 0) & (highest != lowest) & (True if kept is None else ~kept)
    if not contested.any():
        return objects
    where = places_of(contested)
    candidates = np.stack([objects[where], highest[where], lowest[where]])
    colours = _colouring(np.hstack([candidates[:2], candidates[::2], candidates[1:]]), int(objects.max()))
    space = Space(objects.shape, clumps.steps).restricted(ndimage.binary_dilation(contested) & (objects > 0))
    n_labels = max(colours.max() + 1, 3)  # two would have kernels of their own to compile
    own = np.where(colours[1:, None] == np.arange(n_labels), 0, FORBIDDEN_COST).astype(np.float32)
    costs = regions.paint(own, objects)
    for candidate in candidates[1:]:
        costs[(*where, colours[candidate])] = MOVE_COST * (colours[candidate] != colours[candidates[0]])
    lattice = lattice_of(space)
    if clumps.intensity is not None:
        pixel_weights = LEAST_WEIGHT + clumps.intensity.clip(0, BRIGHTEST)
        for axis, weights in enumerate(lattice.weights):
            weights *= (pixel_weights + np.roll(pixel_weights, -1, axis)) / 2
    result = label(ReadyCosts(costs, space), space, None, Options(1.0, backend="cpu"), monitor, lattice)
    chosen = result.labels[where] - 1
    settled = objects.copy()
    settled[where] = np.take_along_axis(candidates, (colours[candidates] == chosen).argmax(0)[None], 0)[0]
    before, after = (np.bincount(each[where], minlength=len(colours)) for each in (objects, settled))
    vanished = before - after > np.bincount(objects[objects > 0], minlength=len(colours)) / 2
    settled[where] = np.where(vanished[candidates[0]], candidates[0], settled[where])  # the solver must not merge
    return settled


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
