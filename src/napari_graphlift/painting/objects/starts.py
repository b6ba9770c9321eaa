"""Stand-ins for strokes that were not painted: from a box, or for the background of a lone stroke."""

import numpy as np

from ...images.arrays import off_device
from ...runtime.errors import InputError
from .looks import unlikeness
from .nodes import Nodes

Box = tuple[int, int, int, int]
CORE_SHARE, OPEN_FRAME = 0.35, 0.2  # of a box that is surely its object; of the frame that the object may reach


def checked_box(box: object, shape: tuple[int, ...]) -> Box:
    try:
        corners = np.array(off_device(box), float).reshape(2, 2)
    except (TypeError, ValueError):
        corners = np.full((2, 2), np.nan)
    if not np.isfinite(corners).all():
        raise InputError(f"box must be four numbers, (y0, x0, y1, x1) in pixels; got {box!r}.")
    if len(shape) != 2:
        raise InputError("A box is for a 2D photo. In a volume or a series, paint a stroke on the object.")
    (top, left), (bottom, right) = np.rint(np.sort(corners, 0)).clip(0, shape).astype(int).tolist()
    if min(bottom - top, right - left) < 2:
        raise InputError(f"The box {box} holds nothing of the image, of shape {shape}. Give it as (y0, x0, y1, x1).")
    return top, left, bottom, right


def from_box(nodes: Nodes, ends: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights of background and of object. `ends` are in sides of the image; `inside` is each node's share."""
    across = np.abs(nodes.places - ends.mean(0)) / (np.ptp(ends, axis=0) / 2)
    outside = inside < 0.5
    ground = np.where(outside, nodes.sizes / (1 + across.max(1) ** 4), 0) if outside.any() else nodes.on_frame * 1.0
    unlike = unlikeness(nodes.looks, ground)[0]
    apart = nodes.paths_from(ground, nodes.plain_ways)
    score = np.log(apart + 0.01) + 0.25 * unlike - (across**2).sum(1)
    order = np.argsort(np.where(ground > 0, np.inf, -score), kind="stable")
    core = order[: 1 + np.searchsorted(np.cumsum(nodes.sizes[order]), CORE_SHARE * nodes.sizes @ inside)]
    core = core[apart[core] >= 0.2 * np.median(apart[core[: len(core) // 4 + 1]])]  # a loose box has a small object
    thing = np.bincount(core, nodes.sizes[core], len(ground))
    return np.where(thing > 0, 0, ground) if (thing == 0).any() else ground, thing


def frame_beside(nodes: Nodes, stroke: np.ndarray) -> np.ndarray:
    """Weights of background: the image's outline, less the part that is most like going on with the stroke."""
    apart, frame = nodes.paths_from(stroke, nodes.plain_ways), nodes.on_frame
    if not frame.any():  # a mask hides it
        return np.asarray(1.0 * (apart >= np.quantile(apart, 0.9)))
    return np.asarray(frame * (apart >= np.quantile(apart, OPEN_FRAME, weights=frame, method="inverted_cdf")))


def is_thing(nodes: Nodes, painted: np.ndarray) -> bool:
    """Whether the `painted` nodes are better shielded from the image's outline than most."""
    apart = nodes.paths_from(nodes.on_frame, nodes.plain_ways)
    return bool(apart[painted].mean() > np.quantile(apart, 0.5, weights=nodes.sizes, method="inverted_cdf"))
