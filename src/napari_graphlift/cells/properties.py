"""Position, shape and intensities of numbered objects, from scikit-image's ``regionprops``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..images.image import Image
from ..images.intensities import counted
from ..images.units import factor


def measured_axes(frame: Image) -> str:
    long = [name for name in "ZYX" if frame.sizes.get(name, 1) > 1]
    return "".join(long) if "Z" in long and len(long) > 1 else "ZY" if "Z" in long else "YX"


def properties(objects: Image, count: int, image: Image | None) -> dict[str, np.ndarray]:
    """Columns for objects ``1..count`` of one frame, in its `unit`. `image` has the same axes, and perhaps channels."""
    from skimage.measure import regionprops

    axes = measured_axes(objects)
    objects = objects.arranged(axes)
    labels, steps = np.asarray(objects), np.array(objects.spacing)
    origin = [at * factor(unit, objects.unit) for at, unit in zip(objects.origin, objects.units, strict=True)]
    found = regionprops(labels, spacing=steps)
    boxes = np.reshape([each.bbox for each in found], (count, 2, len(axes)))
    centres = origin + np.reshape([each.centroid for each in found], (count, len(axes)))
    table = {f"centroid {name.lower()}": centres[:, axis] for axis, name in enumerate(axes)}
    table["diameter"] = np.array([each.equivalent_diameter_area for each in found])
    # The variances along the principal axes. A pixel's own extent is added, so that a thin object has a width.
    tensors = np.reshape([each.inertia_tensor for each in found], (count, len(axes), len(axes)))
    spreads = np.trace(tensors, axis1=1, axis2=2)[:, None, None] / (len(axes) - 1) * np.eye(len(axes)) - tensors
    lengths = 2 * np.sqrt((len(axes) + 2) * np.linalg.eigvalsh(spreads + np.diag(steps**2 / 12)))
    table |= {"length": lengths[:, -1], "width": lengths[:, 0], "elongation": lengths[:, -1] / lengths[:, 0]}
    if len(axes) == 2:
        table["perimeter"] = np.array([_perimeter(each.image, steps) for each in found])
        table["circularity"] = np.minimum((np.pi * table["diameter"] / table["perimeter"]) ** 2, 1)
    if image is not None:
        table |= _intensities(found, image.arranged(axes + "C"))
    return table | {"touches border": ((boxes[:, 0] == 0) | (boxes[:, 1] == labels.shape)).any(1)}


def _perimeter(inside: np.ndarray, steps: np.ndarray) -> float:
    """Crofton's formula in four directions. scikit-image's own takes only square pixels."""
    padded, diagonal, turn = np.pad(inside, 1), np.hypot(*steps), np.arctan2(*steps)
    crossings = [
        (padded[:, 1:] != padded[:, :-1], steps[1], turn),
        (padded[1:] != padded[:-1], steps[0], np.pi / 2 - turn),
        (padded[1:, 1:] != padded[:-1, :-1], diagonal, np.pi / 4),
        (padded[1:, :-1] != padded[:-1, 1:], diagonal, np.pi / 4),
    ]
    return float(sum(np.count_nonzero(each) * steps.prod() / length * angle / 2 for each, length, angle in crossings))


def _intensities(found: Sequence[Any], image: Image) -> dict[str, np.ndarray]:
    """Over the pixels that count; NaN for an object with none."""
    values, valid = counted(image.changed(value_range=None))
    count = values.shape[-1]
    default = ("red", "green", "blue") if count == 3 and image.rgb is not False and image.dtype == np.uint8 else None
    names = (
        image.channel_names or default or (["intensity"] if count == 1 else [f"channel {n + 1}" for n in range(count)])
    )
    rows = np.full((len(found), 3, count), np.nan)
    for row, region in zip(rows, found, strict=True):
        if len(own := values[region.slice][region.image if valid is None else region.image & valid[region.slice]]):
            row[:] = own.mean(0, dtype=np.float64), own.sum(0, dtype=np.float64), own.max(0)
    names = [name if names.count(name) == 1 else f"{name} {n + 1}" for n, name in enumerate(names[:count])]
    return {
        f"{kind} {name}": rows[:, k, c] for c, name in enumerate(names) for k, kind in enumerate(("mean", "sum", "max"))
    }
