"""A plate map, joined to the images' wells."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..io.folders.listed import some_of
from ..io.plate_maps import PLATE_COLUMNS, Entry, PlateMap
from ..io.wells import place_of
from ..runtime.errors import InputError
from .fields import plate_fields
from .ledger import Ledger

Fields = Mapping[str, str]


def plate_map_in(ledger: Ledger) -> PlateMap | None:
    entries = ledger.state.get("plate_map")
    return PlateMap.from_entries(entries) if entries else None


def conditions_of(plate_map: PlateMap, images: Sequence[Fields]) -> list[Entry | None]:
    """The map's entry for each of the `images`, by their fields. Where it has plates, an image's must be that too."""
    by_place = defaultdict(list)
    for entry in plate_map.entries:
        by_place[place_of(entry.well)].append(entry)
    columns = [name for name in plate_map.columns if name.casefold() in PLATE_COLUMNS]
    has_several = len({tuple(entry.values[name] for name in columns) for entry in plate_map.entries}) > 1
    found: list[Entry | None] = []
    for fields in images:
        entries = by_place.get(place_of(fields.get("well", "")), [])
        plates = {
            value.casefold() for key, value in fields.items() if key.casefold() in (*PLATE_COLUMNS, "rest of name")
        }
        if has_several:  # a pattern may call the plates anything
            plates = {value.casefold() for value in plate_fields(fields).values()}
        if has_several or (columns and plates):
            entries = [each for each in entries if all(each.values[name].casefold() in plates for name in columns)]
        found.append(entries[0] if len(entries) == 1 else None)
    return found


def doubts_of_map(plate_map: PlateMap, images: Sequence[Fields]) -> list[str]:
    """Of the wells that it leaves out. A map that fits none is refused."""
    placed = [fields for fields in images if "well" in fields]
    if not placed:
        raise InputError(
            "A plate map needs wells, and the images' names give none. Run them with a pattern such as {well}.tif."
        )
    entries = conditions_of(plate_map, placed)
    missing = (fields for fields, entry in zip(placed, entries, strict=True) if entry is None)
    wells = list(dict.fromkeys(map(_in_words, missing)))
    if not any(entries):
        listed = [_in_words(entry.values | {"well": entry.well}) for entry in plate_map.entries]
        raise InputError(
            f"The plate map has the wells {some_of(listed)}, and the images are of {some_of(wells)}. "
            "Check that it is this plate's map, and that any plates are named as in summary.csv."
        )
    return [f"The plate map gives no condition to {some_of(wells, 8)}, so they are in none."] if wells else []


def _in_words(fields: Fields) -> str:
    return " ".join([*(value for key, value in fields.items() if key.casefold() in PLATE_COLUMNS), fields["well"]])
