"""Position and shape of numbered objects, from their moments."""

from itertools import combinations_with_replacement

import numpy as np

from ...images.arrays import places_of
from ...images.image import Image
from ...images.units import factor


def measured_axes(frame: Image) -> str:
    long = [name for name in "ZYX" if frame.sizes.get(name, 1) > 1]
    return "".join(long) if "Z" in long and len(long) > 1 else "ZY" if "Z" in long else "YX"


def origin_of(image: Image) -> np.ndarray:
    """In its `unit`."""
    return np.array([at * factor(unit, image.unit) for at, unit in zip(image.origin, image.units, strict=True)])


def shape_columns(objects: Image, count: int) -> dict[str, np.ndarray]:
    """For objects ``1..count`` of one frame with its `measured_axes`, in its `unit`."""
    labels, steps, ndim = np.asarray(objects), np.array(objects.spacing), objects.ndim
    where = places_of(labels)
    owners = labels[where] - 1
    sizes = np.bincount(owners, minlength=count)
    centres = [np.bincount(owners, places, count) / sizes for places in where]
    table = {
        f"centroid {name.lower()}": origin + step * centre
        for name, origin, step, centre in zip(objects.axes, origin_of(objects), steps, centres, strict=True)
    }
    table["diameter"] = (2 * ndim * sizes * steps.prod() / np.pi) ** (1 / ndim)
    offsets = [(places - centre[owners]) * step for places, centre, step in zip(where, centres, steps, strict=True)]
    spreads = np.empty((count, ndim, ndim))
    for a, b in combinations_with_replacement(range(ndim), 2):
        spreads[:, a, b] = spreads[:, b, a] = np.bincount(owners, offsets[a] * offsets[b], count) / sizes
    # The variances along the principal axes. A pixel's own extent is added, so that a thin object has a width.
    lengths = 2 * np.sqrt((ndim + 2) * np.linalg.eigvalsh(spreads + np.diag(steps**2 / 12)))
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
    padded, diagonal, turn = np.pad(labels, 1), np.hypot(*steps), np.arctan2(*steps)
    directions = [
        (padded[:, 1:], padded[:, :-1], steps[1], turn),
        (padded[1:], padded[:-1], steps[0], np.pi / 2 - turn),
        (padded[1:, 1:], padded[:-1, :-1], diagonal, np.pi / 4),
        (padded[1:, :-1], padded[:-1, 1:], diagonal, np.pi / 4),
    ]
    total = np.zeros(count + 1)
    for one, other, length, angle in directions:
        crossed = one != other
        total += (
            np.bincount(np.r_[one[crossed], other[crossed]], minlength=count + 1) * steps.prod() / length * angle / 2
        )
    return total[1:]
