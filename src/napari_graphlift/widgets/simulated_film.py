"""A simulated time-lapse of nuclei that wander, grow and divide, whose lineage is known."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

ROOM = 1.25  # times their radii together, within which two nuclei push each other away


class Film(NamedTuple):
    labels: np.ndarray  # (frames, *shape): each nucleus keeps its number until it divides
    parents: dict[int, int]


def dividing_nuclei(
    shape: tuple[int, ...] = (240, 320),
    n_frames: int = 16,
    count: int = 21,
    radius: float = 8.0,
    step: float = 2.5,
    cycle: float = 30.0,
    drift: float = 0.0,
    swirl: float = 0.0,
    seed: int = 0,
) -> Film:
    """`step` and `drift` are pixels to a frame, `cycle` is frames between divisions, and `swirl` radians to a frame.

    Nuclei start clear of the border, and may leave. The stage drifts by jerks.
    """
    random = np.random.default_rng(seed)
    ndim = len(shape)
    size = np.array(shape)
    margin = np.minimum(3 * radius, size / 2 - 1)
    places = random.uniform(margin, size - margin, (count, ndim))
    numbers = np.arange(1, count + 1)
    ages = random.random(count)
    builds = random.lognormal(0, 0.08, count)
    steps = np.zeros((count, ndim))
    labels = np.zeros((n_frames, *shape), np.int32)
    parents = dict[int, int]()
    for index, frame in enumerate(labels):
        radii = radius * builds * (0.7 * 2**ages) ** (1 / ndim)
        for _ in range(6 if index else 60):
            places += _pushes(places, radii)
        for number, place, own in zip(numbers, places, radii, strict=True):
            window = tuple(
                slice(*np.clip([at - own, at + own + 1], 0, top).astype(int))
                for at, top in zip(place, shape, strict=True)
            )
            squares = sum((each - at) ** 2 for each, at in zip(np.ogrid[window], place, strict=True))
            frame[window][squares < own**2] = number
        steps = 0.5 * steps + random.normal(0, 0.87 * step / ndim**0.5, steps.shape)
        places[:, -2:] += swirl * (places - size / 2)[:, :-3:-1] * [1, -1]
        places = places + steps + random.normal(0, drift / ndim**0.5, ndim)
        ages = ages + 1 / cycle
        mothers = np.flatnonzero(ages >= 1)
        apart = random.normal(size=(len(mothers), ndim))
        apart *= radii[mothers, None] / np.linalg.norm(apart, axis=1, keepdims=True)
        daughters = count + len(parents) + 1 + np.arange(2 * len(mothers))
        parents |= dict(zip(daughters.tolist(), np.tile(numbers[mothers], 2).tolist(), strict=True))
        rows = np.r_[np.flatnonzero(ages < 1), mothers, mothers]
        places = places[rows]
        numbers = numbers[rows]
        ages = ages[rows]
        builds = builds[rows]
        steps = steps[rows]
        born = slice(len(rows) - len(daughters), None)
        places[born] += np.r_[apart, -apart]
        numbers[born] = daughters
        ages[born] = random.uniform(-0.1, 0.1, len(daughters))
    seen = set(np.unique(labels).tolist())
    return Film(labels, {daughter: mother for daughter, mother in parents.items() if {daughter, mother} <= seen})


def stained(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A 2D film as a camera would see it, and strokes on its first frame."""
    random = np.random.default_rng(0)
    levels = np.r_[0, random.uniform(600, 900, labels.max())]
    light = ndimage.gaussian_filter(levels[labels], (0, 1, 1))
    strokes = np.zeros(labels.shape, np.uint16)
    outside = ndimage.distance_transform_edt(labels[0] == 0)
    chosen = np.isin(labels[0], np.unique(labels[0])[1::4])
    strokes[0][chosen & (ndimage.distance_transform_edt(labels[0]) > 4)] = 2
    strokes[0, len(outside) // 2 - 1 : len(outside) // 2 + 2] = outside[len(outside) // 2] > 3
    return random.normal(200 + light, 12 + 0.5 * np.sqrt(light)).clip(0).astype(np.uint16), strokes


def _pushes(places: np.ndarray, radii: np.ndarray) -> np.ndarray:
    one, other = KDTree(places).query_pairs(2 * ROOM * radii.max(), output_type="ndarray").T
    apart = places[one] - places[other]
    pushes = np.zeros(places.shape)
    distances = np.linalg.norm(apart, axis=1)
    apart *= ((ROOM * (radii[one] + radii[other]) - distances).clip(0) / (2.5 * distances))[:, None]
    np.add.at(pushes, one, apart)
    np.add.at(pushes, other, -apart)
    return pushes
