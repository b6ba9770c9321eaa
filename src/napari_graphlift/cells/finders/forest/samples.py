"""Training samples from outlined cells and strokes, as they would look under other gains, focus and magnification."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....images.resizing import nearest, resized
from ....runtime.monitor import Monitor
from ...depths import depth_within
from ..learnt.marks import BACKGROUND, CELL, EMPTY, RING, STROKE, UNKNOWN, Part
from .model import features_of

SHARES = {CELL: 0.40, RING: 0.12, BACKGROUND: 0.20, STROKE: 0.08, UNKNOWN: 0.12, EMPTY: 0.03}  # of a tree's samples
STROKE_DEPTH = 0.7  # people paint down the middle of cells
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


class Samples(NamedTuple):
    features: np.ndarray
    targets: np.ndarray  # (samples, 3)
    source: np.ndarray
    example: np.ndarray  # the number of the cell that it lies in or beside, or 0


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
