"""Small bright spots, from their size and one threshold."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ...images.arguments import Source, as_image
from ...images.arrays import odd_stride
from ...images.channels import Channel, one_channel
from ...images.frames import each_frame
from ...images.image import Image, Spacing
from ...images.intensities import counted
from ...images.picture import Space
from ...runtime.docstrings import shared_parameters
from ...runtime.errors import InputError
from ...runtime.limits import require_memory
from ...runtime.monitor import CancelEvent, Monitor, Progress
from .blank_areas import blank_areas, mirrored_into
from .clipped_spots import clipped_spots
from .hot_pixels import without_hot_pixels
from .noise import MAD_TO_DEVIATION, noise_above_floor, noise_between_spots, noise_where_brightest

WIDTH_TO_SIGMA = 1 / math.sqrt(8 * math.log(2))  # of a Gaussian, from its full width at half maximum
ABOVE_NOISE = 6.0  # standard deviations, where no threshold is given
LEAST_THRESHOLD = 1e-30
RING = 3.5  # the radius of the ring around a spot, in its standard deviations
NARROWEST = 1.5  # pixels; a spot can be no sharper than this and be told from noise
LEVEL = 7.5  # standard deviations; a level square this wide is no spot's flat top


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

    A saturated spot counts once, and a hot pixel not at all. Blank margins and tiles are left out.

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
        require_memory(64.0 * space.size, f"Finding spots in shape {space.outer_shape}")
        width = diameter / min(frame.spacing[axis] for axis in axes)
        if not NARROWEST / 2 <= width <= min(space.shape[-2:]):
            raise InputError(
                f"A spot of diameter {diameter:g} {source.unit_label} would be {width:.3g} pixels wide. "
                "Give the diameter in the image's unit."
            )
        sigmas = [WIDTH_TO_SIGMA * max(width / step, NARROWEST) for step in space.spacing]
        peaks, height, limit = _found(*_cleaned(frame, space, width, sigmas), sigmas, threshold)
        limits.append(limit)
        places = np.unravel_index(np.ravel_multi_index(peaks, space.shape), space.outer_shape)
        own = np.stack(places, 1)
        if "T" in source.axes:
            own = np.insert(own, source.axes.index("T"), index, 1)
        points.append(own)
        heights.append(height)
    return np.concatenate(points), np.concatenate(heights), limits[0]


def _cleaned(frame: Image, space: Space, width: float, sigmas: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The values without the camera's and the stitching's artefacts, and the pixels that hold data."""
    raw, known = counted(frame)
    values = raw.reshape(space.shape).astype(np.float32)
    gaps = np.zeros(space.shape, bool) if known is None else ~known.reshape(space.shape)
    values[gaps] = 0
    blank = blank_areas(values, _level_side(sigmas))
    values = mirrored_into(values, gaps | (blank & (values < values.max())))  # what is saturated stays bright
    if width >= NARROWEST:  # a narrower spot is one pixel itself
        values = without_hot_pixels(values, min(sigmas[-2:]), quantum=0.0 if raw.dtype.kind == "f" else 1.0)
    return values, ~(gaps | blank)


def _level_side(sigmas: Sequence[float]) -> int:
    return 2 * max(round(LEVEL * max(sigmas[-2:]) / 2), 4) + 1


def _found(
    values: np.ndarray, valid: np.ndarray, sigmas: Sequence[float], threshold: float | None
) -> tuple[tuple[np.ndarray, ...], np.ndarray, float]:
    """A spot's height is that of the Gaussian that would curve the blurred image as much, or rise as far above a ring
    around it, whichever is less. So neither the rim nor the flank of a bright cell is a spot."""
    smooth = ndimage.gaussian_filter(values, sigmas)
    gain, unit_rise = _of_unit_spot(sigmas)
    curvature, mean = _curvature(smooth, sigmas)
    if threshold is None:
        noise = noise_where_brightest(values, smooth, valid, _level_side(sigmas))
        if min(sigmas[-2:]) > WIDTH_TO_SIGMA * NARROWEST:  # a narrower spot is a lone pixel itself
            noise = max(noise, noise_above_floor(values))
        least_noise = noise * _left_of_white_noise(sigmas) / gain
        most_noise = noise_between_spots(values, smooth, valid, 4 * _level_side(sigmas) + 1)
        threshold = _above_noise(mean[valid] / gain, values[valid], least_noise, most_noise)
    curvature[~valid] = -np.inf  # or a spot on the data's edge could lose to its own mirror image
    clipped = clipped_spots(values, sigmas)
    peaks = _peaks(curvature, (curvature >= threshold * gain) & ~clipped.covered, sigmas)
    rise = smooth[peaks] - _surroundings(smooth, peaks, sigmas, RING)
    height = np.minimum(curvature[peaks] / gain, rise / unit_rise)
    centres = tuple(clipped.centres.T)
    clipped_height = values[centres] - _surroundings(smooth, centres, sigmas, RING + clipped.radii)
    places = np.ravel_multi_index(tuple(np.concatenate([peaks, centres], 1)), values.shape)
    height = np.concatenate([height, clipped_height]).astype(np.float64)
    kept = np.flatnonzero((height >= threshold) & valid.ravel()[places])
    kept = kept[np.argsort(places[kept])]
    return np.unravel_index(places[kept], values.shape), height[kept], threshold


def _above_noise(heights: np.ndarray, values: np.ndarray, least_noise: float, most_noise: float) -> float:
    """Most pixels' `heights` are noise, unless spots are dense. With no noise, the `values`' range gives a floor."""
    if not heights.size:
        return LEAST_THRESHOLD
    noise = MAD_TO_DEVIATION * float(np.median(np.abs(heights[:: odd_stride(heights.size, 200_000)])))
    return max(ABOVE_NOISE * max(min(noise, most_noise), least_noise), 1e-3 * float(np.ptp(values)), LEAST_THRESHOLD)


def _left_of_white_noise(sigmas: Sequence[float]) -> float:
    """The deviation of the mean curvature, for pixels of deviation 1: the norm of its impulse response."""
    impulse = np.pad(np.ones((1,) * len(sigmas)), [(math.ceil(4 * sigma) + 1,) * 2 for sigma in sigmas])
    return float(np.linalg.norm(_curvature(ndimage.gaussian_filter(impulse, sigmas), sigmas)[1]))


def _of_unit_spot(sigmas: Sequence[float]) -> tuple[float, float]:
    """The curvature of a blurred spot of height 1, and its rise above its ring. Both are products over the axes."""
    profiles = []
    for sigma in sigmas:
        reach = np.arange(-math.ceil(8 * sigma), math.ceil(8 * sigma) + 1) / sigma
        profiles.append(ndimage.gaussian_filter1d(np.exp(-(reach**2) / 2), sigma))
    top = math.prod(each.max() for each in profiles)
    bends = [-np.diff(each, 2).min() / each.max() * sigma**2 for each, sigma in zip(profiles, sigmas, strict=True)]
    on_ring = math.exp(-(RING**2) / 4)  # blurring doubles the variance
    return top * min(bends[-2:]), top * (1 - on_ring)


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


def _surroundings(
    smooth: np.ndarray, peaks: tuple[np.ndarray, ...], sigmas: Sequence[float], radii: np.ndarray | float
) -> np.ndarray:
    """The level of most of a ring in the plane around each peak. A neighbouring spot may lie on the rest."""
    turns = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    ring = np.array(peaks, float)[..., None].repeat(16, -1)
    circle = np.array(sigmas[-2:])[:, None, None] * np.array([np.sin(turns), np.cos(turns)])[:, None]
    ring[-2:] += np.reshape(radii, (-1, 1)) * circle
    around = ndimage.map_coordinates(smooth, ring, order=1, mode="reflect")
    return np.asarray(np.sort(around, -1)[:, 10])


def _peaks(height: np.ndarray, high: np.ndarray, sigmas: Sequence[float]) -> tuple[np.ndarray, ...]:
    """Local maxima. Of a level top, as a spot between two pixels has, one pixel."""
    tops = high & (height == ndimage.maximum_filter(height, [2 * max(round(sigma), 1) + 1 for sigma in sigmas]))
    parts = ndimage.label(tops, np.ones((3,) * tops.ndim))[0]
    places = np.nonzero(tops)
    first = np.unique(parts[places], return_index=True)[1]
    return tuple(each[first] for each in places)
