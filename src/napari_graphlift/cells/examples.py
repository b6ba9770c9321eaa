"""Cells that the user has outlined, mended or deleted, and holding a count to them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..images.auxiliary import as_regions
from ..images.image import Image
from ..runtime.errors import InputError
from .objects import Objects

NOT_A_CELL = -1
OUTLINED = 0.1  # of a shape; a larger hole means that only its outline was drawn
SCRAP = 0.1  # of the largest piece with the same number; a smaller piece belongs to that one
SPECK = 8  # pixels


def as_examples(examples: Any, image: Image) -> np.ndarray:
    """int32 of the image's label shape: each frame's cells filled and numbered from 1, and `NOT_A_CELL`."""
    values = as_regions(examples, image, "examples image")
    if values.dtype.kind == "f" and not (np.isfinite(values).all() and not (values % 1).any()):
        raise InputError("Examples must be whole numbers: one for each outlined cell, and 0 elsewhere.")
    source = image.like_labels(values)
    return image.join([_numbered(np.asarray(source.frame(index).data)) for index in range(image.n_frames)])


def _numbered(values: np.ndarray) -> np.ndarray:
    from skimage.measure import label

    pieces = label(np.squeeze(np.where(values > 0, values, 0)).astype(np.int64)).reshape(values.shape)
    cells = np.where(values < 0, NOT_A_CELL, 0).astype(np.int32)
    largest = dict[Any, tuple[int, int]]()
    boxes = ndimage.find_objects(pieces)
    sizes = np.bincount(pieces.ravel())[1:]
    count = 0
    for index in np.argsort(-sizes, kind="stable"):
        box = boxes[index]
        own = pieces[box] == index + 1
        drawn_as = values[box][own][0].item()
        size, number = largest.setdefault(drawn_as, (sizes[index], count + 1))
        if sizes[index] >= SCRAP * size:
            count += 1
            number = count
        filled = ndimage.binary_fill_holes(np.squeeze(own)).reshape(own.shape)
        if own.sum() < (1 - OUTLINED) * filled.sum():
            own |= filled & (values[box] == 0)
        cells[box][own] = number
    return cells


def with_examples(objects: np.ndarray, examples: np.ndarray, steps: Sequence[float]) -> np.ndarray:
    """The examples as they were drawn, in place of the objects that they mostly cover. Their numbers follow the others.

    In a volume, an outline in one slice stands for its object, and takes over the rest of it.
    """
    examples = _joined_across_slices(examples, objects)
    marked = examples != 0
    top = int(objects.max())
    drawn = np.where(examples > 0, examples + top, 0)
    result = np.where(marked, drawn, objects).astype(np.int32)
    boxes = ndimage.find_objects(objects)
    for number in np.setdiff1d(objects[marked], 0):
        box = boxes[number - 1]
        own = objects[box] == number
        covered = own & marked[box]
        rest = own & ~covered
        if 2 * covered.sum() >= own.sum():
            result[box][rest] = 0
            continue
        slices = _outlined_slices(own, covered)
        if slices.any():
            nearest = ndimage.distance_transform_edt(~(covered & slices), steps, False, True)
            result[box][rest] = np.where(slices, 0, drawn[box][tuple(nearest)])[rest]
    return result


def without_specks(objects: np.ndarray, area: float, drawn: np.ndarray) -> np.ndarray:
    """Objects of a few pixels go, unless they are `drawn`, or the typical cell's `area` is hardly larger."""
    kept = np.bincount(objects.ravel()) > min(SPECK, area / 4)
    kept[objects[drawn]] = True
    return np.asarray(objects * kept[objects])


def held_to(found: Objects, examples: np.ndarray, image: Image) -> Objects:
    """`with_examples` in every frame. An example is certain."""
    frames = []
    top = int(found.labels.max())
    for index in range(image.n_frames):
        objects, own = (np.asarray(image.like_labels(each).frame(index).data) for each in (found.labels, examples))
        held = with_examples(objects, own, image.spacing)
        highest = int(objects.max())
        frames.append(np.where(held > highest, held - highest + top, held))
        top += max(int(own.max()), 0)
    confidence = None
    if found.confidence is not None:
        confidence = np.r_[found.confidence_by_number(), np.ones(top - found.labels.max())]
    return replace(found, labels=image.join(frames), confidence=confidence)


def _joined_across_slices(examples: np.ndarray, objects: np.ndarray) -> np.ndarray:
    """Outlines that lie above each other in one object are of one cell, whatever their numbers."""
    if sum(size > 1 for size in examples.shape) < 3:
        return examples
    numbers = np.r_[: max(examples.max(), 0) + 1, NOT_A_CELL]
    seen = defaultdict[Any, list[Any]](list)
    for number, box in enumerate(ndimage.find_objects(examples.clip(0)), 1):
        if box is None:
            continue
        ends = np.array([(span.start, span.stop) for span in box])
        wide = np.ptp(ends, axis=1) > 1
        if wide.sum() != 2:
            continue
        owner = np.bincount(objects[box][examples[box] == number]).argmax()
        if not owner:
            continue
        parallel = seen[owner, *wide]  # the outlines in that object whose planes lie the same way
        for other, theirs in parallel:
            apart = np.abs(ends.mean(1) - theirs.mean(1))
            reach = np.ptp([ends, theirs], axis=2).min(0) / 2
            if apart[~wide].any() and (apart < reach)[wide].all():
                numbers[number] = numbers[other]
        parallel.append((number, ends))
    return np.asarray(numbers[examples], np.int32)


def _outlined_slices(own: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """The slices in which a volume's object is mostly covered, along the axis in which the cover is thinnest."""
    if own.ndim < 3:
        return np.zeros(1, bool)
    others = min(((1, 2), (0, 2), (0, 1)), key=lambda axes: covered.any(axes).sum())
    counts = covered.sum(others, keepdims=True)
    return np.asarray((counts > 0) & (2 * counts >= own.sum(others, keepdims=True)))


def in_raster_order(objects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbered from 1 by their first pixels, and the old number of each new one, 0 included."""
    flat = objects.ravel()
    starts = flat[np.r_[True, flat[1:] != flat[:-1]]]
    numbers, first = np.unique(starts[starts > 0], return_index=True)
    old = np.r_[0, numbers[np.argsort(first)]]
    new = np.zeros(objects.max() + 1, np.int32)
    new[old] = np.arange(len(old))
    return new[objects], old
