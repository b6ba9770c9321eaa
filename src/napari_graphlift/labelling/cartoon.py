"""An image redrawn in a few flat colours."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..graphs import regions
from ..graphs.graph import Graph
from ..images.arguments import Source, as_image
from ..images.arrays import to_host
from ..images.frames import alike_frames, each_frame
from ..images.image import FileFacts, Image, Spacing
from ..images.intensities import restore
from ..images.picture import Picture
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import InputError
from ..runtime.limits import MAX_LABELS, require_count
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .options import Options
from .pairwise import Pairwise
from .palette import SAMPLE, PaletteCosts, fit_palette, palette_of, sample_colours
from .result import Result
from .solve import label


@dataclass(frozen=True, kw_only=True, eq=False)
class CartoonResult(Result):
    """A `Result` with a colour for each label.

    Attributes
    ----------
    palette : ndarray of float32, shape (L, channels)
        Row ``k`` is the colour of label ``k + 1``, from dark to bright, with the image's range scaled to [0, 1].
    colours : ndarray of shape (L, channels)
        The palette in the image's own units and type.
    channel_axis : int or None
        Where the image has its channels, and so where `render` puts them.

    See Also
    --------
    cartoon : The task that returns one.
    """

    palette: np.ndarray = field(repr=False)
    colours: np.ndarray = field(repr=False)
    channel_axis: int | None = None

    def render(self) -> np.ndarray:
        """Draw the cartoon as an array in the image's own type and axis order, without alpha."""
        drawn = regions.paint(self.colours, self.labels)
        return drawn[..., 0] if self.channel_axis is None else np.moveaxis(drawn, -1, self.channel_axis)

    def rendered(self) -> Image:
        """Draw the cartoon as an `Image` with the input's geometry, ready for `write`."""
        drawn = self.render()
        source = self.image or Image(drawn)
        count = drawn.shape[self.channel_axis] if self.channel_axis is not None else 1
        names = source.channel_names[:count] if source.channel_names else None
        return source.changed(data=drawn, channel_names=names, mask=None, nodata=None, alpha=False, file=FileFacts())


@shared_parameters
def cartoon(
    image: Source,
    n_labels: int = 16,
    smoothness: float = 0.02,
    *,
    palette: ArrayLike | None = None,
    boundary: str = "euclidean",
    pairwise: Pairwise = None,
    weights: Any = None,
    graph: Graph | str = "auto",
    backend: str = "auto",
    certify: bool = False,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: Source | None = None,
    n_nodes: int | None = None,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> CartoonResult:
    """Redraw an image in a few flat colours.

    The colours are found by k-means. A pixel's cost for a colour is its squared distance from it, with the image
    scaled to [0, 1], and the labels are solved for as in `partition` [1]_.

    Parameters
    ----------
    image : array or Image
        A 2D or 3D image with any number of channels. The frames of a time series share one palette.
    n_labels : int, optional
        How many colours to use. An image that has fewer gets a shorter palette.
    smoothness : float, optional
        The price of one pixel's length of boundary. Larger gives fewer, rounder regions.
    palette : array of shape (L, channels), optional
        Colours in [0, 1] to use instead of finding `n_labels`, such as an earlier result's `palette`.
    {boundary}
    {pairwise}
    {weights}
    {graph}
    {backend}
    {certify}
    {channel_axis}
    {spacing}
    {mask}
    {n_nodes}
    {accuracy}
    {progress}
    {cancel}

    Returns
    -------
    CartoonResult
        The `labels` and their `palette`. Its ``render()`` draws the cartoon.

    See Also
    --------
    partition : Solve for labels with costs of your own.
    build_graph : Divide an image into superpixels, with no palette.

    References
    ----------
    .. [1] J. Geiping, F. Gaede, H. Bauermeister and M. Moeller, "Fast Convex Relaxations using Graph
           Discretizations", BMVC, 2020.

    Examples
    --------
    >>> import napari_graphlift as gl
    >>> gl.cartoon([[10, 12, 200, 202]], n_labels=2).render().tolist()
    [[11, 11, 201, 201]]
    """
    options = Options(smoothness, graph, backend, certify, accuracy, boundary, pairwise, n_nodes=n_nodes)
    monitor = Monitor(progress, cancel)
    require_count("n_labels", n_labels, MAX_LABELS)
    with monitor.stage("palette", 0.0, 0.15) as stage:
        source = alike_frames(options.spaced(as_image(image, channel_axis, spacing, mask)))
        options = options.weighted(weights, source)
        picture_of = lru_cache(1)(lambda index: options.of_frame(index).prepare(source.frame(index)))
        if palette is not None:
            colours = _checked_palette(palette, picture_of(0))
        elif source.n_frames == 1:
            colours = palette_of(picture_of(0), n_labels)
        else:
            each = max(SAMPLE // source.n_frames, 100)
            samples = [sample_colours(picture_of(index), each) for index, *_ in each_frame(source, stage)]
            colours = fit_palette(np.concatenate(samples), n_labels)
    results = [
        cartoon_with(picture_of(index), colours, options.of_frame(index), part)
        for index, _, part in each_frame(source, monitor.part(0.15, 1.0))
    ]
    return CartoonResult.joined(results, source, channel_axis=source.channel_axis)


def _checked_palette(palette: ArrayLike, picture: Picture) -> np.ndarray:
    colours = np.array(to_host(palette), np.float32)
    channels = picture.data.shape[-1]
    if colours.ndim != 2 or colours.shape[1] != channels or not ((colours >= 0) & (colours <= 1.001)).all():
        raise InputError(f"palette must have shape (labels, {channels}) and lie in [0, 1]; got shape {colours.shape}.")
    require_count("The palette's length", len(colours), MAX_LABELS)
    return colours


def cartoon_with(picture: Picture, palette: np.ndarray, options: Options, monitor: Monitor) -> CartoonResult:
    result = label(PaletteCosts(picture, palette), picture.space, picture.data, options, monitor)
    colours = restore(palette, picture.value_range, picture.image.dtype)
    return CartoonResult(**vars(result), palette=palette, colours=colours, channel_axis=picture.image.channel_axis)
