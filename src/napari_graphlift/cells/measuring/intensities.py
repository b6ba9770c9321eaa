"""Objects' intensities: their statistics, the background around them, and saturation."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from ...images.arrays import odd_stride, some_rows
from ...images.channels import channel_names
from ...images.image import Image
from ...images.intensities import counted

BLUR_GAP = 2.0  # pixels of the finest axis beside an object, into which its own light is blurred
FEWEST_BACKGROUND_PIXELS = 20
MOST_BACKGROUND_PIXELS = 20_000
NEAREST_BACKGROUND_PIXELS = 200  # for an object that has too few beside it
MOST_SEARCHED_PIXELS = 500_000
FULL_SCALES = tuple(2**bits - 1 for bits in (8, 10, 11, 12, 14, 15, 16))
PILE_UP = 10  # times the pixels of the next lower values, at the highest value of a clipped channel


class Pixels(NamedTuple):
    """One frame's values, with the channels last."""

    values: np.ndarray
    valid: np.ndarray | None
    names: list[str]

    @classmethod
    def of(cls, frame: Image, axes: str) -> "Pixels":
        values, valid = counted(frame.changed(value_range=None).arranged(axes + "C"))
        return cls(values, valid, channel_names(frame.arranged(axes + "C"))[: values.shape[-1]])

    def valid_of(self, mask: np.ndarray) -> np.ndarray:
        return mask if self.valid is None else mask & self.valid


def statistics(
    pixels: Pixels, objects: np.ndarray, count: int, background: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """Of objects ``1..count``, each ``(count, channels)`` and under its heading; NaN where no pixel counts."""
    inside = pixels.valid_of(objects > 0)
    owners = objects[inside] - 1
    rows = pixels.values[inside]
    sizes = np.bincount(owners, minlength=count)
    by_owner = np.argsort(owners, kind="stable")
    starts = np.cumsum(sizes) - sizes
    found = {name: np.full((count, rows.shape[-1]), np.nan) for name in ("mean", "median", "SD", "sum", "max")}
    for size in np.unique(sizes[sizes > 0]):  # objects of one size are the rows of one array
        alike = np.flatnonzero(sizes == size)
        own = rows[by_owner[starts[alike, None] + np.arange(size)]]
        values = np.ascontiguousarray(own.swapaxes(1, 2), np.float64)
        found["sum"][alike] = values.sum(-1)
        found["SD"][alike] = values.std(-1)
        values.sort(-1)
        found["median"][alike] = (values[..., (size - 1) // 2] + values[..., size // 2]) / 2
        found["max"][alike] = values[..., -1]
    found["mean"] = found["sum"] / np.maximum(sizes, 1)[:, None]
    if background is not None:
        found["sum"] -= background * sizes[:, None]
        for name in ("mean", "median", "max"):
            found[name] -= background
    return found


def intensity_columns(
    pixels: Pixels, objects: np.ndarray, count: int, background: np.ndarray | None
) -> dict[str, np.ndarray]:
    """`background` is ``(count, channels)``, and is taken off."""
    kinds = statistics(pixels, objects, count, background)
    if background is not None:
        kinds["background"] = background
    table = {}
    for channel, name in enumerate(pixels.names):
        for kind, values in kinds.items():
            table[f"{kind} {name}"] = values[:, channel]
    return table


def local_background(
    pixels: Pixels, objects: np.ndarray, count: int, occupied: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """``(count, channels)``: the median of the free pixels within one object's width of each, or of the nearest."""
    window = [2 * int(BLUR_GAP * steps.min() / step) + 1 for step in steps]
    free = pixels.valid_of(~ndimage.maximum_filter(occupied, window))
    found = np.full((count, pixels.values.shape[-1]), np.nan)
    if not free.any() or not count:
        return found
    enclosed = {}
    for index, box in enumerate(ndimage.find_objects(objects, count)):
        if box is None:
            continue
        width = max((span.stop - span.start) * step for span, step in zip(box, steps, strict=True))
        reach = max(width, 5 * steps.min())
        margins = np.ceil(reach / steps).astype(int)
        around = tuple(slice(max(s.start - m, 0), s.stop + m) for s, m in zip(box, margins, strict=True))
        size = np.count_nonzero(free[around])
        if size < FEWEST_BACKGROUND_PIXELS:
            enclosed[index] = [(span.start + span.stop - 1) / 2 for span in box]
        else:
            found[index] = np.median(pixels.values[around][free[around]][:: size // MOST_BACKGROUND_PIXELS + 1], 0)
    if enclosed:
        found[list(enclosed)] = _nearest_background(pixels, free, np.array(list(enclosed.values())), steps)
    return found


def _nearest_background(pixels: Pixels, free: np.ndarray, centres: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The median of the free pixels that are nearest to each centre."""
    chosen = np.flatnonzero(free)
    places = np.unravel_index(chosen[:: odd_stride(len(chosen), MOST_SEARCHED_PIXELS)], free.shape)
    tree = spatial.KDTree(np.transpose(places) * steps)
    nearest = tree.query(centres * steps, min(NEAREST_BACKGROUND_PIXELS, tree.n))[1].reshape(len(centres), -1)
    return np.asarray(np.median(pixels.values[places][nearest], 1))


def saturated(pixels: Pixels, objects: np.ndarray, count: int) -> np.ndarray:
    """Whether each of objects ``1..count`` has a pixel at the top of any channel's scale."""
    flags = np.zeros(count + 1, bool)
    for values in np.moveaxis(pixels.values, -1, 0):
        known = values if pixels.valid is None else values[pixels.valid]
        if not known.size:
            continue
        top = known.max()
        if _is_clipped(known, top):
            flags[objects[pixels.valid_of(values == top)]] = True
    return flags[1:]


def _is_clipped(values: np.ndarray, top: np.generic) -> bool:
    """At the type's highest value, at a camera's, or where noisy values pile up at their highest."""
    if values.dtype.kind in "iu" and top == np.iinfo(values.dtype).max:
        return True
    at_top = np.count_nonzero(values == top)
    if at_top > 1 and top in FULL_SCALES:
        return True
    if at_top < PILE_UP:
        return False
    changing = np.mean(np.diff(some_rows(np.atleast_2d(values))) != 0)
    if changing < 0.6:  # flat areas, as in a drawing, and not noise
        return False
    lower = np.unique(values[values < top], return_counts=True)[1][-8:]
    return bool(len(lower) == 8 and at_top > PILE_UP * lower.mean())
