"""The regulariser, as it is typed."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..runtime.errors import InputError
from ..runtime.files import read_text, reading


def pair_prices(text: str) -> str | list[list[float]]:
    """A shape's name as it is, or the matrix in a file."""
    path = Path(text)
    if path.suffix.lower() not in (".npy", ".csv", ".tsv", ".txt"):
        return text
    with reading(path, "table"):
        if path.suffix.lower() == ".npy":
            return np.load(path).tolist()
        table = read_text(path).replace("∞", "inf")
    if ";" in table or "\t" in table:  # where commas do not part the columns, they are decimal marks
        table = table.replace(",", ".")
    rows = [cells for line in table.splitlines() if (cells := re.findall(r'[^\s,;"]+', line))]
    with suppress(ValueError):
        if rows and {len(cells) for cells in rows} == {len(rows)}:
            return [[float(cell) for cell in cells] for cells in rows]
    raise InputError(f"{path} must hold a whole square of numbers, with a row for each label and no headings.")


def nesting(pairs: list[str] | None) -> dict[int, int] | None:
    if pairs == ["none"]:
        return {}
    inside: dict[int, int] = {}
    for pair in pairs or ():
        if not (found := re.fullmatch(r"\s*(\d+)\s*=\s*(\d+)\s*", pair)):
            raise InputError(f"--inside takes two labels' numbers as INNER=OUTER, such as 3=2; got {pair!r}.")
        inner, outer = map(int, found.groups())
        if inside.setdefault(inner, outer) != outer:
            raise InputError(f"--inside puts label {inner} inside both {inside[inner]} and {outer}. Keep one.")
    return inside or None
