"""Position and shape of numbered objects, from their moments."""

import numpy as np

from ...images.arrays import places_of
from ...images.image import Image
from ...images.units import factor
from ..shapes import centroids, covariances, equivalent_diameter, moments_at


def measured_axes(frame: Image) -> str:
    long = [name for name in "ZYX" if frame.sizes.get(name, 1) > 1]
    if "Z" not in long:
        return "YX"
    return "".join(long) if len(long) > 1 else "ZY"


def origin_of(image: Image) -> np.ndarray:
    """In its `unit`."""
    return np.array([at * factor(unit, image.unit) for at, unit in zip(image.origin, image.units, strict=True)])


def shape_columns(objects: Image, count: int) -> dict[str, np.ndarray]:
    """For objects ``1..count`` of one frame with its `measured_axes`, in its `unit`."""
    labels = np.asarray(objects)
    steps = np.array(objects.spacing)
    ndim = objects.ndim
    where = places_of(labels)
    sums = moments_at(where, labels[where] - 1, count)
    centres = origin_of(objects) + steps * centroids(sums, ndim)
    table = {f"centroid {name.lower()}": centres[:, axis] for axis, name in enumerate(objects.axes)}
    table["diameter"] = equivalent_diameter(sums[:, 0] * steps.prod(), ndim)
    variances = np.linalg.eigvalsh(covariances(sums, steps))  # along the principal axes
    lengths = 2 * np.sqrt((ndim + 2) * variances)
    table |= {"length": lengths[:, -1], "width": lengths[:, 0], "elongation": lengths[:, -1] / lengths[:, 0]}
    if ndim == 2:
        table["perimeter"] = _perimeters(labels, count, steps)
        table["circularity"] = np.minimum((np.pi * table["diameter"] / table["perimeter"]) ** 2, 1)
    return table


def touches_border(labels: np.ndarray, count: int) -> np.ndarray:
    touches = np.zeros(count + 1, bool)
    for axis in range(labels.ndim):
        touches[labels.take([0, -1], axis)] = True
    return touches[1:]


def _perimeters(labels: np.ndarray, count: int, steps: np.ndarray) -> np.ndarray:
    """Crofton's formula in four directions. scikit-image's own takes only square pixels."""
    padded = np.pad(labels, 1)
    diagonal = np.hypot(*steps)
    turn = np.arctan2(*steps)
    directions = [
        (padded[:, 1:], padded[:, :-1], steps[1], turn),
        (padded[1:], padded[:-1], steps[0], np.pi / 2 - turn),
        (padded[1:, 1:], padded[:-1, :-1], diagonal, np.pi / 4),
        (padded[1:, :-1], padded[:-1, 1:], diagonal, np.pi / 4),
    ]
    total = np.zeros(count + 1)
    for one, other, length, angle in directions:
        crossed = one != other
        crossings = np.bincount(np.r_[one[crossed], other[crossed]], minlength=count + 1)
        total += crossings * steps.prod() / length * angle / 2
    return total[1:]
