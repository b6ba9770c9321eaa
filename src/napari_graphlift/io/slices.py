"""A folder with a file for each slice, frame or channel."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..images.image import Image
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.files import natural_order
from .contents import Positions, described, distinct
from .lazy import by_plane

SUFFIXES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".webp", ".pgm", ".ppm", ".npy")
_MARKS = {
    "T": r"t|tp|time|frame",
    "Z": r"z|slice|plane|sec|section",
    "C": r"c|ch|channel|w",
    "P": r"s|p|pos|position|xy|well|f|field",
}
_SAME = {".tiff": ".tif", ".jpeg": ".jpg"}
Read = Callable[[Path], Image]


def image_files(folder: Path, suffixes: Collection[str] = SUFFIXES) -> list[Path]:
    """In natural order, without hidden files."""
    files = (each for each in folder.iterdir() if each.name.lower().endswith(tuple(suffixes)))
    return sorted(
        (each for each in files if not each.name.startswith((".", "~$"))), key=lambda each: natural_order(each.name)
    )


def open_slices(folder: Path, lazy: bool, read: Read) -> Positions:
    """Files whose names differ only in their numbers are one stack. Beside such a stack, a lone file is a stray."""
    if not (files := image_files(folder)):
        raise InputError(f"{folder} is a folder with no slices in it. They would be {', '.join(SUFFIXES)} files.")
    groups: dict[str, list[Path]] = {}
    for file in files:
        groups.setdefault(
            re.sub(r"\d+", "#", file.stem.lower()) + _SAME.get(file.suffix.lower(), file.suffix.lower()), []
        ).append(file)
    stacks = {name: group for name, group in groups.items() if len(group) > 1}
    if not stacks:
        suffix = Counter(file.suffix.lower() for file in files).most_common(1)[0][0]
        return {"": partial(stack_files, [file for file in files if file.suffix.lower() == suffix], lazy, read)}
    return distinct(entry for name, group in stacks.items() for entry in _numbered(Path(name).stem, group, lazy, read))


def stack_files(files: Sequence[Path], lazy: bool, read: Read, sizes: Mapping[str, int] | None = None) -> Image:
    """`sizes` names the new axes; by default there is one, Z for planes and T for volumes."""
    first = read(files[0])
    if len(files) == 1:
        return first
    first = first.arranged("".join(name for name, size in first.sizes.items() if size > 1 or name in "YX"))
    stated = sizes is not None and not set(sizes) & set(first.axes)
    if not stated:
        if "Z" in first.axes and "T" in first.axes:
            raise InputError(f"{files[0]} is a series of volumes, so such files cannot be stacked. Open one at a time.")
        sizes = {"T" if "Z" in first.axes else "Z": len(files)}
    outer = list((sizes or {}).values())
    one = partial(_slice, [file.resolve() for file in files], outer, read, first.axes, first.shape, first.dtype)
    facts = first.geometry
    facts |= {
        name: getattr(first, name) for name in ("channel_names", "nodata", "rgb", "alpha") if "C" not in (sizes or {})
    }
    data = by_plane(one, files[0].parent, outer, first.shape, first.dtype, lazy)
    return described(data, [*(sizes or {}), *first.axes], **facts).changed(guessed=not stated)


def _slice(
    files: list[Path],
    outer: list[int],
    read: Read,
    axes: str,
    shape: tuple[int, ...],
    dtype: np.dtype,
    place: tuple[int, ...],
) -> np.ndarray:
    file = files[np.ravel_multi_index(place, outer)]
    image = read(file)
    if [size for size in image.shape if size > 1] != [size for size in shape if size > 1] or image.dtype != dtype:
        raise InputError(
            f"{file} holds {image.dtype} of shape {image.shape}, and {files[0].name} {dtype} of shape {shape}, so they "
            "are no stack. Move it out of the folder, or give the files one by one."
        )
    return np.asarray(image)


def _numbered(name: str, files: list[Path], lazy: bool, read: Read) -> list[tuple[str, Callable[[], Image]]]:
    """Numbers behind marks such as t, z and c are axes; other numbers that vary beside them tell positions apart."""
    words = re.split(r"\d+", files[0].name.lower())
    numbers = np.array([[int(each) for each in re.findall(r"\d+", file.name)] for file in files], object)
    varying = [column for column in range(numbers.shape[1]) if len(set(numbers[:, column])) > 1]
    marks = [
        next((a for a, mark in _MARKS.items() if re.search(rf"(^|[^a-z])({mark})[-_ ]?$", words[c])), "P")
        for c in varying
    ]
    axes = {column: mark for column, mark in zip(varying, marks, strict=True) if mark != "P" and marks.count(mark) == 1}
    if not axes:
        if len(varying) == 1:
            _note_gaps(files, numbers[:, varying[0]])
        return [(name, partial(stack_files, files, lazy, read))]
    places: dict[str, list[int]] = {}
    for row, own in enumerate(numbers):
        places.setdefault(" ".join(f"{words[c].strip('_- ')}{own[c]}" for c in varying if c not in axes), []).append(
            row
        )

    def stack(rows: list[int]) -> Image:
        sizes = {mark: len(set(numbers[rows, column])) for column, mark in axes.items()}
        if math.prod(sizes.values()) != len(rows):
            raise InputError(f"{files[0].parent} has {len(rows)} files named {name}, too few to fill {sizes}.")
        if len(sizes) == 1:
            _note_gaps(files, numbers[rows, next(iter(axes))])
        return stack_files([files[row] for row in rows], lazy, read, sizes)

    return [(place or name, partial(stack, rows)) for place, rows in places.items()]


def _note_gaps(files: list[Path], numbers: np.ndarray) -> None:
    steps = np.diff(numbers)
    if len(gaps := np.flatnonzero(steps != 1)) and 2 * len(gaps) < len(steps):
        text = f"In {files[0].parent}, the numbers jump after {numbers[gaps[0]]}. Is a slice missing?"
        warnings.warn(text, GraphliftWarning, stacklevel=2)
