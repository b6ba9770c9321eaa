"""Labels from costs, or from a classifier's probabilities."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..graphs.contrast import contrast_lattice
from ..graphs.graph import Graph
from ..images.picture import Space, Spacing, as_array, prepare
from ..runtime.errors import InputError
from ..runtime.limits import MAX_LABELS, require_count
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .costs import ArrayCosts, Costs
from .probabilities import ProbabilityCosts, classes_last
from .result import Result
from .solve import Options, label


def partition(
    costs: ArrayLike,
    smoothness: float = 0.02,
    graph: Graph | str = "auto",
    image: ArrayLike | None = None,
    backend: str = "auto",
    certify: bool = False,
    *,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    contrast: bool = False,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> Result:
    """Minimise the pixels' costs plus `smoothness` times the boundary between labels.

    Parameters
    ----------
    costs : array, ``(*spatial, L)``
        What each label costs at each pixel. Lower is better.
    smoothness : float
        The price of one pixel face of boundary. Larger gives fewer, rounder regions.
    image : array, optional
        Guides cut-pursuit and SLIC, which otherwise follow the cheapest label.
    contrast : bool
        Make boundaries cheaper along the edges of `image`.
    graph, backend, certify, channel_axis, spacing, mask, accuracy, progress, cancel
        See the shared options in ``docs/api.md``.

    Examples
    --------
    >>> partition([[[0, 1], [0.6, 0.5], [0, 1], [3, 0]]], smoothness=0.2).labels.tolist()
    [[1, 1, 1, 2]]
    """
    options, monitor = Options(smoothness, graph, backend, certify, accuracy), Monitor(progress, cancel)
    array = as_array(costs, "costs")
    space, guide = _settle(array, "costs", image, channel_axis, spacing, mask, options)
    return _label(ArrayCosts(array, space), space, guide, contrast, options, monitor)


def refine(
    probabilities: ArrayLike,
    smoothness: float = 1.0,
    graph: Graph | str = "auto",
    image: ArrayLike | None = None,
    backend: str = "auto",
    certify: bool = False,
    *,
    class_axis: int | None = None,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> Result:
    """Turn class probabilities into clean labels: `partition` on ``-log(probabilities)``.

    Parameters
    ----------
    probabilities : array
        Scores of 0 or more, in any scale. A plain 2D map, or a class axis of length 1, is
        the second of two classes.
    image : array, optional
        Boundaries are then cheaper along its edges.
    class_axis : int, optional
        By default, the shortest axis along which the scores sum to 1, or else one of at most 4.
    smoothness, graph, backend, certify, channel_axis, spacing, mask, accuracy, progress, cancel
        See the shared options in ``docs/api.md``.

    Examples
    --------
    >>> refine([[0.1, 0.6, 0.1, 0.99, 0.99]]).labels.tolist()
    [[1, 1, 1, 2, 2]]
    """
    options, monitor = Options(smoothness, graph, backend, certify, accuracy), Monitor(progress, cancel)
    array = classes_last(as_array(probabilities, "probabilities"), class_axis)
    space, guide = _settle(array, "probabilities", image, channel_axis, spacing, mask, options)
    costs = ProbabilityCosts(array, space)
    return _label(costs, costs.space, guide, guide is not None, options, monitor)


def _settle(
    array: Any,
    name: str,
    image: ArrayLike | None,
    channel_axis: int | None,
    spacing: Spacing,
    mask: ArrayLike | None,
    options: Options,
) -> tuple[Space, np.ndarray | None]:
    if array.ndim < 2 or array.shape[-1] == 0:
        raise InputError(f"The {name} must have shape (*spatial, labels), such as (H, W, L); got {array.shape}.")
    require_count(f"The number of labels (the last axis of the {name})", array.shape[-1], MAX_LABELS)
    if spacing is None and isinstance(options.graph, Graph) and options.graph.labels.ndim == array.ndim - 1:
        spacing = options.graph.spacing
    to_load = 0 if isinstance(array, np.ndarray) else array.shape[-1] * array.dtype.itemsize
    space = options.check(Space.of(array.shape[:-1], spacing, mask), to_load)
    if image is None:
        return space, None
    picture = prepare(image, channel_axis, spacing, mask, match=(space.outer_shape, name))
    return space.restricted(picture.space.valid), picture.data


def _label(
    costs: Costs, space: Space, guide: np.ndarray | None, contrast: bool, options: Options, monitor: Monitor
) -> Result:
    if not contrast:
        return label(costs, space, guide, options, monitor)
    if guide is None:
        raise InputError("contrast=True takes its edges from an image. Pass image= as well.")
    return label(costs, space, guide, options, monitor, contrast_lattice(guide, space))
