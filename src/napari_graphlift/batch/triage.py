"""The order in which a folder's images are reviewed, and what is listed of each."""

from collections.abc import Mapping

import numpy as np

from .records import Record, is_done_by_user, is_mended, values_in
from .standing import EXCLUDED, OK
from .tables import Row


def doubtful_first(records: Mapping[str, Record]) -> list[str]:
    return sorted(records, key=lambda name: _trust(records[name]))


def listed_row(name: str, record: Record) -> Row:
    values = values_in(record)
    status = "mended" if is_mended(record) else record["row"]["status"]
    if is_done_by_user(record) and record["row"]["status"] == OK:
        status = "done"
    shown = {key: values.get(key, "") for key in ("objects", "confidence")}
    return {"image": name, "status": status, **shown, "note": record["row"]["message"]}


def _trust(record: Record) -> tuple[int, float]:
    """Out of focus or saturated, then failed, then warned of; by their confidence; and last those that were seen to."""
    status = record["row"]["status"]
    if status == EXCLUDED or is_mended(record) or is_done_by_user(record):
        rank = 4
    elif record.get("is_poor"):
        rank = 0
    elif status != OK:
        rank = 1
    else:
        rank = 2 if record["row"]["warning"] else 3
    values = values_in(record)
    confidence = values.get("confidence", 0.0 if values.get("objects") == 0 else 1.0)
    return rank, 1.0 if np.isnan(confidence) else confidence
