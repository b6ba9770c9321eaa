"""Whether classes were taught to differ in brightness, and what the background alone says of an exposure.

A field of dim cells has the edges of bright cells in a short exposure. Where dim and bright are two classes, the things
in view therefore cannot tell the exposure, and only the background can.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from .features import LEVELS, LOG_FLOOR, RANKED, SCALES, layout

TOP_HAT = 1.5 * SCALES[RANKED[-1]]  # pixels; the reach of the filter bank's widest
STANDS_OUT = 6.0  # deviations of the background, from which a pixel belongs to a thing
SMOOTHED_NOISE = 0.25  # of its roughness, the deviation that white noise leaves in a value
FAINTEST = 0.03  # of the brightest class; what is fainter is that class's glow
LEAST_SHARE = 0.1  # of the background's strokes, that must lie on things for those to count as taught
DISTINCT = 1.25  # the ratio from which two classes differ in brightness
GROUND_SHARE = 0.2  # of an image, that is taken for its background
SAME_GROUND = 1.25  # the ratio by which the glow of things may change a background


class Relief(NamedTuple):
    """Some pixels, as ``(pixels, channels)`` in the image's own units."""

    value: np.ndarray
    peak: np.ndarray  # how far it rises above its surroundings
    pit: np.ndarray  # how far it sinks below them
    roughness: np.ndarray

    @classmethod
    def of_planes(cls, planes: Sequence[np.ndarray], steps: Sequence[float]) -> Self:
        """All pixels of some channels."""
        window = [2 * round(TOP_HAT / step) + 1 for step in steps]
        channels = []
        for plane in planes:
            value = ndimage.gaussian_filter(plane, SCALES[1] / np.array(steps), truncate=3)
            roughness = ndimage.gaussian_filter(np.abs(plane - value), SCALES[2] / np.array(steps), truncate=3)
            channels.append(
                [value, ndimage.white_tophat(value, window), ndimage.black_tophat(value, window), roughness]
            )
        return cls(*(np.stack(each, -1).reshape(-1, len(planes)) for each in zip(*channels, strict=True)))

    @classmethod
    def of_features(cls, features: np.ndarray, ndim: int, level: np.ndarray, gain: np.ndarray) -> Self:
        """Nearly the same, from the filter bank's features of ``(plane - level) / gain``."""
        keys = ("blur", 1), ("peak", RANKED[-1]), ("pit", RANKED[-1]), ("texture", 2)
        by_channel = features.reshape(len(features), len(gain), -1)
        value, peak, pit, texture = (by_channel[..., layout(ndim).index(key)] / LEVELS for key in keys)
        return cls(level + gain * value, gain * peak, gain * pit, gain * np.maximum(np.exp(texture) - LOG_FLOOR, 0))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, pixels: np.ndarray) -> Self:
        return type(self)(*(each[pixels] for each in self))

    def rescaled(self, factors: np.ndarray, offsets: np.ndarray) -> Self:
        """That of ``factors * plane + offsets``."""
        return type(self)(factors * self.value + offsets, *(factors * each for each in self[1:]))

    def ground(self, polarity: np.ndarray) -> "Ground":
        """Of the darkest pixels or, where `polarity` is negative, of the brightest."""
        heights = np.where(polarity < 0, -self.value, self.value)
        lowest = np.argsort(heights, 0)[: 1 + int(GROUND_SHARE * len(heights))]
        return Ground(
            *(np.median(np.take_along_axis(each, lowest, 0), 0).astype(float) for each in (self.value, self.roughness))
        )


class Ground(NamedTuple):
    """An image's background, for each channel."""

    level: np.ndarray
    roughness: np.ndarray

    def exposure_beside(self, trained: "Ground") -> np.ndarray:
        """How much longer or more amplified its exposure is.

        A gain multiplies level and roughness alike, and more light multiplies the level and the roughness squared.
        A level that the roughness does not bear out is an offset, and then the roughness alone tells.
        """
        with np.errstate(all="ignore"):
            brighter = self.level / trained.level
            rougher = self.roughness / trained.roughness
        rougher = np.where(np.isfinite(rougher) & (rougher > 0), rougher, 1.0)
        least = np.minimum(rougher**2, 1) / SAME_GROUND
        most = np.maximum(rougher**2, 1) * SAME_GROUND
        ratios = np.where((least < brighter) & (brighter < most), brighter, rougher)
        return np.where(np.abs(np.log(ratios)) < np.log(SAME_GROUND), 1.0, ratios)


def taught_polarity(painted: Relief, targets: np.ndarray, level: np.ndarray) -> np.ndarray:
    """For each channel: 1 if two classes are things of unlike brightness on a dark background, -1 on a bright one.

    It is 0 elsewhere. `level` is the median of the image.
    """
    classes = [targets == each for each in np.unique(targets)]
    polarity = np.zeros(len(level), int)
    for channel in range(len(level)):
        own = Relief._make(each[:, channel] for each in painted)
        medians = np.array([np.median(own.value[each]) for each in classes])
        darkest = own.value[classes[medians.argmin()]]
        brightest = own.value[classes[medians.argmax()]]
        lies_high = medians.max() - level[channel] < level[channel] - medians.min()
        if lies_high and _deviation(-brightest) <= 2 * _deviation(darkest):
            polarity[channel] = -int(_differ(Relief(-own.value, own.pit, own.peak, own.roughness), classes))
        else:
            polarity[channel] = int(_differ(own, classes))
    return polarity


def _differ(channel: Relief, classes: Sequence[np.ndarray]) -> bool:
    """The lowest class is the background. Faint things may have been painted as that too."""
    values, peaks, pits, roughness = channel
    ground, *others = sorted(classes, key=lambda each: np.median(values[each]))
    deviation = max(_deviation(values[ground]), SMOOTHED_NOISE * np.quantile(roughness[ground], 0.15))
    heights = values - np.quantile(values[ground], 0.15)
    medians = [np.median(heights[each]) for each in others]
    least = max(STANDS_OUT * deviation, FAINTEST * max(medians, default=0))
    things = [median for median in medians if median > least]
    is_faint = (least < heights) & (DISTINCT * heights < max(medians, default=0))
    on_things = (
        ground & is_faint & (2 * peaks > heights) & (pits < 2 * heights)
    )  # neither haze nor a gap between things
    if on_things.sum() > LEAST_SHARE * ground.sum():
        things.append(np.median(heights[on_things]))
    return len(things) > 1 and bool(max(things) > DISTINCT * min(things))


def _deviation(values: np.ndarray) -> float:
    """The standard deviation of normal values, from their lowest quarter alone."""
    return float(np.ptp(np.quantile(values, (0.05, 0.25))))
