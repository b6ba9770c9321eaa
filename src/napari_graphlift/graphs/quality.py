"""Figures that say how well a graph fits an image or a reference."""

import numpy as np
import scipy

from ..images.picture import Picture
from ..solvers.topology import along
from . import regions

BOUNDARY_TOLERANCE = 2  # pixels


def psnr(image: np.ndarray, redrawn: np.ndarray) -> float:
    """In decibels, for values in [0, 1]; infinite for an exact copy."""
    error = float(np.mean(np.square(image - redrawn), dtype=np.float64))
    return float(-10 * np.log10(error)) if error else float("inf")


def ssim(image: np.ndarray, redrawn: np.ndarray) -> float:
    """Channels last. Volumes are compared slice by slice; NaN for an image under 3 pixels wide."""
    from skimage.metrics import structural_similarity

    side = min(7, (min(image.shape[-3:-1]) - 1) // 2 * 2 + 1)
    if side < 3:
        return float("nan")
    planes = zip(*(each.reshape(-1, *each.shape[-3:]) for each in (image, redrawn)), strict=True)
    return float(
        np.mean([structural_similarity(*pair, win_size=side, data_range=1, channel_axis=-1) for pair in planes])
    )


def dice(labels: np.ndarray, other: np.ndarray) -> float:
    """The mean Dice coefficient over the labels, from 1, that either has."""
    size = int(max(labels.max(), other.max())) + 1
    shared = np.bincount(labels[labels == other], minlength=size)[1:]
    totals = (np.bincount(labels.ravel(), minlength=size) + np.bincount(other.ravel(), minlength=size))[1:]
    return float(np.mean(2 * shared[totals > 0] / totals[totals > 0])) if totals.any() else 1.0


def boundary_recall(nodes: np.ndarray, reference: np.ndarray) -> float:
    """The share of the reference's boundary that has a node boundary within `BOUNDARY_TOLERANCE`."""
    wanted = _boundaries(reference)
    near = scipy.ndimage.maximum_filter(_boundaries(nodes), 2 * BOUNDARY_TOLERANCE + 1)
    return float(near[wanted].mean()) if wanted.any() else 1.0


def achievable_accuracy(nodes: np.ndarray, reference: np.ndarray) -> float:
    """The share of pixels that would be right if every node took its commonest reference label."""
    owners, overlaps = _overlaps(nodes, reference)
    best = np.zeros(int(nodes.max()) + 1, np.int64)
    np.maximum.at(best, owners, overlaps)
    return float(best.sum() / max(overlaps.sum(), 1))


def undersegmentation_error(nodes: np.ndarray, reference: np.ndarray) -> float:
    """Each node's lesser part, inside or outside each reference region that it meets (Neubert and Protzel, 2012)."""
    owners, overlaps = _overlaps(nodes, reference)
    return float(np.minimum(overlaps, np.bincount(owners, overlaps)[owners] - overlaps).sum() / max(overlaps.sum(), 1))


def against(nodes: np.ndarray, reference: np.ndarray | None) -> dict[str, float]:
    measures = boundary_recall, achievable_accuracy, undersegmentation_error
    if reference is None:
        return {}
    return {each.__name__.replace("_", " "): each(nodes.reshape(reference.shape), reference) for each in measures}


def _overlaps(nodes: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of a node and a reference label that meet, the node and their shared pixels."""
    counted = nodes > 0
    values, indices = np.unique(reference[counted], return_inverse=True)
    pairs, overlaps = np.unique(nodes[counted].astype(np.int64) * len(values) + indices, return_counts=True)
    return pairs // max(len(values), 1), overlaps


def node_statistics(picture: Picture, nodes: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's mean colour, and its pixels' root mean square distance from it."""
    nodes, sizes = nodes.reshape(picture.space.shape), regions.node_sizes(nodes, count)[:, None]
    means = (regions.node_sums(picture.data, nodes, count) / sizes).astype(np.float32)
    squares = regions.node_sums(np.square(picture.data - regions.paint(means, nodes)), nodes, count)
    return means, np.sqrt((squares / sizes).sum(1))


def node_centres(nodes: np.ndarray, count: int) -> np.ndarray:
    places = np.moveaxis(np.indices(nodes.shape, np.float32), 0, -1)
    return regions.node_sums(places, nodes, count) / regions.node_sizes(nodes, count)[:, None]


def _boundaries(labels: np.ndarray) -> np.ndarray:
    marked = np.zeros(labels.shape, bool)
    for axis in range(labels.ndim):
        here = along(axis, slice(-1))
        beyond = along(axis, slice(1, None))
        marked[here] |= labels[here] != labels[beyond]
    return marked
