"""One file for each named channel, such as cells_DAPI.tif and cells_GFP.tif."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from .names import Name, ending_of, without

_NUCLEAR = re.compile(r"dapi|hoechst ?\d*|dna\d?|draq\d|nuclei|nucleus|nuc", re.I)
_KNOWN = re.compile(
    rf"{_NUCLEAR.pattern}|[em]?[bcgry]fp|m?cherry|m(neon(green)?|scarlet|kate2?|ruby\d?|turquoise2?)|(td)?tomato|dsred"
    r"|venus|fitc|tritc|cy[2357](\.5)?|te?x(as)? ?red|(af|alexa ?(fluor)?|atto) ?\d{3}"
    r"|(405|488|561|568|594|640|647)(nm)?"
    r"|phalloidin|actin|tubulin|mito(tracker)?|wga|calcein|pi|edu|bf|bright ?field|phase( ?contrast)?|dic|trans|tl"
    r"|red|green|blue|orange|far ?red|nir",
    re.I,
)
_MERGED = re.compile(r"merged?|overlay|composite", re.I)
_NO_CHANNEL = re.compile(r"masks?|seg\w*|labels?|outlines?|overview|preview|copy|rois?|\(?\d\d?\)?", re.I)
MERGED = "a merged picture of channels that have files of their own"


def find_channels(names: Sequence[Name]) -> list[Name]:
    """Give the names of one folder their channels. Returns those that are merged pictures of the others.

    Words that differ between otherwise equal names are channels if two of them are known as such, or one is a
    nuclear stain. GFP beside WT is more likely a condition.
    """
    slots: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for name in names:
        for match in _words(name.image):
            slots[_slot(name, match)].add(match[0])
    dyes = {word for words in slots.values() if _are_channels(words) for word in words}
    dyes = {word for word in dyes if not _NO_CHANNEL.fullmatch(word)}
    merged = []
    for name in names:
        words = [each for each in _words(name.image) if each[0] in dyes]
        paired = [each for each in words if _are_channels(slots[_slot(name, each)])]
        chosen = paired or [each for each in words if _KNOWN.fullmatch(each[0])]
        if not chosen:
            continue
        match = max(chosen, key=lambda each: (bool(_KNOWN.fullmatch(each[0])), each.end(), len(each[0])))
        if _MERGED.fullmatch(match[0]):
            merged.append(name)
            continue
        name.image, name.places = without(name.image, [match.span()]), name.places | {"C": match[0]}
        name.weak = ""
        plate = name.fields.get("plate", "")
        if match.end() <= len(plate):
            name.fields["plate"] = without(plate, [match.span()])
            name.fields = {key: value for key, value in name.fields.items() if value}
    return merged


def _words(text: str) -> Iterator[re.Match[str]]:
    """Between underscores, for Texas Red and Ki-67, and between any separators."""
    return iter({each.span(): each for regex in (r"[^_]+", r"[^-_ ]+") for each in re.finditer(regex, text)}.values())


def _slot(name: Name, match: re.Match[str]) -> tuple[str, ...]:
    return name.image[: match.start()], name.image[match.end() :], ending_of(name.file)


def _are_channels(words: set[str]) -> bool:
    words = {word for word in words if not _NO_CHANNEL.fullmatch(word)}
    known = [word for word in words if _KNOWN.fullmatch(word)]
    return len(known) > 1 or (len(words) > 1 and any(map(_NUCLEAR.fullmatch, known)))
