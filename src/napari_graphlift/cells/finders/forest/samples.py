"""Training samples from outlined cells and strokes, as they would look under other gains, focus and magnification."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....images.arrays import Window
from ....images.resizing import nearest, resized
from ....runtime.monitor import Monitor
from ...depths import depth_within
from .planes import CONTEXT, features_of

INSIDE, RIM, DEPTH = range(3)  # what is predicted for each pixel
CELL, RING, BACKGROUND, STROKE, UNKNOWN, EMPTY = range(1, 7)  # where a sample comes from
SHARES = {CELL: 0.40, RING: 0.12, BACKGROUND: 0.20, STROKE: 0.08, UNKNOWN: 0.12, EMPTY: 0.03}  # of a tree's samples
STROKE_DEPTH = 0.7  # people paint down the middle of cells
EMPTY_SIDE = 32  # working pixels
PER_SOURCE = 5000  # samples from one source in one variant of the image


class Variant(NamedTuple):
    zoom: float = 1.0
    blur: float = 0.0  # working pixels
    gain: float = 1.0
    offset: float = 0.0  # in units of a typical edge


VARIANTS = (
    Variant(),
    Variant(),
    Variant(0.7, 0.0, 1.4, 0.2),
    Variant(0.8, 0.8, 0.6, -0.2),
    Variant(0.9, 0.4, 1.8, -0.4),
    Variant(1.1, 1.2, 1.2, 0.4),
    Variant(1.25, 0.0, 0.75, 0.1),
    Variant(1.4, 0.8, 0.9, -0.1),
)


class Part(NamedTuple):
    """A piece of a slice, at the working scale."""

    channels: np.ndarray  # normalised
    examples: np.ndarray  # numbered from 1
    sources: np.ndarray  # BACKGROUND, STROKE, UNKNOWN or 0; may be finer than the channels, as may `examples`


class Samples(NamedTuple):
    features: np.ndarray
    targets: np.ndarray  # (samples, 3)
    source: np.ndarray
    example: np.ndarray  # the number of the cell that it lies in or beside, or 0


def windows_around(marked: np.ndarray) -> Iterator[Window]:
    """Boxes that hold all marked pixels with their context, so that a large image is filtered only near its marks."""
    coarse = np.zeros([math.ceil(size / CONTEXT) for size in marked.shape], bool)
    coarse[tuple(at // CONTEXT for at in np.nonzero(marked))] = True
    coarse = ndimage.binary_dilation(coarse, np.ones((3, 3)))
    while True:  # until no two boxes overlap
        boxes = ndimage.find_objects(ndimage.label(coarse)[0])
        before = coarse.sum()
        for box in boxes:
            coarse[box] = True
        if coarse.sum() == before:
            break
    for box in boxes:
        yield tuple(slice(s.start * CONTEXT, min(s.stop * CONTEXT, n)) for s, n in zip(box, marked.shape, strict=True))


def empty_field(parts: Sequence[Part]) -> Part:
    """The background's level and noise, far from any cell. Marks are seldom so far out that they show this."""
    pixels = np.concatenate([part.channels[:, np.isin(part.sources, (BACKGROUND, UNKNOWN))] for part in parts], 1)
    pixels = pixels if pixels.shape[1] > 1 else np.zeros((len(pixels), 2))
    level = np.median(pixels, 1)
    noise = np.median(np.abs(np.diff(pixels)), 1)
    field = np.random.default_rng(0).normal(level, noise, (EMPTY_SIDE, EMPTY_SIDE, len(level))).T.astype(np.float32)
    return Part(field, np.zeros(field.shape[1:], np.int32), np.full(field.shape[1:], EMPTY, np.uint8))


def draw_samples(parts: Sequence[Part], monitor: Monitor) -> Samples:
    rng = np.random.default_rng(0)
    found = []
    for index, variant in enumerate(VARIANTS):
        shapes = [[max(round(size * variant.zoom), 2) for size in part.channels.shape[1:]] for part in parts]
        marks = [
            _targets(nearest(part.examples, shape), nearest(part.sources, shape))
            for part, shape in zip(parts, shapes, strict=True)
        ]
        totals = np.sum([np.bincount(source, minlength=EMPTY + 1) for _, source, _ in marks], 0)
        for part, shape, (targets, source, example) in zip(parts, shapes, marks, strict=True):
            drawn = rng.random(len(source)) * totals[source] < PER_SOURCE
            chosen = np.flatnonzero(drawn & (source > 0))
            if len(chosen):
                features = features_of(_varied(part.channels, shape, variant), monitor.silent())
                found.append((features[chosen], targets[chosen], source[chosen], example[chosen]))
        monitor.report((index + 1) / len(VARIANTS))
    return Samples(*map(np.concatenate, zip(*found, strict=True)))


def draw_bags(samples: Samples, unseen: np.ndarray, size: int) -> list[np.ndarray]:
    """Each tree's rows. `unseen` is ``(trees, examples + 1)``. Small examples count more than their pixels would."""
    rng = np.random.default_rng(0)
    bags = []
    weights = 1 / np.sqrt(np.bincount(samples.example))[samples.example]
    shares = np.array([0, *SHARES.values()])  # by source
    for left_out in unseen:
        own = np.where(left_out[samples.example], 0, weights)
        totals = np.maximum(np.bincount(samples.source, own, EMPTY + 1), 1e-12)
        own *= (shares / totals)[samples.source]
        bags.append(rng.choice(len(own), size, p=own / own.sum()))
    return bags


def _varied(channels: np.ndarray, shape: Sequence[int], variant: Variant) -> np.ndarray:
    channels = np.stack([resized(channel, shape) for channel in channels])
    return ndimage.gaussian_filter(channels, (0, variant.blur, variant.blur)) * variant.gain + variant.offset


def _targets(examples: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pixel: what to predict, its source, and its example. The ring around a cell is outside, as a gap is."""
    distance, depth = depth_within(examples)
    near = ndimage.maximum_filter(examples, footprint=ndimage.generate_binary_structure(2, 1))
    source = np.select([examples > 0, near > 0], [CELL, RING], sources.astype(np.int64))
    stroke = source == STROKE
    inside = (examples > 0) | stroke
    rim = (near > 0) & (distance <= 1)
    targets = np.stack([inside, rim, np.where(stroke, STROKE_DEPTH, depth)], -1)
    return targets.reshape(-1, 3).astype(np.float32), source.ravel(), np.where(examples > 0, examples, near).ravel()
