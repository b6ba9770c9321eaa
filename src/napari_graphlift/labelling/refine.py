"""Clean labels from a classifier's probabilities."""

from typing import Any

import numpy as np

from ..graphs.graph import Graph
from ..graphs.sums import Costs
from ..images.arguments import Source, guide_for, named_like
from ..images.image import Spacing
from ..images.picture import Space
from ..images.scores import as_scores, find_full_scale, highest_score
from ..runtime.errors import InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .nesting import Inside
from .options import Options
from .pairwise import Pairwise
from .partition import label_array
from .probabilities import ProbabilityCosts, as_probabilities
from .result import Result


def refine(
    probabilities: Source,
    smoothness: float = 1.0,
    graph: Graph | str = "auto",
    image: Source | None = None,
    backend: str = "auto",
    certify: bool = False,
    *,
    class_axis: int | None = None,
    boundary: str = "faces",
    pairwise: Pairwise = None,
    inside: Inside | None = None,
    weights: Any = None,
    logits: bool = False,
    full_scale: float | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: Source | None = None,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> Result:
    """Turn class probabilities into clean labels: `partition` on ``-log(probabilities)``.

    Parameters
    ----------
    probabilities : array or Image
        Scores of 0 or more, in any scale. A single map is the second of two classes.
    image : array or Image, optional
        Boundaries are then cheaper along its edges.
    class_axis : int, optional
        By default C, or the shortest axis along which the scores sum to 1, or else one of at most 4.
    logits : bool
        The scores are a network's raw output, before its softmax or sigmoid.
    full_scale : float, optional
        What means certainty in a single map. By default 1, or for whole numbers the usual scale that they reach.
    inside : dict, optional
        Such as ``{3: 2}``: label 3 lies inside label 2, and touches nothing beyond it.
    smoothness, graph, backend, certify, boundary, pairwise, weights
        See the shared options in ``docs/api.md``.
    channel_axis, spacing, mask, accuracy, progress, cancel
        Likewise.

    Examples
    --------
    >>> refine([[0.1, 0.6, 0.1, 0.99, 0.99]]).labels.tolist()
    [[1, 1, 1, 2, 2]]
    """
    options = Options(smoothness, graph, backend, certify, accuracy, boundary, pairwise, inside)
    monitor = Monitor(progress, cancel)
    scores = as_scores(named_like(probabilities, image, class_axis), class_axis, spacing, mask)
    doubts: list[str] = []
    if full_scale is not None and not full_scale > 0:
        raise InputError(f"full_scale must be above 0; got {full_scale!r}.")
    if scores.sizes.get("C", 1) == 1 and full_scale is None and not logits:
        top = max(highest_score(scores.frame(index)) for index in range(scores.n_frames))
        full_scale, doubts = find_full_scale(scores.dtype, top)

    def costs_of(values: np.ndarray, space: Space) -> tuple[Costs, Space]:
        values = values if space.valid is None else values * space.valid.reshape(*space.outer_shape, 1)
        costs = ProbabilityCosts(as_probabilities(values, logits, full_scale or 1.0), space)
        return costs, costs.space

    guide = guide_for(scores, image, channel_axis, "probabilities")
    options = options.weighted(weights, scores)
    return label_array(scores, costs_of, guide, guide is not None, options, monitor).warned(doubts)
