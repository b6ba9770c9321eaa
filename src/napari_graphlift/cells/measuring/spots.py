"""Small bright spots, from their size and one threshold."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...images.arguments import Source, as_image
from ...images.arrays import odd_stride
from ...images.channels import Channel, one_channel
from ...images.frames import each_frame
from ...images.image import Spacing
from ...images.intensities import counted
from ...images.picture import Space, fill_from_nearest
from ...runtime.docstrings import shared_parameters
from ...runtime.errors import InputError
from ...runtime.limits import require_memory
from ...runtime.monitor import CancelEvent, Monitor, Progress
from .noise import MAD_TO_DEVIATION

WIDTH_TO_SIGMA = 1 / math.sqrt(8 * math.log(2))  # of a Gaussian, from its full width at half maximum
ABOVE_NOISE = 6.0  # standard deviations, where no threshold is given
RING = 3.5  # the radius of the ring around a spot, in its standard deviations
NARROWEST = 1.5  # pixels; a spot can be no sharper than this and be told from noise


@shared_parameters
def find_spots(
    image: Source,
    diameter: float,
    threshold: float | None = None,
    channel: Channel | None = None,
    *,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> np.ndarray:
    """Find the centres of small bright spots.

    Parameters
    ----------
    image : array or Image
        2D or 3D, perhaps a time series.
    diameter : float
        A spot's width at half its height, in the image's unit.
    threshold : float, optional
        How far a spot must rise above its surroundings, in the image's own values. By default each frame's noise
        decides; to compare images, give one.
    channel : str or int, optional
        The name or number of the channel with the spots. Needed if there are several.
    {channel_axis}
    {spacing}
    {progress}
    {cancel}

    Returns
    -------
    ndarray of int, shape (spots, axes)
        A row of pixel coordinates for each spot, as a Points layer takes them. In a series, they include the frame.

    See Also
    --------
    relate : Give each spot its cell.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.indices((20, 30))
    >>> find_spots(100 + 50 * np.exp(-((y - 8) ** 2 + (x - 21) ** 2) / 4), diameter=3, threshold=20).tolist()
    [[8, 21]]
    """
    source = as_image(image, channel_axis, spacing)
    return spots_and_heights(source, diameter, threshold, channel, Monitor(progress, cancel))[0]


def spots_and_heights(
    image: Source, diameter: float, threshold: float | None, channel: Channel | None, monitor: Monitor
) -> tuple[np.ndarray, np.ndarray, float]:
    """Also how far each rises above its surroundings, and the first frame's threshold."""
    if not 0 < diameter < math.inf or not (threshold is None or 0 < threshold < math.inf):
        raise InputError(f"A spot's diameter and threshold must be above 0; got {diameter!r} and {threshold!r}.")
    source = one_channel(image, channel)
    points = []
    heights = []
    limits = []
    for index, frame, _ in each_frame(source, monitor):
        space = Space.of(frame)
        axes = Space.of(frame).axes
        require_memory(40.0 * space.size, f"Finding spots in shape {space.outer_shape}")
        width = diameter / min(frame.spacing[axis] for axis in axes)
        if not NARROWEST / 2 <= width <= min(space.shape[-2:]):
            raise InputError(
                f"A spot of diameter {diameter:g} {source.unit_label} would be {width:.3g} pixels wide. "
                "Give the diameter in the image's unit."
            )
        values, valid = counted(frame)
        values = values.reshape(space.shape)
        if valid is not None:
            valid = valid.reshape(space.shape)
            values = fill_from_nearest(values, valid)
        sigmas = [WIDTH_TO_SIGMA * max(width / step, NARROWEST) for step in space.spacing]
        peaks, height, limit = _found(values, valid, sigmas, threshold)
        limits.append(limit)
        places = np.unravel_index(np.ravel_multi_index(peaks, space.shape), space.outer_shape)
        own = np.stack(places, 1)
        if "T" in source.axes:
            own = np.insert(own, source.axes.index("T"), index, 1)
        points.append(own)
        heights.append(height)
    return np.concatenate(points), np.concatenate(heights), limits[0]


def _found(
    values: np.ndarray, valid: np.ndarray | None, sigmas: Sequence[float], threshold: float | None
) -> tuple[tuple[np.ndarray, ...], np.ndarray, float]:
    """A spot's height is that of the Gaussian that would curve the blurred image as much, or rise as far above a ring
    around it, whichever is less. So neither the rim nor the flank of a bright cell is a spot."""
    reaches = [np.arange(-math.ceil(8 * sigma), math.ceil(8 * sigma) + 1) / sigma for sigma in sigmas]
    unit = np.exp(-sum(each**2 for each in np.meshgrid(*reaches, indexing="ij", sparse=True)) / 2)
    unit, smooth = (ndimage.gaussian_filter(np.asarray(each, np.float32), sigmas) for each in (unit, values))
    gain = _curvature(unit, sigmas)[0].max()
    curvature, mean = _curvature(smooth, sigmas)
    if threshold is None:
        sample = mean.ravel()[:: odd_stride(mean.size, 200_000)]
        noise = MAD_TO_DEVIATION * float(np.median(np.abs(sample)) / gain)
        threshold = max(ABOVE_NOISE * noise, 1e-3 * float(np.ptp(smooth)), 1e-30)
    high = curvature >= threshold * gain
    if valid is not None:
        high &= valid
    peaks = _peaks(curvature, high, sigmas)
    unit_rise = _rise(unit, tuple(np.array([size // 2]) for size in unit.shape), sigmas)
    height = np.minimum(curvature[peaks] / gain, _rise(smooth, peaks, sigmas) / unit_rise).astype(np.float64)
    kept = height >= threshold
    return tuple(each[kept] for each in peaks), height[kept], threshold


def _curvature(smooth: np.ndarray, sigmas: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The lesser and the mean eigenvalue of the negative Hessian in the plane. Along an edge the lesser is 0."""
    rows, columns = sigmas[-2:]
    first = [-0.5, 0, 0.5]
    second = [-1, 2, -1]
    yy = ndimage.correlate1d(smooth, second, -2) * rows**2
    xx = ndimage.correlate1d(smooth, second, -1) * columns**2
    xy = ndimage.correlate1d(ndimage.correlate1d(smooth, first, -2), first, -1) * (rows * columns)
    mean = (yy + xx) / 2
    return mean - np.hypot((yy - xx) / 2, xy), mean


def _rise(smooth: np.ndarray, peaks: tuple[np.ndarray, ...], sigmas: Sequence[float]) -> np.ndarray:
    """Above most of a ring in the plane. A neighbouring spot may lie on the rest."""
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = np.array(peaks, float)[..., None].repeat(16, -1)
    ring[-2:] += RING * np.array(sigmas[-2:])[:, None, None] * np.array([np.sin(turns), np.cos(turns)])[:, None]
    around = ndimage.map_coordinates(smooth, ring, order=1, mode="reflect")
    return np.asarray(smooth[peaks] - np.sort(around, -1)[:, 10])


def _peaks(height: np.ndarray, high: np.ndarray, sigmas: Sequence[float]) -> tuple[np.ndarray, ...]:
    """Local maxima. Of a level top, as a spot between two pixels has, one pixel."""
    tops = high & (height == ndimage.maximum_filter(height, [2 * max(round(sigma), 1) + 1 for sigma in sigmas]))
    parts = ndimage.label(tops, np.ones((3,) * tops.ndim))[0]
    places = np.nonzero(tops)
    first = np.unique(parts[places], return_index=True)[1]
    return tuple(each[first] for each in places)
