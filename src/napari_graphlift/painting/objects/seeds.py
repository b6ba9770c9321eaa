"""Seeds in place of strokes that were not painted: from a box, or for the background of a lone stroke."""

import numpy as np

from .appearance import neg_log_density
from .nodes import Nodes

CORE_SHARE = 0.35  # of a box, that is surely its object
OPEN_FRAME = 0.2  # of the frame, that the object may reach


def from_box(nodes: Nodes, ends: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights of background and of object. `ends` are in sides of the image; `inside` is each node's share."""
    across = np.abs(nodes.places - ends.mean(0)) / (np.ptp(ends, axis=0) / 2)
    outside = inside < 0.5
    ground = np.where(outside, nodes.sizes / (1 + across.max(1) ** 4), 0) if outside.any() else nodes.on_border * 1.0
    unlike = neg_log_density(nodes.features, ground)[0]
    apart = nodes.geodesic_from(ground, nodes.colour_geodesics)
    score = np.log(apart + 0.01) + 0.25 * unlike - (across**2).sum(1)
    order = np.argsort(np.where(ground > 0, np.inf, -score), kind="stable")
    core = order[: 1 + np.searchsorted(np.cumsum(nodes.sizes[order]), CORE_SHARE * nodes.sizes @ inside)]
    core = core[apart[core] >= 0.2 * np.median(apart[core[: len(core) // 4 + 1]])]  # a loose box has a small object
    inner = np.bincount(core, nodes.sizes[core], len(ground))
    return np.where(inner > 0, 0, ground) if (inner == 0).any() else ground, inner


def background_beside(nodes: Nodes, stroke: np.ndarray) -> np.ndarray:
    """Weights of background: the image's border, less the part that is most like going on with the stroke."""
    apart = nodes.geodesic_from(stroke, nodes.colour_geodesics)
    frame = nodes.on_border
    if not frame.any():  # a mask hides it
        return np.asarray(1.0 * (apart >= np.quantile(apart, 0.9)))
    return np.asarray(frame * (apart >= np.quantile(apart, OPEN_FRAME, weights=frame, method="inverted_cdf")))


def is_object(nodes: Nodes, painted: np.ndarray) -> bool:
    """Whether the `painted` nodes are better shielded from the image's border than most."""
    apart = nodes.geodesic_from(nodes.on_border, nodes.colour_geodesics)
    return bool(apart[painted].mean() > np.quantile(apart, 0.5, weights=nodes.sizes, method="inverted_cdf"))
