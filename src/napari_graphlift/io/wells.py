"""The names of a plate's wells."""

import re
from string import ascii_uppercase

Place = tuple[int, int]  # a row and a column, from 0


def place_of(well: str) -> Place | None:
    """None if it is no well's name. After Z comes AA. Four digits, as in W0014, are a running number."""
    if not (match := re.fullmatch(r"([A-Z]{1,2})[-_ ]?(?!\d{4})0*([1-9]\d?)", well.upper())):
        return None
    letters, column = match.groups()
    row = ascii_uppercase.index(letters[-1])
    if len(letters) == 2:
        row += 26 * (ascii_uppercase.index(letters[0]) + 1)
    return row, int(column) - 1


def row_name(row: int) -> str:
    letter = ascii_uppercase[row % 26]
    return letter if row < 26 else ascii_uppercase[row // 26 - 1] + letter


def well_name(place: Place) -> str:
    return f"{row_name(place[0])}{place[1] + 1:02}"
