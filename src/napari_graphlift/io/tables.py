"""CSV that a spreadsheet opens without running or garbling anything."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..images.image import Image
from .files import PathLike, writing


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
        return str(value)
    return f"{value:,.1f}" if abs(value) >= 1000 else f"{value:.4g}"


def with_units(table: Mapping[str, Any], image: Image) -> dict[str, Any]:
    """A table of objects with the unit in its size's heading."""
    volume = image.sizes.get("Z", 1) > 1
    heading = f"{'volume' if volume else 'area'} ({image.unit or 'px'}{'³' if volume else '²'})"
    return {heading if name == "size" else name: column for name, column in table.items()}


def describe_rates(rates: dict[float, float]) -> str:
    return ", ".join(f"{share:.1f} % off by over {limit:g} px" for limit, share in rates.items())


def _as_text(value: Any) -> Any:
    starts_formula = isinstance(value, str) and (value.lstrip()[:1] in tuple("=+-@") or value[:1] in ("\t", "\r"))
    return f"'{value}" if starts_formula else value
