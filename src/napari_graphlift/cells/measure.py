"""What to do with a segmentation: count and measure its objects, cut one out, or paint one away."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..graphs import regions
from ..graphs.graph import lattice_of
from ..images.image import UNUSED, Stack
from ..images.picture import Space, Spacing, prepare, restore
from ..runtime.errors import InputError

MOST_UNKNOWNS = 15_000  # biharmonic inpainting solves a sparse system, so larger holes are filled coarser


def measure_objects(
    labels: ArrayLike, spacing: Spacing = None, background: int | None = None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Number the face-connected regions of each label and measure them.

    Parameters
    ----------
    background : int, optional
        The label to skip, besides 0. By default the one with the most pixels on the image's outline.

    Returns
    -------
    objects : int32 array
    table : dict of columns
        "object", "label", "pixels", and "size": area or volume in the units of `spacing`.

    Examples
    --------
    >>> measure_objects([[1, 2, 2, 1, 2, 1, 1]], spacing=(0.5, 0.5))[1]["size"].tolist()
    [0.5, 0.25]
    """
    space = Space.of(np.shape(labels), spacing)
    values = np.asarray(labels, np.int64).reshape(space.shape)
    background = background_label(values) if background is None else background
    objects, count = regions.connected(np.where((values == 0) | (values == background), -1, values), lattice_of(space))
    pixels = regions.node_sizes(objects, count)
    table = {"object": np.arange(1, count + 1), "label": regions.per_node(values, objects, count), "pixels": pixels}
    return objects.reshape(space.outer_shape), {**table, "size": pixels * np.prod(space.outer_spacing)}


def measure_series(stack: Stack, labels: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """`measure_objects` on every frame, numbered through, with the unit in the size's heading."""
    names = [name for name in stack.axes if name not in "TC"]
    spacing = [1.0 if name == UNUSED else step for name, step in zip(names, stack.spacing, strict=True)]
    ndim = len(names) - names.count(UNUSED)
    heading = f"{'volume' if ndim == 3 else 'area'} ({stack.unit or 'px'}{'³' if ndim == 3 else '²'})"
    background = background_label(np.atleast_2d(np.squeeze(labels)))
    images, tables, count = [], [], 0
    for index in range(stack.n_frames):
        objects, table = measure_objects(stack.label_frame(labels, index), spacing, background)
        images.append(np.where(objects > 0, objects + count, 0))
        table["object"] += count
        table[heading] = table.pop("size")
        tables.append(table if stack.time_axis is None else {**table, "frame": np.full(len(table["object"]), index)})
        count += len(table["object"])
    return stack.join(images), {column: np.concatenate([table[column] for table in tables]) for column in tables[0]}


def background_label(labels: np.ndarray) -> int:
    outline = np.concatenate([labels[..., [0, -1], :].ravel(), labels[..., [0, -1]].ravel()])
    values, counts = np.unique(outline[outline != 0], return_counts=True)
    return int(values[counts.argmax()]) if len(values) else 0


def cut_out(image: ArrayLike, labels: ArrayLike, label: int) -> np.ndarray:
    """A 2D grey or colour photo as uint8 RGBA, opaque only on `label`."""
    photo, chosen = _photo(image, labels, label)
    if photo.dtype != np.uint8:
        photo = np.rint(255 * prepare(photo, -1).data).reshape(*chosen.shape, -1).astype(np.uint8)
    return np.dstack([np.broadcast_to(photo, (*chosen.shape, 3)), chosen * np.uint8(255)])


def inpaint(image: ArrayLike, labels: ArrayLike, label: int) -> np.ndarray:
    """A 2D photo with `label`, and a thin rim around it, filled in smoothly from its surroundings."""
    from skimage.restoration import inpaint_biharmonic
    from skimage.transform import resize

    photo, chosen = _photo(image, labels, label)
    hole = ndimage.binary_dilation(chosen, iterations=max(2, round(np.sqrt(chosen.size) / 200)))
    step = int(np.ceil(np.sqrt(hole.sum() / MOST_UNKNOWNS)))
    coarse_shape = tuple(-(-size // step) for size in hole.shape)
    coarse_hole = resize(ndimage.maximum_filter(hole, 2 * step - 1), coarse_shape, order=0)
    if coarse_hole.all():
        raise InputError(f"Label {label} covers nearly the whole image, so there is nothing to fill it from.")
    picture = prepare(photo, -1)
    coarse = resize(picture.data.reshape(photo.shape), coarse_shape, order=1, anti_aliasing=False)
    filled = resize(inpaint_biharmonic(coarse, coarse_hole, channel_axis=-1), hole.shape, order=1)
    out = np.array(image)
    out.reshape(*hole.shape, -1)[hole, : photo.shape[-1]] = restore(
        filled[hole].clip(0, 1), picture.value_range, out.dtype
    )
    return out


def _photo(image: ArrayLike, labels: ArrayLike, label: int) -> tuple[np.ndarray, np.ndarray]:
    photo, chosen = np.atleast_3d(np.asarray(image)), np.asarray(labels) == label
    if photo.ndim != 3 or photo.shape[:2] != chosen.shape or photo.shape[2] not in (1, 3, 4):
        raise InputError(
            f"This needs a 2D photo and labels of its size; got shapes {np.shape(image)} and {chosen.shape}."
        )
    if not chosen.any():
        raise InputError(f"No pixel has label {label}. Pick one of {np.unique(np.asarray(labels))[:12].tolist()}.")
    return photo[..., :3], chosen
