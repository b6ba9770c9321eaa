"""Strokes from a label image, or from a picture painted in an ordinary drawing program."""

from typing import Any

import numpy as np
import scipy

from ..runtime.errors import InputError
from .arrays import as_array, some_rows
from .auxiliary import LOSSY, colours_of, fitted
from .image import Image
from .orientation import upright
from .sources import is_described, is_layer

MOST_COLOURS = 64
Colours = dict[int, str]


def as_strokes(scribbles: Any, image: Image) -> tuple[Any, Colours]:
    """Strokes in `image`'s label shape, and the colour of each number where colours had to be numbered.

    Greys on black, and the indices of a label palette, are the strokes' own numbers. Other colours are numbered
    from 1 in the order of their hex codes, on a transparent or flat ground or on a copy of the image.
    """
    if not is_described(scribbles):
        marks = fitted(as_array(scribbles, "strokes"), image, "strokes image")
        return _number_greys(marks, image) if _is_trimap(marks) else (marks, {})
    own = Image(scribbles)
    name = str(own.file.path or "The strokes image")
    if name.lower().endswith(LOSSY):
        raise InputError(f"{name} is a JPEG or a HEIC, which blurs the strokes' colours. Save the strokes as PNG.")
    plane = [image.sizes.get(axis) for axis in "YX"]
    if plane[0] != plane[1] and [own.sizes.get(axis) for axis in "XY"] == plane:
        own = upright(own, image.file.orientation)  # painted in a program that ignores the tag
    colours = colours_of(own, image)
    if colours is None:
        marks = fitted(scribbles if is_layer(scribbles) else own, image, name.removeprefix("The "))
        return _number_greys(marks, image) if _has_light_ground(marks) or _is_trimap(marks) else (marks, {})
    pixels = np.asarray(colours)
    if colours.file.indices is not None:
        indices = np.asarray(colours.file.indices)
        # Label palettes keep 0 for the ground; a drawing program's indices mean nothing.
        if np.bincount(indices.ravel()).argmax() == 0 or not _ground(pixels, flat=True).mean() > 0.5:
            return fitted(colours.like_labels(indices), image, name), {}
    rgb = pixels[..., :3]
    if (rgb == rgb[..., :1]).all() and not _clear(pixels).any():
        return as_strokes(colours.like_labels(rgb[..., 0]), image)
    marks, legend = _number_colours(pixels, _ground(pixels), image, name)
    return fitted(colours.like_labels(marks), image, name), legend


def most_painted(counts: dict[int, tuple[np.ndarray, np.ndarray]], most: int = 12) -> list[int]:
    """The parts to train on, from each one's labels and their pixel counts: every label's best, then the fullest."""
    best: dict[int, tuple[int, int]] = {}
    for index, (values, sizes) in counts.items():
        for value, size in zip(values.tolist(), sizes.tolist(), strict=True):
            best[value] = max(best.get(value, (0, 0)), (size, index))
    fullest = sorted(counts, key=lambda index: -counts[index][1].sum())[:most]
    return sorted({index for _, index in best.values()} | set(fullest))


def _top(dtype: np.dtype) -> float:
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def _commonest(values: np.ndarray) -> tuple[Any, float]:
    """Among rows; and its share."""
    distinct, counts = np.unique(values[:: len(values) // 20_000 + 1], axis=0, return_counts=True)
    return distinct[counts.argmax()], counts.max() / counts.sum()


def _has_light_ground(marks: Any) -> bool:
    """Most of the picture has one value, too light to be a class's number."""
    if marks.dtype not in (np.uint8, np.uint16, bool):
        return False
    value, share = _commonest(some_rows(marks).ravel())
    return bool(share > 0.5 and value >= _top(marks.dtype) / 8)


def _is_trimap(marks: Any) -> bool:
    """Black and white on mid grey, or kept apart by it."""
    if marks.dtype != np.uint8 or not isinstance(marks, np.ndarray) or marks.max() < 255:
        return False
    counts = np.bincount(marks.ravel(), minlength=256)
    grey = 1 + int(counts[1:255].argmax())
    if not (96 <= grey <= 160 and counts[0] and counts[[0, grey, 255]].sum() > 0.95 * marks.size):
        return False
    return bool(counts.argmax() == grey or not (scipy.ndimage.binary_dilation(marks == 255) & (marks == 0)).any())


def _number_greys(marks: Any, image: Image) -> tuple[np.ndarray, Colours]:
    marks = np.asarray(marks)
    value = 1 + np.bincount(marks.ravel())[1:255].argmax() if _is_trimap(marks) else _commonest(marks.ravel())[0]
    return _number_colours(np.stack([marks] * 3, -1), marks == value, image, "The strokes image")


def _clear(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., 3] <= pixels[..., 3].max() / 2 if pixels.shape[-1] == 4 else np.zeros(pixels.shape[:-1], bool)


def _ground(pixels: np.ndarray, flat: bool = False) -> np.ndarray:
    """What is transparent, or else of the one colour that fills most of the picture, or else black or white."""
    clear = _clear(pixels)
    if clear.any():
        return clear
    rgb = pixels[..., :3]
    colour, share = _commonest(rgb.reshape(-1, 3))
    if share > 0.5 and not (flat and np.ptp(colour)):
        return np.asarray((rgb == colour).all(-1))
    black = (rgb == 0).all(-1)
    white = (rgb == _top(rgb.dtype)).all(-1)
    return np.asarray(black if black.sum() >= white.sum() else white)


def _number_colours(pixels: np.ndarray, ground: np.ndarray, image: Image, name: str) -> tuple[np.ndarray, Colours]:
    rgb = pixels[..., :3]
    backdrop = rgb[ground][0].astype(float) if ground.any() else None
    if image.label_shape == rgb.shape[:-1] and image.dtype == rgb.dtype and image.sizes.get("C", 1) != 2:
        unchanged = (np.abs(image.pixels()[0][..., :3].astype(int) - rgb) <= 3).all(-1)
        if unchanged.sum() > ground.sum() and unchanged.mean() > 0.5:
            ground = unchanged
            backdrop = None
    colours, ranks, counts = np.unique(rgb[~ground], axis=0, return_inverse=True, return_counts=True)
    common = np.flatnonzero(counts >= (0 if len(colours) <= 8 else 0.02 * counts.max()))
    if len(common) > MOST_COLOURS:
        raise InputError(f"{name} has {len(colours)} colours, so it holds no strokes. Paint with a few flat colours.")
    places = np.full(ground.shape, -1)
    places[~ground] = ranks.ravel()
    chosen = [i for i in common if not _is_fringe(int(i), colours, backdrop, places)]
    numbers = np.zeros(len(colours) + 1, np.int32)
    numbers[chosen] = np.arange(1, len(chosen) + 1)
    codes = np.rint(colours[chosen] * (255 / _top(rgb.dtype))).astype(np.uint8)
    return numbers[places], {rank + 1: "#" + code.tobytes().hex() for rank, code in enumerate(codes)}


def _is_fringe(index: int, colours: np.ndarray, backdrop: np.ndarray | None, places: np.ndarray) -> bool:
    """Whether a colour is a soft brush's blend of the ground with another colour, and lies along that one."""
    if backdrop is None:
        return False
    full = colours - backdrop
    own = colours[index] - backdrop
    shares = full @ own / np.maximum((full * full).sum(1), 1)
    fuller = np.r_[(shares > 0) & (shares < 1) & (np.abs(shares[:, None] * full - own).max(1) <= 2), False]
    return bool(fuller.any() and scipy.ndimage.maximum_filter(fuller[places], 5)[places == index].mean() > 0.5)
