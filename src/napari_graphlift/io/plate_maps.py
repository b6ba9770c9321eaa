"""A plate map: what is in each well. It is read from a list with a row for each well, or from the plate's grid."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ..runtime.errors import InputError
from .folders.names import well_at
from .sheets import Line, read_sheets
from .wells import Place, place_of, well_name

NEGATIVE = "negative"
POSITIVE = "positive"
GRID_NAME = "condition"  # of a grid that has none in its corner
PLATE_COLUMNS = "plate", "folder"  # a well may be listed once for each value of these
_WELL = re.compile(r"well([-_ ]?(id|name|position))?|metadata_well", re.I)
_REMARK = re.compile(r"(replicate|rep|note|comment|remark)s?([-_ ]?(id|no\.?|number|#))?", re.I)
_ROLE_COLUMN = re.compile(r"(well[-_ ]?)?(control|ctrl|role|type)s?([-_ ]?type)?", re.I)
_ROLE = re.compile(r"(?P<sign>neg|pos)(ative|itive)?\.?[-_ ]?(?P<control>control|ctrl|con)?", re.I)
_MOST = 32, 48  # rows and columns


class Entry(NamedTuple):
    well: str  # such as B02
    values: dict[str, str]  # by the map's columns
    control: str = ""  # NEGATIVE, POSITIVE or neither

    @property
    def condition(self) -> dict[str, str]:
        """Wells are replicates if they agree in this."""
        return {name: value for name, value in self.values.items() if not _REMARK.fullmatch(name)}

    @property
    def label(self) -> str:
        own = (value for name, value in self.condition.items() if name.casefold() not in PLATE_COLUMNS)
        return ", ".join(filter(None, own))


class PlateMap(NamedTuple):
    entries: tuple[Entry, ...]

    @classmethod
    def from_entries(cls, entries: Sequence[dict[str, Any]]) -> "PlateMap":
        return cls(tuple(Entry(**each) for each in entries))

    def as_entries(self) -> list[dict[str, Any]]:
        """For JSON."""
        return [each._asdict() for each in self.entries]

    @property
    def columns(self) -> list[str]:
        return list(self.entries[0].values)

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (each.label for each in self.entries))))

    def with_control(self, kind: str, name: str) -> "PlateMap":
        """`name` is a condition's label, a value, or COLUMN=VALUE. If it is empty, no well is of that `kind`."""
        chosen = self._named(name) if name else []
        return PlateMap(
            tuple(
                each._replace(control=kind if each in chosen else each.control.replace(kind, ""))
                for each in self.entries
            )
        )

    def _named(self, name: str) -> list[Entry]:
        by_label = [each for each in self.entries if each.label == name]
        if by_label:
            return by_label
        found = {
            column: [each for each in self.entries if name in (each.values[column], f"{column}={each.values[column]}")]
            for column in self.columns
        }
        columns = [column for column, own in found.items() if own]
        if not columns:
            raise InputError(f"The plate map has no condition {name!r}. It has {'; '.join(self.labels[:12])}.")
        if len(columns) > 1:
            raise InputError(f"{name!r} is in several of the plate map's columns. Name one, as in {columns[0]}={name}.")
        return found[columns[0]]


class _Cell(NamedTuple):
    where: str
    place: Place
    values: dict[str, str]


def read_plate_map(path: Path) -> PlateMap:
    """Several grids, or lists on several sheets, each add their columns."""
    sheets = read_sheets(path)
    cells = [cell for lines in sheets for cell in _read_sheet(lines)]
    if not cells:
        raise InputError(_why_none(path, sheets))
    wells: dict[tuple[Any, ...], _Cell] = {}
    for cell in cells:
        plate = [value for name, value in cell.values.items() if name.casefold() in PLATE_COLUMNS]
        known = wells.setdefault((*plate, cell.place), cell._replace(values={})).values
        for name, value in cell.values.items():
            if known.setdefault(name, value) != value:
                raise InputError(
                    f"{cell.where}: well {well_name(cell.place)} has {value!r} as its {name}, and {known[name]!r} "
                    "before. Keep one. Grids need a name each in their corner, and several plates a column 'plate'."
                )
    columns = list(dict.fromkeys(name for cell in cells for name, value in cell.values.items() if value))
    for column in columns:
        _require_one_spelling(column, cells)
    entries = (
        Entry(well_name(cell.place), {name: cell.values.get(name, "") for name in columns}, _role(cell.values))
        for cell in wells.values()
    )
    used = tuple(each for each in entries if each.label)
    if not used:
        raise InputError(f"{path} gives no well a condition. Add a column, such as 'treatment', and fill it in.")
    return PlateMap(used)


def _why_none(path: Path, sheets: list[list[Line]]) -> str:
    text = "".join(cell for lines in sheets for line in lines for cell in line.cells[:1])
    if path.suffix.lower() != ".xlsx" and (";" in text or all(len(line.cells) < 2 for line in sheets[0])) and text:
        between = "commas" if path.suffix.lower() == ".csv" else "tabs"
        return f"{path} does not have {between} between its columns. Save it as .xlsx, or with {between}."
    for above, line in (pair for lines in sheets for pair in pairwise(each for each in lines if each.cells)):
        if _is_row(line.cells[0]):
            return f"{above.where}: a grid's heading must be the columns' numbers, 1, 2, 3. Mend it, or add it."
    return (
        f"{path} is no plate map. It needs a column headed 'well' with a row for each well, or the plate's grid, "
        "with the numbers 1, 2, 3 above it and the letters A, B, C on its left."
    )


def _read_sheet(lines: list[Line]) -> list[_Cell]:
    """Whatever is above the first heading is a title."""
    lines = [line for line in lines if line.cells]
    for index, line in enumerate(lines):
        if _grid_corner(lines, index) is not None:
            return list(_read_grids(lines[index:]))
        if len(set(filter(None, line.cells))) > 1 and _well_columns(line.cells):
            return list(_read_list(line, lines[index + 1 :]))
    return []


def _well_columns(headings: list[str]) -> list[int]:
    """The place of the well's column, or of its row's and its column's."""
    names = [heading.casefold() for heading in headings]
    wells = [index for index, name in enumerate(names) if _WELL.fullmatch(name)]
    if wells:
        return wells[:1]
    return next(([names.index("row"), names.index(n)] for n in ("column", "col") if {"row", n} <= {*names}), [])


def _read_list(head: Line, lines: list[Line]) -> Iterator[_Cell]:
    headings = head.cells
    folded = [heading.casefold() for heading in headings]
    if repeated := [heading for heading in headings if heading and folded.count(heading.casefold()) > 1]:
        raise InputError(f"{head.where}: two columns are headed {repeated[0]!r}. Rename one.")
    own = _well_columns(headings)
    places = {index for index, name in enumerate(folded) if name in ("row", "column", "col") or _WELL.fullmatch(name)}
    for line in lines:
        if line.cells == headings:
            continue
        cells = line.cells + [""] * (len(headings) - len(line.cells))
        stray = [cell for index, cell in enumerate(cells) if cell and not "".join(headings[index : index + 1])]
        if stray:
            raise InputError(
                f"{line.where}: {stray[0]!r} is in a column that has no heading. Give it one, or delete it. "
                "In a CSV file, a value with a comma needs quotes."
            )
        names = [cells[index] for index in own]
        name = well_at(*names) if len(names) == 2 and names[0].strip("0") else "".join(names)
        values = {heading: cells[index] for index, heading in enumerate(headings) if heading and index not in places}
        yield _Cell(line.where, _place(name, line), values)


def _place(name: str, line: Line) -> Place:
    place = place_of(name)
    if place is None or place[0] >= _MOST[0] or place[1] >= _MOST[1]:
        raise InputError(f"{line.where}: {name!r} is not the name of a well, such as B02. Mend it, or delete the row.")
    return place


def _grid_corner(lines: list[Line], index: int) -> int | None:
    """If that line heads a grid, the place of the column that has the rows' letters."""
    cells = lines[index].cells
    below = lines[index + 1].cells if index + 1 < len(lines) else []
    corner = next((at for at, cell in enumerate(below) if cell), None)
    if corner is None or not _is_row(below[corner]) or _is_row("".join(cells[corner : corner + 1])):
        return None
    numbers = cells[corner + 1 :]
    return corner if len(numbers) > 1 and all(map(_column_number, numbers[:2])) else None


def _is_row(cell: str) -> bool:
    return bool(re.fullmatch(r"[A-Z]|A[A-F]", cell, re.I))


def _column_number(cell: str) -> str:
    """Empty if it is none."""
    match = re.fullmatch(r"0*([1-9]\d?)(\.0+)?", cell)
    return match[1] if match else ""


def _read_grids(lines: list[Line]) -> Iterator[_Cell]:
    """From the first one's heading on. A line with one value between grids is a title."""
    corner = 0
    numbers: list[str] = []
    name = ""
    for index, line in enumerate(lines):
        start = _grid_corner(lines, index)
        if start is not None:
            corner = start
            numbers = [_column_number(cell) for cell in line.cells[corner + 1 :]]
            name = line.cells[corner]
            if name.casefold() in ("", "row", "well", "<>", *PLATE_COLUMNS):
                name = GRID_NAME
            if re.fullmatch(r"plate[-_ #]*\w*\d", name, re.I):
                if index:
                    raise InputError(f"{line.where}: grids are of one plate. List several, with a column 'plate'.")
                name = GRID_NAME
            if not all(numbers) or len(set(numbers)) < len(numbers):
                raise InputError(
                    f"{line.where}: a grid's heading must have each column's number once, and nothing else. "
                    "Put further grids below it, or on other sheets."
                )
            continue
        row, *values = line.cells[corner:] or [""]
        is_title = len(set(filter(None, line.cells))) == 1 and index + 1 < len(lines)
        if not _is_row(row) and is_title and _grid_corner(lines, index + 1) is not None:
            continue
        if not _is_row(row) or any(line.cells[:corner]):
            first = next(filter(None, line.cells))
            raise InputError(f"{line.where}: {first!r} is not a row's letter. Mend it, or move it to another sheet.")
        if len(values) > len(numbers):
            raise InputError(
                f"{line.where}: {values[-1]!r} lies beyond the grid's last column. Move it to another sheet. "
                "In a CSV file, a value with a comma needs quotes."
            )
        for number, value in zip(numbers, values, strict=False):
            if value:
                yield _Cell(line.where, _place(row + number, line), {name: value})


def _require_one_spelling(column: str, cells: list[_Cell]) -> None:
    """DMSO and dmso, or 1 and 1.0, would be two conditions with half of the wells each."""
    if _REMARK.fullmatch(column):
        return
    seen: dict[str, str] = {}
    for cell in cells:
        value = cell.values.get(column, "")
        first = seen.setdefault(_plain(value), value)
        if first != value:
            raise InputError(
                f"{cell.where}: the {column} {value!r} is written {first!r} elsewhere. "
                "Write them alike or, if they differ, give them clearly different names."
            )


def _plain(value: str) -> str:
    """Without what is mere spelling. A leading zero stays, since 007 may be a name."""
    plain = unicodedata.normalize("NFKC", value).casefold().replace(" ", "").replace("\u03bc", "u").rstrip(".")
    number = re.match(r"(0|[1-9]\d*|(?=[.,]\d))([.,]\d+)?(e[-+]?\d+)?(?![\d.,])", plain)
    return plain if number is None else f"{float(number[0].replace(',', '.'))} {plain[number.end() :]}"


def _role(values: dict[str, str]) -> str:
    """A value such as "negative control" names one in any column, and "negative" does in a column for controls."""
    for column, value in values.items():
        match = _ROLE.fullmatch(value)
        if match and (match["control"] or _ROLE_COLUMN.fullmatch(column)):
            return NEGATIVE if match["sign"].lower() == "neg" else POSITIVE
    return ""
