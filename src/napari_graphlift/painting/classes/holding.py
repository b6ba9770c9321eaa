"""Keeping brightness as a difference between classes, in the channels where the strokes made it one."""

from typing import NamedTuple, Self

import numpy as np

from ...filters.brightness import Relief, taught_polarity
from ...filters.exposure import Exposure
from .feature_stack import Normalisation


class Reference(NamedTuple):
    """The first training image, in the `channels` that a model reads."""

    channels: np.ndarray
    level: np.ndarray
    gain: np.ndarray
    photo: bool

    @classmethod
    def of(cls, channels: np.ndarray, exposure: Exposure, photo: bool) -> Self:
        return cls(channels, exposure.level[channels], exposure.gains(exposure, photo)[channels], photo)

    def relief_of(self, examples: np.ndarray, ndim: int) -> Relief:
        """From the features of training examples, which every stored model has."""
        return Relief.of_features(examples, ndim, self.level, self.gain)

    def polarity(self, painted: Relief, targets: np.ndarray) -> np.ndarray:
        """As `taught_polarity`. A photo's colours are held together."""
        polarity = taught_polarity(painted, targets, self.level)
        if self.photo and polarity.any():
            return np.full_like(polarity, 1 if polarity.sum() > 0 else -1)
        return polarity

    def held(self, norm: Normalisation, view: Relief, trained_view: Relief, polarity: np.ndarray) -> Normalisation:
        """With the level and gain that match an image's background to this one's, where `polarity` is not 0."""
        own = view.ground(polarity)
        trained = trained_view.ground(polarity)
        ratios = own.exposure_beside(trained)
        if self.photo:
            ratios = np.full_like(ratios, np.median(ratios))
        is_held = polarity != 0
        level = norm.level.copy()
        gain = norm.gain.copy()
        level[self.channels[is_held]] = (own.level + ratios * (self.level - trained.level))[is_held]
        gain[self.channels[is_held]] = (ratios * self.gain)[is_held]
        return norm._replace(level=level, gain=gain)

    def in_own_units(self, relief: Relief, norm: Normalisation) -> Relief:
        """Of another image, which has that normalisation."""
        factors = self.gain / norm.gain[self.channels]
        return relief.rescaled(factors, self.level - factors * norm.level[self.channels])
