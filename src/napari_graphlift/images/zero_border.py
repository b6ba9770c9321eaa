"""The border of zeros that aligning, rotating or stitching leaves around an image. It holds no data."""

import numpy as np
from scipy import ndimage

from .image import Image
from .intensities import counted
from .picture import Space

LEAST_BORDER = 32  # pixels
GRID = 16  # pixels; a missing tile is wider
MOST_STRAY_ZEROS = 0.05  # of the other pixels; where there are more, zero is just the darkest value
SOLID = 0.9  # of its bounding box, which a rectangle fills


def zeros_in(image: Image, space: Space) -> np.ndarray | None:
    """The pixels that are 0 in every channel, or None if there is none on the image's edge or on a coarse grid."""
    shape = space.shape
    raw = counted(image)[0].reshape(*shape, -1)
    if all(face.any(-1).all() for face in (*_faces(raw, shape), raw[..., ::GRID, ::GRID, :])):
        return None
    zeros = np.asarray(~raw.any(-1))
    return zeros if space.valid is None else zeros & space.valid


def border_among(zeros: np.ndarray | None, image: Image, space: Space) -> np.ndarray | None:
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

    brightness = np.abs(counted(image)[0].reshape(*zeros.shape, -1), dtype=np.float32).max(-1)
    inside = clear_of(border)
    rim = inside & ndimage.binary_dilation(~inside)
    return border if np.median(brightness[rim]) >= np.quantile(brightness[inside], 0.25) / 2 else None


def _faces(values: np.ndarray, shape: tuple[int, ...]) -> list[np.ndarray]:
    return [values.take([0, -1], axis) for axis, size in enumerate(shape) if size > 1] or [values]


def _components(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their labels; by label, their sizes, and whether they are rectangles of some size. Label 0 has size 0."""
    labels = ndimage.label(mask)[0]
    sizes = np.bincount(labels[mask], minlength=1)
    large = np.flatnonzero(sizes >= LEAST_BORDER)
    boxes = ndimage.find_objects(labels)
    rectangular = np.zeros(len(sizes), bool)
    rectangular[large] = [sizes[label] >= SOLID * labels[boxes[label - 1]].size for label in large]
    return labels, sizes, rectangular


def clear_of(border: np.ndarray) -> np.ndarray:
    """Resampling blends the pixels beside a border with it, so they are not trusted either."""
    inside = ~ndimage.maximum_filter(border, 3)
    return np.asarray(inside if inside.any() else ~border)
