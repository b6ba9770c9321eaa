"""The cells of a CSV, TSV or XLSX file, as text."""

import csv
import datetime
import io
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

from ..runtime.errors import InputError
from ..runtime.files import read_text, reading

SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}


class Line(NamedTuple):
    where: str  # for messages
    cells: list[str]  # without the blank ones at its end


def read_sheets(path: Path) -> list[list[Line]]:
    """A text file is one sheet. A workbook's hidden sheets are left out."""
    suffix = path.suffix.lower()
    if suffix not in (".xlsx", *SEPARATORS):
        raise InputError(f"{path.name} is not a table that can be read. Save it as .xlsx, .csv or .tsv.")
    with reading(path, "table"):
        return _read_workbook(path) if suffix == ".xlsx" else [_read_text(path, SEPARATORS[suffix])]


def _read_text(path: Path, separator: str) -> list[Line]:
    rows = csv.reader(io.StringIO(read_text(path)), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return [_line(f"{path}, line {rows.line_num}", cells) for cells in rows]
    except csv.Error as error:
        raise InputError(f"{path}, line {rows.line_num}: {error}. Check its quotes, or save it as .xlsx.") from error


def _read_workbook(path: Path) -> list[list[Line]]:
    import openpyxl

    formulas = openpyxl.load_workbook(path)
    sheets = []
    for sheet in openpyxl.load_workbook(path, data_only=True).worksheets:
        if sheet.sheet_state != "visible":
            continue
        where = f"{path}, sheet {sheet.title!r}"
        rows = [[_text(cell, formulas[sheet.title], where) for cell in row] for row in sheet.iter_rows()]
        for area in sheet.merged_cells.ranges:  # only its first cell holds the value
            for row, column in area.cells:
                rows[row - 1][column - 1] = rows[area.min_row - 1][area.min_col - 1]
        sheets.append([_line(f"{where}, row {number}", cells) for number, cells in enumerate(rows, 1)])
    return sheets


def _text(cell: Any, formulas: Any, where: str) -> str:
    value = cell.value
    is_uncomputed = value is None and cell.data_type == "n" and formulas[cell.coordinate].data_type == "f"
    if is_uncomputed:
        raise InputError(
            f"{where}: the formula in {cell.coordinate} has no value. Open the file in Excel, and save it."
        )
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and "%" in cell.number_format:
        return f"{100 * value:.15g}%"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _line(where: str, cells: list[str]) -> Line:
    """Spaces and accents that look alike are made alike, so that they do not tell values apart."""
    cells = [" ".join(unicodedata.normalize("NFC", cell).strip("\ufeff\u200b\0").split()) for cell in cells]
    if errors := [cell for cell in cells if re.fullmatch(r"#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!)", cell)]:
        raise InputError(f"{where}: {errors[0]} is a spreadsheet's error, not a value. Mend the formula.")
    while cells and not cells[-1]:
        cells.pop()
    return Line(where, cells)
