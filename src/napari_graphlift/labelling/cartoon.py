"""An image redrawn in a few flat colours."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..graphs import regions
from ..graphs.graph import Graph
from ..images.picture import Picture, Spacing, restore
from ..runtime.limits import MAX_LABELS, require_count
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .palette import PaletteCosts, palette_of
from .result import Result
from .solve import Options, label


@dataclass(frozen=True, kw_only=True, eq=False)
class CartoonResult(Result):
    """A `Result` with its colours.

    Attributes
    ----------
    palette : float32 array, ``(L, channels)``
        Row ``k`` is label ``k + 1``, dark to bright, with the image's range scaled to [0, 1].
    colours : array, ``(L, channels)``
        The palette in the image's own units and type.
    """

    palette: np.ndarray = field(repr=False)
    colours: np.ndarray = field(repr=False)
    channel_axis: int | None = None

    def render(self) -> np.ndarray:
        """The cartoon, in the image's own type and axis order, without alpha."""
        drawn = regions.paint(self.colours, self.labels)
        return drawn[..., 0] if self.channel_axis is None else np.moveaxis(drawn, -1, self.channel_axis)


def cartoon(
    image: ArrayLike,
    n_labels: int = 16,
    smoothness: float = 0.02,
    *,
    graph: Graph | str = "auto",
    backend: str = "auto",
    certify: bool = False,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    mask: ArrayLike | None = None,
    accuracy: float = 0.5,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> CartoonResult:
    """Partition an image by squared distance to its k-means colours.

    Parameters
    ----------
    image : array, ``(*spatial)`` with or without a channel axis
    n_labels : int
        How many colours. An image that has fewer gets a shorter palette.
    smoothness : float
        The price of one pixel face of boundary. Larger gives fewer, rounder regions.
    graph, backend, certify, channel_axis, spacing, mask, accuracy, progress, cancel
        See the shared options in ``docs/api.md``.

    Examples
    --------
    >>> cartoon([[10, 12, 200, 202]], n_labels=2).render().tolist()
    [[11, 11, 201, 201]]
    """
    options, monitor = Options(smoothness, graph, backend, certify, accuracy), Monitor(progress, cancel)
    require_count("n_labels", n_labels, MAX_LABELS)
    with monitor.stage("palette", 0.0, 0.15):
        picture = options.prepare(image, channel_axis, spacing, mask)
        palette = palette_of(picture, n_labels)
    return cartoon_with(picture, palette, options, monitor.part(0.15, 1.0))


def cartoon_with(picture: Picture, palette: np.ndarray, options: Options, monitor: Monitor) -> CartoonResult:
    result = label(PaletteCosts(picture, palette), picture.space, picture.data, options, monitor)
    colours = restore(palette, picture.value_range, picture.dtype)
    return CartoonResult(**vars(result), palette=palette, colours=colours, channel_axis=picture.channel_axis)
