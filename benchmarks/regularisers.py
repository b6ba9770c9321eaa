"""Prices between labels, and graphs that are no image, against GCO's graph cuts: ``regularisers.py DATA``."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
import peers
from common import Target, conclude, geomean, print_table, timed
from scipy import ndimage
from scipy.spatial import Delaunay, KDTree
from skimage import data as samples
from skimage.measure import marching_cubes

import napari_graphlift as gl
from napari_graphlift.solvers.jumps import label_steps


def energy(
    costs: np.ndarray, edges: np.ndarray, weights: np.ndarray, pairwise: np.ndarray, labels: np.ndarray
) -> float:
    """Above each node's cheapest cost."""
    chosen = labels.ravel() - 1
    unary = (costs[np.arange(len(costs)), chosen] - costs.min(1)).sum(dtype=float)
    return float(unary + (weights * pairwise[chosen[edges[:, 0]], chosen[edges[:, 1]]]).sum())


def compared(name: str, terms: tuple[np.ndarray, ...], solve: Callable[..., Any]) -> dict[str, Any]:
    labels, peer_seconds = timed(peers.graph_cuts, *terms)
    (found, seconds), proved = timed(solve, repeats=2), solve(certify=True)
    return {
        "problem": name,
        "nodes": len(terms[0]),
        "labels": len(terms[3]),
        "speed-up": peer_seconds / seconds,
        "excess %": 100 * (energy(*terms, found.labels) / energy(*terms, labels) - 1),
        "certified %": 100 * getattr(proved, "certified_gap", proved.gap),
    }


def noisy_scores(truth: np.ndarray, noise: float) -> np.ndarray:
    count = truth.max() + 1
    return (np.random.default_rng(0).normal(0, noise, (*truth.shape, count)) - np.eye(count)[truth]).astype(np.float32)


def on_pixels(data: Path) -> Iterator[dict[str, Any]]:
    grey = samples.camera()[:384, 64:448] / 255 + np.random.default_rng(0).normal(0, 0.1, (384, 384))
    left, right = (view[::2, ::2] / np.float32(255) for view in samples.stereo_motorcycle()[:2])
    matching = np.stack([np.abs(left - np.roll(right, shift, 1)).sum(-1).clip(0, 0.2) for shift in range(32)], -1)
    cell = ndimage.zoom(iio.imread(next(data.glob("classes/blood/1/truth.*"))), 2, order=0) - 1
    for name, costs, smoothness, pairwise in (
        ("linear", ((grey[..., None] - np.linspace(0, 1, 32)) ** 2).astype(np.float32), 0.004, label_steps(32)),
        ("truncated", matching, 0.02, np.minimum(label_steps(32), 4)),
        ("nested", noisy_scores(cell, 1.5), 1.0, np.array([[0, 1, np.inf], [1, 0, 1], [np.inf, 1, 0]])),
    ):
        edges = peers.pixel_edges(costs.shape[:2])
        terms = costs.reshape(-1, len(pairwise)), edges, np.full(len(edges), smoothness), pairwise
        yield compared(name, terms, partial(gl.partition, costs, smoothness, pairwise=pairwise))


def each_once(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    edges = np.unique(np.sort(np.stack([first.ravel(), second.ravel()], 1), 1), axis=0)
    return edges[edges[:, 0] != edges[:, 1]]


def on_graphs() -> Iterator[dict[str, Any]]:
    random, (photo, _, disparity) = np.random.default_rng(0), samples.stereo_motorcycle()
    places = tuple(random.permutation(np.argwhere(np.isfinite(disparity)))[:100_000].T)
    points, palette = np.c_[(*places, 4 * disparity[places])], gl.cartoon(photo).palette
    nearest = each_once(np.arange(len(points)).repeat(7), KDTree(points).query(points, 7)[1])
    _, faces, normals, _ = marching_cubes(ndimage.gaussian_filter(random.normal(size=(100, 100, 100)), 5), 0)
    cells = random.random((100_000, 2))
    triangles, domains = Delaunay(cells).simplices, KDTree(random.random((60, 2))).query(cells)[1] % 10
    for name, costs, edges, weight in (
        ("point cloud", peers.colour_costs(photo[places], palette), nearest, 0.02),
        ("mesh", 1 - normals @ np.r_[np.eye(3), -np.eye(3)].T, each_once(faces, np.roll(faces, 1, 1)), 0.3),
        ("cells", noisy_scores(domains, 0.8), each_once(triangles, np.roll(triangles, 1, 1)), 0.3),
    ):
        terms = costs.astype(np.float32), edges, np.full(len(edges), weight), 1 - np.eye(costs.shape[1])
        yield compared(name, terms, partial(gl.label_nodes, *terms[:3]))


if __name__ == "__main__":
    pixels, graphs = list(on_pixels(Path(sys.argv[1]))), list(on_graphs())
    print_table(pixels + graphs)
    conclude(
        [
            Target("speed-up on pixels", geomean(row["speed-up"] for row in pixels), ">=", 15),
            Target("speed-up on graphs", geomean(row["speed-up"] for row in graphs), ">=", 25),
            Target("worst excess %", max(row["excess %"] for row in pixels + graphs), "<=", 0.3),
            Target("worst certified gap %", max(row["certified %"] for row in pixels + graphs), "<=", 2),
        ]
    )
