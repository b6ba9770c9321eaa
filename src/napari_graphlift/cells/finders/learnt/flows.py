"""Flows that lead from each pixel of a cell to its centre (Stringer et al., 2021), and the cells that they gather."""

import numpy as np
from scipy import ndimage

from ....runtime.jit import kernel

NEIGHBOURS = [(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx]
N_STEPS = 120
FEWEST_ARRIVALS = 3  # pixels that end in one pixel of a sink


def flows_of(cells: np.ndarray) -> np.ndarray:
    """``(2, rows, columns)``: unit vectors up the steady heat from a source in each cell, whose outside is cold."""
    flows = np.zeros((2, *cells.shape), np.float32)
    for number, box in enumerate(ndimage.find_objects(cells), 1):
        if box is not None:
            own = cells[box] == number
            slopes = np.array(np.gradient(_heat(np.pad(own, 1))))[:, 1:-1, 1:-1][:, own]
            flows[(slice(None), *box)][:, own] = slopes / np.maximum(np.hypot(*slopes), 1e-300)
    return flows


def _heat(cell: np.ndarray) -> np.ndarray:
    """The source is the pixel nearest to the centroid, among those that are not close to the edge."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import spsolve

    rows, columns = np.nonzero(cell)
    count = len(rows)
    index = np.full(cell.shape, -1)
    index[cell] = np.arange(count)
    beside = np.array([index[rows + dy, columns + dx] for dy, dx in NEIGHBOURS])
    linked = beside >= 0
    links = csc_array((np.ones(linked.sum()), (np.nonzero(linked)[1], beside[linked])), (count, count))
    depth = ndimage.distance_transform_edt(cell)[cell]
    distance = np.where(depth >= depth.max() / 2, np.hypot(rows - rows.mean(), columns - columns.mean()), np.inf)
    source = np.zeros(count)
    source[distance.argmin()] = 1
    heat = np.zeros(cell.shape)
    heat[cell] = spsolve(len(NEIGHBOURS) * eye_array(count, format="csc") - links, source)
    return heat


def gathered(flows: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The mask's pixels, numbered by the sink that ``(rows, columns, 2)`` flows lead them to; 0 if to none."""
    ends = tuple(_followed(np.ascontiguousarray(flows, np.float32), np.argwhere(mask).astype(np.float32), N_STEPS).T)
    arrivals = np.bincount(np.ravel_multi_index(ends, mask.shape), minlength=mask.size).reshape(mask.shape)
    sinks = ndimage.label(arrivals >= FEWEST_ARRIVALS, np.ones((3, 3)))[0]
    cells = np.zeros(mask.shape, np.int32)
    cells[mask] = sinks[ends]
    return cells


@kernel
def _followed(flows: np.ndarray, places: np.ndarray, n_steps: int) -> np.ndarray:
    """The pixels reached by Euler's steps ``p += f(p)``, where ``f`` is bilinear in the flows."""
    height, width, _ = flows.shape
    ends = np.empty(places.shape, np.int32)
    for point in range(len(places)):
        y = places[point, 0]
        x = places[point, 1]
        for _ in range(n_steps):
            top = min(int(y), height - 2)
            left = min(int(x), width - 2)
            dy = 0.0
            dx = 0.0
            for row in (top, top + 1):
                for column in (left, left + 1):
                    share = (1 - abs(y - row)) * (1 - abs(x - column))
                    dy += share * flows[row, column, 0]
                    dx += share * flows[row, column, 1]
            y = min(max(y + dy, 0.0), height - 1.0)
            x = min(max(x + dx, 0.0), width - 1.0)
            if abs(dy) + abs(dx) < 0.005:
                break
        ends[point, 0] = round(y)
        ends[point, 1] = round(x)
    return ends
