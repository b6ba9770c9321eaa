"""Names of no known microscope, read by their marks: a well such as B02, and numbers behind s, t, z or ch."""

import re
from collections import defaultdict
from collections.abc import Sequence

from .names import Name, number, without

_MARKS = {
    "T": "t|tp|time|timepoint|frame",
    "Z": "z|slice|plane|sec|section",
    "C": "c|ch|channel|w",
    "site": "s|site|p|pos|position|xy|f|fld|field|fov",
    "well": "well",
}
_PLAIN_MARKS = ("z", "ch", "channel")  # which mean an axis even with no other mark beside them
_MARK = re.compile(
    rf"(?<![a-z])(?P<mark>{'|'.join(f'(?P<{kind}>{words})' for kind, words in _MARKS.items())})[-_ ]?(?P<number>\d+)",
    re.I,
)
# MetaMorph puts the illumination's name behind the channel's number.
_ILLUMINATION = re.compile(r"(?<=_)w\d[A-Za-z][^_]*(?=_[st]\d|$)")
_WELL = re.compile(r"(?:(?<![A-Za-z\d])|(?<=[Ww]ell))(?P<row>[A-Za-z]|A[A-F])(?P<column>\d{1,2})(?![\dA-Z]|[a-z]{2})")
_ROWS = set("ABCDEFGHIJKLMNOP")
_ROWS_THAT_ARE_MARKS = set("CFP")
MOST_COLUMNS = 48


def read_marks(names: Sequence[Name]) -> None:
    """Fill in the names of one folder. Whether C02 is a well or a channel depends on the others."""
    seen: dict[str, list[re.Match[str]]] = defaultdict(list)
    for name in names:
        for match in _WELL.finditer(name.image):
            seen[_slot(match)].append(match)
    rows = {
        slot: {each["row"].upper() for each in matches}
        for slot, matches in seen.items()
        if all(0 < int(each["column"]) <= MOST_COLUMNS for each in matches)
    }
    several = {slot for slot, matches in seen.items() if len({each[0] for each in matches}) > 1}
    for name in names:
        candidates = [each for each in _WELL.finditer(name.image) if _slot(each) in rows]
        wells = [each for each in candidates if _is_well(each, rows[_slot(each)])]
        well = max(wells[::-1], key=lambda each: (_slot(each) in several, len(each["column"])), default=None)
        _read(name, well, [each for each in candidates if _slot(each) in several])


def _slot(match: re.Match[str]) -> str:
    return re.sub(r"\d+", "#", match.string[: match.start()])


def _is_well(match: re.Match[str], rows: set[str]) -> bool:
    """`rows` are the letters that the folder's names have in this place."""
    later = {_kind(each) for each in _MARK.finditer(match.string, match.end())}
    if not rows & _ROWS:
        return False
    if match["row"].islower():
        return len(match["column"]) == 2 and ("site" in later or (len(rows) > 1 and bool(rows - set("CFPSTWZ"))))
    if len(rows) > 1 or match.string[: match.start()].lower().rstrip("_- ").endswith("well"):
        return True
    if re.match(r"C\d-", match.string) and not match.start():  # as Fiji names the channels that it splits
        return False
    return not rows & _ROWS_THAT_ARE_MARKS or "site" in later or (rows == {"C"} and "C" in later)


def _kind(match: re.Match[str]) -> str:
    return next(kind for kind in _MARKS if match[kind])


def _read(name: Name, well: re.Match[str] | None, varying: list[re.Match[str]]) -> None:
    text = name.image
    spans = []
    marks = [each for each in _MARK.finditer(text) if well is None or not each.start() <= well.start() < each.end()]
    if well is not None:
        name.fields["well"] = well[0]
    if illumination := _ILLUMINATION.search(text):
        marks = [each for each in marks if not illumination.start() <= each.start() < illumination.end()]
        name.places["C"] = illumination[0]
        spans = [illumination.span()]
    kinds = [_kind(each) for each in marks]
    for index, (match, kind) in enumerate(zip(marks, kinds, strict=True)):
        could_be_well = match["mark"] == "C" and any(each.start() == match.start() for each in varying)
        if kind in ("site", "well"):
            name.fields[kind] = name.fields.get(kind, "") if well and kind == "well" else number(match["number"])
        elif could_be_well and not index and well is None and not re.match(r"C\d-", text):
            name.doubt = "C and a number may be a well or a channel"
        elif kind not in kinds[index + 1 :] and kind not in name.places:  # of two such marks, the last is the axis
            name.places[kind] = match["mark"] + match["number"] if kind == "C" else match["number"]
            spans.append(match.span())
            alone = len(marks) == 1 and well is None and not illumination and not re.match(r"C\d-", text)
            if alone and match["mark"].lower() not in _PLAIN_MARKS:
                name.weak += kind
    name.image = without(text, spans)
