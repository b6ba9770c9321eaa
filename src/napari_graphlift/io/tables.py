"""CSV, TSV and XLSX that a spreadsheet opens without running or garbling anything."""

import csv
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.files import PathLike, writing

TABLE_FORMATS = {".csv": "csv", ".txt": "csv", ".dat": "csv", ".tsv": "tsv", ".tab": "tsv", ".xlsx": "xlsx"}
MOST_XLSX_ROWS = 2**20


def write_table(path: PathLike, rows: Sequence[Mapping[str, Any]], overwrite: bool = False) -> None:
    write_columns(path, as_columns(rows), overwrite)


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    return {key: [row.get(key, "") for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}


def write_columns(path: PathLike, columns: Mapping[str, Any], overwrite: bool = False) -> None:
    """In the format that the ending names."""
    kind = table_format(path := Path(path))
    if kind == "xlsx" and (count := len(next(iter(columns.values()), ()))) >= MOST_XLSX_ROWS:
        raise InputError(f"{path.name} would have {count:,} rows, more than Excel holds. End its name in .csv.")
    with writing(path, overwrite) as temporary:
        if kind == "xlsx":
            _write_workbook(temporary, columns)
            return
        # The byte-order mark is what tells Excel that this is UTF-8.
        with temporary.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
            writer = csv.writer(file, "excel-tab") if kind == "tsv" else csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
            writer.writerow(map(_as_text, columns))
            writer.writerows(map(_as_text, row) for row in zip(*columns.values(), strict=True))


def table_format(path: Path) -> str:
    """Call it before the work is done, to refuse an ending. The tail of a name like "drug_0.5uM" is no ending."""
    suffix = path.suffix.lower()
    if suffix not in TABLE_FORMATS and suffix[1:2].isalpha():
        raise InputError(f"{path.name} is not a format in which tables are written. End it in .csv, .tsv or .xlsx.")
    return TABLE_FORMATS.get(suffix, "csv")


def _write_workbook(path: Path, columns: Mapping[str, Any]) -> None:
    """Each cell gets its type stated, so no text becomes a formula, a link, a date or a number."""
    import xlsxwriter

    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for column, heading in enumerate(columns):
            sheet.set_column(column, column, max(len(heading) + 2, 10))
        for row, values in enumerate(chain([columns], zip(*columns.values(), strict=True))):
            for column, value in enumerate(values):
                if isinstance(value, bool | np.bool_):
                    sheet.write_boolean(row, column, bool(value))
                elif isinstance(value, Real) and math.isfinite(value):
                    sheet.write_number(row, column, float(value))
                elif value is not None and value == value and value != "":
                    text = str(value).encode(errors="backslashreplace").decode()
                    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup
                        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
                    else:
                        sheet.write_string(row, column, text)


def format_cell(value: Any) -> str:
    """For the eye; files get every digit."""
    if not isinstance(value, float):
        return f"{value:,}" if type(value) is int else str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def column_format(column: Any) -> Callable[[Any], str]:
    """One number of decimals for a whole column: none for whole numbers, else three digits of its typical value."""
    numbers = np.asarray(column if isinstance(column, np.ndarray) else [each for each in column if each != ""])
    if numbers.dtype.kind not in "iuf":
        return lambda value: ("no", "yes")[int(value)] if isinstance(value, bool | np.bool_) else str(value)
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)].astype(float))
    decimals = 0 if (sizes % 1 == 0).all() else max(2 - int(np.floor(np.log10(np.median(sizes)))), 0)
    return lambda value: "" if value == "" or value != value else f"{value:,.{decimals}f}"


def describe_rates(rates: dict[float, float]) -> str:
    return ", ".join(f"{share:.1f} % off by over {limit:g} px" for limit, share in rates.items())


def _as_text(value: Any) -> Any:
    starts_formula = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r"))
    value = "" if value != value else value  # a spreadsheet would take "nan" for text
    return f"'{value}" if starts_formula else value
