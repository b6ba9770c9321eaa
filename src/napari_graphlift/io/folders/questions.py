"""Where names may mean several things: what is in doubt, and the pattern that would settle it."""

import re
from collections.abc import Sequence

from .doubtful_wells import MAY_BE_WELL
from .marks import ROWS_THAT_ARE_MARKS
from .names import NOUNS, Name
from .patterns import EXAMPLE, Pattern

USE_A_PATTERN = f"To say how they belong together, give a pattern such as {EXAMPLE} or slice_{{z}}.tif."
_FIELD = re.compile(r"(\{\w+\})")


def about_axes(names: Sequence[Name], axes: str, are_joined: bool) -> str:
    """`names` are those whose files may lie along the `axes`."""
    nouns = " and ".join(NOUNS[axis] for axis in axes)
    start = f"Files such as {names[0].file.name} may be the {nouns} of one image, or separate images."
    if are_joined:
        return f"{start} They are joined. To keep them apart, give the pattern * or open them one by one."
    pattern = _pattern_for(names)
    remedy = USE_A_PATTERN if pattern is None else f"To join them, give the pattern {pattern}"
    return f"{start} They are kept apart. {remedy}"


def about_names(names: Sequence[Name]) -> str:
    """`names` share a `doubt`."""
    first = names[0]
    if first.doubt == MAY_BE_WELL:
        remedy = f"For wells, give the pattern {_pattern_for(names) or '*{well}*'}"
        return f"In names such as {first.file.name}, {first.doubt}. No well is read. {remedy}"
    start = f"In names such as {first.file.name}, {first.doubt}. The files are kept apart."
    pattern = _pattern_for(names) if first.maybe_row else None
    if pattern is None:
        return f"{start} {USE_A_PATTERN}"
    other = ROWS_THAT_ARE_MARKS[first.maybe_row]
    other_pattern = pattern.replace("{well}", f"{first.maybe_row}{{{other}}}")
    return f"{start} For a well, give the pattern {pattern} and for a {other}, {other_pattern}"


def _pattern_for(names: Sequence[Name]) -> str | None:
    """One that puts the files together as their names were read, if there is a simple one."""
    templates = [_FIELD.split(name.template) for name in names]
    if len({tuple(pieces[1::2]) for pieces in templates}) > 1 or any(re.search("[{}]", n.file.name) for n in names):
        return None
    text = "".join(_in_common(column) for column in zip(*templates, strict=True)) + names[0].file.suffix
    found = Pattern(text).read([name.file for name in names])
    if len(found) < len(names):
        return None
    pairs = {(name.key, other.key) for name, other in zip(names, found, strict=True)}
    groups_alike = len(pairs) == len({name.key for name in names}) == len({name.key for name in found})
    if not groups_alike:
        return None
    return f'"{text}"' if " " in text else text


def _in_common(texts: Sequence[str]) -> str:
    """What differs is a star, between the separator and the mark that they share."""
    if len(set(texts)) == 1:
        return texts[0]
    start = _shared(r"^[-_ .]?", texts)
    ending = _shared(r"[-_ .]?[A-Za-z]*$", [text.removeprefix(start) for text in texts])
    return f"{start}*{ending}"


def _shared(regex: str, texts: Sequence[str]) -> str:
    found = {re.findall(regex, text)[0] for text in texts}
    return found.pop() if len(found) == 1 else ""
