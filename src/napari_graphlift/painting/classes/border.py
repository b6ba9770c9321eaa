"""Classifying beside a border of zeros: it is left out, and then given a class."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...images.picture import Picture, fill_from_nearest
from ...images.zero_border import clear_of
from ..strokes import Strokes

ZEROS_ARE_DATA = -1  # in place of the border's class
OWN_CLASS = 0.9  # with this share of its strokes on zeros, zeros are that class
MEANT = 0.25  # with this share, it gets the border


def without_border(picture: Picture, border: np.ndarray | None) -> Picture:
    """As if the border were masked."""
    if border is None or border.all():
        return picture
    space = picture.space.restricted(~border)
    return replace(picture, data=fill_from_nearest(picture.data, clear_of(border)), space=space)


def strokes_off(border: np.ndarray | None, strokes: Strokes) -> Strokes:
    if border is None:
        return strokes
    kept = ~border.ravel()[strokes.pixels]
    return replace(strokes, pixels=strokes.pixels[kept], targets=strokes.targets[kept])


def border_class(painted: Sequence[tuple[np.ndarray | None, Strokes]], earlier: int = 0) -> int:
    """The class that a border gets, from frames' zeros and strokes; `ZEROS_ARE_DATA` if a class is painted on them."""
    targets = np.concatenate([strokes.targets for _, strokes in painted])
    on_zeros = [np.zeros(len(s.pixels)) if zeros is None else zeros.ravel()[s.pixels] for zeros, s in painted]
    shares = np.bincount(targets, np.concatenate(on_zeros)) / np.maximum(np.bincount(targets), 1)
    if earlier == ZEROS_ARE_DATA or shares.max() >= OWN_CLASS:
        return ZEROS_ARE_DATA
    return int(shares.argmax()) if shares.max() >= MEANT else earlier
