"""A filter bank over seven octaves, on a pyramid, in physical units. Saved models depend on every number here.

The plane that goes in has a median of 0, and its typical edge is a step of about 1.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..runtime.device import on_device
from ..runtime.jit import hot_kernel, kernel
from ..runtime.launch import contiguous, ndimage_for
from ..runtime.monitor import Monitor
from ..runtime.threads import ahead_of_the_pool, split_range, thread_map
from ..solvers.topology import along
from .on_device import differentiated, interpolated

SCALES = (0.7, 1.4, 2.8, 5.6, 11.2, 22.4, 44.8)  # pixels of the finest axis, at the model's pixel size
LEVELS = 1024  # features are kept as int16, in these steps to the unit
RUN = 512  # pixels; features are written a run at a time, and each run is then transposed in place
LOG_FLOOR = 0.01  # added before a logarithm
DERIVATIVES = ("slope", "valley", "ridge", "across")  # the last is for volumes only
RANKED = (2, 3, 4)  # the scales at which a pixel is placed between the darkest and the brightest around it


def layout(ndim: int) -> list[tuple[str, int]]:
    """Each feature's kind and scale."""
    last = len(SCALES) - 1
    found = []
    for scale in range(len(SCALES)):
        kinds = ["blur"]
        if scale < last:
            kinds += ["band", *DERIVATIVES[: ndim + 1]]
        if scale >= 2:
            kinds += ["spread", "texture", "contrast"]
        if scale in RANKED:
            kinds += ["rank", "peak", "pit"]
        found += [(kind, scale) for kind in kinds]
    return found


def rescaled(features: np.ndarray, ndim: int, factors: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Nearly what the ``(samples, features)`` would be for the planes ``factors * plane + offsets``."""
    kinds = np.array([kind for kind, _ in layout(ndim)])
    values = features.reshape(len(features), len(factors), -1) / np.float32(LEVELS)
    factors, offsets = (each.astype(np.float32)[:, None] for each in (factors, offsets))
    logarithms = np.isin(kinds, ("slope", "spread", "texture"))
    ratios = np.isin(kinds, ("contrast", "rank"))
    values[..., logarithms] = _log(factors * np.maximum(np.exp(values[..., logarithms]) - LOG_FLOOR, 0))
    values[..., ~(logarithms | ratios)] *= factors
    values[..., kinds == "blur"] += offsets
    return np.asarray(LEVELS * values.reshape(features.shape))


class _Level(NamedTuple):
    strides: np.ndarray
    fields: dict[str, np.ndarray]


def filter_bank(planes: Sequence[np.ndarray], steps: Sequence[float], monitor: Monitor) -> np.ndarray:
    """``(pixels, features)``, where the planes lie. `steps` is a pixel's size along each axis, in those of `SCALES`."""
    count = len(layout(len(steps)))
    size = planes[0].size
    shape = (size, count * len(planes)) if on_device(planes[0]) else (-(-size // RUN), count * len(planes), RUN)
    runs = np.empty_like(planes[0], np.int16, "C", shape=shape)
    with ahead_of_the_pool() if on_device(runs) else nullcontext():
        for index, plane in enumerate(planes):
            _filter(plane, steps, runs, index * count, monitor.nth(index, len(planes)))
    if on_device(runs):
        return runs
    thread_map(lambda span: _transpose(runs[span[0] : span[1]]), split_range(len(runs), 64))
    return runs.reshape(-1, runs.shape[1])[:size]


def _filter(plane: np.ndarray, steps: Sequence[float], runs: np.ndarray, first: int, monitor: Monitor) -> None:
    volume = plane.reshape(-1, *plane.shape[-2:])
    sizes = np.r_[[np.inf] * (3 - plane.ndim), steps]
    levels = _pyramid(volume, sizes)
    rows = {key: row for row, key in enumerate(layout(plane.ndim))}
    ndimage = ndimage_for(plane)
    fine = levels[1].fields["blur"] if (levels[1].strides == 1).all() else _expanded(levels[1], "blur", volume.shape)

    def fill(scale: int) -> None:
        level = levels[scale]
        sigmas = SCALES[scale] / (sizes * levels[scale].strides)
        fields = dict(level.fields)
        if ("slope", scale) in rows:
            fields |= _derivatives(fields["blur"], sigmas, plane.ndim)
        if ("spread", scale) in rows:
            fields["deviation"] = np.sqrt(np.maximum(fields["square"] - fields["blur"] ** 2, 0) + np.float32(1e-6))
            fields["spread"], fields["texture"] = (_log(fields[name]) for name in ("deviation", "texture"))
        if ("band", scale) in rows:
            fields["band"] = fields["blur"] - _expanded(levels[scale + 1], "blur", fields["blur"].shape, level.strides)
        if ("rank", scale) in rows:
            fields["opened"] = ndimage.maximum_filter(fields["low"], _window(1.5 * sigmas))
            fields["closed"] = ndimage.minimum_filter(fields["high"], _window(1.5 * sigmas))
        whole = partial(_expanded, _Level(level.strides, fields), shape=volume.shape)
        for kind in (kind for kind, at in rows if at == scale):
            if kind == "contrast":
                values = (fine - whole("blur")) / (whole("deviation") + np.float32(0.05))
            elif kind == "rank":
                low, high = whole("low"), whole("high")
                values = (2 * fine - low - high) / (high - low + np.float32(0.1))
            elif kind == "peak":
                values = fine - whole("opened")
            elif kind == "pit":
                values = whole("closed") - fine
            else:
                values = whole(kind)
            if on_device(runs):
                runs[:, first + rows[kind, scale]] = np.rint(np.clip(values.ravel() * LEVELS, -32767, 32767))
            else:
                _quantise(values.ravel(), runs, first + rows[kind, scale])

    thread_map(fill, (2, 3, 0, 1, 4, 5, 6), monitor)


def _pyramid(volume: np.ndarray, sizes: np.ndarray) -> list[_Level]:
    levels = []
    done = 0.0
    ndimage = ndimage_for(volume)
    strides = np.ones(3, int)
    fields = {"blur": volume}
    for index, scale in enumerate(SCALES):
        wanted = 2 ** np.floor(np.log2(np.maximum(done / sizes / 0.65, 1))).astype(int)
        fields = {name: _decimated(field, wanted // strides) for name, field in fields.items()}
        strides = wanted
        pixel = sizes * wanted
        more = np.sqrt(scale**2 - done**2) / pixel
        reached = done if index > RANKED[0] else 0.0  # minima and maxima start at the first ranked scale
        reach = 1.5 * (scale - reached) / pixel

        def advance(name: str, field: np.ndarray, more: np.ndarray = more, reach: np.ndarray = reach) -> Any:
            if name == "low":
                return ndimage.minimum_filter(field, _window(reach))
            if name == "high":
                return ndimage.maximum_filter(field, _window(reach))
            return ndimage.gaussian_filter(field, np.where(more > 0.2, more, 0).tolist(), truncate=3)

        fields = dict(zip(fields, thread_map(lambda item: advance(*item), fields.items()), strict=True))
        levels.append(_Level(strides, fields))
        if index == 1:
            blur = fields["blur"]
            texture = np.abs(_decimated(volume, strides) - blur)
            fields = {**fields, "square": blur * blur, "texture": texture, "low": blur, "high": blur}
        elif index == RANKED[-1]:
            fields = {name: field for name, field in fields.items() if name not in ("low", "high")}
        done = scale
    return levels


def _window(radii: np.ndarray) -> list[int]:
    return [2 * round(radius) + 1 for radius in radii]


def _log(values: np.ndarray) -> Any:
    """Texture is told apart by ratios."""
    return np.log(values + np.float32(LOG_FLOOR))


def _decimated(field: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Every so many samples from the first, and the last one if they stop short of it."""
    for axis, factor in enumerate(factors):
        if factor > 1:
            size = field.shape[axis]
            field = contiguous(field[along(axis, np.arange(0, size + factor - 1, factor).clip(0, size - 1))])
    return field


def _expanded(level: _Level, name: str, shape: tuple[int, ...], strides: Any = 1) -> np.ndarray:
    factors = level.strides // strides
    field = level.fields[name]
    if (factors == 1).all():
        return field
    interpolate = interpolated if on_device(field) else _interpolate
    return interpolate(field, factors, shape)


def _derivatives(blur: np.ndarray, sigmas: np.ndarray, ndim: int) -> dict[str, np.ndarray]:
    """The slope, the two curvatures in the plane of the finest axes and, in 3D, the curvature across it."""
    across = int(np.argmin(sigmas)) if ndim == 3 else 0
    order = [across, *(axis for axis in range(3) if axis != across)]
    padded = contiguous(np.pad(blur.transpose(order), [(ndim - 2,) * 2, (1, 1), (1, 1)], "edge"))
    if on_device(blur):
        out = differentiated(padded, sigmas[order].astype(np.float32), ndim)
    else:
        out = np.empty((ndim + 1, *np.take(blur.shape, order)), np.float32)
        _differentiate(padded, sigmas[order].astype(np.float32), out)
    out[0] = _log(out[0])
    planes = (contiguous(each.transpose(np.argsort(order).tolist())) for each in out)
    return dict(zip(DERIVATIVES, planes, strict=False))


@hot_kernel
def _differentiate(padded: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    """``|grad I|`` and the Hessian's eigenvalues ``(xx + yy +- sqrt((xx - yy)^2 + 4 xy^2)) / 2``.

    `gains` is the scale in samples of each axis, which makes derivatives comparable across both.
    """
    half = np.float32(0.5)
    deep = len(out) - 3
    gz = gains[0]
    gy = gains[1]
    gx = gains[2]
    for z in range(out.shape[1]):
        for y in range(out.shape[2]):
            up = padded[z + deep, y]
            row = padded[z + deep, y + 1]
            down = padded[z + deep, y + 2]
            front = padded[z, y + 1]
            back = padded[z + 2 * deep, y + 1]
            slope = out[0, z, y]
            valley = out[1, z, y]
            ridge = out[2, z, y]
            for x in range(len(slope)):
                here = row[x + 1]
                dz = (back[x + 1] - front[x + 1]) * gz
                dy = (down[x + 1] - up[x + 1]) * gy
                dx = (row[x + 2] - row[x]) * gx
                yy = (down[x + 1] + up[x + 1] - here - here) * gy * gy
                xx = (row[x + 2] + row[x] - here - here) * gx * gx
                xy = (down[x + 2] - down[x] - up[x + 2] + up[x]) * gy * gx * half
                spread = np.sqrt((xx - yy) * (xx - yy) + xy * xy)
                slope[x] = half * np.sqrt(dz * dz + dy * dy + dx * dx)
                valley[x] = half * (xx + yy + spread)
                ridge[x] = half * (xx + yy - spread)
            for x in range(len(slope) * deep):
                out[3, z, y, x] = (back[x + 1] + front[x + 1] - row[x + 1] - row[x + 1]) * gz * gz


@kernel
def _interpolate(field: np.ndarray, factors: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Linear, a slice's rows first, so that the long inner loop blends whole rows."""
    out = np.empty(shape, np.float32)
    wide = np.empty((field.shape[1], shape[2]), np.float32)
    left = (np.arange(shape[2]) // factors[2]).astype(np.uint32)
    one = np.float32(1)
    right = np.minimum(left + 1, field.shape[2] - 1).astype(np.uint32)
    fractions = (np.arange(shape[2]) % factors[2] / factors[2]).astype(np.float32)
    line = np.empty(field.shape[2], np.float32)
    for z in range(shape[0]):
        front = field[z // factors[0]]
        back = field[min(z // factors[0] + 1, len(field) - 1)]
        fraction = np.float32(z % factors[0] / factors[0])
        for y in range(len(wide)):
            for x in range(len(line)):
                line[x] = (one - fraction) * front[y, x] + fraction * back[y, x]
            for x in range(shape[2]):
                wide[y, x] = line[left[x]] + fractions[x] * (line[right[x]] - line[left[x]])
        for y in range(shape[1]):
            up = wide[y // factors[1]]
            down = wide[min(y // factors[1] + 1, len(wide) - 1)]
            fraction = np.float32(y % factors[1] / factors[1])
            row = out[z, y]
            for x in range(len(row)):
                row[x] = up[x] + fraction * (down[x] - up[x])
    return out


@hot_kernel
def _quantise(values: np.ndarray, runs: np.ndarray, feature: int) -> None:
    for run in range(len(runs)):
        part = values[run * RUN : (run + 1) * RUN]
        out = runs[run, feature]
        for at in range(len(part)):
            out[at] = np.int32(np.rint(min(max(part[at] * np.float32(LEVELS), np.float32(-32767)), np.float32(32767))))


@kernel
def _transpose(runs: np.ndarray) -> None:
    count = runs.shape[1]
    for run in range(len(runs)):
        source = runs[run].copy()
        out = runs[run].reshape(RUN, count)
        for pixel in range(RUN):
            for feature in range(count):
                out[pixel, feature] = source[feature, pixel]
