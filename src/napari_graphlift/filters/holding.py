"""Matching images by their backgrounds, in the channels where brightness was taught as a difference."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from .brightness import Ground, Relief, taught_polarity


class Painted(NamedTuple):
    """One training image."""

    view: Relief  # of pixels that stand for all of it
    marked: Relief
    targets: np.ndarray  # the class of each marked pixel


class Held(NamedTuple):
    """An entry for each channel. The background is that of the first training image."""

    polarity: np.ndarray  # as from `taught_polarity`; a photo's colours share one
    level: np.ndarray
    roughness: np.ndarray

    @classmethod
    def taught_by(cls, images: Sequence[Painted], median: np.ndarray, photo: bool) -> Self:
        """`median` is that of the first image."""
        targets = np.concatenate([image.targets for image in images])
        polarity = np.zeros(len(median), int)
        for sign in (-1, 1):  # classes are compared once the backgrounds match, and those may be bright or dark
            signs = np.full_like(polarity, sign)
            supposed = cls(signs, *images[0].view.ground(signs))
            marked = []
            for image in images:
                ratios, offsets = supposed.exposure_of(image.view, photo)
                marked.append(image.marked.rescaled(1 / ratios, -offsets / ratios))
            polarity[taught_polarity(Relief.joined(marked), targets, median) == sign] = sign
        if photo and polarity.any():
            polarity[:] = 1 if polarity.sum() > 0 else -1
        return cls(polarity, *images[0].view.ground(polarity))

    def exposure_of(self, view: Relief, photo: bool) -> tuple[np.ndarray, np.ndarray]:
        """The ratios and offsets that take the first training image's values to another's."""
        own = view.ground(self.polarity)
        ratios = own.exposure_beside(Ground(self.level, self.roughness))
        if photo:
            ratios = np.full_like(ratios, np.median(ratios))
        return ratios, own.level - ratios * self.level

    def level_and_gain(
        self, view: Relief, trained: Sequence[np.ndarray], own: Sequence[np.ndarray], photo: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """An image's `own` level and gain where nothing is held, and elsewhere the `trained` ones in its exposure."""
        ratios, offsets = self.exposure_of(view, photo)
        is_held = self.polarity != 0
        return np.where(is_held, ratios * trained[0] + offsets, own[0]), np.where(is_held, ratios * trained[1], own[1])
