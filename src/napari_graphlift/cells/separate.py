"""The objects of a bare mask, touching ones apart."""

from typing import Any

import numpy as np

from ..images.arguments import Source, as_image, guide_for, match_of, named_like, placed_like
from ..images.arrays import odd_stride
from ..images.auxiliary import without_colour
from ..images.image import Image, Spacing
from ..images.sources import is_described
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .evidence import as_foreground, require_plain_kind
from .finders.protocol import Foreground
from .finders.watershed.finder import WatershedFinder, diameter_of
from .finding import grow_from_seeds, in_each_frame
from .objects import Objects
from .options import CountOptions


@shared_parameters
def separate(
    mask: Source,
    image: Source | None = None,
    spacing: Spacing = None,
    seeds: Any = None,
    *,
    split: float = 0.0,
    size: float | None = None,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> np.ndarray:
    """Number each object of a mask, touching ones apart.

    Parameters
    ----------
    mask : array or Image, 2D or 3D
        A mask, a probability map, or a stained channel, which is thresholded. A time series is numbered through.
    image : array or Image, optional
        Objects then also part where it dips between them.
    {spacing}
    seeds : array, Points layer or label image, optional
        Coordinates in pixels, or a Points layer: each is one object, numbered in their order, and clumps without one
        are separated as usual. Or a label image, of nuclei say: each grows into its cell and keeps its number.
    split : float, from -1 to 1
        Above 0 leans towards splitting, and below towards merging.
    size : float, optional
        A typical object's area or volume, in the units of `spacing`. By default this image's own.
    {progress}
    {cancel}

    Returns
    -------
    objects : int32 array
        Numbered from 1, and 0 elsewhere. Of a probability map, specks are left out.

    Raises
    ------
    InputError
        If floats from 0 to 1 are so faint that they may be either probabilities or a stained channel.

    See Also
    --------
    count_objects : The same for the classes of a labelling, with a table.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.indices((30, 50))
    >>> int(separate((np.hypot(y - 15, x - 16) < 10) | (np.hypot(y - 15, x - 33) < 10)).max())
    2
    """
    source = as_map(mask, image, spacing)
    guide = guide_for(source, image, None, "mask")
    seen = source if guide is None else Image(guide, **source.geometry)
    options = CountOptions.checked({"split": split, "diameter": typical_diameter(None, size, source)})
    monitor = Monitor(progress, cancel)
    if source.dtype.kind == "f":  # all frames are judged together, since an empty one says nothing
        require_plain_kind(np.concatenate([_sample(source.frame(index)) for index in range(source.n_frames)]))

    def foreground_of(index: int) -> Foreground:
        values, valid = source.frame(index).pixels()
        return Foreground(*as_foreground(values[..., 0], valid))

    if seeds is not None:
        return grow_from_seeds(seen, foreground_of, seeds, options, monitor, guide is not None).labels
    finder = WatershedFinder(with_intensity=guide is not None, with_confidence=False)

    def find(index: int, frame: Image, part: Monitor) -> Objects:
        return finder.find(frame, foreground_of(index), options, part)

    return in_each_frame(seen, find, monitor).labels


def _sample(frame: Image) -> np.ndarray:
    values, valid = frame.pixels()
    values = (values if valid is None else values[valid]).ravel()
    return values[:: odd_stride(values.size, 100_000)].copy()


def typical_diameter(diameter: float | None, size: float | None, image: Image) -> float | None:
    """From whichever is given."""
    if size is None:
        return diameter
    if diameter is not None or not size > 0:
        raise InputError(f"Give a size above 0 or a diameter, and not both; got {size!r} and {diameter!r}.")
    return diameter_of(size, image.frame(0))


def as_map(mask: Source, image: Source | None, spacing: Spacing) -> Image:
    """One value per pixel. Without geometry of its own, it lies where the image does."""
    mask = named_like(mask, image, None)
    source = as_image(mask, None, spacing, match=None if is_described(mask) else match_of(mask, "mask"), name="mask")
    if (source := without_colour(source)).sizes.get("C", 1) > 1:
        raise InputError(f"The mask has {source.sizes['C']} channels. Pass the one that shows the objects.")
    return placed_like(source, Image(image)) if is_described(image) and spacing is None else source
