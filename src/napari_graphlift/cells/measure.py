"""Counting and measuring the objects of a label image."""

import numpy as np

from ..graphs import regions
from ..graphs.graph import lattice_of
from ..images.arguments import Source, as_label_image
from ..images.frames import each_frame
from ..images.image import Image, Spacing
from ..images.picture import Space
from ..images.sources import is_described
from ..runtime.monitor import Monitor


def measure_objects(
    labels: Source, spacing: Spacing = None, background: int | None = None
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Number the face-connected regions of each label and measure them.

    Parameters
    ----------
    labels : array or Image
        Of a time series, objects are numbered through and the table has a "frame".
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
    image = as_label_image(labels, spacing)
    background = background_label(np.atleast_2d(np.squeeze(image.data))) if background is None else background
    steps = [step for step, name in zip(image.spacing, image.frame(0).axes, strict=True) if name in measured(image)]
    pixel = np.prod(steps if is_described(labels) else image.spacing)
    images, tables, total = [], [], 0
    for index, frame, _ in each_frame(image, Monitor()):
        space = Space.of(frame)
        values = np.asarray(frame, np.int64).reshape(space.shape)
        keys = np.where((values == 0) | (values == background), -1, values)
        objects, count = regions.connected(keys, lattice_of(space))
        pixels = regions.node_sizes(objects, count)
        table = {"object": total + np.arange(1, count + 1), "label": regions.per_node(values, objects, count)}
        table |= {"pixels": pixels, "size": pixels * pixel}
        tables.append(table | {"frame": np.full(count, index)} if image.n_frames > 1 else table)
        images.append(np.where(objects > 0, objects + total, 0).reshape(space.outer_shape))
        total += count
    return image.join(images), {column: np.concatenate([table[column] for table in tables]) for column in tables[0]}


def measured(image: Image) -> str:
    return "ZYX" if image.sizes.get("Z", 1) > 1 else "YX"


def background_label(labels: np.ndarray) -> int:
    outline = np.concatenate([labels[..., [0, -1], :].ravel(), labels[..., [0, -1]].ravel()])
    values, counts = np.unique(outline[outline != 0], return_counts=True)
    return int(values[counts.argmax()]) if len(values) else 0
