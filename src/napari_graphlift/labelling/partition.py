"""Labels from costs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..graphs.contrast import contrast_lattice
from ..graphs.graph import Graph
from ..graphs.sums import Costs
from ..images.arguments import Source, as_image, guide_for, named_like, placed_like
from ..images.arrays import as_array
from ..images.frames import alike_frames, each_frame
from ..images.image import Image, Spacing
from ..images.intensities import counted
from ..images.picture import Space, prepare
from ..images.sources import is_described
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import InputError
from ..runtime.limits import MAX_LABELS, require_count
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .costs import ArrayCosts
from .options import Options
from .pairwise import Pairwise
from .result import Result
from .solve import label


@shared_parameters
def partition(
    costs: Source,
    smoothness: float = 0.02,
    graph: Graph | str = "auto",
    image: Source | None = None,
    backend: str = "auto",
    certify: bool = False,
    *,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: Source | None = None,
    boundary: str = "faces",
    pairwise: Pairwise = None,
    weights: Any = None,
    contrast: bool = False,
    n_nodes: int | None = None,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> Result:
    """Label each pixel so as to minimise its costs plus the price of the boundaries between labels.

    This is the Potts model, or with `pairwise` any other price between labels. It is solved to near-global optimality
    on a graph of superpixels [1]_. A time series is solved frame by frame.

    Parameters
    ----------
    costs : array of shape (*spatial, L), or Image
        What each of L labels costs at each pixel. Lower is better. In an `Image`, the channels are the labels.
    smoothness : float, optional
        The price of one pixel's length of boundary, in the units of `costs`. Larger gives fewer regions.
    {graph}
    image : array or Image, optional
        An image on the same pixels. It guides cut-pursuit and SLIC, which otherwise follow the cheapest label.
    {backend}
    {certify}
    channel_axis : int, optional
        The channel axis of `image`. Without an image it is the costs' axis of labels, by default their last.
    {spacing}
    {mask}
    {boundary}
    {pairwise}
    {weights}
    contrast : bool, optional
        Make boundaries cheaper along the edges of `image`.
    {n_nodes}
    {accuracy}
    {progress}
    {cancel}

    Returns
    -------
    Result
        The `labels`, from 1 and 0 where a pixel is left out, with their `energy` and its bounds.

    Raises
    ------
    InputError
        If the costs are not finite or have no axis of labels, or if `contrast` is set without an `image`.
    TooLargeError
        If there are too many labels, or the job would not fit in memory.

    See Also
    --------
    refine : Start from probabilities.
    cartoon : Start from an image's colours.
    label_nodes : Label the nodes of any graph.

    References
    ----------
    .. [1] J. Geiping, F. Gaede, H. Bauermeister and M. Moeller, "Fast Convex Relaxations using Graph
           Discretizations", BMVC, 2020.

    Examples
    --------
    The second pixel slightly prefers label 2, but not enough to pay for two boundaries:

    >>> import napari_graphlift as gl
    >>> costs = [[[0, 1], [0.6, 0.5], [0, 1], [3, 0]]]
    >>> gl.partition(costs, smoothness=0.2).labels.tolist()
    [[1, 1, 1, 2]]
    """
    options = Options(smoothness, graph, backend, certify, accuracy, boundary, pairwise, n_nodes=n_nodes)
    monitor = Monitor(progress, cancel)
    label_axis = channel_axis if image is None and channel_axis is not None else -1
    costs = named_like(costs, image, label_axis)
    if is_described(costs):
        described = Image(costs)
        shape = described.shape
        named = not described.guessed and "C" in described.axes
    else:
        shape = tuple(as_array(costs, "costs").shape)
        named = False
    if not named and (len(shape) < 2 or not shape[-1]):
        raise InputError(f"The costs must have shape (*spatial, labels), such as (H, W, L); got {shape}.")
    if contrast and image is None:
        raise InputError("contrast=True takes its edges from an image. Pass image= as well.")
    source = as_image(costs, None if named else label_axis, spacing, mask, name="costs")
    guide = guide_for(source, image, channel_axis, "costs")
    return label_array(
        source,
        lambda values, space: (ArrayCosts(values, space), space),
        guide,
        contrast,
        options.weighted(weights, source),
        monitor,
    )


def label_array(
    source: Image,
    costs_of: Callable[[np.ndarray, Space], tuple[Costs, Space]],
    guide: Image | None,
    contrast: bool,
    options: Options,
    monitor: Monitor,
) -> Result:
    """Solve each frame of an image whose channels give the labels' costs."""
    n_labels = source.sizes.get("C", 1)
    require_count("The number of labels", n_labels, MAX_LABELS)
    if guide is not None:
        source = placed_like(source, guide)  # other tools drop the geometry
        guide = alike_frames(guide)
    source = options.spaced(source)
    results = []
    for index, frame, part in each_frame(source, monitor):
        own = options.of_frame(index)
        space = own.check(Space.of(frame), 0 if isinstance(frame.data, np.ndarray) else n_labels * frame.dtype.itemsize)
        guides = contrast or (isinstance(own.graph, str) and own.graph in ("cut-pursuit", "slic"))
        picture = prepare(guide.frame(index)) if guide is not None and guides else None
        if guide is not None:  # one that guides nothing still says which pixels count
            space = space.restricted(picture.space.valid if picture else counted(guide.frame(index).load())[1])
        values, valid = frame.pixels()
        costs, space = costs_of(values, space.restricted(valid))
        lattice = None
        if picture is not None and contrast:
            lattice = contrast_lattice(picture.data, space, typical_steps=picture.image.typical_steps)
        results.append(label(costs, space, picture.data if picture else None, own, part, lattice))
    return Result.joined(results, source)
