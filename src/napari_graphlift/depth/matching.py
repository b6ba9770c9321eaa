"""Matching costs, computed a few rows at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from ..images.arrays import Window, off_device
from ..runtime.errors import InputError
from ..runtime.jit import hot_kernel
from ..runtime.launch import contiguous, launch, placed, zeros
from ..runtime.limits import MAX_DISPARITIES, require_count
from ..runtime.simd import WIDE, differing_bits, load, magnitude, minimum, store
from ..runtime.threads import both
from .features import features_of

# The weights of the census term and of the other, a difference of gradients or of grey. Each is truncated.
TERM_WEIGHTS = {"census-gradient": (0.5, 0.5), "census": (1.0, 0.0), "gradient": (0.0, 1.0), "absolute": (0.0, 1.0)}
CENSUS_LIMIT = 0.55  # of the bits that count
GRADIENT_LIMIT = 0.018  # standard deviations of the image
GREY_LIMIT = 0.5  # likewise
OUT_OF_VIEW = np.float32(0.75)  # between a match and a mismatch, so that neighbours decide


@dataclass(frozen=True)
class Samples:
    """The disparities that are tried: `per_pixel` to each pixel from `low` to `high`."""

    low: int
    high: int
    per_pixel: int = 1

    @classmethod
    def of(cls, disparity_range: Any, per_pixel: int = 1) -> "Samples":
        require_count("samples_per_pixel", per_pixel)
        try:
            low, high = (float(end) for end in off_device(disparity_range))
            samples = cls(int(np.floor(low)), int(np.ceil(high)), per_pixel)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"disparity_range must be two numbers, such as (0, 63); got {disparity_range!r}."
            ) from error
        if low > high:
            raise InputError(f"disparity_range {disparity_range!r} runs backwards. Give the lower end first.")
        require_count("The number of disparity samples", samples.count, MAX_DISPARITIES)
        return samples

    @property
    def count(self) -> int:
        return (self.high - self.low) * self.per_pixel + 1

    @property
    def width(self) -> int:
        """`count` in whole vectors."""
        return -(-self.count // 16) * 16

    def disparity(self, positions: np.ndarray) -> np.ndarray:
        return (self.low + positions / np.float32(self.per_pixel)).astype(np.float32)


class MatchingCosts:
    """The right view is stored mirrored and at every sampled phase, so a pixel's candidates lie side by side."""

    offset = 0.0
    scale = 1.0  # about how much dearer a mismatch is than a match, in units of the built-in costs

    def __init__(
        self,
        left: np.ndarray,
        right: np.ndarray,
        samples: Samples,
        cost: str,
        right_valid: np.ndarray | None = None,
        backend: str = "cpu",
    ) -> None:
        self.samples = samples
        self.n_labels = samples.count
        self.weights = np.array(TERM_WEIGHTS[cost], np.float32)
        self._cost = cost
        self._backend = backend
        builders = (lambda: self._left_table(left), lambda: self._right_table(right, right_valid))
        self.left, self.right = both(*builders) if backend == "cpu" else (build() for build in builders)
        self._place = samples.low, samples.per_pixel, samples.count

    def row(self, y: int, out: np.ndarray, first: int = 0) -> None:
        """Into `samples.width` columns of `out` from `first`."""
        _match(self.left[y], self.right[y], self.weights, self._place, out, first)

    def block(self, window: Window) -> np.ndarray:
        """Whole rows only."""
        costs = np.empty((window[0].stop - window[0].start, self.left.shape[2], self.samples.width), np.float32)
        for y, out in enumerate(costs, window[0].start):
            self.row(y, out)
        return np.ascontiguousarray(costs[..., : self.n_labels])

    def device_block(self, window: Window) -> Any:
        left = contiguous(self.left[window[0]])
        right = contiguous(self.right[window[0]])
        costs = zeros(len(left), left.shape[2], self.n_labels)
        sizes = map(np.int32, (*costs.shape[:2], right.shape[2], *self._place))
        launch("match", costs.size, left, right, *sizes, *self.weights, OUT_OF_VIEW, costs)
        return costs

    def _differences(self, features: Any) -> tuple[Any, Any]:
        if self._cost == "absolute":
            return features.grey * np.float32(1 / GREY_LIMIT), np.zeros_like(features.grey)
        gain = np.float32(self.weights[1] / GRADIENT_LIMIT)
        return features.dx * gain, features.dy * gain

    def _left_table(self, grey: np.ndarray) -> Any:
        """``(height, 5, width)``: the code, its mask, the price of a bit, and two planes to take differences of."""
        own = features_of(placed(grey, self._backend))
        price = np.float32(self.weights[0] / CENSUS_LIMIT) / np.maximum(own.counts, np.float32(4))
        return np.stack([own.codes.view(np.float32), own.masks.view(np.float32), price, *self._differences(own)], 1)

    def _right_table(self, grey: np.ndarray, valid: np.ndarray | None) -> Any:
        """``(height, 4, places)``: the code, the two planes, and 1 where the place is in view."""
        per_pixel = self.samples.per_pixel
        margin = self.samples.width
        height, width = grey.shape
        shape = height, 4, width * per_pixel + 2 * margin
        table = zeros(*shape) if self._backend == "cuda" else np.zeros(shape, np.float32)
        for phase in range(per_pixel):
            moved = ndimage.shift(grey, (0, phase / per_pixel), order=3, mode="nearest") if phase else grey
            own = features_of(placed(moved, self._backend))
            columns = slice(margin + phase, -margin, per_pixel)
            for index, plane in enumerate((own.codes.view(np.float32), *self._differences(own))):
                table[:, index, columns] = plane[:, ::-1]
            table[:, 3, columns] = 1 if valid is None else placed(valid[:, ::-1], self._backend)
        table[:, 3, margin + (width - 1) * per_pixel + 1 :] = 0
        return table


@hot_kernel
def _match(left: np.ndarray, right: np.ndarray, weights: np.ndarray, place: Any, out: np.ndarray, first: int) -> None:
    """``min(price * Hamming distance of the codes, weights[0]) + min(L1 distance of the two planes, weights[1])``

    for each pixel of a row and each sample; `OUT_OF_VIEW` where the right view has no such pixel.
    """
    low, per_pixel, count = place
    width = left.shape[1]
    bits = left.view(np.int32)
    margin = (right.shape[1] - width * per_pixel) // 2
    of_census = weights[0]
    of_rest = weights[1]
    for x in range(width):
        base = min(max(margin + (width - 1 - x + low) * per_pixel, 0), right.shape[1] - margin)
        code = bits[0, x]
        mask = bits[1, x]
        price = left[2, x]
        one = left[3, x]
        other = left[4, x]
        for at in range(0, count, 16):
            census = differing_bits(load(right, 0, base + at, WIDE), code, mask) * price
            rest = magnitude(load(right, 1, base + at, WIDE) - one) + magnitude(load(right, 2, base + at, WIDE) - other)
            cost = minimum(census, of_census) + minimum(rest, of_rest)
            store(out, x, first + at, (cost - OUT_OF_VIEW) * load(right, 3, base + at, WIDE) + OUT_OF_VIEW)
