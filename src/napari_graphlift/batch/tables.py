"""The tables and the contact sheet of a folder of results."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..images.image import Image
from ..io.folders.listed import as_columns_beside
from ..io.tables import write_columns, write_table
from ..io.write import write
from .ledger import Ledger, Record, units_in, values_in
from .parts import Outcome
from .pictures import contact_sheet
from .plan import HEAT_MAP, LEFT_OUT, OBJECTS, OVERVIEW, SPOTS, SUMMARY, TRACKS, WELLS
from .wells import heat_map, pool_wells

if TYPE_CHECKING:
    import pandas as pd

MOST_PICTURES = 400  # on the contact sheet, which is then 6,500 pixels wide
Row = dict[str, Any]


def write_tables(ledger: Ledger, records: dict[str, Record], measures: bool) -> dict[str, Record]:
    """Earlier results that are still in the folder stay in its tables. Returns all records, as the tables have them."""
    earlier = {name: each for name, each in ledger.records.items() if name not in records and ledger.has_results(name)}
    records = {name: record | {"row": dict(record["row"])} for name, record in (earlier | records).items()}
    for record in records.values():
        if record["row"]["status"] == "ok":  # the folder may have moved since
            record["row"]["output"] = str(ledger.folder / record["files"][0])
    _warn_of_mixed_units(records.values(), "size", "size limits apply in that unit, and it has its own columns")
    _warn_of_mixed_units(records.values(), "time", "it has its own columns")
    _put(ledger, SUMMARY, write_table, [*map(summary_row, records.values())])
    if measures:
        _put(ledger, OBJECTS, write_columns, _joined(records.values(), "table"))
        for name, key in ((SPOTS, "spots"), (TRACKS, "tracks")):
            _put(ledger, name, write_columns, _joined([each for each in records.values() if each.get(key)], key))
        _put(ledger, OVERVIEW, write, _sheet(ledger, records))
        wells = pool_wells(records.values())
        _put(ledger, WELLS, write_table, wells.rows or None)
        _put(ledger, HEAT_MAP, write, heat_map(wells))
    return records


def write_left_out(ledger: Ledger, reasons: Mapping[Path, str]) -> None:
    _put(ledger, LEFT_OUT, write_table, [{"file": str(file), "reason": why} for file, why in reasons.items()] or None)


def tables_of(outcome: Outcome) -> Record:
    """With their units, as a record holds them."""
    tables = {"table": outcome.table, "spots": outcome.spots, "tracks": outcome.tracks}
    units = None if outcome.units is None else outcome.units._asdict()
    return {"units": units, **{key: as_lists(table) for key, table in tables.items()}}


def as_lists(table: Mapping[str, np.ndarray] | None) -> dict[str, list[Any]]:
    return {name: column.tolist() for name, column in (table or {}).items()}


def _put(ledger: Ledger, name: str, writer: Callable[..., None], content: object) -> None:
    """With no content, an earlier file of ours goes."""
    path = ledger.folder / name
    if content is not None:
        writer(path, content, overwrite=True)
        ledger.claim(path)
    elif ledger.owns(path):
        path.unlink(missing_ok=True)


def summary_row(record: Record) -> Row:
    row = record["row"]
    head = {key: row[key] for key in ("input", "position") if key in row}
    return head | _fields(record) | dict(row) | values_in(record)


def _fields(record: Record) -> Row:
    taken = {"file", "frame", *record["row"], *values_in(record), *record["table"]}
    return as_columns_beside(record.get("fields", {}), taken)


def _joined(records: Collection[Record], key: str) -> dict[str, list[Any]] | None:
    """The tables that the records hold under `key`, one below the other. None if there are no records."""
    import pandas as pd

    if not records:
        return None
    joined = pd.concat([_placed(record, key) for record in records], ignore_index=True, sort=False)
    return {heading: column.tolist() for heading, column in joined.items()}


def _placed(record: Record, key: str) -> "pd.DataFrame":
    """Its table, after the columns that say which image that is of."""
    import pandas as pd

    table = record[key]
    n_rows = len(next(iter(table.values()), ()))
    columns = {"file": record["row"]["input"]}
    if "position" in record["row"]:
        columns["position"] = record["row"]["position"]
    columns |= _fields(record)
    if key != "tracks":  # a track spans many frames
        columns["frame"] = table.get("frame", [0] * n_rows)
        times = record.get("steps", {}).get("T")  # as the files' names have them
        if times:
            columns["time"] = [times[frame] for frame in columns["frame"]]
    # As objects, whole numbers stay whole beside the blanks that joining leaves.
    return pd.DataFrame(columns | table, index=range(n_rows), dtype=object)


def _sheet(ledger: Ledger, records: dict[str, Record]) -> Image:
    """Of a larger plate, those with a warning are shown before any other."""
    shown = set(sorted(records, key=lambda name: not records[name]["row"]["message"])[:MOST_PICTURES])
    entries = []
    for name, record in records.items():
        if name in shown:
            picture = ledger.picture(name) if record["table"] else None
            message = record["row"]["message"]
            entries.append((picture, name, _count_in_words(record) + message, bool(message)))
    return contact_sheet(entries)


def _count_in_words(record: Record) -> str:
    values = values_in(record)
    if "tracks" in values:
        return f"{values['tracks']:,} tracks. "
    if record["table"]:
        return f"{len(record['table']['object']):,} objects. "
    return ""


def _warn_of_mixed_units(records: Collection[Record], column: str, effect: str) -> None:
    """In the row of each image whose `column` has another unit than the first image's."""
    first = None
    for record in records:
        units = units_in(record)
        if units is None or units.heading(column) not in record["table"]:
            continue
        heading = units.heading(column)
        if first is None:
            first = heading
        elif heading != first:
            row = record["row"]
            text = f"It has {heading} where others have {first}: {effect}."
            row["message"] = row["warning"] = f"{row['message']} {text}".strip()
