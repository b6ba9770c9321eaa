"""Which channel of one image is which of another, by their names."""

import re
from collections.abc import Callable, Mapping, Sequence


def matching_channels(wanted: Sequence[str], channels: Sequence[str]) -> list[str] | None:
    """The channel that each of `wanted` stands for, where that is clear. They are channels' or files' names."""
    options = [{name} if name in channels else {each for each in channels if _is_in(each, name)} for name in wanted]
    for _ in wanted:  # a name with two candidates, as in well C01's channel C02, takes the one that is left
        settled = {next(iter(each)) for each in options if len(each) == 1}
        options = [each if len(each) == 1 else each - settled for each in options]
    found = [next(iter(each)) for each in options if len(each) == 1]
    return found if wanted and len(set(found)) == len(wanted) else None


def _is_in(channel: str, name: str) -> bool:
    before, after = (r"\d" if each.isdecimal() else "[a-z]" for each in (channel[0], channel[-1]))
    return bool(re.search(rf"(?<!{before}){re.escape(channel)}(?!{after})", name, re.I))


def same_channels(old: Sequence[str], new: Sequence[str]) -> dict[str, str]:
    """For each old name that is gone, the new one. Words that all names share, as a well's do, are no part of them."""
    if len(old) != len(new) or old == new:
        return {}
    if len(old) < 2:
        return dict(zip(old, new, strict=True))
    own = _cores(old)
    theirs = _cores(new)
    if set(own) == set(theirs):
        found = [new[theirs.index(core)] for core in own]
    elif are_numbers(own) or are_numbers(theirs):
        found = list(new)
    else:
        found = matching_channels(old, new) or list(old)
    return {name: other for name, other in zip(old, found, strict=True) if name not in new and name != other}


def renaming_columns(names: Mapping[str, str]) -> Callable[[str], str]:
    """A channel's name ends the headings of its columns."""

    def renamed(heading: str) -> str:
        old = max((name for name in names if heading.endswith(f" {name}")), key=len, default=None)
        return heading if old is None else heading.removesuffix(old) + names[old]

    return renamed


def _cores(names: Sequence[str]) -> list[str]:
    words = [re.findall(r"[^\W_]+", name.casefold()) for name in names]
    shared = set.intersection(*map(set, words))
    return [" ".join(word for word in each if word not in shared) for each in words]


def are_numbers(names: Sequence[str]) -> bool:
    return all(re.fullmatch(r"(w|c|ch|d|channel)? ?\d{0,2}", name, re.I) for name in names)
