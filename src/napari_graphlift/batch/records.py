"""What a results folder keeps of one image. Every table follows from these records.

| Keys | Hold |
| --- | --- |
| `input`, `relative`, `sources`, `companions` | Its files and its sidecar files, with their digests |
| `image`, `folder`, `fields`, `steps`, `named` | What their names say, and how they are joined |
| `settings`, `recipe`, `versions`, `run` | What made it. `settings` is a hash of all that finding its objects used. |
| `made` | A new token each time that its objects are found |
| `row`, `doubts`, `figures`, `focus` | How it went |
| `columns` | What the rule's columns are called in its table, where its channels have other names |
| `table`, `spots`, `tracks`, `units`, `counting` | Its measurements, and the classes that were counted |
| `done` | Whether the user has marked its objects as right throughout |
| `files`, `written` | Its result files, and the marks by which they are known again |
| `failure`, `unrevised`, `excluded`, `gone` | Why it is in no total, if it is not |

A record of an earlier release has a `fingerprint` in place of `settings`, until a run has checked it. Where its
`sources` are empty, that is a hash of the files' stamps.
"""

import hashlib
import json
import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..images.headings import Units
from ..pipeline.figures import Figure, Pooling, with_distinct_names
from ..runtime.errors import DoubtfulCountWarning, GraphliftWarning

Record = dict[str, Any]
MENDED = Figure("mended", "yes")


def with_doubts(record: Record, doubts: Iterable[GraphliftWarning], of_measuring: Collection[str] = ()) -> Record:
    """With their kinds, and with their texts in its row. Those `of_measuring` go when it is measured again."""
    kinds = {str(each): "count" if isinstance(each, DoubtfulCountWarning) else "other" for each in doubts}
    kinds |= dict.fromkeys(of_measuring, "measuring")
    message = " ".join(kinds)
    return record | {
        "doubts": [{"kind": kind, "text": text} for text, kind in kinds.items()],
        "row": record["row"] | {"message": message, "warning": message},
    }


def doubts_of_counting(record: Record) -> tuple[GraphliftWarning, ...]:
    types = {"count": DoubtfulCountWarning, "other": GraphliftWarning}
    return tuple(types[each["kind"]](each["text"]) for each in record["doubts"] if each["kind"] in types)


def with_figures(record: Record, figures: Iterable[Figure]) -> Record:
    return record | {"figures": [figure._asdict() for figure in with_distinct_names(figures)]}


def figures_in(record: Record) -> list[Figure]:
    """An image that failed has none."""
    return [Figure(each["name"], each["value"], Pooling(each["pooling"])) for each in record.get("figures", ())]


def plain_figures(record: Record) -> list[Figure]:
    """Without the numbers that kept their names distinct."""
    return [
        each if each.pooling == Pooling.MEAN else each._replace(name=re.sub(r" \(\d+\)$", "", each.name))
        for each in figures_in(record)
    ]


def values_in(record: Record) -> dict[str, Any]:
    """Of its figures, by their names."""
    return {each["name"]: each["value"] for each in record.get("figures", ())}


def units_in(record: Record) -> Units | None:
    """None where nothing was measured."""
    units = record.get("units")
    return None if units is None else Units(**units)


def is_mended(record: Record) -> bool:
    return MENDED.name in values_in(record)


def is_done_by_user(record: Record) -> bool:
    """Whether it is marked as corrected throughout. The mark is of these objects, and goes if they are found again."""
    return bool(record.get("done"))


def objects_file(record: Record) -> str:
    """Empty where it has none."""
    return next((name for name in record["files"] if Path(name).stem.endswith("_objects")), "")


def as_lists(table: Mapping[str, np.ndarray] | None) -> dict[str, list[Any]]:
    return {name: column.tolist() for name, column in (table or {}).items()}


def as_arrays(table: Mapping[str, list[Any]] | None) -> dict[str, np.ndarray]:
    return {
        name: np.array(values, object if values and isinstance(values[0], str) else None)
        for name, values in (table or {}).items()
    }


def fingerprint_of(*facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
