"""The classifier on many pixels. It is evaluated at every other one, and between them where those disagree."""

from typing import Self

import numpy as np

from ...filters.exposure import sample_pixels
from ...images.arrays import Window, to_host
from ...images.picture import Space
from ...runtime.device import on_device
from ...runtime.jit import hot_kernel
from ...runtime.monitor import Monitor
from ...runtime.threads import thread_map
from .classifier import POWER, NystromClassifier, Scaler
from .kernels import STEPS, evaluate, in_vectors
from .on_device import DeviceClassifier

BAND = 2**16  # pixels to a thread at a time
CLOSE = np.float32(1.2)  # where only one class costs less than this, it is not in doubt
LEAST_THINNED = 2**17  # pixels; fewer are all evaluated
TRIED = 2500  # pixels at which skipping is tried
MOST_MISSED = 0.03  # the share of a class that it may miss


class Evaluation:
    """Costs are each class's log odds against the likeliest. `features` is ``(pixels, features)``, 16 or more."""

    def __init__(self, classifier: NystromClassifier, scaler: Scaler, features: np.ndarray) -> None:
        more_centres, more_features = -np.array(classifier.centres.shape) % (32, 16)
        terms = np.stack([1 / scaler.deviation, -scaler.mean / scaler.deviation, classifier.weights**2 / POWER])
        projections = np.pad(
            2 * classifier.centres * classifier.weights / POWER, ((0, more_centres), (0, more_features))
        )
        unit = max(
            np.abs(projections).max() / 32_000, np.abs(projections).sum(1).max() * 2 * STEPS / 2e9, 1e-30
        )  # sums fit int32
        pairs = np.rint(projections / unit).astype(np.int16).reshape(len(projections), -1, 2).swapaxes(0, 1)
        coef = classifier.coef - classifier.coef[:, :1]
        rows = np.c_[coef[:-1], 1 - (classifier.centres**2).sum(1) / POWER].T
        self._arrays = (
            features,
            in_vectors(terms),
            np.ascontiguousarray(pairs).reshape(len(pairs), -1),
            np.float32(unit / STEPS),
            np.pad(rows, ((0, 0), (0, more_centres))).astype(np.float32, order="C"),
            coef[-1].astype(np.float32),
        )
        self.n_classes = classifier.coef.shape[1]
        self._stride = 1
        self.device = DeviceClassifier(features, terms, projections, *self._arrays[4:]) if on_device(features) else None

    def subsampled(self, space: Space) -> Self:
        """Skip pixels from now on, unless some class is so fine that it would fall between those that are evaluated."""
        if space.size < LEAST_THINNED or self.device:
            return self
        pixels = sample_pixels(space, TRIED)
        height, width = space.shape[-2:]
        y = pixels // width % height
        x = pixels % width
        ys, xs = (np.minimum([at & -2, (at + 1) & -2], (size - 1) & -2) - at for at, size in ((y, height), (x, width)))
        exact = self.at(pixels)
        around = self.at(pixels + ys[:, None] * width + xs).argmin(-1).reshape(4, -1)
        missed = (around == around[0]).all(0) & (exact[np.arange(len(exact)), around[0]] > CLOSE)
        lost, seen = (np.bincount(exact.argmin(1), each, self.n_classes) for each in (missed, None))
        self._stride = 2 if (lost <= 1 + MOST_MISSED * seen).all() else 1
        return self

    def at(self, pixels: np.ndarray) -> np.ndarray:
        """``(*pixels.shape, classes)`` for flat indices."""
        if self.device:
            return to_host(self.device.at(pixels))
        out = np.empty((*pixels.shape, self.n_classes), np.float32)
        evaluate(
            *self._arrays, pixels.astype(np.int64, copy=False).ravel().view(np.uint64), out.reshape(-1, self.n_classes)
        )
        return out

    def over(self, shape: tuple[int, ...], window: Window, monitor: Monitor) -> np.ndarray:
        """A window of features that have `shape`. A pixel's costs do not depend on the window."""
        if self.device:
            return to_host(self.device.over(shape, window))
        out = np.empty((*(span.stop - span.start for span in window), self.n_classes), np.float32)
        planes = out.reshape(-1, *out.shape[-3:])
        slices, rows, columns = (slice(0, 1), *window)[-3:]
        height, width = shape[-2:]
        stride = self._stride
        tall = 2 * max(BAND // 2 // planes.shape[2], 8)

        def fill(band: tuple[int, int]) -> None:
            z, top = band
            bottom = min(top + tall, rows.stop)
            base = z * height * width
            ys = _grid(top, bottom, height, stride)
            xs = _grid(columns.start, columns.stop, width, stride)
            own = planes[z - slices.start, top - rows.start :][:tall]
            coarse = self.at(base + ys[:, None] * width + xs)
            if stride == 1:
                own[...] = coarse
                return
            doubtful = np.empty(own.size // self.n_classes + 1, np.int64)
            best = np.empty(coarse.shape[:2], np.int32)
            doubtful = doubtful[: _interpolate(coarse, best, top & 1, columns.start & 1, own, doubtful)]
            pixels = doubtful + doubtful // own.shape[1] * (width - own.shape[1]) + (base + top * width + columns.start)
            _put(self.at(pixels), doubtful, own.reshape(-1, self.n_classes))

        bands = [(z, top) for z in range(slices.start, slices.stop) for top in range(rows.start, rows.stop, tall)]
        thread_map(fill, bands, monitor)
        return out


def _grid(start: int, stop: int, size: int, stride: int) -> np.ndarray:
    """The multiples of `stride` on and around a range; past the edge, the last stands in."""
    return np.minimum(np.arange(start // stride, (stop + stride - 2) // stride + 1), (size - 1) // stride) * stride


@hot_kernel
def _interpolate(
    coarse: np.ndarray, best: np.ndarray, top: int, left: int, out: np.ndarray, doubtful: np.ndarray
) -> int:
    """Bilinear interpolation of the costs. Lists the pixels between differing labels whose margin is under `CLOSE`."""
    count = 0
    width = out.shape[1]
    for y in range(len(coarse)):
        for x in range(coarse.shape[1]):
            first = 0
            for label in range(1, coarse.shape[2]):
                first = label if coarse[y, x, label] == 0 else first
            best[y, x] = first
    for y in range(len(out)):
        up = (y + top) >> 1
        down = (y + top + 1) >> 1
        for label in range(out.shape[2]):
            one = coarse[up, :, label]
            two = coarse[down, :, label]
            row = out[y, :, label]
            before = np.float32(0.25) * (one[0] + two[0])
            row[0] = before + before  # unless it is odd, and then written again
            for x in range(1, (width + left + 1) >> 1):
                here = np.float32(0.25) * (one[x] + two[x])
                row[np.uint64(2 * x - 1 - left)] = before + here
                row[np.uint64(2 * x - left)] = here + here
                before = here
            if (width + left) & 1 == 0:
                row[width - 1] = before + np.float32(0.25) * (one[len(one) - 1] + two[len(one) - 1])
        above = best[up]
        below = best[down]
        first = count
        for x in range(width):
            a = np.uint64((x + left) >> 1)
            b = np.uint64((x + left + 1) >> 1)
            doubtful[np.uint64(count)] = x
            count += (above[a] != above[b]) | (above[a] != below[a]) | (above[a] != below[b])
        listed = doubtful[first:count]
        count = first
        for x in listed:
            close = 0
            least = out[y, x, 0]
            for label in range(out.shape[2]):
                close = close + (out[y, x, label] < CLOSE)
                least = min(least, out[y, x, label])
            for label in range(out.shape[2]):  # or the energy would grow by what no labelling can avoid
                out[y, x, label] -= least
            doubtful[count] = y * width + x
            count += close != 1
    return count


@hot_kernel
def _put(values: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    for index, row in enumerate(rows):
        for label in range(out.shape[1]):
            out[row, label] = values[index, label]
