"""Seeded inputs whose right answer is known."""

import numpy as np
from scipy import ndimage
from skimage import data

from napari_graphlift.solvers.topology import Adjacency


def random_graph(seed, count, n_labels, density=0.4):
    random = np.random.default_rng(seed)
    high, low = np.nonzero(np.tril(random.random((count, count)) < density, -1))
    weights = random.uniform(0.2, 2, len(low)).astype(np.float32)
    return random.random((count, n_labels), np.float32), Adjacency(
        count, np.stack([low, high], 1).astype(np.int32), weights
    )


def smooth_costs(shape, n_labels, seed=0):
    random = np.random.default_rng(seed)
    field = ndimage.gaussian_filter(random.random((*shape, n_labels)), (*(2,) * len(shape), 0))
    return ((field - field.min()) / np.ptp(field) + 0.1 * random.random(field.shape)).astype(np.float32)


def photo(step=4):
    return data.astronaut()[::step, ::step].copy()


def discs(shape=(90, 120), seed=0):
    """Two like discs on a darker ground; the truth, 1 and 2; and strokes on the ground and the left disc."""
    y, x = np.indices(shape)
    height, width = shape
    truth = 1 + sum(np.hypot(y - height / 2, x - centre * width) < height / 5 for centre in (0.25, 0.75))
    image = np.array([[0, 0, 0], [40, 70, 110], [220, 170, 60]])[truth] + np.random.default_rng(seed).normal(
        0, 7, (*shape, 3)
    )
    strokes = np.zeros(shape, np.uint16)
    strokes[6:8, 10:-10] = strokes[10:-10, width // 2] = 1
    strokes[height // 2, width // 4 - 8 : width // 4 + 8] = 2
    return image.clip(0, 255).astype(np.uint8), truth, strokes


def nuclei(shift=0, level=1000, seed=0, noise=20, shape=(120, 160)):
    """Blurred discs `level` counts above a ground of 200; the truth, as bools; and strokes on the top row of them."""
    y, x = np.indices(shape)
    distance = np.hypot((y + shift) % 40 - 22, (x + shift) % 40 - 20)
    truth = distance <= 8
    image = np.random.default_rng(seed).normal(200 + level * ndimage.gaussian_filter(truth * 1.0, 1), noise)
    strokes = np.zeros(shape, np.uint8)
    strokes[(y + shift) % 40 == 2] = 1
    strokes[(distance <= 4) & (y < 40)] = 2
    return image.clip(0).astype(np.uint16), truth, strokes


def iou(found, truth):
    return (found & truth).sum() / (found | truth).sum()


def shifted_pair(shift, shape=(60, 140), seed=0):
    scene = ndimage.gaussian_filter(np.random.default_rng(seed).random((shape[0], shape[1] + 80)), 1.2)
    return scene[:, 40:-40], ndimage.shift(scene, (0, -shift))[:, 40:-40]
