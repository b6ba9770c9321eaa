"""The regulariser, as it is typed."""

import re
import warnings
from pathlib import Path

import numpy as np

from ..runtime.errors import InputError
from ..runtime.files import read_text, reading

DELIMITERS = {".csv": (",", "commas"), ".tsv": ("\t", "tabs"), ".txt": (None, "spaces or tabs")}


def pair_prices(text: str) -> str | list[list[float]]:
    """A shape's name as it is, or the matrix in a file."""
    path = Path(text)
    if path.suffix.lower() not in (".npy", *DELIMITERS):
        return text
    with reading(path, "table"):
        if path.suffix.lower() == ".npy":
            return np.load(path).tolist()
        return _read_square(path).tolist()


def _read_square(path: Path) -> np.ndarray:
    delimiter, between = DELIMITERS[path.suffix.lower()]
    lines = read_text(path).splitlines()
    remedy = (
        f"It must hold a whole square of numbers and no headings: a row for each label, with {between} between the "
        "columns, decimal points, and inf for labels that may not touch."
    )
    try:
        with warnings.catch_warnings(action="ignore"):  # of an empty file, which is refused below
            matrix = np.loadtxt(lines, delimiter=delimiter, quotechar='"', ndmin=2)
    except ValueError as error:
        cause = str(error).partition("; use `usecols`")[0].rstrip(".")
        raise InputError(f"{path} cannot be read: {cause}. {remedy}") from error
    if not matrix.size or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{path} has {matrix.size} numbers in {len(matrix)} rows. {remedy}")
    return matrix


def nesting(pairs: list[str] | None) -> dict[int, int] | None:
    if pairs == ["none"]:
        return {}
    inside: dict[int, int] = {}
    for pair in pairs or ():
        found = re.fullmatch(r"\s*(\d+)\s*=\s*(\d+)\s*", pair)
        if not found:
            raise InputError(f"--inside takes two labels' numbers as INNER=OUTER, such as 3=2; got {pair!r}.")
        inner, outer = map(int, found.groups())
        if inside.setdefault(inner, outer) != outer:
            raise InputError(f"--inside puts label {inner} inside both {inside[inner]} and {outer}. Keep one.")
    return inside or None
