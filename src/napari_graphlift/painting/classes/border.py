"""The border of zeros that aligning, rotating or stitching leaves around an image. It holds no data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...images.intensities import counted
from ...images.picture import Picture, fill_from_nearest
from ..strokes import Strokes

ZEROS_ARE_DATA = -1  # in place of the border's class
LEAST_BORDER = 32  # pixels
GRID = 16  # pixels; a missing tile is wider
MOST_STRAY_ZEROS = 0.05  # of the other pixels; where there are more, zero is just the darkest value
SOLID = 0.9  # of its bounding box, which a rectangle fills
OWN_CLASS, MEANT = 0.9, 0.25  # of a class's strokes: on zeros, they make zeros that class; they give it the border


def zeros_in(picture: Picture) -> np.ndarray | None:
    """The pixels that are 0 in every channel, or None if there is none on the image's edge or on a coarse grid."""
    shape = picture.space.shape
    raw = counted(picture.image)[0].reshape(*shape, -1)
    if all(face.any(-1).all() for face in (*_faces(raw, shape), raw[..., ::GRID, ::GRID, :])):
        return None
    zeros = np.asarray(~raw.any(-1))
    return zeros if picture.space.valid is None else zeros & picture.space.valid


def border_among(zeros: np.ndarray | None, picture: Picture) -> np.ndarray | None:
    """The patches of `zeros` that reach the edge or are rectangles, unless they look like a dark background.

    A background is told by zeros that are strewn elsewhere too, by fading into its surroundings, or by lying around
    several things.
    """
    if zeros is None or zeros.all():
        return zeros
    patches, sizes, rectangular = _components(zeros)
    outer = np.isin(np.arange(len(sizes)), np.concatenate([face.ravel() for face in _faces(patches, zeros.shape)]))
    chosen = (outer & (sizes >= LEAST_BORDER)) | (rectangular & (sizes >= LEAST_BORDER**2))
    border = chosen[patches] & zeros
    if not border.any() or zeros[~border].mean() > MOST_STRAY_ZEROS:
        return None

    _, sizes, rectangular = _components(~border)
    if sizes[rectangular | (sizes == sizes.max())].sum() < SOLID * sizes.sum():
        return None

    brightness = np.abs(counted(picture.image)[0].reshape(*zeros.shape, -1), dtype=np.float32).max(-1)
    inside = _inside(border)
    rim = inside & ndimage.binary_dilation(~inside)
    return border if np.median(brightness[rim]) >= np.quantile(brightness[inside], 0.25) / 2 else None


def without_border(picture: Picture, border: np.ndarray | None) -> Picture:
    """As if the border were masked."""
    if border is None or border.all():
        return picture
    space = picture.space.restricted(~border)
    return replace(picture, data=fill_from_nearest(picture.data, _inside(border)), space=space)


def strokes_off(border: np.ndarray | None, strokes: Strokes) -> Strokes:
    if border is None:
        return strokes
    kept = ~border.ravel()[strokes.pixels]
    return replace(strokes, pixels=strokes.pixels[kept], targets=strokes.targets[kept])


def border_class(painted: Sequence[tuple[np.ndarray | None, Strokes]], earlier: int = 0) -> int:
    """The class that a border gets, from frames' zeros and strokes; `ZEROS_ARE_DATA` if a class is painted on them."""
    targets = np.concatenate([strokes.targets for _, strokes in painted])
    on_zeros = [np.zeros(len(s.pixels)) if zeros is None else zeros.ravel()[s.pixels] for zeros, s in painted]
    shares = np.bincount(targets, np.concatenate(on_zeros)) / np.maximum(np.bincount(targets), 1)
    if earlier == ZEROS_ARE_DATA or shares.max() >= OWN_CLASS:
        return ZEROS_ARE_DATA
    return int(shares.argmax()) if shares.max() >= MEANT else earlier


def _faces(values: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    return [values.take([0, -1], axis) for axis, size in enumerate(shape) if size > 1] or [values]


def _components(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their labels; by label, their sizes, and whether they are rectangles of some size. Label 0 has size 0."""
    labels = ndimage.label(mask)[0]
    sizes = np.bincount(labels[mask], minlength=1)
    large = np.flatnonzero(sizes >= LEAST_BORDER)
    boxes, rectangular = ndimage.find_objects(labels), np.zeros(len(sizes), bool)
    rectangular[large] = [sizes[label] >= SOLID * labels[boxes[label - 1]].size for label in large]
    return labels, sizes, rectangular


def _inside(border: np.ndarray) -> np.ndarray:
    """Resampling blends the pixels beside a border with it, so they are not trusted either."""
    inside = ~ndimage.maximum_filter(border, 3)
    return np.asarray(inside if inside.any() else ~border)
