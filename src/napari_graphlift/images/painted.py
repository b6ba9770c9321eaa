"""Strokes from a label image, or from a picture painted in an ordinary drawing program."""

from pathlib import Path
from typing import Any

import numpy as np

from ..io.files import PathLike, reading
from ..io.images import is_tiff, read_image
from ..io.pictures import decode, open_picture, orientation, upright
from ..runtime.errors import InputError
from .image import Stack

MOST_COLOURS = 64


def read_strokes(path: PathLike, image: Stack, image_path: PathLike | None = None) -> tuple[Any, dict[int, str]]:
    """Strokes in `image`'s label shape, and the colour of each number where colours had to be numbered.

    Grey values and palette indices are the strokes' own numbers. Other colours are numbered from 1 in
    the order of their hex codes, on a transparent, black or white ground or on a copy of the image.
    """
    path = Path(path)
    with reading(path, "strokes image"):
        if path.is_dir() or is_tiff(path) or path.suffix.lower() == ".npy":
            marks = read_image(path, lazy=True).data
        else:
            marks = _read_painted(path)
    plane = tuple(size for size in image.label_shape if size > 1)
    if image_path is not None and len(plane) == 2 and plane[0] != plane[1] and marks.shape[:2] == plane[::-1]:
        marks = upright(marks, _orientation_of(Path(image_path)))  # painted in a program that ignores EXIF
    colours: dict[int, str] = {}
    if marks.ndim == 3 and marks.shape[-1] in (3, 4) and marks.shape[:2] == plane:
        marks, colours = _number_colours(np.asarray(marks), image, path)
    return image.fitted(marks, str(path)), colours


def _orientation_of(path: Path) -> int:
    if path.suffix.lower() not in (".jpg", ".jpeg", ".png", ".webp"):
        return 1
    with open_picture(path) as picture:
        return orientation(picture)


def _read_painted(path: Path) -> np.ndarray:
    with open_picture(path) as picture:
        if picture.format == "JPEG":
            raise InputError(f"{path} is a JPEG, which blurs the strokes' colours. Save the strokes as PNG.")
        marks = np.asarray(picture.convert("RGBA")) if picture.mode == "LA" else decode(picture, path)
        if picture.mode == "P":
            indices = np.asarray(picture)
            # Label palettes keep 0 for the ground; a drawing program's indices mean nothing.
            if np.bincount(indices.ravel()).argmax() == 0 or not _is_ground(marks).mean() > 0.5:
                marks = indices
        elif marks.ndim == 2 and marks.dtype == np.uint8 and np.mean(marks == 255) > 0.5:
            marks = np.dstack([marks] * 3)
        return upright(marks, orientation(picture))


def _is_ground(pixels: np.ndarray) -> np.ndarray:
    top = np.iinfo(pixels.dtype).max if pixels.dtype.kind in "iu" else 1
    if pixels.shape[-1] == 4 and (clear := pixels[..., 3] < top / 2).any():
        return np.asarray(clear)
    black, white = (pixels[..., :3] == 0).all(-1), (pixels[..., :3] == top).all(-1)
    return np.asarray(black if black.sum() >= white.sum() else white)


def _number_colours(pixels: np.ndarray, image: Stack, path: Path) -> tuple[np.ndarray, dict[int, str]]:
    ground, rgb = _is_ground(pixels), pixels[..., :3]
    if pixels.shape[-1] == 3 and (rgb == rgb[..., :1]).all() and not rgb[ground].any() and ground.any():
        return rgb[..., 0], {}
    backdrop = rgb[ground][0].astype(float) if ground.any() else None
    if image.data.shape[:2] == rgb.shape[:2] and image.data.dtype == rgb.dtype:
        unchanged = (np.abs(np.atleast_3d(np.asarray(image.data))[..., :3].astype(int) - rgb) <= 3).all(-1)
        if unchanged.sum() > ground.sum() and unchanged.mean() > 0.5:
            ground, backdrop = unchanged, None
    colours, ranks, counts = np.unique(rgb[~ground], axis=0, return_inverse=True, return_counts=True)
    common = np.flatnonzero(counts >= (0 if len(colours) <= 8 else 0.02 * counts.max()))
    if len(common) > MOST_COLOURS:
        raise InputError(
            f"{path} has {len(colours)} colours, so it is no strokes image. Paint with a few flat colours."
        )
    chosen = [index for index in common if not _is_fringe(colours[index], colours[counts > counts[index]], backdrop)]
    numbers, marks = np.zeros(len(colours), np.int32), np.zeros(ground.shape, np.int32)
    numbers[chosen] = np.arange(1, len(chosen) + 1)
    marks[~ground] = numbers[ranks.ravel()]
    return marks, {
        int(numbers[index]): "#" + "".join(f"{int(part):02x}" for part in colours[index]) for index in chosen
    }


def _is_fringe(colour: np.ndarray, commoner: np.ndarray, backdrop: np.ndarray | None) -> bool:
    """Whether a colour is a soft brush's blend of the ground with a commoner one."""
    if backdrop is None or not len(commoner):
        return False
    full, own = commoner - backdrop, colour - backdrop
    shares = full @ own / np.maximum((full * full).sum(1), 1)
    return bool(((shares > 0) & (shares < 1) & (np.abs(shares[:, None] * full - own).max(1) <= 2)).any())
