"""The records as the tables have them: each with its status, its warnings, its fields and its conditions."""

from collections.abc import Collection
from pathlib import Path

from ..runtime.files import natural_order
from .conditions import conditions_of, plate_map_in
from .fields import told_apart
from .ledger import Ledger
from .quality import poor_images
from .records import Record, units_in
from .resuming import places_of
from .settings import Redo, Settings

OK = "ok"
FAILED = "failed"
EXCLUDED = "excluded"
OTHER_SETTINGS = "other settings"


def counted_names(ledger: Ledger) -> list[str]:
    """Of the records that have a row in the summary, in its order."""
    order = {name: index for index, name in enumerate(ledger.state.get("order", ()))}
    names = []
    for name, record in ledger.records.items():
        if record.get("gone") or not ("failure" in record or ledger.is_done(name)):
            continue
        # Deleting an image and its result files drops it, even if its folder is not run again.
        if "failure" in record or ledger.has_results(name) or any(map(Path.exists, places_of(record, ledger.folder))):
            names.append(name)
    return sorted(names, key=lambda name: (order.get(name, -1), natural_order(name)))


def standing_records(ledger: Ledger, settings: Settings) -> dict[str, Record]:
    """Copies. Only those whose status is "ok" keep their measurements, so no total can take in another."""
    records = {name: _with_status(ledger, ledger.records[name], settings) for name in counted_names(ledger)}
    for record, fields in zip(records.values(), told_apart(list(records.values())), strict=True):
        record["fields"] = fields
    plate_map = plate_map_in(ledger)
    if plate_map is not None:
        found = conditions_of(plate_map, [record["fields"] for record in records.values()])
        for record, entry in zip(records.values(), found, strict=True):
            record["entry"] = entry
    for name, text in poor_images(records).items():
        records[name]["is_poor"] = True
        _warn(records[name], text)
    _warn_of_mixed_units(records.values(), "size", "size limits apply in that unit, and it has its own columns")
    _warn_of_mixed_units(records.values(), "time", "it has its own columns")
    return records


def _with_status(ledger: Ledger, record: Record, settings: Settings) -> Record:
    status, message = _status(record, settings)
    if status == OK:  # the folder may have moved since
        return record | {"row": record["row"] | {"output": str(ledger.folder / record["files"][0])}}
    row = record["row"] | {"status": status, "output": "", "message": message, "warning": ""}
    return record | {"row": row, "table": {}, "spots": {}, "tracks": {}, "figures": [], "focus": [], "units": None}


def _status(record: Record, settings: Settings) -> tuple[str, str]:
    if "excluded" in record:
        return EXCLUDED, record["excluded"]
    if "failure" in record:
        return FAILED, record["failure"]
    redo = settings.redo(record)
    if redo == Redo.NOTHING:
        return OK, ""
    if redo == Redo.ALL:
        return OTHER_SETTINGS, "Other settings made it, so it is in no total. Run it again, and replace its results."
    if "unrevised" in record:
        return FAILED, f"It could not be measured again: {record['unrevised']}"
    return OTHER_SETTINGS, "It has not been measured with the folder's settings yet. Run the batch again."


def _warn(record: Record, text: str) -> None:
    row = record["row"]
    row["message"] = row["warning"] = f"{row['message']} {text}".strip()


def _warn_of_mixed_units(records: Collection[Record], column: str, effect: str) -> None:
    """In the row of each image whose `column` has another unit than the first image's, and could not be converted."""
    first = None
    for record in records:
        units = units_in(record)
        if units is None or units.heading(column) not in record["table"]:
            continue
        heading = units.heading(column)
        if first is None:
            first = heading
        elif heading != first:
            _warn(record, f"It has {heading} where others have {first}: {effect}.")
