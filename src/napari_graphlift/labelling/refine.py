"""Clean labels from a classifier's probabilities."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..graphs.graph import Graph
from ..graphs.sums import Costs
from ..images.arguments import Source, guide_for, named_like
from ..images.image import Image, Spacing
from ..images.picture import Space
from ..images.scores import as_scores, find_full_scale, highest_score
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .nesting import Inside
from .options import Options
from .pairwise import Pairwise
from .partition import label_array
from .probabilities import ProbabilityCosts, as_probabilities
from .result import Result


@shared_parameters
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
    n_nodes: int | None = None,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> Result:
    """Turn a classifier's probabilities into clean labels.

    This is `partition` with ``-log(probabilities)`` as the costs.

    Parameters
    ----------
    probabilities : array or Image
        A score of 0 or more for each class at each pixel, in any scale. A single map is the second of two classes.
    smoothness : float, optional
        The price of one pixel's length of boundary. Larger removes larger specks.
    {graph}
    image : array or Image, optional
        The image that was classified. Boundaries are then cheaper along its edges.
    {backend}
    {certify}
    class_axis : int, optional
        The axis of `probabilities` that holds the classes. By default it is C, or the shortest axis along which the
        scores sum to 1, or else one of length 4 at most.
    {boundary}
    {pairwise}
    {inside}
    {weights}
    logits : bool, optional
        Whether the scores are a network's raw output, before its softmax or sigmoid.
    full_scale : float, optional
        The value that means certainty in a single map. By default it is 1, or for whole numbers the usual scale that
        they nearly reach, such as 100, 255 or 65,535.
    channel_axis : int, optional
        The channel axis of `image`. By default it is the axis that the labels lack.
    {spacing}
    {mask}
    {n_nodes}
    {accuracy}
    {progress}
    {cancel}

    Returns
    -------
    Result
        The `labels`, with their `energy` and its bounds. The first class has label 1, and pixels that are left out 0.

    Warns
    -----
    GraphliftWarning
        If the scale of a single map of whole numbers is in doubt.

    See Also
    --------
    partition : Start from costs.
    separate : Number the objects in a mask or a probability map.

    Examples
    --------
    A lone pixel that is barely above one half is smoothed away:

    >>> import napari_graphlift as gl
    >>> gl.refine([[0.1, 0.6, 0.1, 0.99, 0.99]]).labels.tolist()
    [[1, 1, 1, 2, 2]]
    """
    options = Options(smoothness, graph, backend, certify, accuracy, boundary, pairwise, inside, n_nodes=n_nodes)
    monitor = Monitor(progress, cancel)
    scores = as_scores(named_like(probabilities, image, class_axis), class_axis, spacing, mask)
    doubts: list[str] = []
    if full_scale is not None and not full_scale > 0:
        raise InputError(f"full_scale must be above 0; got {full_scale!r}.")
    if scores.sizes.get("C", 1) == 1 and full_scale is None and not logits:

        def of_frames(function: Callable[[Image], Any]) -> list[Any]:
            return [function(scores.frame(index)) for index in range(scores.n_frames)]

        full_scale, doubts = find_full_scale(scores.dtype, max(of_frames(highest_score)), of_frames)

    def costs_of(values: np.ndarray, space: Space) -> tuple[Costs, Space]:
        values = values if space.valid is None else values * space.valid.reshape(*space.outer_shape, 1)
        costs = ProbabilityCosts(as_probabilities(values, logits, full_scale or 1.0), space)
        return costs, costs.space

    guide = guide_for(scores, image, channel_axis, "probabilities")
    options = options.weighted(weights, scores)
    return label_array(scores, costs_of, guide, guide is not None, options, monitor).warned(doubts)
