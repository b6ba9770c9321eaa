"""Objects' moments, which add up when objects are joined, and the shapes that they describe."""

import numpy as np

from ..images.arrays import places_of


def moments(labels: np.ndarray, *maps: np.ndarray) -> np.ndarray:
    """A row for each number: its pixels, and their sums of each map, of their places and of the places' products."""
    where = places_of(labels)
    return moments_at(where, labels[where], int(labels.max(initial=0)) + 1, *maps)


def moments_at(where: tuple[np.ndarray, ...], owners: np.ndarray, count: int, *maps: np.ndarray) -> np.ndarray:
    """`moments` in `count` rows, where `owners` has the row of each pixel.

    Places are whole pixels, so their sums are exact.
    """
    ndim = len(where)
    owners = owners.astype(np.intp, copy=False)
    places = [along.astype(np.float64) for along in where]
    columns = [np.bincount(owners, minlength=count)]
    columns += [np.bincount(owners, each[where], count) for each in maps]
    columns += [np.bincount(owners, along, count) for along in places]
    products = np.empty((count, ndim, ndim))
    for a in range(ndim):
        for b in range(a, ndim):
            products[:, a, b] = products[:, b, a] = np.bincount(owners, places[a] * places[b], count)
    return np.column_stack([*columns, products.reshape(count, ndim**2)])


def centroids(sums: np.ndarray, ndim: int) -> np.ndarray:
    """``(objects, ndim)`` in pixels, from their `moments`."""
    return np.asarray(sums[:, -ndim - ndim**2 : -(ndim**2)] / sums[:, :1])


def covariances(sums: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """``(objects, ndim, ndim)`` in the unit of `steps`. A pixel's own extent is added, so a thin object has a width."""
    ndim = len(steps)
    centres = centroids(sums, ndim)
    mean_products = (sums[:, -(ndim**2) :] / sums[:, :1]).reshape(-1, ndim, ndim)
    in_pixels = mean_products - centres[:, :, None] * centres[:, None, :] + np.eye(ndim) / 12
    return np.asarray(in_pixels * np.outer(steps, steps))


def irregularity(sums: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """0 for an ellipse, and more the less a shape fills the ellipse that has its `moments`."""
    ndim = len(steps)
    unit_ellipse = 4 * np.pi if ndim == 2 else 4 / 3 * np.pi * 5**1.5  # the size of one whose variances are 1
    ellipse = unit_ellipse * np.sqrt(np.linalg.det(covariances(sums, steps)).clip(1e-12))
    sizes = sums[:, 0] * steps.prod()
    return np.asarray(np.sqrt(np.log(ellipse / sizes).clip(0) / (ndim - 1)))


def equivalent_diameter(sizes: np.ndarray, ndim: int) -> np.ndarray:
    """Of a disc or a ball of each size."""
    return np.asarray((2 * ndim * sizes / np.pi) ** (1 / ndim))
