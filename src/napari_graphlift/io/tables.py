"""CSV, TSV and XLSX that a spreadsheet opens without running or garbling anything."""

import csv
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.files import PathLike, writing

TABLE_FORMATS = {".csv": "csv", ".txt": "csv", ".dat": "csv", ".tsv": "tsv", ".tab": "tsv", ".xlsx": "xlsx"}
MOST_XLSX_ROWS = 2**20
MOST_XLSX_COLUMNS = 2**14
MOST_XLSX_LETTERS = 2**15 - 1  # in a cell
MOST_XLSX_DIGITS = 15  # of a number


def write_table(path: PathLike, rows: Sequence[Mapping[str, Any]], overwrite: bool = False) -> None:
    write_columns(path, as_columns(rows), overwrite)


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    headings = dict.fromkeys(heading for row in rows for heading in row)
    return {heading: [row.get(heading, "") for row in rows] for heading in headings}


def write_columns(path: PathLike, columns: Mapping[str, Any], overwrite: bool = False) -> None:
    """In the format that the ending names."""
    path = Path(path)
    kind = table_format(path)
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1:  # pandas would fill the short ones up
        raise ValueError(f"The columns for {path.name} differ in length: {sorted(lengths)}.")
    n_rows = max(lengths, default=0)
    if kind == "xlsx" and n_rows >= MOST_XLSX_ROWS:
        raise InputError(f"{path.name} would have {n_rows:,} rows, more than Excel holds. End its name in .csv.")
    if kind == "xlsx" and len(columns) > MOST_XLSX_COLUMNS:
        raise InputError(
            f"{path.name} would have {len(columns):,} columns, more than Excel holds. End its name in .csv."
        )
    with writing(path, overwrite) as temporary:
        if kind == "xlsx":
            _write_workbook(temporary, columns)
        else:
            _write_text(temporary, columns, tabs=kind == "tsv")


def table_format(path: Path) -> str:
    """Call it before the work is done, to refuse an ending. The tail of a name like "drug_0.5uM" is no ending."""
    suffix = path.suffix.lower()
    if suffix not in TABLE_FORMATS and suffix[1:2].isalpha():
        raise InputError(f"{path.name} is not a format in which tables are written. End it in .csv, .tsv or .xlsx.")
    return TABLE_FORMATS.get(suffix, "csv")


def _write_text(path: Path, columns: Mapping[str, Any], tabs: bool) -> None:
    import pandas as pd

    # As objects, each cell keeps its own type: no whole number becomes a float for a blank beside it.
    cells = {heading: [_defused(value) for value in column] for heading, column in columns.items()}
    pd.DataFrame(cells, dtype=object).to_csv(
        path,
        sep="\t" if tabs else ",",
        header=[_defused(heading) for heading in columns],
        index=False,
        encoding="utf-8-sig",  # the byte-order mark is what tells Excel that this is UTF-8
        errors="backslashreplace",
        compression=None,
        quoting=csv.QUOTE_MINIMAL if tabs else csv.QUOTE_NONNUMERIC,
        lineterminator="\r\n",
    )


def _defused(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    if isinstance(value, str) and (value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))):
        return f"'{value}"
    return value


def _write_workbook(path: Path, columns: Mapping[str, Any]) -> None:
    """Each cell gets its type stated, so no text becomes a formula, a link, a date or a number.

    pandas would leave XlsxWriter to guess the types, and hold the whole sheet in memory.
    """
    import xlsxwriter

    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True, "use_zip64": True}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for column, heading in enumerate(columns):
            sheet.set_column(column, column, max(len(heading) + 2, 10))
        for row, values in enumerate(chain([columns], zip(*columns.values(), strict=True))):
            for column, value in enumerate(values):
                if isinstance(value, bool | np.bool_):
                    sheet.write_boolean(row, column, bool(value))
                elif isinstance(value, Integral) and abs(int(value)) >= 10**MOST_XLSX_DIGITS:  # Excel would round it
                    sheet.write_string(row, column, str(value))
                elif isinstance(value, Real) and math.isfinite(value):
                    sheet.write_number(row, column, float(value))
                elif value is not None and value == value and value != "":
                    text = str(value).encode(errors="backslashreplace").decode()
                    if len(text) > MOST_XLSX_LETTERS:
                        raise InputError(f"A text of {len(text):,} letters is more than Excel holds. Write a .csv.")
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
        return _format_word
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)].astype(float))
    decimals = 0 if (sizes % 1 == 0).all() else max(2 - int(np.floor(np.log10(np.median(sizes)))), 0)
    return lambda value: "" if value == "" or value != value else f"{value:,.{decimals}f}"


def _format_word(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return str(value)


def describe_rates(rates: dict[float, float]) -> str:
    return ", ".join(f"{share:.1f} % off by over {limit:g} px" for limit, share in rates.items())
