"""A cost volume that the user brings, in the units of the built-in costs."""

from copy import copy
from typing import Any, Self

import numpy as np

from ..images.arrays import Window, slabs, to_host
from ..images.picture import Space
from ..labelling.costs import masked_block
from ..runtime.errors import InputError
from ..runtime.launch import upload
from ..runtime.threads import thread_map
from .matching import OUT_OF_VIEW, MatchingCosts, Samples
from .prices import least_price, usual_mismatch

MISMATCH = 0.6  # how much dearer than a match the built-in costs make a usual mismatch
DEAREST_MISMATCH = 1.0  # of the built-in costs
HIGHEST = 1e12  # stands for any higher cost, so that sums stay finite
PROBED_VALUES = 2**19  # about so many costs are looked at for their scale


class VolumeCosts:
    """``(height, width, samples)``. A user's cost is `scale` times ours, plus the pixel's least.

    Attributes
    ----------
    offset : float
        The sum of each pixel's least cost, in the user's units.
    price : float
        From this cost on, in our units, a match counts as ruled out.
    """

    def __init__(self, volume: Any, space: Space, samples: Samples) -> None:
        self.n_labels = samples.count
        self.samples = samples
        self._array = np.asarray(to_host(volume)).reshape(*space.shape, self.n_labels)
        self._valid = space.valid
        self._ceiling = HIGHEST

        self.least = np.concatenate(thread_map(self._checked_least, slabs(space.shape, 2**18 // self.n_labels)))
        self._undecided = np.isinf(self.least)
        self.least[self._undecided] = 0
        with np.errstate(over="ignore"):  # every match of some pixels may cost the largest float
            self.offset = float(self.least.sum())

        probe = self._probe()
        price = least_price(probe)
        self.scale = usual_mismatch(probe, price) / MISMATCH
        self.price = min(price / self.scale, HIGHEST / 2)

    def capped(self, ceiling: float) -> Self:
        """The same costs, with none above `ceiling`."""
        other = copy(self)
        other._ceiling = min(ceiling, HIGHEST)
        return other

    def block(self, window: Window) -> np.ndarray:
        excess = self._excess(window)
        with np.errstate(over="ignore"):
            excess /= self.scale
        return np.minimum(excess, self._ceiling, out=excess).astype(np.float32, order="C")

    def row(self, y: int, out: np.ndarray, first: int = 0) -> None:
        """Into `samples.width` columns of `out` from `first`."""
        costs = self.block((slice(y, y + 1), slice(None)))[0]
        out[: len(costs), first : first + self.samples.width] = OUT_OF_VIEW
        out[: len(costs), first : first + self.n_labels] = costs

    def device_block(self, window: Window) -> Any:
        return upload(self.block(window), np.float32)

    def _checked_least(self, window: Window) -> np.ndarray:
        least = masked_block(self._array, self._valid, window).min(-1).astype(np.float64)
        if not (least > -np.inf).all():
            raise InputError(
                "The cost volume holds NaN or minus infinity. "
                "Use infinity to forbid a match, or leave pixels out with a mask."
            )
        return np.asarray(least)

    def _excess(self, window: Any) -> np.ndarray:
        """Above each pixel's least. float32 would round away small differences between large costs."""
        own = masked_block(self._array, self._valid, window)
        excess = np.subtract(own, self.least[window][..., None], dtype=np.float64)
        excess[self._undecided[window]] = 0  # where every match is forbidden, neighbours decide
        return np.asarray(excess)

    def _probe(self) -> np.ndarray:
        """The excess of some pixels, a row for each. They are drawn at random, since a stride can miss a pattern."""
        usable = ~self._undecided
        if self._valid is not None:
            usable &= self._valid
        pixels = np.flatnonzero(usable)
        count = min(len(pixels), PROBED_VALUES // self.n_labels)
        chosen = np.random.default_rng(0).choice(pixels, count, replace=False)
        return self._excess(np.unravel_index(chosen, usable.shape))


StereoCosts = MatchingCosts | VolumeCosts
