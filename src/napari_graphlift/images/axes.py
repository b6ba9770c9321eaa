"""A letter for each axis: T is time, C channels, Z, Y and X space."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..runtime.errors import InputError

MOST_GUESSED_CHANNELS = 4
UNUSED = "-"  # an axis of length 1
_WORDS = {
    "T": "t time times frame frames timepoint timepoints",
    "C": "c ch chan channel channels band bands class classes label labels rgb rgba colour color samples",
    "Z": "z depth plane planes pln slice slices",
    "Y": "y row rows height lat latitude",
    "X": "x col cols column columns width lon longitude",
}
_LETTERS = {word: letter for letter, words in _WORDS.items() for word in words.split()}


def find_channel_axis(shape: Sequence[int], channel_axis: int | None) -> int | None:
    """Left open, a last axis of length 3 or 4 on three or more axes is colour, as in napari."""
    if channel_axis is None:
        return len(shape) - 1 if len(shape) >= 3 and shape[-1] in (3, 4) else None
    return checked_axis("channel_axis", channel_axis, shape)


def checked_axis(name: str, axis: Any, shape: Sequence[int]) -> int:
    if not isinstance(axis, int | np.integer) or not -len(shape) <= axis < len(shape):
        raise InputError(f"{name} {axis!r} is not an axis of shape {tuple(shape)}. Pick one that is.")
    return int(axis) % len(shape)


def fill_axes(shape: Sequence[int], known: dict[int, str], letters: str = "XYZT") -> str:
    """Give the axes that are not `known` the free `letters`, from the last axis back. Y and X are always given."""
    free = [letter for letter in letters if letter not in known.values()]
    rest = [axis for axis in range(len(shape)) if axis not in known and shape[axis] != 1]
    if len(rest) > len(free):
        most = "At most time, channels and three of space are read."
        if "T" not in letters:
            most = "That is more than three spatial axes: name the channel axis, or name them all with Image."
        raise InputError(f"Shape {tuple(shape)} has too many axes. {most}")
    spare = [axis for axis in reversed(range(len(shape))) if axis not in known and axis not in rest]
    rest = sorted(rest + spare[: max(0, sum(letter in "XY" for letter in free) - len(rest))])
    names = {**known, **dict(zip(reversed(rest), free, strict=False))}
    return "".join(names.get(axis, UNUSED) for axis in range(len(shape)))


def guess_axes(shape: Sequence[int], known: dict[int, str] | None = None) -> str:
    """Channels are a colour axis at the end or a short axis before the plane; time is a fourth long one."""
    known = known or {}
    rest = [axis for axis, size in enumerate(shape) if size != 1 and axis not in known]
    outer = rest[: len(rest) - sum(letter not in known.values() for letter in "YX")]
    short = [axis for axis in outer if shape[axis] <= MOST_GUESSED_CHANNELS]
    last = len(shape) - 1
    if "C" in known.values():
        channels = None
    elif last not in known and find_channel_axis(shape, None) is not None:
        channels = last
    elif outer and len(rest) > 2 and shape[rest[-1]] == 2:
        channels = rest[-1]
    else:
        crowded = len(outer) > sum(letter not in known.values() for letter in "ZT")
        candidates = outer if crowded and not short else short
        channels = min(candidates, key=lambda axis: (shape[axis], -axis), default=None)
    return fill_axes(shape, known if channels is None else {**known, channels: "C"})


def named_axes(names: Sequence[Any], shape: Sequence[int]) -> tuple[str, bool]:
    """The letters for names such as "time" or "x (µm)", and whether any long axis had to be guessed."""
    known: dict[int, str] = {}
    if len(names) != len(shape):
        return guess_axes(shape), True
    for axis in reversed(range(len(shape))):
        letter = _LETTERS.get(re.split(r"[\s(\[:]", str(names[axis]).strip().lower())[0])
        earlier = next((other for other, taken in known.items() if taken == letter), None)
        if letter is not None and (earlier is None or (shape[earlier] == 1 and shape[axis] > 1)):
            if earlier is not None:  # a long axis takes the letter from one of length 1
                del known[earlier]
            known[axis] = letter
    guessed = not known or any(size > 1 and axis not in known for axis, size in enumerate(shape))
    return guess_axes(shape, known), guessed


def checked_axes(axes: str, shape: Sequence[int]) -> str:
    axes = str(axes).strip().upper()
    named = axes.replace(UNUSED, "")
    fits = len(axes) == len(shape) and all(size == 1 for name, size in zip(axes, shape, strict=True) if name == UNUSED)
    if not fits or len(set(named)) != len(named) or not set(named) <= set("TCZYX") or not set(named) & set("ZYX"):
        raise InputError(
            f"Axes {axes!r} do not describe shape {tuple(shape)}. Give one letter per axis, each once: "
            f"T time, C channels, Z, Y, X space, or {UNUSED} for an axis of length 1."
        )
    return axes


def rearranged(data: Any, axes: str, wanted: str) -> Any:
    """Transpose, dropping and adding axes of length 1."""
    if axes == wanted:
        return data
    kept = [name for name in axes if name in wanted and name != UNUSED]
    data = data[tuple(slice(None) if name in kept else 0 for name in axes)]
    data = data.transpose([kept.index(name) for name in wanted if name in kept])
    return data[tuple(slice(None) if name in kept else None for name in wanted)]
