"""Whether a letter and a number are a well. B16 and H9 are also cell lines, D3 is a day and M1 a mouse."""

import re
from collections.abc import Sequence

from ..wells import Place, place_of
from .names import Name

MAY_BE_WELL = "a letter and a number may be a well, or a name such as a cell line's"
FIRST_ROWS = 0, 1  # where a plate is begun, with or without its edge


def drop_doubtful_wells(names: Sequence[Name]) -> None:
    """Take the well from names of no known microscope, unless they show it together.

    They do by the word "well", by a zero as in B02, by two digits before a site, or by lying side by side on a plate.
    """
    places = {
        name.file: place for name in names if not name.scheme and (place := place_of(name.fields.get("well", "")))
    }
    if _are_side_by_side(set(places.values())):
        return
    placed = [name for name in names if name.file in places]
    has_zero = any(re.search(r"\D0", name.fields["well"]) for name in placed)
    have_sites = all("site" in name.fields and _has_two_digits(name) for name in placed)
    doubtful = [name for name in placed if not (_says_well(name) or have_sites or (has_zero and _has_two_digits(name)))]
    varies = len({name.fields["well"] for name in doubtful}) > 1
    for name in doubtful:
        del name.fields["well"]
        if varies:
            name.doubt = MAY_BE_WELL


def _says_well(name: Name) -> bool:
    return bool(re.search(rf"well[-_ ]*{name.fields['well']}", name.file.name, re.I))


def _has_two_digits(name: Name) -> bool:
    return name.fields["well"][-2:].isdecimal()


def _are_side_by_side(places: set[Place]) -> bool:
    """A single row further down is only a letter with a running number."""
    rows = {row for row, _ in places}
    if len(rows) == 1 and rows.isdisjoint(FIRST_ROWS):
        return False
    n_with_neighbour = sum(
        not places.isdisjoint([(row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)])
        for row, column in places
    )
    return 4 * n_with_neighbour > 3 * len(places)
