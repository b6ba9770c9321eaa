"""What cut-pursuit cuts by: each pixel's distance from its piece's mean, along the principal direction of its colours.

The direction is scaled so that grey stored as RGB cuts as grey does.
"""

import numpy as np

from ...runtime.jit import hot_kernel, kernel
from ...runtime.simd import natural

FEW_CHANNELS = 4  # up to here, each piece's whole scatter matrix is cheaper than sorting the pixels by piece


def residual_image(rows: np.ndarray, labels: np.ndarray, count: int, scale: float, out: np.ndarray) -> float:
    """Fill `out` with ``scale * (c_i - g)``, or 1 in a constant piece. Returns the sum of the squared errors."""
    if rows.shape[1] > FEW_CHANNELS:
        pixels, gains, _ = residuals_by_piece(rows, labels, np.ones(count, bool), 0.0)
        out[:] = 1
        out[pixels] = -scale * gains
        return float(np.square(gains).sum())
    channels = (0,) * rows.shape[1]  # a tuple's length is known when compiling, so the loops over it unroll
    moments = np.zeros((count + 1, 1 + len(channels) * (len(channels) + 3) // 2))
    lines = np.empty((count + 1, len(channels) + 1), np.float32)
    _add_moments(rows.reshape(-1), labels, moments.reshape(-1), channels)
    error = _principal_lines(moments, scale, lines, np.empty((2, len(channels))), channels)
    _project(rows.reshape(-1), labels, lines.reshape(-1), out, channels)
    return error


@hot_kernel
def _add_moments(values: np.ndarray, labels: np.ndarray, sums: np.ndarray, channels: tuple[int, ...]) -> None:
    """A piece's row holds its size, its sums, and the lower triangle of its sums of products."""
    count = len(channels)
    width = 1 + count * (count + 3) // 2
    for pixel in range(len(labels)):
        at = natural(labels[pixel] * width)
        sums[at] += 1
        for a in range(count):
            value = np.float64(values[natural(pixel * count + a)])
            sums[natural(at + 1 + a)] += value
            for b in range(a + 1):
                sums[natural(at + 1 + count + a * (a + 1) // 2 + b)] += value * values[natural(pixel * count + b)]


@hot_kernel
def _principal_lines(
    moments: np.ndarray, scale: float, lines: np.ndarray, scratch: np.ndarray, channels: tuple[int, ...]
) -> float:
    """Each piece's affine map from a colour to its residual: two power iterations from the widest channel."""
    count = len(channels)
    error = 0.0
    direction = scratch[0]
    iterate = scratch[1]
    for piece in range(len(moments)):
        sums = moments[piece]
        scatter = moments[piece, 1 + count :]
        widest = 0
        share = 1 / max(sums[0], 1.0)
        for a in range(count):
            for b in range(a + 1):
                scatter[a * (a + 1) // 2 + b] -= sums[1 + a] * sums[1 + b] * share
            error += scatter[a * (a + 3) // 2] * (piece > 0)
            widest = a if scatter[a * (a + 3) // 2] > scatter[widest * (widest + 3) // 2] else widest
        for a in range(count):
            direction[a] = a == widest
        for _ in range(2):
            for a in range(count):
                iterate[a] = 0
                for b in range(count):
                    iterate[a] += scatter[max(a, b) * (max(a, b) + 1) // 2 + min(a, b)] * direction[b]
            for a in range(count):
                direction[a] = iterate[a]
        length = lightness = offset = 0.0
        for a in range(count):
            length = length + direction[a] ** 2
            lightness = lightness + direction[a]
        varies = piece > 0 and length > (1e-11 * sums[0]) ** 4
        # Lighter always means inside, so that the last round's flow still points the right way.
        factor = scale / np.sqrt(length * count) * (1 if lightness < 0 else -1) if varies else 0.0
        for a in range(count):
            lines[piece, a] = factor * direction[a]
            offset -= factor * direction[a] * sums[1 + a] * share
        lines[piece, count] = offset if varies else 1.0
    return error


@hot_kernel
def _project(
    values: np.ndarray, labels: np.ndarray, lines: np.ndarray, out: np.ndarray, channels: tuple[int, ...]
) -> None:
    count = len(channels)
    for pixel in range(len(labels)):
        at = natural(labels[pixel] * (count + 1))
        total = lines[natural(at + count)]
        for a in range(count):
            total += lines[natural(at + a)] * values[natural(pixel * count + a)]
        out[pixel] = total


@kernel
def residuals_by_piece(
    rows: np.ndarray, labels: np.ndarray, unsaturated: np.ndarray, cheapest_cut: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pixels worth cutting, piece by piece; their ``g - c_i``, with the mean of (10); where pieces end."""
    starts = np.zeros(len(unsaturated) + 2, np.int64)
    for label in labels:
        if label and unsaturated[label - 1]:
            starts[label + 1] += 1
    starts = np.cumsum(starts)
    pixels = np.empty(starts[-1], np.int64)
    gains = np.empty(starts[-1])
    for pixel, label in enumerate(labels):
        if label and unsaturated[label - 1]:
            pixels[starts[label]] = pixel
            starts[label] += 1
    channels = rows.shape[1]
    mean = np.empty(channels)
    direction = np.empty(channels)
    iterate = np.empty(channels)
    borders = np.zeros(len(unsaturated) + 1, np.int64)
    n_pieces = 0
    kept = 0
    for piece in range(len(unsaturated)):
        first = starts[piece]
        size = starts[piece + 1] - starts[piece]
        if size < 2:
            continue
        mean[:] = 0
        for slot in range(size):
            pixels[kept + slot] = pixel = pixels[first + slot]
            for channel in range(channels):
                mean[channel] += rows[pixel, channel]
        mean /= size
        farthest = -1.0
        for slot in range(kept, kept + size):
            reach = 0.0
            for channel in range(channels):
                reach += (rows[pixels[slot], channel] - mean[channel]) ** 2
            if reach > farthest:
                farthest = reach
                for channel in range(channels):
                    iterate[channel] = rows[pixels[slot], channel] - mean[channel]
        for _ in range(3 if channels > 1 else 1):  # power iteration from the farthest colour
            length = 0.0
            for channel in range(channels):
                length += iterate[channel] ** 2
            for channel in range(channels):
                direction[channel] = iterate[channel] / max(np.sqrt(length * channels), 1e-30)
                iterate[channel] = 0.0
            for slot in range(kept, kept + size):
                gain = 0.0
                for channel in range(channels):
                    gain += (rows[pixels[slot], channel] - mean[channel]) * direction[channel]
                gains[slot] = gain
                for channel in range(channels):
                    iterate[channel] += gain * (rows[pixels[slot], channel] - mean[channel])
        most = 0.0
        for slot in range(kept, kept + size):
            most += max(gains[slot], 0.0)
        if most > cheapest_cut + 1e-9:
            kept += size
            n_pieces += 1
            borders[n_pieces] = kept
    return pixels[:kept], gains[:kept], borders[: n_pieces + 1]
