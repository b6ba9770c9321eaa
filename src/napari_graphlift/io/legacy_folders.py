"""Folders as they were read when version 1 projects were saved, which name an image by its place in this order."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..images.image import Image
from ..runtime.errors import InputError
from ..runtime.files import natural_order
from .folders.names import ending_of
from .formats import read
from .slices import SUFFIXES, stack_files

_MARKS = {"T": "t|tp|time|frame", "Z": "z|slice|plane|sec|section", "C": "c|ch|channel|w"}


def stacks_of_version_1(folder: Path) -> list[Callable[[], Image]]:
    """Files whose names differ only in their numbers are a stack. Without any such, all of the commonest kind are."""
    visible = (each for each in folder.iterdir() if not each.name.startswith((".", "~$")))
    files = [each for each in visible if each.name.lower().endswith(SUFFIXES)]
    files.sort(key=lambda each: natural_order(each.name))
    groups = defaultdict(list)
    for file in files:
        groups[re.sub(r"\d+", "#", file.stem.lower()), ending_of(file)].append(file)
    stacks = []
    for group in groups.values():
        if len(group) > 1:
            stacks += _numbered(group)
    if stacks:
        return stacks
    commonest = Counter(file.suffix.lower() for file in files).most_common(1)
    return [partial(_stack, [each for each in files if each.suffix.lower() == end], None) for end, _ in commonest]


def _numbered(files: list[Path]) -> list[Callable[[], Image]]:
    """Numbers behind marks such as t, z and c are axes; other numbers that vary beside them tell positions apart."""
    words = re.split(r"\d+", files[0].name.lower())
    numbers = {file: [int(each) for each in re.findall(r"\d+", file.name)] for file in files}
    marks = {
        at: next((axis for axis, mark in _MARKS.items() if re.search(rf"(^|[^a-z])({mark})[-_ ]?$", words[at])), "")
        for at, column in enumerate(zip(*numbers.values(), strict=False))
        if len(set(column)) > 1
    }
    axes = {at: mark for at, mark in marks.items() if mark and [*marks.values()].count(mark) == 1}
    if not axes:
        return [partial(_stack, files, None)]
    positions = defaultdict(list)
    for file, own in numbers.items():
        positions[tuple(own[at] for at in marks if at not in axes)].append(file)
    return [
        partial(_stack, own, {axis: len({numbers[file][at] for file in own}) for at, axis in axes.items()})
        for own in positions.values()
    ]


def _stack(files: list[Path], sizes: dict[str, int] | None) -> Image:
    if sizes is not None and math.prod(sizes.values()) != len(files):
        raise InputError(f"{files[0].parent} has {len(files)} files like {files[0].name}, too few to fill {sizes}.")
    return stack_files(files, True, read, sizes)
