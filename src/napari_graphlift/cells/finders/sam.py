"""Refine instances with SAM, and keep the best masks by non-maximum suppression.

Each object that was found prompts SAM 2 with its deepest point and with its box. The masks are scored by estimated
IoU, stability, our own probability and size, and packed greedily. Our objects fill what is left. For speed, the
decoder draws only a window around each cell, and attends to a sparse sample of the rest.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import ndimage

from ...images.arrays import Window
from ...images.image import Image
from ...images.intensities import counted
from ...runtime.monitor import Monitor
from ..confidence import as_hits
from ..depths import depth_within
from ..examples import in_raster_order
from ..objects import Objects
from ..options import CountOptions
from .protocol import Finder, Foreground
from .stroke_fit import mean_fit, numbered_strokes

if TYPE_CHECKING:
    from ...networks.sam import Embedding, Masks, Sam

LEAST_WIDTH = 16  # of a typical cell, in the network's input; a larger image is encoded in tiles
LEAST_REACH = 20  # pixels around a prompt in which masks are drawn
SIZE_PENALTY = 0.03  # of the squared log of a mask's area over the typical one
OVERLAP_PRIOR = 2.0  # how much a mask gains by being like one of our objects, if we are sure of that
LEAST_SCORE = 0.1
MOST_OVERLAP = 0.3
KEPT = 0.7  # of one of our objects; if masks leave this much of it free, it stays
STROKE_MARGIN = 0.03  # of the fit to the strokes; our own objects were chosen by those, and the network's were not


class Candidate(NamedTuple):
    score: float
    confidence: float
    pixels: np.ndarray  # flat indices


class SamRefiner:
    """For one 2D picture of ``(rows, columns, channels)``. `whole` is its embedding, if that is at hand."""

    def __init__(self, sam: "Sam", pixels: np.ndarray, whole: "Embedding | None" = None) -> None:
        self.sam = sam
        self.pixels = pixels
        self._whole = whole

    def refine(self, given: Objects, probability: np.ndarray, allowed: np.ndarray, monitor: Monitor) -> Objects:
        """`probability` is each pixel's of lying in a cell, and only `allowed` pixels may."""
        shape = self.pixels.shape[:2]
        objects, old = in_raster_order(given.labels.reshape(shape))
        if not objects.any():
            return given
        sure = np.nan_to_num(given.confidence_by_number()[old], nan=0.5).clip(0, 1)
        judge = _Judge(objects, sure, np.maximum(probability.reshape(shape), 0.8 * (objects > 0)))
        boxes = np.array([(y.start, x.start, y.stop, x.stop) for y, x in ndimage.find_objects(objects)])
        depth = ndimage.gaussian_filter(depth_within(objects)[0], 1)
        points = np.array(ndimage.maximum_position(depth, objects, np.arange(1, len(old))))
        reach = max(float(np.quantile((boxes[:, 2:] - boxes[:, :2]).max(1), 0.9)), LEAST_REACH)
        side = max(math.sqrt(judge.area) / LEAST_WIDTH, 0.5) * self.sam.input_size
        tiles = [*_tiles(shape, side, round(reach))]
        found = list[Candidate]()
        for at, (core, padded) in enumerate(tiles):
            part = monitor.nth(at, len(tiles))
            corner = [span.start for span in padded]
            own = ((points >= [span.start for span in core]) & (points < [span.stop for span in core])).all(1)
            if own.any():
                embedding = self._encoded(padded, len(tiles) == 1, part.part(0.0, 0.5))
                found += judge.of(embedding.decode_points(points[own] - corner, part.part(0.5, 0.75), reach), corner)
                found += judge.of(embedding.decode_boxes(boxes[own] - corner * 2, part.part(0.75, 1.0), reach), corner)
        packed, confidence = _packed(found, objects, sure)
        packed, old = in_raster_order(packed * allowed.reshape(shape))
        return Objects(packed.reshape(given.labels.shape), confidence[old])

    def _encoded(self, window: Window, is_whole: bool, monitor: Monitor) -> "Embedding":
        if not is_whole:
            return self.sam.encode(self.pixels[window], monitor)
        self._whole = self._whole or self.sam.encode(self.pixels, monitor)
        return self._whole


class RefiningFinder(NamedTuple):
    """Another finder's objects, refined unless that fits the strokes clearly worse."""

    finder: Finder
    refiner: SamRefiner

    def find(self, frame: Image, foreground: Foreground, options: CountOptions, monitor: Monitor) -> Objects:
        found = self.finder.find(frame, foreground, options, monitor.part(0.0, 0.3))
        allowed = np.ones(frame.label_shape, bool) if foreground.strokes is None else foreground.strokes >= 0
        valid = counted(frame)[1]
        if valid is not None:
            allowed &= valid
        probability = foreground.mask if foreground.probability is None else foreground.probability
        refined = self.refiner.refine(found, probability, allowed, monitor.part(0.3, 1.0))
        strokes = numbered_strokes(foreground)
        if strokes is not None and mean_fit(refined.labels, strokes) <= mean_fit(found.labels, strokes) - STROKE_MARGIN:
            return found
        return replace(refined, finder=found.finder)


class _Judge:
    """A mask's score is the product of its estimated IoU, its stability, its mean probability, and two priors."""

    def __init__(self, objects: np.ndarray, sure: np.ndarray, probability: np.ndarray) -> None:
        self.objects = objects
        self.sure = sure
        self.probability = probability
        self.sizes = np.bincount(objects.ravel())
        self.area = float(np.median(self.sizes[objects[objects > 0]]))

    def of(self, masks: "Masks", corner: list[int]) -> Iterator[Candidate]:
        for prompt, scores in enumerate(masks.scores):
            window, alternatives = masks.at_pixels(prompt)
            for logits, score in zip(alternatives, scores, strict=True):
                rows, columns = np.nonzero(logits > 0)
                if not len(rows):
                    continue
                pixels = (
                    (rows + window[0].start + corner[0]) * self.objects.shape[1] + columns + window[1].start + corner[1]
                )
                quality = score * np.count_nonzero(logits > 1) / np.count_nonzero(logits > -1)
                shared = np.bincount(self.objects.flat[pixels], minlength=2)
                like = 1 + shared[1:].argmax()
                iou = shared[like] / (len(pixels) + self.sizes[like] - shared[like])
                prior_weight = OVERLAP_PRIOR * self.sure[like] ** 2
                priors = (
                    math.exp(-SIZE_PENALTY * math.log(len(pixels) / self.area) ** 2)
                    * (1 + prior_weight * iou)
                    / (1 + prior_weight)
                )
                inside = self.probability.flat[pixels].mean()
                confidence = (self.sure[like] * as_hits(iou) + min(max(quality, 0), 1) * inside) / 2
                yield Candidate(float(quality * inside * priors), float(confidence), pixels)


def _packed(candidates: list[Candidate], objects: np.ndarray, sure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Greedily, the best first; then our own objects where there is room."""
    packed = np.zeros(objects.size, np.int32)
    confidence = [np.nan]
    for score, own, pixels in sorted(candidates, key=lambda each: -each.score):
        if score > LEAST_SCORE and (free := packed[pixels] == 0).mean() > 1 - MOST_OVERLAP:
            packed[pixels[free]] = len(confidence)
            confidence.append(own)
    flat = objects.ravel()
    stays = np.bincount(flat, packed == 0) > KEPT * np.bincount(flat)
    packed = np.where((packed == 0) & (flat > 0) & stays[flat], flat + len(confidence) - 1, packed)
    return packed.reshape(objects.shape), np.r_[confidence, sure[1:] / 2]


def _tiles(shape: tuple[int, ...], side: float, margin: int) -> Iterator[tuple[Window, Window]]:
    edges = [np.linspace(0, size, math.ceil(size / side) + 1).astype(int).tolist() for size in shape]
    for pairs in itertools.product(*map(itertools.pairwise, edges)):
        yield tuple(slice(*pair) for pair in pairs), tuple(slice(max(a - margin, 0), b + margin) for a, b in pairs)
