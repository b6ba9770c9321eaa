"""Keeping brightness as a difference between classes, in the channels where the strokes made it one."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...filters.brightness import Relief
from ...filters.exposure import Exposure
from ...filters.holding import Held, Painted
from .feature_stack import Normalisation
from .parameters import TrainingSet


class Reference(NamedTuple):
    """The first training image, in the `channels` that a model reads."""

    channels: np.ndarray
    level: np.ndarray
    gain: np.ndarray
    photo: bool

    @classmethod
    def of(cls, channels: np.ndarray, exposure: Exposure, photo: bool) -> Self:
        return cls(channels, exposure.level[channels], exposure.gains(exposure, photo)[channels], photo)

    def painted(self, examples: TrainingSet, ndim: int) -> Painted:
        """From a model's examples, so a stored model needs nothing more."""
        relief = Relief.of_features(examples.features, ndim, self.level, self.gain)
        view = relief if examples.painted.all() else relief.at(~examples.painted)
        return Painted(view, relief.at(examples.painted), examples.targets[examples.painted])

    def taught_by(self, images: Sequence[Painted]) -> Held:
        return Held.taught_by(images, self.level, self.photo)

    def normalisation(self, held: Held, view: Relief, own: Normalisation) -> Normalisation:
        used = self.channels
        level = own.level.copy()
        gain = own.gain.copy()
        level[used], gain[used] = held.level_and_gain(
            view, (self.level, self.gain), (level[used], gain[used]), self.photo
        )
        return own._replace(level=level, gain=gain)
