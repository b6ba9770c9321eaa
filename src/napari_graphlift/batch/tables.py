"""The tables and the contact sheet of a folder of results."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..io.folders.listed import as_columns_beside
from ..io.tables import as_columns, write_columns, write_table
from ..io.write import write
from .ledger import Ledger, Record
from .parts import Outcome
from .pictures import contact_sheet
from .plan import HEAT_MAP, LEFT_OUT, OBJECTS, OVERVIEW, SPOTS, SUMMARY, TRACKS, WELLS
from .wells import heat_map, well_rows

MOST_PICTURES = 400  # on the contact sheet, which is then 6,500 pixels wide
Row = dict[str, Any]


def write_tables(ledger: Ledger, records: dict[str, Record], measures: bool) -> dict[str, Record]:
    """Earlier results that are still in the folder stay in its tables. Returns all records, as the tables have them."""
    earlier = {name: each for name, each in ledger.records.items() if name not in records and ledger.has_results(name)}
    records = {name: record | {"row": dict(record["row"])} for name, record in (earlier | records).items()}
    for record in records.values():
        if record["row"]["status"] == "ok":  # the folder may have moved since
            record["row"]["output"] = str(ledger.folder / record["files"][0])
    _warn_of_mixed_units(records)
    _put(ledger, SUMMARY, write_table, [*map(summary_row, records.values())])
    if measures:
        for name, key in ((OBJECTS, "table"), (SPOTS, "spots"), (TRACKS, "tracks")):
            own = [(record, table) for record in records.values() if (table := record.get(key)) is not None]
            headings = dict.fromkeys(
                (name for record, table in own if table or key == "table" for name in (*_place(record, table), *table)),
                (),
            )
            rows = [row for each in own for row in _rows(*each)]
            wanted = key == "table" or any(table for _, table in own)
            _put(ledger, name, write_columns, headings | as_columns(rows) if wanted else None)
        _put(ledger, OVERVIEW, write, _sheet(ledger, records))
        _put(ledger, WELLS, write_table, (wells := well_rows(records.values())) or None)
        _put(ledger, HEAT_MAP, write, heat_map(wells) if wells else None)
    return records


def write_left_out(ledger: Ledger, reasons: Mapping[Path, str]) -> None:
    _put(ledger, LEFT_OUT, write_table, [{"file": str(file), "reason": why} for file, why in reasons.items()] or None)


def tables_of(outcome: Outcome) -> Record:
    """As a record holds them."""
    tables = {"table": outcome.table, "spots": outcome.spots, "tracks": outcome.tracks}
    return {key: as_lists(table) for key, table in tables.items()}


def as_lists(table: Mapping[str, np.ndarray] | None) -> dict[str, list[Any]]:
    return {name: column.tolist() for name, column in (table or {}).items()}


def _put(ledger: Ledger, name: str, writer: Callable[..., None], content: Any) -> None:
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
    return head | _fields(record) | dict(row)


def _fields(record: Record) -> Row:
    return as_columns_beside(record.get("fields", {}), {"file", "frame", *record["row"], *record["table"]})


def _place(record: Record, table: dict[str, list[Any]]) -> Row:
    row = record["row"]
    place = {"file": row["input"], **({"position": row["position"]} if "position" in row else {}), **_fields(record)}
    if "first frame" in table:
        return place
    return place | {"frame": 0} | ({"time": ""} if "T" in record.get("steps", {}) else {})


def _rows(record: Record, table: dict[str, list[Any]]) -> list[Row]:
    place = _place(record, table)
    rows = [place | dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]
    times = record.get("steps", {}).get("T")  # as the files' names have them
    return [row | {"time": times[row["frame"]]} for row in rows] if times and "frame" in place else rows


def _sheet(ledger: Ledger, records: dict[str, Record]) -> Any:
    """Of a larger plate, those with a warning are shown before any other."""
    shown, entries = set(sorted(records, key=lambda name: not records[name]["row"]["message"])[:MOST_PICTURES]), []
    for name, record in records.items():
        table, message = record["table"], record["row"]["message"]
        count = (
            f"{record['row']['tracks']:,} tracks. "
            if "tracks" in record["row"]
            else f"{len(table.get('object', ())):,} objects. " * bool(table)
        )
        entries += [(ledger.picture(name) if table else None, name, count + message, bool(message))] * (name in shown)
    return contact_sheet(entries)


def _warn_of_mixed_units(records: dict[str, Record]) -> None:
    for starts, effect in ((("area (", "volume ("), "size limits apply in that unit, and "), (("time (",), "")):
        first = None
        for record in records.values():
            own = next((each for each in record["table"] if each.startswith(starts)), None)
            if own is not None and own != (first := first or own):
                text = f"It has {own} where others have {first}: {effect}it has its own columns."
                record["row"]["message"] = record["row"]["warning"] = f"{record['row']['message']} {text}".strip()
