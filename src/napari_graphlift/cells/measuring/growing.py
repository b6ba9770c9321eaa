"""Whole cells, grown from their nuclei."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...images.arguments import Source, guide_for
from ...images.channels import Channel, one_channel
from ...images.frames import each_frame
from ...images.image import Image, Spacing
from ...images.intensities import counted
from ...images.numbering import ranked
from ...images.picture import Space, fill_from_nearest
from ...runtime.docstrings import shared_parameters
from ...runtime.errors import GraphliftWarning, InputError
from ...runtime.limits import require_choice, require_memory
from ...runtime.monitor import CancelEvent, Monitor, Progress
from ..given import as_objects
from .noise import noise_of

STAINS = ("cytoplasm", "membrane")
BLUR = 1.0  # pixels of the finest axis
RING = 2.0, 5.0  # pixels from its nucleus, between which a cell's brightness is taken
ABOVE_NOISE = 5.0  # standard deviations of the blurred noise, below which nothing is cytoplasm
DISTANCE_WEIGHT = 0.05  # of the stain's range for each nuclear radius; it puts a border midway where no stain shows one
LEAK = 8  # times the median size, from which a cell may have leaked
LEAKED = f"A cell grew to over {LEAK} times the usual size, so it may have leaked. Give a distance too."
NO_CYTOPLASM = (
    "In most cells the channel shows no cytoplasm above the background. Grow by a distance, choose another channel "
    "or, if the cells fill the field, give a threshold of 0."
)


@shared_parameters
def grow_cells(
    nuclei: Source,
    distance: float | None = None,
    image: Source | None = None,
    channel: Channel | None = None,
    *,
    stain: str = "cytoplasm",
    threshold: float | None = None,
    spacing: Spacing = None,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> np.ndarray:
    """Grow each nucleus into its whole cell, which keeps the nucleus's number and pixels.

    Parameters
    ----------
    nuclei : array or Image
        A label image, 2D or 3D, perhaps a time series.
    distance : float, optional
        How far a cell reaches beyond its nucleus, in the image's unit. With a channel, how far at most.
    image : array or Image, optional
        Cells grow to the borders that it shows. With a distance and no channel, it only lends its pixel size.
    channel : str or int, optional
        The name or number of the image's channel to grow along. Needed if there are several.
    stain : {"cytoplasm", "membrane"}, optional
        Whether the channel is bright inside the cells, or along their borders.
    threshold : float, optional
        The value below which a cytoplasm stain is background. By default each cell ends at half its own brightness,
        or at the image's minimum cross-entropy threshold if that is lower. Give 0 where cells fill the field.
    {spacing}
    {progress}
    {cancel}

    Returns
    -------
    ndarray of int
        The cells under their nuclei's numbers, and 0 elsewhere.

    Warns
    -----
    GraphliftWarning
        If the distance is under a pixel, most cells show no cytoplasm, or one seems to have leaked.

    See Also
    --------
    separate : Share out a mask of cells among their nuclei.
    measure_objects : Measure nucleus, cytoplasm and whole cell.

    Examples
    --------
    >>> grow_cells([[0, 0, 0, 5, 0, 0, 9, 0]], distance=1).tolist()
    [[0, 0, 5, 5, 5, 9, 9, 9]]
    """
    source = as_objects(nuclei, image, spacing, "nuclei")
    guide = guide_for(source, image, None, "nuclei")
    monitor = Monitor(progress, cancel)
    cells, doubts = grown_cells(source, guide, monitor, distance, channel, stain, threshold)
    for doubt in doubts:
        warnings.warn(doubt, GraphliftWarning, stacklevel=2)
    return cells


def grown_cells(
    nuclei: Image,
    image: Image | None,
    monitor: Monitor,
    distance: float | None = None,
    channel: Channel | None = None,
    stain: str = "cytoplasm",
    threshold: float | None = None,
) -> tuple[np.ndarray, list[str]]:
    """And what looked wrong."""
    require_choice("stain", stain, STAINS)
    by_channel = channel is not None or distance is None
    if (by_channel and image is None) or not (distance is None or 0 < distance < math.inf):
        raise InputError(f"Give a distance above 0, or an image with a channel to grow along; got {distance!r}.")
    stained = one_channel(image, channel) if image and by_channel else None
    frames = []
    doubts = []
    for index, frame, _ in each_frame(nuclei, monitor):
        space = Space.of(frame)
        require_memory(80.0 * space.size, f"Growing cells in shape {space.outer_shape}")
        seeds, numbers = ranked(np.asarray(frame).reshape(space.shape))
        reach = math.inf if distance is None else distance / min(frame.spacing[axis] for axis in space.axes)
        if reach < 1:
            doubts.append(f"The distance of {distance:g} {nuclei.unit_label} is under a pixel, so no cell grows.")
        cells, bare = _grown(seeds, space.spacing, reach, stained and stained.frame(index), stain, threshold)
        if bare and reach > RING[0]:
            doubts.append(NO_CYTOPLASM)
        sizes = np.bincount(cells.ravel())[1:]
        if by_channel and len(sizes) > 2 and sizes.max() > LEAK * np.median(sizes):
            doubts.append(LEAKED)
        frames.append(numbers[cells].reshape(space.outer_shape))
    return nuclei.join(frames), list(dict.fromkeys(doubts))


def _grown(
    nuclei: np.ndarray, steps: Sequence[float], reach: float, stained: Image | None, stain: str, threshold: float | None
) -> tuple[np.ndarray, bool]:
    """And whether most cells are no more than their nuclei."""
    from skimage.segmentation import watershed

    if not nuclei.any():
        return nuclei, False
    away, places = ndimage.distance_transform_edt(nuclei == 0, steps, return_indices=True)
    nearest = nuclei[tuple(places)]
    allowed = away <= reach * (1 + 1e-9)
    if stained is None:
        return np.where(allowed, nearest, 0), False
    values, valid = counted(stained)
    values = values.reshape(nuclei.shape).astype(np.float32)
    if valid is not None:
        valid = valid.reshape(nuclei.shape)
        values = fill_from_nearest(values, valid)
        allowed &= valid
    blur = [BLUR / step for step in steps]
    smooth = ndimage.gaussian_filter(values, blur, truncate=3)
    low, high = np.percentile(smooth, (1, 99))
    mean_size = np.count_nonzero(nuclei) * np.prod(steps) / len(np.unique(nuclei[nuclei > 0]))
    radius = mean_size ** (1 / nuclei.ndim) / 2
    brightness = (smooth - low) / max(high - low, 1e-30)
    relief = brightness if stain == "membrane" else -brightness
    relief = relief + DISTANCE_WEIGHT * away / radius
    if stain == "cytoplasm":
        limits = threshold if threshold is not None else _thresholds(smooth, noise_of(values, blur), nearest, away)
        allowed &= ndimage.binary_fill_holes((smooth > limits) | (nuclei > 0))
    # Many stains leave the nucleus dark, so each flood starts from outside it.
    markers = np.where(((away <= RING[0]) & allowed) | (nuclei > 0), nearest, 0)
    outside = int(nuclei.max()) + 1
    if stain == "membrane":  # the outside floods too, and meets the cells at their membranes
        markers[(markers == 0) & (~allowed | _without_nucleus(smooth, markers > 0))] = outside
    cells = np.asarray(watershed(relief, markers, mask=allowed | (markers > 0)), np.int32)
    cells[cells == outside] = 0
    n_grown, count = (np.count_nonzero(np.bincount(each)[1:]) for each in (cells[away > RING[0]], nuclei.ravel()))
    return cells, stain == "cytoplasm" and bool(2 * n_grown < count)


def _without_nucleus(membranes: np.ndarray, nuclei: np.ndarray) -> np.ndarray:
    """The rooms between membranes that hold none, and are no mere gaps within a membrane."""
    from skimage.filters import threshold_otsu

    rooms = ndimage.label(membranes <= threshold_otsu(membranes.ravel()))[0]
    empty = np.bincount(rooms.ravel()) > nuclei.sum() / ndimage.label(nuclei)[1]
    empty[0] = False
    empty[rooms[nuclei]] = False
    return np.asarray(empty[rooms])


def _ground(smooth: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The background under uneven light: a quadratic in the plane, fitted again and again to what lies lowest."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, size, dtype=np.float32) for size in smooth.shape[-2:]), indexing="ij")
    terms = np.stack([np.ones_like(y), y, x, y * y, y * x, x * x], -1)
    chosen = np.flatnonzero(free)
    chosen = chosen[:: len(chosen) // 20_000 + 1]
    rows = terms.reshape(-1, 6)[chosen % y.size]
    values = smooth.ravel()[chosen]
    low = np.ones(len(values), bool)
    for _ in range(12):
        weights = np.linalg.lstsq(rows[low], values[low])[0]
        errors = values - rows @ weights
        lower_half = errors[errors <= np.median(errors[low])]
        low = errors <= 3 * np.median(np.abs(lower_half))
    return np.asarray(terms @ weights)


def _thresholds(smooth: np.ndarray, noise: float, nearest: np.ndarray, away: np.ndarray) -> np.ndarray:
    """For each pixel, that of the nearest nucleus's cell, so that a dim cell is not lost beside bright ones."""
    from skimage.filters import threshold_li

    if not (away > RING[1]).any() or not np.ptp(smooth[away > 0]):
        return np.full(smooth.shape, np.inf)
    ground = _ground(smooth, away > RING[1])
    smooth = smooth - ground
    overall = threshold_li(smooth[away > 0][:: smooth.size // 200_000 + 1])
    ring = (away > RING[0]) & (away <= RING[1])
    owners, ranks = np.unique(nearest[ring], return_inverse=True)
    levels = np.full(int(nearest.max()) + 1, np.inf)
    levels[owners] = np.bincount(ranks, smooth[ring]) / np.bincount(ranks)
    return np.asarray(ground + np.maximum(np.minimum(levels / 2, overall), ABOVE_NOISE * noise)[nearest])
