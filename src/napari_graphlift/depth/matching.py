"""Matching costs, computed a few rows at a time."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic
from scipy import ndimage

from ..images.arrays import Window, to_host
from ..images.picture import Picture, Space
from ..labelling.costs import ArrayCosts
from ..runtime.errors import InputError
from ..runtime.jit import hot_kernel, kernel
from ..runtime.limits import MAX_DISPARITIES, require_count
from ..solvers.cuda.sums import DeviceSums

# The shares of census, gradient and absolute difference. Each term is truncated and lies in [0, 1].
MIXES = {
    "census-gradient": (0.6, 0.4, 0.0),
    "census": (1.0, 0.0, 0.0),
    "gradient": (0.0, 1.0, 0.0),
    "absolute": (0.0, 0.0, 1.0),
}
TRUNCATIONS = (12.0, 0.06, 0.5)  # bits of 24, then standard deviations of the image
OUT_OF_VIEW = 0.6  # between a match and a mismatch, so that neighbours decide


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
            low, high = (float(end) for end in disparity_range)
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

    def disparity(self, positions: np.ndarray) -> np.ndarray:
        return (self.low + positions / np.float32(self.per_pixel)).astype(np.float32)


class Features(NamedTuple):
    census: np.ndarray
    dx: np.ndarray
    dy: np.ndarray
    grey: np.ndarray


class MatchingCosts:
    """The right view is stored mirrored and at every sampled phase, so a pixel's candidates lie side by side."""

    offset = 0.0
    scale = 1.0  # about how much dearer a mismatch is than a match, in units of the built-in costs

    def __init__(self, left: np.ndarray, right: np.ndarray, samples: Samples, cost: str) -> None:
        self.samples, self.n_labels = samples, samples.count
        self.mix = np.array([*MIXES[cost], *(1 / limit for limit in TRUNCATIONS), OUT_OF_VIEW], np.float32)
        self.left = _features(left)
        phases = [_features(_moved_right(right, phase / samples.per_pixel)) for phase in range(samples.per_pixel)]
        self.right = Features(
            *(
                np.stack([part[:, ::-1] for part in parts], -1).reshape(len(left), -1)
                for parts in zip(*phases, strict=True)
            )
        )

    def block(self, window: Window) -> np.ndarray:
        """Whole rows only."""
        rows = window[0]
        costs = np.empty((rows.stop - rows.start, self.left.grey.shape[1], self.n_labels), np.float32)
        _match(self.left, self.right, self.mix, self.samples.low, self.samples.per_pixel, rows.start, costs)
        return costs

    def add_on_device(self, sums: DeviceSums, nodes: np.ndarray, weights: np.ndarray | None) -> None:
        sums.add_matching(nodes, weights, (self.left, self.right), self.mix, (self.samples.low, self.samples.per_pixel))


class VolumeCosts(ArrayCosts):
    """A cost volume that the user brings, ``(height, width, samples)``."""

    def __init__(self, volume: Any, space: Space, disparity_range: Any) -> None:
        if volume.ndim < 3 or tuple(volume.shape[:-1]) != space.outer_shape:
            raise InputError(
                f"The cost volume has shape {volume.shape} but the left view has {space.outer_shape}. "
                "It must be (height, width, disparities)."
            )
        count = int(volume.shape[-1])
        ends = Samples.of((0, count - 1) if disparity_range is None else disparity_range)
        self.samples = Samples.of((ends.low, ends.high), max(1, (count - 1) // max(ends.high - ends.low, 1)))
        if self.samples.count != count:
            raise InputError(
                f"The cost volume has {count} samples, which do not divide disparity_range {disparity_range!r} "
                "into whole pixels or equal parts of one. Both ends of the range count."
            )
        super().__init__(to_host(volume), space)
        probe = self.array[:: len(self.array) // 32 + 1, ::4].astype(np.float64)
        self.scale = float(np.mean(np.median(probe, -1) - probe.min(-1)) or np.ptp(probe) or 1.0) / 0.6


StereoCosts = MatchingCosts | VolumeCosts


def standard_grey(picture: Picture) -> np.ndarray:
    """Grey with mean 0 and deviation 1, which takes out exposure."""
    grey = picture.grey()
    return (grey - grey.mean()) / max(float(grey.std()), 1e-6)


def _moved_right(grey: np.ndarray, shift: float) -> np.ndarray:
    return ndimage.shift(grey, (0, shift), order=3, mode="nearest") if shift else grey


def _features(grey: np.ndarray) -> Features:
    grey = ndimage.gaussian_filter(grey, 0.45, radius=1)
    padded = np.pad(grey, 2, "edge")
    dx = (padded[2:-2, 3:-1] - padded[2:-2, 1:-3]) * np.float32(0.5)
    dy = (padded[3:-1, 2:-2] - padded[1:-3, 2:-2]) * np.float32(0.25)  # halved: it suffers from imperfect rows
    return Features(_census(padded), dx, dy, grey)


@kernel
def _census(padded: np.ndarray) -> np.ndarray:
    """A bit for each brighter pixel of the 5 x 5 neighbourhood."""
    codes = np.zeros((padded.shape[0] - 4, padded.shape[1] - 4), np.uint32)
    for y in range(len(codes)):
        row, centre = codes[y], padded[y + 2, 2:]
        for tap in range(25):
            other = padded[y + tap // 5, tap % 5 :]
            for x in range(len(row)):
                row[x] = row[x] * np.uint32(2) + (other[x] > centre[x] + np.float32(1e-5))
    return codes


@intrinsic
def _differing_bits(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda context, builder, signature, args: builder.ctpop(builder.xor(*args))


@hot_kernel
def _match(
    left: Features, right: Features, mix: np.ndarray, low: int, per_pixel: int, top: int, out: np.ndarray
) -> None:
    rows, width, count = out.shape
    one = np.float32(1)
    of_census, of_gradient, of_grey, per_bit, per_gradient, per_grey = mix[0], mix[1], mix[2], mix[3], mix[4], mix[5]
    for row in range(rows):
        y = top + row
        for x in range(width):
            base = (width - 1 - x + low) * per_pixel
            first = min(max(-base, 0), count)
            last = max(min((width - 1) * per_pixel + 1 - base, count), first)
            for sample in range(first):
                out[row, x, sample] = mix[6]
            for sample in range(last, count):
                out[row, x, sample] = mix[6]
            code, dx, dy, grey = left.census[y, x], left.dx[y, x], left.dy[y, x], left.grey[y, x]
            start = base + first
            codes, dxs, dys, greys = (
                right.census[y, start:],
                right.dx[y, start:],
                right.dy[y, start:],
                right.grey[y, start:],
            )
            costs = out[row, x, first:]
            for at in range(last - first):
                costs[at] = (
                    of_census * min(np.float32(np.int32(_differing_bits(code, codes[at]))) * per_bit, one)
                    + of_gradient * min((abs(dx - dxs[at]) + abs(dy - dys[at])) * per_gradient, one)
                    + of_grey * min(abs(grey - greys[at]) * per_grey, one)
                )
