"""Meshes and point clouds whose parts are known."""

import numpy as np
from skimage.measure import marching_cubes


def two_spheres(side=40, overlap=0.85):
    """A mesh of a large and a small sphere that meet at a crease: vertices, faces and each vertex's sphere."""
    centres = np.array([[0, 0, 0], [0, 0, 1.6 * overlap]])
    radii = np.array([1, 0.6])
    step = 2.4 / side
    grid = np.moveaxis(np.mgrid[-1.2:1.2:step, -1.2:1.2:step, -1.2:2.4:step], 0, -1)

    def distances(places):
        return np.linalg.norm(places[..., None, :] - centres, axis=-1) - radii

    vertices, faces = marching_cubes(distances(grid).min(-1), 0)[:2]
    vertices = vertices.astype(float) * step - 1.2
    return vertices, faces, 1 + distances(vertices).argmin(1)


def sphere(count, radius=1.0, centre=(0, 0, 0), seed=0):
    directions = np.random.default_rng(seed).normal(size=(count, 3))
    return radius * directions / np.linalg.norm(directions, axis=1, keepdims=True) + centre


def cube(side=20):
    """Vertices, faces, and each vertex's side of the cube. Each side has its own copy of the vertices on its rim."""
    u, v = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j].reshape(2, -1)
    corner = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    square = np.concatenate([corner + np.array([0, side, 1]), corner + np.array([1, side, side + 1])])
    vertices = []
    faces = []
    for axis in range(3):
        for sign in (-1, 1):
            faces.append(square[:, ::sign] + len(vertices) * side * side)
            vertices.append(np.roll(np.stack([np.full_like(u, sign), u, v], 1), axis, 1))
    return np.concatenate(vertices), np.concatenate(faces), np.arange(1, 7).repeat(side * side)


def dabs(points, places, radius):
    """Strokes with label 1 around the first place, 2 around the second, and so on."""
    strokes = np.zeros(len(points), int)
    for label, place in enumerate(places, 1):
        strokes[np.linalg.norm(points - place, axis=1) < radius] = label
    return strokes
