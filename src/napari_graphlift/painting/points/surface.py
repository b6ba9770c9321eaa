"""The graph of a mesh or a point cloud, and how sharply its surface bends along each edge."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

NEIGHBOURS = 10
MOST_MISWOUND = 0.01  # the share of a mesh's edges; a few are where more than two faces meet


class SurfaceGraph(NamedTuple):
    edges: np.ndarray
    lengths: np.ndarray
    bends: np.ndarray  # in radians


def surface_graph(points: np.ndarray, faces: np.ndarray | None) -> SurfaceGraph:
    """Points that coincide are joined, since files repeat vertices along seams or for every face."""
    places, firsts, place_of = np.unique(points, axis=0, return_index=True, return_inverse=True)
    place_of = place_of.reshape(-1)
    edges, bends = _of_cloud(places) if faces is None else _of_mesh(places, place_of[faces])
    repeats = np.flatnonzero(firsts[place_of] != np.arange(len(points)))
    edges = np.concatenate([firsts[edges], np.stack([repeats, firsts[place_of[repeats]]], 1)])
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    return SurfaceGraph(edges, lengths, np.concatenate([bends, np.zeros(len(repeats))]))


def _of_mesh(points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = len(points)
    starts = faces.reshape(-1)
    ends = np.roll(faces, -1, 1).reshape(-1)
    edges = _distinct(starts, ends, count)
    directed = np.sort((starts * count + ends)[starts != ends])
    if np.count_nonzero(directed[1:] == directed[:-1]) > MOST_MISWOUND * len(edges):  # the faces' normals would cancel
        return edges, _angles(np.abs(_cosines(_fitted_normals(points, _nearest(points)[1]), edges)))
    corners = points[faces]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals = np.stack([np.bincount(starts, along.repeat(3), count) for along in areas.T], 1)
    normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    return edges, _angles(_cosines(normals, edges))


def _of_cloud(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distances, nearest = _nearest(points)
    edges = _distinct(nearest[:, 0].repeat(nearest.shape[1]), nearest.reshape(-1), len(points))
    normals = _fitted_normals(points, nearest)
    # Parallel sheets have the same normal. An edge between them leaves its ends' tangent planes.
    steps = points[edges[:, 0]] - points[edges[:, 1]]
    rises = np.abs(np.einsum("ej,ekj->ek", steps, normals[edges])) / distances[:, -1][edges]
    return edges, np.maximum(_angles(np.abs(_cosines(normals, edges))), 2 * np.arcsin(np.minimum(rises.max(1), 1)))


def _nearest(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point is its own nearest."""
    return KDTree(points).query(points, list(range(1, min(NEIGHBOURS + 1, len(points)) + 1)))


def _fitted_normals(points: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """Their signs mean nothing. A plane that is fitted across a crease blurs it, so a point may take a neighbour's."""
    offsets = points[nearest]
    centres = offsets.mean(1)
    offsets -= centres[:, None]
    variances, axes = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets / nearest.shape[1])
    normals = axes[..., 0]
    heights = np.einsum("nkj,nkj->nk", points[:, None] - centres[nearest], normals[nearest])
    best = (variances[nearest, 0] + heights**2).argmin(1)
    return normals[nearest[np.arange(len(points)), best]]


def _distinct(starts: np.ndarray, ends: np.ndarray, count: int) -> np.ndarray:
    keys = np.sort((np.minimum(starts, ends) * count + np.maximum(starts, ends))[starts != ends])
    return np.stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], count), 1)


def _cosines(normals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.einsum("ej,ej->e", normals[edges[:, 0]], normals[edges[:, 1]])


def _angles(cosines: np.ndarray) -> np.ndarray:
    return np.arccos(np.clip(cosines, -1, 1))
