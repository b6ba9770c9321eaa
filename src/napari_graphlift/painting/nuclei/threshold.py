"""Where one channel has bright things on a dark ground, and whether those look like nuclei."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from ...images.arrays import odd_stride
from .noise import Smoothed, smoothings

LEAST_SIDE = 16  # pixels; a smaller image does not show its noise
CLEAR = 12.0  # deviations of the noise; the least blur is taken that makes things so high
ABOVE_NOISE = 3.5  # deviations, below which no threshold goes
WINDOW = 5.0  # radii; what is wider is uneven light
FIRST_WINDOW = 100.0  # pixels at least, before the radius is known
HALF_HEIGHT = 0.55  # of the brightness nearby, at which a nucleus ends
FAINTEST = 0.7  # of Li's threshold, for that edge
ROUNDS = 2  # of finding the radius, and then the mask
SURE = 6.0  # deviations, which some pixel of each thing must reach
DISTINCT = 8.0  # deviations
DUST = 0.04  # of a field; things that are not distinct, and cover less, are none
CROWDED = 0.45  # of a field, from which a mask may be the bright half of any picture
THIN = 0.4  # of the radius
LEAST_THICK = 0.88  # the share of the mask that is not so thin
LEAST_THICK_IF_CROWDED = 0.95
CORE = 0.7  # of the depth nearby
MOST_BULK = 1.6  # a core's size as a length, over its depth: 0.5 in a ball, and more in fibres and nets
ROUND = 0.85
N_SAMPLED = 200_000  # pixels


class Guess(NamedTuple):
    kind: Literal["empty", "nuclei", "other"]
    mask: np.ndarray
    steps: Sequence[float]  # a pixel's size along each axis, in those of the finest
    radius: float = 1.0
    other_masks: tuple[np.ndarray, ...] = ()  # of the other channels that may show nuclei

    @property
    def n_nuclei(self) -> float:
        """Roughly, and in a unit of its own."""
        return float(self.mask.sum() / self.radius**self.mask.ndim) if self.kind == "nuclei" else 0.0


def guess_nuclei(plane: np.ndarray, steps: Sequence[float], valid: np.ndarray) -> Guess:
    """Each nucleus is cut at about half its own height, so a dim one is kept and a bright one has no halo."""
    if min(plane.shape[-2:]) < LEAST_SIDE:
        return Guess("other", np.broadcast_to(False, plane.shape), steps)
    versions = smoothings(plane, steps, valid)
    empty = Guess("empty", np.broadcast_to(False, plane.shape), steps)
    if not any(each.stands_out for each in versions):
        return empty
    smooth, noise, mask = _clearest(versions[:3], steps, valid)
    for _ in range(ROUNDS):
        radius = _radius(mask, steps)
        heights = _above_ground(smooth, WINDOW * radius, steps, noise)
        nearby = ndimage.uniform_filter(heights, window_of(radius, steps))
        nearby = ndimage.maximum_filter(nearby, window_of(2 * radius, steps))
        nearby = ndimage.uniform_filter(nearby, window_of(radius, steps))
        least = max(FAINTEST * _threshold(heights[valid], noise), ABOVE_NOISE * noise)
        mask = _without_specks(valid & (heights > np.maximum(HALF_HEIGHT * nearby, least)), heights > SURE * noise)
        if not mask.any():
            return empty
    height = np.median(heights[mask])
    cover = mask.sum() / valid.sum()
    ground = smooth[valid & ~mask]
    if not len(ground) or np.median(ground) - np.quantile(ground, 0.002) > max(height, DISTINCT * noise):
        return Guess("other", mask, steps)  # its things are dark
    if height < DISTINCT * noise and cover < DUST:
        return empty
    is_sheet_with_holes = cover > CROWDED and _are_round(valid & ~mask, steps)
    if is_sheet_with_holes or not _are_blobs(mask, steps, LEAST_THICK_IF_CROWDED if cover > CROWDED else LEAST_THICK):
        return Guess("other", mask, steps)
    return Guess("nuclei", mask, steps, _radius(mask, steps))


def _clearest(
    versions: Sequence[Smoothed], steps: Sequence[float], valid: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """The values at the blur that suits the noise, that noise, and a rough mask."""
    window = max(FIRST_WINDOW, float(np.max(np.multiply(valid.shape, steps))) / 4)
    found = {}
    for version in versions:
        smooth = _without_trend(version.values, valid)
        heights = _above_ground(smooth, window, steps, version.noise)
        mask = valid & (heights > _threshold(heights[valid], version.noise))
        clarity = float(np.median(heights[mask])) / version.noise if mask.any() else 0.0
        found[clarity] = smooth, version.noise, mask
        if clarity > CLEAR:
            break
    return found[max(found)]


def _without_specks(mask: np.ndarray, sure: np.ndarray) -> np.ndarray:
    """Hysteresis: only the pieces that have a sure pixel."""
    pieces, count = ndimage.label(mask)
    kept = np.bincount(pieces[mask & sure], minlength=count + 1) > 0
    return np.asarray(kept[pieces])


def _are_blobs(mask: np.ndarray, steps: Sequence[float], least_thick: float) -> bool:
    """Nuclei have few thin parts, and even in a clump their cores are apart and compact."""
    radius = _radius(mask, steps)
    depth = ndimage.distance_transform_edt(mask, steps)
    thick = ndimage.distance_transform_edt(depth <= THIN * radius, steps) <= THIN * radius + 1
    cores, count = ndimage.label(depth > CORE * ndimage.maximum_filter(depth, window_of(2 * radius, steps)))
    sizes = np.bincount(cores.ravel())[1:] * np.prod(steps)
    deepest = ndimage.maximum(depth, cores, np.arange(1, count + 1))
    bulk = np.quantile(sizes ** (1 / mask.ndim) / deepest, 0.5, weights=sizes, method="inverted_cdf")
    return bool(thick[mask].mean() > least_thick and bulk < MOST_BULK)


def _are_round(mask: np.ndarray, steps: Sequence[float]) -> bool:
    """Whether its pieces are nearly as deep as balls of their sizes."""
    pieces = ndimage.label(mask)[0][mask]
    ball = np.pi if mask.ndim == 2 else 4 / 3 * np.pi
    radii = (np.bincount(pieces) * np.prod(steps) / ball) ** (1 / mask.ndim)
    return bool(_radius(mask, steps) - 1 > ROUND * radii[pieces].mean())


def window_of(width: float, steps: Sequence[float]) -> list[int]:
    return [2 * round(width / 2 / step) + 1 for step in steps]


def _without_trend(values: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Less the quadratic in Y and X that fits its lower pixels, which is most of a vignette."""
    y, x = np.ix_(*(np.linspace(-1, 1, size, dtype=np.float32) for size in values.shape[-2:]))
    terms = [np.ones_like(y), y, x, y * y, x * x, x * y]
    pixels = np.flatnonzero(valid)
    pixels = pixels[:: odd_stride(len(pixels), N_SAMPLED // 20)]
    design = np.stack([np.broadcast_to(term, values.shape).flat[pixels] for term in terms], 1)
    sample = values.flat[pixels]
    weights = np.ones(len(pixels))
    for _ in range(10):
        fit = np.linalg.lstsq(design * weights[:, None], sample * weights)[0]
        weights = np.where(sample > design @ fit, 0.1, 1.0)
    return np.asarray(values - sum(np.float32(a) * term for a, term in zip(fit, terms, strict=True)))


def _above_ground(smooth: np.ndarray, window: float, steps: Sequence[float], noise: float) -> np.ndarray:
    """A top-hat, with the ground's noise around 0."""
    heights = ndimage.white_tophat(smooth, window_of(window, steps))
    return np.asarray(heights - np.median(heights[heights <= np.quantile(heights, 0.05) + 4 * noise]))


def _threshold(heights: np.ndarray, noise: float) -> float:
    from skimage.filters import threshold_li

    sample = heights[:: odd_stride(len(heights), N_SAMPLED)].clip(0)
    return max(float(threshold_li(sample, tolerance=noise / 10)), ABOVE_NOISE * noise)


def _radius(mask: np.ndarray, steps: Sequence[float]) -> float:
    """A ball's mean depth is its radius over one more than its dimensions."""
    if not mask.any():
        return 1.0
    return (mask.ndim + 1) * float(ndimage.distance_transform_edt(mask, steps)[mask].mean())
