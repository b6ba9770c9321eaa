"""Strokes that nobody painted: pixels well inside the nuclei of a threshold, and well outside them."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import islice

import numpy as np
from scipy import ndimage

from ...filters.nuclei.shapes import window_of
from ...filters.nuclei.threshold import Guess, guess_nuclei
from ...images.arrays import to_host
from ...images.channels import channel_names
from ...images.image import Image
from ...images.picture import prepare
from ...images.zero_border import SOLID
from ...runtime.errors import NotNucleiError
from ..classes.border import ZEROS_ARE_DATA
from ..classes.feature_stack import FeatureStack
from ..classes.predictor import ClassPredictor
from ..model import BACKGROUND, CELL
from .channel_choice import likeliest

NUCLEAR_STAIN = re.compile("dapi|hoechst|draq|h2b|dna|nucle[iau]", re.IGNORECASE)
N_PARTS = 3  # frames or tiles that are learnt from, beside those that are painted
N_PIXELS = 300  # of each class in each; so few that one dab of the user's counts beside them
CORE = 0.5  # of a nucleus's depth
MARGIN = 3.0  # pixels around a nucleus that are neither class
TYPICAL = 0.5  # of a class's strokes that must agree with the threshold, or else they are corrections


def guess_in(frame: Image) -> Guess:
    """In the channel that is named after a nuclear stain, or else in the one that shows the most nuclei."""
    predictor = ClassPredictor(prepare(frame))
    border = predictor.border(0)
    if border is not None and _may_be_ground(border):
        guess = _guess_among(predictor.stack(0.0, ZEROS_ARE_DATA), frame)
        if guess.kind == "nuclei" and guess.mask[~border].mean() > 0.5:
            return guess
    return _guess_among(predictor.stack(0.0, 0), frame)


def _may_be_ground(border: np.ndarray) -> bool:
    """Around one nucleus. What a margin leaves is most of the image, or a rectangle."""
    boxes = ndimage.find_objects((~border).astype(np.uint8))
    return bool(border.mean() > 0.5 and boxes and border[boxes[0]].mean() > 1 - SOLID)


def _guess_among(stack: FeatureStack, frame: Image) -> Guess:
    space = stack.space
    valid = np.ones(space.shape, bool) if space.valid is None else space.valid
    names = channel_names(frame)
    named = [plane for plane, name in zip(stack.channels, names, strict=False) if NUCLEAR_STAIN.search(name)]
    guesses = [guess_nuclei(plane, stack.steps, valid) for plane in named or stack.channels]
    best = likeliest(guesses)
    return best._replace(other_masks=tuple(each.mask for each in guesses if each is not best and each.kind == "nuclei"))


def first_strokes(
    strokes: Sequence[np.ndarray | None], guess_of: Callable[[int], Guess]
) -> dict[int, np.ndarray] | None:
    """The strokes to learn from, by frame or tile: the user's own, and the threshold's where those leave room.

    None if the user's suffice, and no strokes if all parts are empty.
    """
    painted = {index: to_host(marks) for index, marks in enumerate(strokes) if marks is not None and marks.any()}
    labels = {int(label) for marks in painted.values() for label in np.unique(marks[marks > 0])}
    if len(labels) > 1 and (labels != {BACKGROUND, CELL} or not _are_corrections(painted, guess_of)):
        return None
    spread = sorted(range(len(strokes)), key=lambda index: f"{index:032b}"[::-1])  # in bit-reversed order
    showing = islice((index for index in spread if guess_of(index).kind != "empty"), N_PARTS)
    guesses = {index: guess_of(index) for index in (*painted, *showing)}
    kinds = {guess.kind for guess in guesses.values()}
    if labels - {BACKGROUND, CELL} or ("nuclei" not in kinds and ("other" in kinds or CELL in labels)):
        raise NotNucleiError(
            "The image does not show plain stained nuclei, bright on a dark ground. Paint strokes on some cells and on "
            "the background, or give a model."
        )
    if "nuclei" not in kinds:
        return {}
    found = {
        index: _strokes_of(guess, painted.get(index)) for index, guess in guesses.items() if guess.kind == "nuclei"
    }
    return {**painted, **found}


def _are_corrections(painted: Mapping[int, np.ndarray], guess_of: Callable[[int], Guess]) -> bool:
    """Whether the strokes of either class lie mostly where the threshold is wrong, in whichever channel suits them."""
    guesses = {index: guess_of(index) for index in painted}
    if not any(guess.kind == "nuclei" for guess in guesses.values()):
        return False
    masks = {at: _best_mask(guesses[at], marks) for at, marks in painted.items()}
    for label in (BACKGROUND, CELL):
        on_nuclei = np.concatenate([masks[at].ravel()[marks.ravel() == label] for at, marks in painted.items()])
        if np.mean(on_nuclei == (label == CELL)) < TYPICAL:
            return True
    return False


def _best_mask(guess: Guess, marks: np.ndarray) -> np.ndarray:
    painted = marks.ravel() > 0
    is_cell = marks.ravel()[painted] == CELL
    return max((guess.mask, *guess.other_masks), key=lambda mask: np.mean(mask.ravel()[painted] == is_cell))


def _strokes_of(guess: Guess, marks: np.ndarray | None) -> np.ndarray:
    mask = guess.mask
    own = np.zeros(mask.shape, np.uint8) if marks is None else marks.reshape(mask.shape).astype(np.uint8)
    depth = ndimage.distance_transform_edt(mask, guess.steps)
    inside = depth > CORE * ndimage.maximum_filter(depth, window_of(guess.radius, guess.steps))
    outside = ndimage.distance_transform_edt(~mask, guess.steps) > MARGIN
    if not outside.any():
        outside = ~mask
    strokes = own.copy()
    for label, other, region in ((CELL, BACKGROUND, inside), (BACKGROUND, CELL, outside)):
        overruled = ndimage.maximum_filter(own == other, window_of(3 * guess.radius, guess.steps))
        pixels = np.flatnonzero(region & ~overruled & (own == 0))
        strokes.flat[np.random.default_rng(0).choice(pixels, min(N_PIXELS, len(pixels)), replace=False)] = label
    return strokes
