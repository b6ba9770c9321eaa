"""Parting cells by the nuclei that another channel shows.

In a colony the mask has no necks, and a few strokes seldom show that cells have run together. Several nuclei do.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ....filters.nuclei.threshold import guess_nuclei
from ....images.image import Image
from ....images.picture import prepare
from ...evidence import Clumps
from ...examples import in_raster_order
from ...matching import majority, overlaps
from ...shapes import centroids, irregularity, moments
from .basins import Basins, relief_around
from .merging import ROUND

INSIDE = 0.8  # the share of the nuclei that lies in the cells, at least
MOST_SHARE = 0.5  # of the cells that nuclei fill; a channel that fills more shows the cells themselves
SPECK = 0.25  # of the typical nucleus's size
PART = 0.1  # of a nucleus, from which an object holds it
OFFCUT = 0.5  # of the mean cell; a smaller object with no nucleus goes to the cells beside it
NUCLEUS_WEIGHT = 1.0  # in the watershed's relief, of the distance from a nucleus
SPLIT = -0.3  # a nucleus that is cut in two would cut its cell in two
LEAST_SINGLE = 0.25  # of the objects with nuclei have just one; granules come by the dozen
LARGER = 1.5  # than the objects with one nucleus are those with several; nucleoli and foci make none larger
MANY = 9  # nuclei, which show how they are spread, and which no one cell has
EVEN = 1.3  # Clark and Evans's ratio, which the nuclei of a colony exceed; granules lie at random or in groups
CHANCE = 1.5  # over the root of their count: what the clump's edges and two standard errors add to that ratio


def nuclei_in(frame: Image, clumps: Clumps, objects: np.ndarray) -> np.ndarray | None:
    """The numbered nuclei of the channel that shows the most, if any channel has about one to a cell."""
    if frame.sizes.get("C", 1) < 2 or not objects.any():
        return None
    picture = prepare(frame)
    mask = clumps.mask
    valid = np.ones(mask.shape, bool) if picture.space.valid is None else picture.space.valid
    parts = ndimage.label(mask)[0]
    found = []
    others = []
    for plane in np.moveaxis(picture.data, -1, 0):
        if plane[mask].mean() <= plane.min() or plane[mask].mean() < plane.mean():
            continue
        guess = guess_nuclei(np.ascontiguousarray(plane), clumps.steps, valid)
        if guess.kind != "nuclei" or mask[guess.mask].mean() < INSIDE or guess.mask[mask].mean() > MOST_SHARE:
            continue
        nuclei = _numbered(guess.mask & mask, clumps.steps)
        if _are_one_to_a_cell(nuclei, objects) or _are_one_to_a_cell(nuclei, parts):
            found.append(nuclei)
        else:
            others.append(nuclei)
    return max(found, key=np.max) if found else _most_even(others, parts)


def parted_by_nuclei(
    objects: np.ndarray, nuclei: np.ndarray, height: np.ndarray, steps: tuple[float, ...]
) -> np.ndarray:
    """Objects are flooded again from their nuclei if they share one, have many, or have several and are not round."""
    from skimage.segmentation import watershed

    nucleus, owner, shared = overlaps(nuclei, objects)
    holds = shared > PART * np.bincount(nuclei.ravel())[nucleus]
    nucleus = nucleus[holds]
    owner = owner[holds]
    counts = np.bincount(owner, minlength=objects.max() + 1)
    is_crowded = counts > 1
    is_crowded[is_crowded] = irregularity(moments(objects)[is_crowded], np.array(steps)) > ROUND
    is_crowded[counts >= MANY] = True
    is_crowded[owner[np.bincount(nucleus)[nucleus] > 1]] = True
    crowded = is_crowded[objects]
    if not crowded.any():
        return objects
    markers = np.where(crowded & np.isin(nuclei, nucleus[is_crowded[owner]]), nuclei, 0)
    sizes = np.bincount(objects.ravel())
    is_offcut = sizes < OFFCUT * sizes[np.unique(owner)].sum() / nuclei.max()
    is_offcut[owner] = False
    flooded = crowded | (is_offcut[objects] & (objects > 0))
    cells = watershed(relief_around(markers, height, crowded, steps, NUCLEUS_WEIGHT), markers, mask=flooded)
    return np.where(cells > 0, cells + objects.max(), objects).astype(np.int32)


def _numbered(mask: np.ndarray, steps: tuple[float, ...]) -> np.ndarray:
    nuclei = in_raster_order(Basins(Clumps(mask, None, None, steps)).merged(SPLIT))[0]
    sizes = np.bincount(nuclei.ravel())
    return in_raster_order(np.where(sizes[nuclei] < SPECK * np.median(sizes[1:]), 0, nuclei))[0]


def _are_one_to_a_cell(nuclei: np.ndarray, objects: np.ndarray) -> bool:
    sizes = np.bincount(objects.ravel())[1:]
    owners = majority(nuclei, int(nuclei.max()), objects)
    counts = np.bincount(owners, minlength=len(sizes) + 1)[1:]
    single = sizes[counts == 1]
    several = sizes[counts > 1]
    if not len(several) or len(single) < LEAST_SINGLE * (len(single) + len(several)):
        return False
    return bool(np.median(several) > LARGER * np.median(single))


def _most_even(candidates: list[np.ndarray], parts: np.ndarray) -> np.ndarray | None:
    """Where no cell lies alone to compare with: those that are evenly spread over the largest of the mask's `parts`."""
    if not candidates:
        return None
    largest = parts == 1 + np.bincount(parts.ravel())[1:].argmax()
    area = int(largest.any(tuple(range(parts.ndim - 2))).sum())
    evenness = [_evenness(in_raster_order(nuclei * largest)[0], area) for nuclei in candidates]
    return candidates[int(np.argmax(evenness))] if max(evenness) > EVEN else None


def _evenness(nuclei: np.ndarray, area: int) -> float:
    """The mean distance to the nearest neighbour in the plane, over that of as many random points, less `CHANCE`."""
    if nuclei.max() < MANY:
        return 0.0
    centres = centroids(moments(nuclei)[1:], nuclei.ndim)[:, -2:]
    nearest = KDTree(centres).query(centres, 2)[0][:, 1]
    return float(2 * nearest.mean() * np.sqrt(len(centres) / area) - CHANCE / np.sqrt(len(centres)))
