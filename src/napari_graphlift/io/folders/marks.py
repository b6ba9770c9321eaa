"""Names of no known microscope, read by their marks: a well such as B02, and numbers behind s, t, z or ch."""

import re
from collections import defaultdict
from collections.abc import Sequence

from .names import Name, number, with_fields, without

_MARKS = {
    "T": "t|tp|time|timepoint|frame",
    "Z": "z|slice|plane|sec|section",
    "C": "c|ch|channel|w",
    "site": "s|site|p|pos|position|xy|f|fld|field|fov",
    "well": "well",
}
_PLAIN_MARKS = ("z", "ch", "channel")  # which mean an axis wherever they stand
_SHORT_MARKS = ("t", "c", "w")  # which mean one in a row with a plain mark, as programs export them
_MARK = re.compile(
    rf"(?<![a-z])(?P<mark>{'|'.join(f'(?P<{kind}>{words})' for kind, words in _MARKS.items())})[-_ ]?(?P<number>\d+)",
    re.I,
)
# MetaMorph puts the illumination's name behind the channel's number.
_ILLUMINATION = re.compile(r"(?<=_)w\d[A-Za-z][^_]*(?=_[st]\d|$)")
_WELL = re.compile(r"(?:(?<![A-Za-z\d])|(?<=[Ww]ell))(?P<row>[A-Za-z]|A[A-F])(?P<column>\d{1,2})(?![\dA-Z]|[a-z]{2})")
_TIME = re.compile(r"[\d.]+(min|sec|hr?|s)(?![A-Za-z\d])")  # C_30min is a control, and no channel
_ROWS = set("ABCDEFGHIJKLMNOP")
_SPLIT_BY_FIJI = re.compile(r"C\d-")
ROWS_THAT_ARE_MARKS = {"C": "channel", "F": "site", "P": "site"}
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
        _read(name, well, {each.start(): _slot(each) in several for each in candidates})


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
    if _SPLIT_BY_FIJI.match(match.string) and not match.start():
        return False
    return rows.isdisjoint(ROWS_THAT_ARE_MARKS) or "site" in later or (rows == {"C"} and "C" in later)


def _kind(match: re.Match[str]) -> str:
    return next(kind for kind in _MARKS if match[kind])


def _read(name: Name, well: re.Match[str] | None, varies: dict[int, bool]) -> None:
    """`varies` tells of each part that looks like a well, by its start, whether it differs between the files."""
    text = name.image
    cut = []
    fields = {}
    marks = [each for each in _MARK.finditer(text) if well is None or not each.start() <= well.start() < each.end()]
    marks = [each for each in marks if each["T"] or not _TIME.match(text, each.start("number"))]
    if well is not None:
        name.fields["well"] = well[0]
        fields[well.span()] = "well"
    illumination = _ILLUMINATION.search(text)
    if illumination is not None:
        marks = [each for each in marks if not illumination.start() <= each.start() < illumination.end()]
        name.places["C"] = illumination[0]
        cut.append(illumination.span())
        fields[illumination.span()] = "C"
    certain = _certain_marks(marks, illumination)
    kinds = [_kind(each) for each in marks]
    for index, (match, kind) in enumerate(zip(marks, kinds, strict=True)):
        if not index and well is None and _may_be_well(match, varies):
            fields[match.span()] = "well"
            if varies[match.start()]:
                name.maybe_row = match["mark"]
                name.doubt = f"{name.maybe_row} and a number may be a well or a {ROWS_THAT_ARE_MARKS[name.maybe_row]}"
        elif kind in ("site", "well"):
            if kind == "site" or well is None:
                name.fields[kind] = number(match["number"])
                fields = {span: field for span, field in fields.items() if field != kind}
                fields[match.span("number")] = kind
        elif kind not in kinds[index + 1 :] and kind not in name.places:  # of two such marks, the last is the axis
            name.places[kind] = match["mark"] + match["number"] if kind == "C" else match["number"]
            cut.append(match.span())
            fields[match.span("number")] = kind
            if match not in certain:
                name.guessed += kind
    name.image = without(text, cut)
    name.template = with_fields(text, fields)


def _may_be_well(mark: re.Match[str], varies: dict[int, bool]) -> bool:
    if mark.start() not in varies or _SPLIT_BY_FIJI.match(mark.string):
        return False
    if mark["mark"] == "C":
        return varies[mark.start()]
    return mark["mark"] in ROWS_THAT_ARE_MARKS and len(mark["number"]) == 2


def _certain_marks(marks: list[re.Match[str]], illumination: re.Match[str] | None) -> list[re.Match[str]]:
    """Those that mean an axis. Any other may count treatments, weeks, cages or the sections of a brain."""
    plain = [each for each in marks if each["mark"].lower() in _PLAIN_MARKS]
    short = [each for each in marks if each["mark"].lower() in _SHORT_MARKS]
    parts = list(marks)
    if illumination is not None:
        plain.append(illumination)
        parts.append(illumination)
    runs: list[list[re.Match[str]]] = []
    for part in sorted(parts, key=lambda each: each.start()):
        if runs and not part.string[runs[-1][-1].end() : part.start()].strip("-_ ."):
            runs[-1].append(part)
        else:
            runs.append([part])
    exported = [part for run in runs if any(each in plain for each in run) for part in run if part in short]
    split = [each for each in marks if not each.start() and _SPLIT_BY_FIJI.match(each.string)]
    return [*plain, *exported, *split]
