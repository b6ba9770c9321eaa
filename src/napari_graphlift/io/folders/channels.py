"""One file for each named channel, such as cells_DAPI.tif and cells_GFP.tif."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from .names import Name, ending_of, without

_COUNTERSTAIN = re.compile(r"dapi|hoechst ?\d*|draq\d", re.I)
_TRANSMITTED = re.compile(r"bf|bright ?field|phase( ?contrast)?|dic|trans|tl", re.I)
_NUCLEAR = re.compile(rf"{_COUNTERSTAIN.pattern}|dna\d?|nuclei|nucleus|nuc", re.I)
_DYE = re.compile(
    r"[em]?[bcgry]fp|m?cherry|m(neon(green)?|scarlet|kate2?|ruby\d?|turquoise2?)|(td)?tomato|dsred"
    r"|venus|fitc|tritc|cy[2357](\.5)?|te?x(as)? ?red|(af|alexa ?(fluor)?|atto) ?\d{3}"
    r"|(405|488|561|568|594|640|647)(nm)?"
    r"|phalloidin|actin|tubulin|mito(tracker)?|wga|calcein|pi|edu"
    r"|red|green|blue|orange|far ?red|nir",
    re.I,
)
_KNOWN = re.compile("|".join(each.pattern for each in (_NUCLEAR, _TRANSMITTED, _DYE)), re.I)
_MERGED = re.compile(r"merged?|overlay|composite", re.I)
_NO_CHANNEL = re.compile(
    rf"{_MERGED.pattern}|masks?|seg\w*|labels?|outlines?|overview|preview|copy|rois?|\(?\d\d?\)?", re.I
)
MERGED = "a merged picture of channels that have files of their own"


def find_channels(names: Sequence[Name]) -> None:
    """Give the names of one folder their channels: words that differ between names that are otherwise equal."""
    slots: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for name in names:
        for match in _words(name.image):
            slots[_slot(name, match)].add(match[0])
    possible = {slot: _as_channels(words) for slot, words in slots.items()}
    channels = set[str]().union(*possible.values())
    certain = set[str]().union(*filter(_are_certain, possible.values()))
    for name in names:
        words = [each for each in _words(name.image) if each[0] in channels]
        paired = [each for each in words if possible[_slot(name, each)]]
        chosen = paired or [each for each in words if _KNOWN.fullmatch(each[0])]
        if not chosen:
            continue
        match = max(chosen, key=lambda each: (bool(_KNOWN.fullmatch(each[0])), each.end(), len(each[0])))
        if not certain >= {match[0], *possible[_slot(name, match)]}:
            name.guessed += "C"
        name.image = without(name.image, [match.span()])
        name.places["C"] = match[0]
        before, found, after = name.template.rpartition(match[0])
        if found:
            name.template = before + "{channel}" + after
        plate = name.fields.get("plate", "")
        if match.end() <= len(plate):
            name.fields["plate"] = without(plate, [match.span()])
            name.fields = {key: value for key, value in name.fields.items() if value}


def merged_pictures(names: Sequence[Name]) -> list[Name]:
    """Those of one folder that have a word such as Overlay where other files of their image have a channel."""
    with_channels = {name.image for name in names if "C" in name.places}
    merged = []
    for name in names:
        words = [each for each in _words(name.image) if _MERGED.fullmatch(each[0])]
        if "C" not in name.places and any(without(name.image, [each.span()]) in with_channels for each in words):
            merged.append(name)
    return merged


def _words(text: str) -> Iterator[re.Match[str]]:
    """Between underscores, for Texas Red and Ki-67, and between any separators."""
    return iter({each.span(): each for regex in (r"[^_]+", r"[^-_ ]+") for each in re.finditer(regex, text)}.values())


def _slot(name: Name, match: re.Match[str]) -> tuple[str, ...]:
    return name.image[: match.start()], name.image[match.end() :], ending_of(name.file)


def _as_channels(words: set[str]) -> set[str]:
    """Those that may be channels: two are known as such, or one is nuclear. GFP beside WT is a condition."""
    known = {word for word in words if _KNOWN.fullmatch(word)}
    if any(word.isdecimal() for word in words - known):  # among running numbers, 405 and 488 are no laser lines
        known = {word for word in known if not word.isdecimal()}
    words = {word for word in words if not _NO_CHANNEL.fullmatch(word) and (word in known or not word.isdecimal())}
    if len(known) > 1 or (len(words) > 1 and any(map(_NUCLEAR.fullmatch, known))):
        return words
    return set()


def _are_certain(words: set[str]) -> bool:
    """Known dyes beside one counterstain, or beside transmitted light. GFP and mCherry alone may be two cell lines."""
    references = {word for word in words if not _DYE.fullmatch(word)}
    counterstains = {word for word in references if not _TRANSMITTED.fullmatch(word)}
    return bool(references) and len(counterstains) <= 1 and all(map(_COUNTERSTAIN.fullmatch, counterstains))
