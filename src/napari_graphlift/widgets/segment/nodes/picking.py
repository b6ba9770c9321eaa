"""Which nodes lie under a brush, and are not hidden behind others."""

import numpy as np
from scipy.spatial import KDTree

from .geometry import Geometry

CELL = 3.5  # spacings; so wide a cell is hardly ever empty, even in a random cloud
THICKNESS = 1.5  # cells; a sloping surface has some depth within one


def under_brush(
    geometry: Geometry, projected: np.ndarray, shown: np.ndarray, start: np.ndarray, end: np.ndarray, radius: float
) -> np.ndarray:
    """The nodes that a disc sweeps from `start` to `end`. `projected` has two coordinates on the screen, then depth."""
    flat = projected[:, :2]
    distances = _distances_to_segment(flat, start, end)
    if geometry.faces is None:
        assert geometry.sizes is not None
        sizes = geometry.sizes * geometry.size_unit
        cell = max(CELL * geometry.spacing, float(np.median(sizes)))
        near = np.flatnonzero(shown & (distances <= radius + np.maximum(sizes / 2, 2 * cell)))
        near = near[_in_front(projected[near], cell)] if len(near) else near
        touched = near[distances[near] <= radius]
        on_rim = near[distances[near] <= radius + sizes[near] / 2]
        return touched if len(touched) else on_rim[np.argsort(distances[on_rim])[:1]]
    # A face is out of reach if all its corners are beyond one side of the brush's box.
    beyond = np.hstack([flat < np.minimum(start, end) - radius, flat > np.maximum(start, end) + radius])
    codes = (beyond @ np.array([1, 2, 4, 8], np.uint8))[geometry.faces]
    faces = geometry.faces[(codes[:, 0] & codes[:, 1] & codes[:, 2]) == 0]
    faces = faces[shown[faces].all(1)]
    if not len(faces):
        return np.zeros(0, int)
    corners = projected[faces]
    slack = 0.01 * geometry.spacing
    nodes = np.unique(faces)
    nodes = nodes[distances[nodes] <= radius]
    places, _, depths = _hits(flat[nodes], corners)
    nodes = np.delete(nodes, places[depths < projected[nodes[places], 2] - slack])
    if len(nodes):
        return nodes
    _, hit, depths = _hits(end[None], corners)  # a face may be larger than the brush
    nodes = faces[hit[depths.argmin()]] if len(hit) else nodes
    return nodes[np.argsort(distances[nodes])[:1]]


def _distances_to_segment(flat: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    along = end - start
    offsets = flat - start
    shares = np.clip(offsets @ along / (along @ along or 1.0), 0, 1)
    return np.hypot(*(offsets - shares[:, None] * along).T)


def _in_front(projected: np.ndarray, cell: float) -> np.ndarray:
    """By a coarse depth buffer, so that the far side of a cloud is not painted through its gaps."""
    rows, columns = ((projected[:, :2] - projected[:, :2].min(0)) // cell).astype(np.int64).T
    cells = np.unique(rows * (columns.max() + 1) + columns, return_inverse=True)[1]
    nearest = np.full(cells.max() + 1, np.inf)
    np.minimum.at(nearest, cells, projected[:, 2])
    return projected[:, 2] <= nearest[cells] + THICKNESS * cell


def _hits(flat: np.ndarray, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each crossing of a ray and a face: the ray's index, the face's, and the depth."""
    centres = corners[..., :2].mean(1)
    reach = np.linalg.norm(corners[..., :2] - centres[:, None], axis=2).max(1)
    found = KDTree(flat).query_ball_point(centres, 1.001 * reach, return_sorted=False)
    faces = np.arange(len(corners)).repeat([len(each) for each in found])
    rays = np.array([ray for each in found for ray in each], int)
    offsets = corners[faces, :, :2] - flat[rays, None]
    following = np.roll(offsets, -1, 1)
    opposite = np.roll(offsets[..., 0] * following[..., 1] - offsets[..., 1] * following[..., 0], -1, 1)
    areas = opposite.sum(1)
    seen = np.abs(areas) > 1e-9 * reach[faces] ** 2  # not edge on
    barycentric = opposite / np.where(seen, areas, 1)[:, None]
    inside = seen & (barycentric >= -1e-9).all(1)
    return rays[inside], faces[inside], (barycentric * corners[faces, :, 2]).sum(1)[inside]
