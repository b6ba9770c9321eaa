"""The methods that we are measured against. bkgco is for research only, so nothing outside this folder imports it."""

import cv2
import numpy as np
from bkgco import GCO
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestClassifier

from napari_graphlift.depth.polish import fill_from_background


def pixel_edges(shape: tuple[int, ...]) -> np.ndarray:
    ids = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    pairs = ((ids[:, :-1], ids[:, 1:]), (ids[:-1], ids[1:]))
    return np.concatenate([np.stack([a.ravel(), b.ravel()], 1) for a, b in pairs])


def graph_cuts(costs: np.ndarray, edges: np.ndarray, weights: np.ndarray, pairwise: np.ndarray) -> np.ndarray:
    """Alpha-expansion, or swap moves where `pairwise`, of whole numbers, is no metric."""
    pairwise, scale = np.minimum(pairwise, 100), 200 / weights.mean()
    with GCO(num_sites=len(costs), num_labels=len(pairwise)) as solver:
        solver.set_data_cost(np.rint((costs - costs.min(1, keepdims=True)) * scale).astype(np.int32))
        solver.set_smooth_cost(pairwise.astype(np.int32))
        solver.set_neighbors(edges.astype(np.int32), np.rint(weights * scale).astype(np.int32))
        if (pairwise <= (pairwise[:, :, None] + pairwise).min(1)).all():
            solver.expansion()
        else:
            solver.swap()
        return solver.get_labeling() + 1


def alpha_expansion(costs: np.ndarray, smoothness: float) -> np.ndarray:
    height, width, count = costs.shape
    edges = pixel_edges((height, width))
    with GCO(num_sites=height * width, num_labels=count) as solver:
        solver.set_data_cost(np.rint(costs.reshape(-1, count) * 1e4).astype(np.int32))
        solver.set_smooth_cost(1 - np.eye(count, dtype=np.int32))
        solver.set_neighbors(edges, np.full(len(edges), round(smoothness * 1e4), np.int32))
        solver.expansion()
        return solver.get_labeling().reshape(height, width) + 1


def potts_energy(costs: np.ndarray, labels: np.ndarray, smoothness: float) -> float:
    data = np.take_along_axis(costs, labels[..., None].astype(int) - 1, -1).sum(dtype=np.float64)
    return float(data + smoothness * ((labels[1:] != labels[:-1]).sum() + (labels[:, 1:] != labels[:, :-1]).sum()))


def colour_costs(image: np.ndarray, palette: np.ndarray) -> np.ndarray:
    return np.stack([((image / np.float32(255) - colour) ** 2).sum(-1) for colour in palette], -1).astype(np.float32)


def grabcut(image: np.ndarray, marks: np.ndarray) -> np.ndarray:
    mask = np.select([marks == 1, marks == 2], [cv2.GC_BGD, cv2.GC_FGD], cv2.GC_PR_BGD).astype(np.uint8)
    cv2.setRNGSeed(0)
    cv2.grabCut(image, mask, None, np.zeros((1, 65)), np.zeros((1, 65)), 5, cv2.GC_INIT_WITH_MASK)
    return 1 + (mask & 1)


def random_forest(image: np.ndarray, marks: np.ndarray) -> np.ndarray:
    features = multiscale_basic_features(image, sigma_min=1, sigma_max=8)
    forest = RandomForestClassifier(50, n_jobs=-1, random_state=0).fit(features[marks > 0], marks[marks > 0])
    return forest.predict(features.reshape(marks.size, -1)).reshape(marks.shape)


def sgbm(left: np.ndarray, right: np.ndarray, count: int) -> np.ndarray:
    """Eight paths, with holes filled from the farther side."""
    count = -(-count // 16) * 16
    matcher = cv2.StereoSGBM_create(0, count, 3, 216, 864, 1, 0, 10, 100, 2, cv2.STEREO_SGBM_MODE_HH)
    padded = (cv2.copyMakeBorder(view, 0, 0, count, 0, cv2.BORDER_REPLICATE) for view in (left, right))
    found = matcher.compute(*padded)[:, count:] / np.float32(16)
    return fill_from_background(found, found >= 0)
