"""Which values count as black and white, and which channels count at all.

The figures of an image's parts add up to those of the whole, so frames and tiles are scaled as one image is.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from .arrays import some_rows
from .image import Image

Range = tuple[Any, Any]  # two numbers, or two tuples with an entry for each channel
Gather = Callable[[Callable[[Image], np.ndarray]], Sequence[np.ndarray]]  # applies a function to every part
ALIKE_SPANS = 4.0  # three unnamed channels are a photo's if no range is this many times another
LEAST_WEIGHT = 0.1  # of a channel that holds only noise


def has_alpha(image: Image) -> bool:
    """Unless it is stated, the last of 2 or 4 trailing channels is opacity if it is flat or free of noise."""
    if image.alpha is not None:
        return image.alpha and image.sizes.get("C", 1) > 1
    if image.rgb is False or not image.axes.endswith("C") or image.shape[-1] not in (2, 4):
        return False
    if image.channel_names and not image.rgb and image.channel_names[-1].lower() not in ("a", "alpha", "opacity"):
        return False
    rows = some_rows(image.data[..., -1]).astype(np.float64)
    lit = rows != 0
    eight_bits = image.dtype == np.uint8
    if not np.ptp(rows):
        return bool(eight_bits or lit.any())
    opaque = (255, np.iinfo(image.dtype).max) if image.dtype.kind in "iu" else (1, 255)
    if rows.max() in opaque and np.mean(rows[lit] == rows.max()) > 0.5:
        return True
    straight = np.abs(np.diff(rows, 2))[lit[:, 1:-1]] <= 1
    return bool(eight_bits and image.shape[-1] == 4 and rows.max() == 255 and straight.size and straight.mean() > 0.9)


def counted(image: Image) -> tuple[np.ndarray, np.ndarray | None]:
    """`Image.pixels` without alpha, as numbers, and with what is not finite left out."""
    raw, valid = image.pixels()
    raw = raw[..., :-1] if has_alpha(image) else raw
    if raw.dtype.kind == "f":
        finite = np.isfinite(raw)
        if not finite.all():
            valid = finite.all(-1) if valid is None else valid & finite.all(-1)
    return raw.view(np.uint8) if raw.dtype == bool else raw, valid


def with_range(image: Image, gather: Gather | None = None) -> Image:
    """With alpha, colour and range decided once, for its parts to inherit."""
    image = image.changed(alpha=has_alpha(image))
    count = image.sizes.get("C", 1)
    if image.alpha:
        count -= 1
    eight_bit_photo = count == 3 and image.dtype == np.uint8 and image.axes.endswith("C")
    if image.rgb is None and (count != 3 or eight_bit_photo or image.value_range is not None):
        image = image.changed(rgb=count == 3)
    if image.value_range is not None:
        return image.changed(value_range=_checked(image.value_range, count))
    settled = {"alpha": image.alpha}

    def over_parts(function: Callable[[Image], np.ndarray]) -> np.ndarray:
        if gather is not None:
            return np.array(gather(partial(_as_part, function, settled)))
        return np.array([function(image.frame(index)) for index in range(image.n_frames)])

    pooled = bool(image.rgb) or count == 1
    table = over_parts(partial(_statistics, pooled))
    ends = _outermost(table[..., :4], 0)
    spans = np.maximum(ends[:, 3] - ends[:, 2], 0)
    if image.rgb is None:
        pooled = bool(spans.max() <= ALIKE_SPANS * spans.min())
        image = image.changed(rgb=pooled)
        ends = _outermost(ends, 0)[None] if pooled else ends
    low, high = _without_hot_pixels(ends, lambda limits: over_parts(partial(_extremes_within, limits)))
    if pooled:
        return image.changed(value_range=(float(low[0]), float(high[0])))
    weights = _signal(spans, *table[..., 4:].transpose(2, 0, 1))
    high = low + (high - low) * weights.max() / weights
    return image.changed(value_range=(tuple(low.tolist()), tuple(high.tolist())))


def restore(values: np.ndarray, value_range: Range, dtype: np.dtype) -> np.ndarray:
    """Values in [0, 1], channels last, back in an image's own units and type."""
    low, high = map(np.asarray, value_range)
    values = low + values.astype(np.float64) * (high - low)
    return (values if dtype.kind == "f" else np.rint(values)).astype(dtype.newbyteorder("="))


def _checked(value_range: Any, count: int) -> Range:
    try:
        low, high = np.array(np.broadcast_arrays(*value_range), float)
        sound = low.shape in ((), (count,)) and np.isfinite([low, high]).all() and (low <= high).all()
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise InputError(f"value_range must be (low, high), each one number or {count}; got {value_range!r}.")
    return (tuple(low.tolist()), tuple(high.tolist())) if low.ndim else (float(low), float(high))


def _as_part(function: Callable[[Image], np.ndarray], settled: dict[str, Any], part: Image) -> np.ndarray:
    return function(part.changed(**settled))


def _groups(part: Image, pooled: bool) -> list[np.ndarray]:
    """All channels together or each alone, with NaN where pixels are left out."""
    raw, valid = counted(part)
    raw = raw if valid is None else np.where(valid[..., None], raw, np.nan)
    raw = raw.reshape(1, 1, *(size for size in raw.shape[:-1] if size > 1), -1)
    return [raw] if pooled else [np.ascontiguousarray(raw[..., c : c + 1]) for c in range(raw.shape[-1])]


def _statistics(pooled: bool, part: Image) -> np.ndarray:
    """A row per group: the least and greatest value; the same among values that two adjacent pixels reach; and,
    for `_signal`, a count, a mean, a variance and the noise's variance."""
    rows = []
    for raw in _groups(part, pooled):
        lows = [np.inf]
        highs = [-np.inf]
        for a, b in ((raw[..., 1:, :], raw[..., :-1, :]), (raw[..., 1:, :, :], raw[..., :-1, :, :])):
            if a.size:  # NaN carries through a pair, and the reductions skip it
                lows.append(np.fmin.reduce(np.maximum(a, b), axis=None))
                highs.append(np.fmax.reduce(np.minimum(a, b), axis=None))
        ends = np.fmin.reduce(raw, axis=None), np.fmax.reduce(raw, axis=None), np.nanmin(lows), np.nanmax(highs)
        moments = () if pooled else _moments(raw[..., 0], *ends[2:])
        rows.append([*ends, *moments])
    return np.array(rows, np.float64)


def _moments(values: np.ndarray, low: float, high: float) -> tuple[float, ...]:
    rows = some_rows(values, 1024).astype(np.float64).clip(low, high)  # a hot pixel is not noise
    known = rows[np.isfinite(rows)]
    steps = np.diff(rows)
    steps = steps[np.isfinite(steps)]
    return (values.size, known.mean(), known.var(), np.mean(steps**2) / 2) if steps.size else (0.0,) * 4


def _signal(spans: np.ndarray, counts: np.ndarray, means: np.ndarray, *variances: np.ndarray) -> np.ndarray:
    """1 for a channel with structure or with spots above its noise; bare noise is not stretched to full contrast."""
    shares = counts / np.maximum(counts.sum(0), 1)
    within, noise = ((shares * each).sum(0) + 1e-300 for each in variances)
    total = within + (shares * (means - (shares * means).sum(0)) ** 2).sum(0)
    return np.clip(np.maximum(4 * (1 - noise / total), (spans / np.sqrt(noise) - 7) / 5), LEAST_WEIGHT, 1)


def _outermost(table: np.ndarray, axis: int) -> np.ndarray:
    """Along the last axis, lows and highs alternate."""
    is_low = np.arange(table.shape[-1]) % 2 == 0
    return np.asarray(np.where(is_low, np.fmin.reduce(table, axis), np.fmax.reduce(table, axis)))


def _without_hot_pixels(ends: np.ndarray, within: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The range of the same image without lone pixels that lie further outside the rest than the rest spans."""
    least, greatest, low, high = ends.T
    reach = np.where(low < high, high - low, np.inf)
    limits = np.stack([np.nan_to_num(low) - reach, np.nan_to_num(high) + reach], 1)
    if ((least < limits[:, 0]) | (greatest > limits[:, 1])).any():
        ends = _outermost(within(limits), 0)
    return np.nan_to_num(ends[:, :2].T, posinf=0, neginf=0)


def _extremes_within(limits: np.ndarray, part: Image) -> np.ndarray:
    groups = zip(_groups(part, len(limits) == 1), limits, strict=True)
    kept = [raw[(raw >= low) & (raw <= high)] for raw, (low, high) in groups]
    return np.array([(each.min(), each.max()) if each.size else (np.nan, np.nan) for each in kept], np.float64)
