"""A folder that is to be read as a stack, though its names have only numbers and no marks."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..slices import Read, gap_in, stack_files
from ..written_times import seconds_in, times_within, written_timing
from .headers import header_of
from .joining import joined_files
from .listed import ListedImage
from .names import Name, ending_of, without

STRAY = "not one of the numbered slices beside it"


def numbered_stacks(names: list[Name], read: Read) -> tuple[list[ListedImage], list[Name]]:
    """Files whose names differ only in a running number are a stack. Returns the stacks, and the other names."""
    if film := _film(names, read):
        return [film], []
    groups = defaultdict(list)
    for name in names:
        groups[name.folder, re.sub(r"\d+", "#", name.file.stem.lower()), ending_of(name.file)].append(name)
    stacks = []
    others = []
    for (folder, title, _), group in groups.items():
        numbers = zip(*(re.findall(r"\d+", name.file.stem) for name in group), strict=True)
        varying = [column for column in numbers if len(set(column)) > 1]
        if film := _film(group, read):
            stacks.append(film)
        elif varying and len(set(varying[0])) == len(group):  # further numbers, such as the time of day, only follow it
            files = tuple(name.file for name in group)
            opener = partial(stack_files, files, read=read)
            gap = gap_in(varying[0]) if len(varying) == 1 else ""
            stacks.append(ListedImage(title, files, files[0], folder, opener, steps={"Z": varying[0]}, warning=gap))
        else:
            doubt = "several numbers vary, and nothing says which counts the slices" if len(group) > 1 else ""
            others += [replace(name, doubt=name.doubt or doubt) for name in group]
    return stacks, others


def _film(names: list[Name], read: Read) -> ListedImage | None:
    """Files whose names differ in nothing but a time or a date, as cells_30min and cells_2h do."""
    found = times_within([name.file.stem for name in names])
    rests = {
        (name.folder, ending_of(name.file), without(each.string, [each.span()]))
        for name, each in zip(names, found, strict=False)
    }
    if len(rests) != 1:
        return None
    frames = sorted(zip(found, names, strict=True), key=lambda frame: seconds_in(frame[0][0]))
    steps = {"T": tuple(match[0] for match, _ in frames)}
    if written_timing(steps["T"]) is None:
        return None
    folder, _, title = rests.pop()
    files = tuple(name.file for _, name in frames)
    opener = partial(joined_files, read, files, steps, False, "")
    return ListedImage(title or folder.name, files, files[0], folder, opener, steps=steps)


def are_strays(names: list[Name], stacks: list[ListedImage]) -> bool:
    """Whether files beside the stacks can be passed over. Many that are like the slices put the stacks in doubt."""
    return 2 * len(like_slices(names, stacks)) < sum(len(stack.files) for stack in stacks)


def like_slices(names: list[Name], stacks: list[ListedImage]) -> list[Path]:
    kinds = {(ending_of(stack.source), header_of(stack.source).plane) for stack in stacks}
    return [name.file for name in names if (ending_of(name.file), header_of(name.file).plane) in kinds]
