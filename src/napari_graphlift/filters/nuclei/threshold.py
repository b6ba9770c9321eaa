"""Where one channel has bright things on a dark ground, and whether those look like nuclei."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from ...images.arrays import odd_stride
from .noise import Smoothed, smoothings
from .shapes import look_like_nuclei, typical_radius, window_of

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
        radius = typical_radius(mask, steps)
        heights = _above_ground(smooth, WINDOW * radius, steps, noise)
        nearby = ndimage.uniform_filter(heights, window_of(radius, steps))
        nearby = ndimage.maximum_filter(nearby, window_of(2 * radius, steps))
        nearby = ndimage.uniform_filter(nearby, window_of(radius, steps))
        least = max(FAINTEST * _threshold(heights[valid], noise), ABOVE_NOISE * noise)
        mask = _without_specks(valid & (heights > np.maximum(HALF_HEIGHT * nearby, least)), heights > SURE * noise)
    height = np.median(heights[mask]) if mask.any() else 0.0
    ground = smooth[valid & ~mask]
    if not len(ground) or np.median(ground) - np.quantile(ground, 0.002) > max(height, DISTINCT * noise):
        return Guess("other", mask, steps)  # its things are dark
    if height < DISTINCT * noise and mask.sum() < DUST * valid.sum():
        return empty
    if not look_like_nuclei(mask, steps, valid):
        return Guess("other", mask, steps)
    return Guess("nuclei", mask, steps, typical_radius(mask, steps))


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
