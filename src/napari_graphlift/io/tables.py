"""CSV that a spreadsheet opens without running or garbling anything."""

import csv
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..images.image import Image
from ..runtime.files import PathLike, writing

LENGTH_COLUMNS = ("diameter", "length", "width", "perimeter")


def write_table(path: PathLike, rows: Sequence[Mapping[str, Any]], overwrite: bool = False) -> None:
    write_columns(path, as_columns(rows), overwrite)


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    return {key: [row.get(key, "") for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}


def write_columns(path: PathLike, columns: Mapping[str, Any], overwrite: bool = False) -> None:
    # The byte-order mark is what tells Excel that this is UTF-8.
    with (
        writing(Path(path), overwrite) as temporary,
        temporary.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_as_text, columns))
        writer.writerows(map(_as_text, row) for row in zip(*columns.values(), strict=True))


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


def with_units(table: Mapping[str, Any], image: Image) -> dict[str, Any]:
    """A table of objects with the units in its headings."""
    volume, unit = "centroid z" in table and "perimeter" not in table, image.unit or "px"
    headings = {name: f"{name} ({unit})" for name in table if name in LENGTH_COLUMNS or name.startswith("centroid ")}
    headings["size"] = f"volume ({unit}³)" if volume else f"area ({unit}²)"
    return {headings.get(name, name): column for name, column in table.items()}


def describe_rates(rates: dict[float, float]) -> str:
    return ", ".join(f"{share:.1f} % off by over {limit:g} px" for limit, share in rates.items())


def _as_text(value: Any) -> Any:
    starts_formula = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r"))
    value = "" if value != value else value  # a spreadsheet would take "nan" for text
    return f"'{value}" if starts_formula else value
