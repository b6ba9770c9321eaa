"""What a file's name says: which image it belongs to, where in that image it lies, and its well or site."""

import re
from dataclasses import dataclass, field
from pathlib import Path

AXES = {"T": "time", "C": "channel", "Z": "z"}  # and the field that each becomes where its files are not joined
NOUNS = {"T": "time points", "Z": "slices", "C": "channels"}
_GUID = re.compile(r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}$", re.I)
_SAME_ENDING = {".tiff": ".tif", ".jpeg": ".jpg"}


@dataclass
class Name:
    file: Path
    folder: Path  # the acquisition's, above any such as TimePoint_1
    image: str  # equal for the files of one image
    fields: dict[str, str] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)  # by axis, as written
    scheme: str = ""  # the microscope or the pattern whose names it follows
    guessed: str = ""  # the axes whose places may mean something else, as t1 may be a treatment
    doubt: str = ""
    maybe_row: str = ""  # a letter that may be a well's row or a mark, as the F of F01
    template: str = ""  # the name as a pattern, with a field for each part that was read

    @property
    def key(self) -> tuple[Path, str, str]:
        return self.folder, self.image, ending_of(self.file)


def stem_of(file: Path) -> str:
    return re.sub(r"\.(companion|ome|nii)$", "", file.absolute().stem, flags=re.I)


def plain_stem(file: Path) -> str:
    """Without the random identifier that MetaXpress gives each file."""
    stem = stem_of(file)
    return _GUID.sub("", stem) or stem


def ending_of(file: Path) -> str:
    return _SAME_ENDING.get(file.suffix.lower(), file.suffix.lower())


def number(text: str) -> str:
    return str(int(text)) if text.isdecimal() else text


def well_at(row: str, column: str) -> str:
    """Rows count from 1, or are letters already."""
    if row.isdecimal():
        wraps, letter = divmod(int(row) - 1, 26)
        row = chr(ord("A") + letter)
        if wraps:
            row = "A" + row
    return f"{row}{column.zfill(2)}"


def with_fields(text: str, fields: dict[tuple[int, int], str]) -> str:
    """With these parts replaced by a pattern's fields."""
    for (start, stop), name in sorted(fields.items(), reverse=True):
        text = f"{text[:start]}{{{AXES.get(name, name)}}}{text[stop:]}"
    return text


def without(text: str, spans: list[tuple[int, int]]) -> str:
    """With these parts cut out, and one of the separators around each."""
    for start, stop in sorted(spans, reverse=True):
        before = text[:start]
        after = text[stop:]
        text = before + after if after[:1].isalnum() else re.sub(r"[-_ .]$", "", before) + after
    return text.strip("-_ .")
