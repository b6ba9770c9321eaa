"""The tables and the contact sheet of a folder of results."""

from typing import Any

from ..io.folders.listed import as_columns_beside
from ..io.tables import as_columns, write_columns, write_table
from ..io.write import write
from .ledger import Ledger, Record
from .pictures import contact_sheet
from .plan import LEFT_OUT, OBJECTS, OVERVIEW, SUMMARY, Plan

MOST_PICTURES = 400  # on the contact sheet, which is then 6,500 pixels wide
Row = dict[str, Any]


def write_tables(plan: Plan, records: dict[str, Record]) -> dict[str, Record]:
    """Earlier results that are still in the folder stay in its tables. Returns all records, as the tables have them."""
    ledger = plan.ledger
    earlier = {name: each for name, each in ledger.records.items() if name not in records and ledger.has_results(name)}
    records = {name: record | {"row": dict(record["row"])} for name, record in (earlier | records).items()}
    for record in records.values():
        if record["row"]["status"] == "ok":  # the folder may have moved since
            record["row"]["output"] = str(ledger.folder / record["files"][0])
    _warn_of_mixed_units(records)
    write_table(path := ledger.folder / SUMMARY, [*map(summary_row, records.values())], overwrite=True)
    ledger.claim(path)
    path = ledger.folder / LEFT_OUT
    if left_out := [{"file": str(file), "reason": reason} for file, reason in plan.listing.left_out.items()]:
        write_table(path, left_out, overwrite=True)
        ledger.claim(path)
    elif ledger.owns(path):
        path.unlink(missing_ok=True)
    if getattr(plan.settings, "measure", False):
        objects = [row for record in records.values() for row in _object_rows(record)]
        headings = dict.fromkeys((name for each in records.values() for name in (*_place(each), *each["table"])), ())
        write_columns(path := ledger.folder / OBJECTS, headings | as_columns(objects), overwrite=True)
        ledger.claim(path)
        write(path := ledger.folder / OVERVIEW, _sheet(ledger, records), overwrite=True)
        ledger.claim(path)
    return records


def summary_row(record: Record) -> Row:
    row = record["row"]
    head = {key: row[key] for key in ("input", "position") if key in row}
    return head | _fields(record) | dict(row)


def _fields(record: Record) -> Row:
    return as_columns_beside(record.get("fields", {}), {"file", "frame", *record["row"], *record["table"]})


def _place(record: Record) -> Row:
    row = record["row"]
    place = {"file": row["input"], **({"position": row["position"]} if "position" in row else {}), **_fields(record)}
    return place | {"frame": 0} | ({"time": ""} if "T" in record.get("steps", {}) else {})


def _object_rows(record: Record) -> list[Row]:
    table, place = record["table"], _place(record)
    rows = [place | dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]
    times = record.get("steps", {}).get("T")  # as the files' names have them
    return [row | {"time": times[row["frame"]]} for row in rows] if times else rows


def _sheet(ledger: Ledger, records: dict[str, Record]) -> Any:
    """Of a larger plate, those with a warning are shown before any other."""
    shown, entries = set(sorted(records, key=lambda name: not records[name]["row"]["message"])[:MOST_PICTURES]), []
    for name, record in records.items():
        table, message = record["table"], record["row"]["message"]
        count = f"{len(table.get('object', ())):,} objects. " * bool(table)
        entries += [(ledger.picture(name) if table else None, name, count + message, bool(message))] * (name in shown)
    return contact_sheet(entries)


def _warn_of_mixed_units(records: dict[str, Record]) -> None:
    first = None
    for record in records.values():
        own = next((each for each in record["table"] if each.startswith(("area (", "volume ("))), None)
        if own is not None and own != (first := first or own):
            text = (
                f"It has {own} where others have {first}: size limits apply in that unit, and it has its own columns."
            )
            record["row"]["message"] = record["row"]["warning"] = f"{record['row']['message']} {text}".strip()
