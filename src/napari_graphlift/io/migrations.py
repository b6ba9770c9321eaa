"""The version of each stored format, and the steps that bring an older document up to it as it is read.

To change a format, raise its `version`, and add a step that turns the documents before it into the new ones.
A step sees only its document, so a version 1 project's folders of images are found later, by `legacy_folders`.
"""

import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..painting.classes.border import ZEROS_ARE_DATA
from ..runtime.errors import InputError
from .folders.vendors import is_part_of_acquisition

Document = dict[str, Any]  # a JSON object, or a model's arrays


class Step(NamedTuple):
    up_to: int  # the last version that needs it
    change: Callable[[Document], Document]  # returns a copy


@dataclass(frozen=True)
class Format:
    name: str  # under a document's key "format"
    noun: str  # in messages
    version: int  # that is written
    steps: tuple[Step, ...] = ()  # the oldest first

    def header(self) -> Document:
        return {"format": self.name, "version": self.version}

    def upgraded(self, document: Document, source: object) -> Document:
        """As this release would have written it, without the header. `source` names it in messages."""
        version = str(document["version"]).removesuffix(".0")  # a number, an array of one, or text that was typed
        if version not in map(str, range(1, self.version + 1)):
            raise InputError(
                f"{source} is a version {version} {self.noun}, and this release reads up to {self.version}. "
                "Upgrade napari-graphlift."
            )
        document = {key: value for key, value in document.items() if key not in self.header()}
        for step in self.steps:
            if int(version) <= step.up_to:
                document = step.change(document)
        return document


def _take_zeros_for_data(model: Document) -> Document:
    """These models knew no border of zeros. They also lack grain and coarseness, which stay absent: 0 is a value."""
    return model | {"measures.border": np.array(ZEROS_ARE_DATA)}


def _keep_unsure_cells(model: Document) -> Document:
    return model | {"proposal.sureness": np.array(0.0)}


def _drop_classifier(recipe: Document) -> Document:
    """It chose what strokes trained: 1 a forest, and 2 the classifier that they now always train."""
    return {key: value for key, value in recipe.items() if key != "classifier"}


def _add_sources(ledger: Document) -> Document:
    """These records kept no digests, so they have no sources, and their fingerprint is of the files' stamps."""
    record = ledger["content"]
    if not isinstance(record.get("row"), dict):  # the list of written files, which needs no change
        return ledger
    # The paths are as they were typed, which shows how the input and the results lay to each other.
    whole = record["input"][0]
    results = Path(record["row"]["output"]).parent
    try:
        relative = os.path.relpath(whole if results.is_absolute() else record["row"]["input"], results)
    except ValueError:  # another drive has no relative path
        relative = whole
    return ledger | {"content": record | {"sources": [], "relative": relative}}


def _add_types(ledger: Document) -> Document:
    """These records told a warning's kind only by its wording, and classes, figures and units only by headings."""
    record = ledger["content"]
    if not isinstance(record.get("row"), dict):
        return ledger
    row = record["row"]
    parts = re.split(r"(The count of [\d,]+ is doubtful: [^.]*\. [^.]*\.)", row.get("warning", ""))
    kinds = itertools.cycle(("other", "count"))
    doubts = [{"kind": kind, "text": text.strip()} for text, kind in zip(parts, kinds, strict=False) if text.strip()]
    names = [heading.removesuffix(" count") for heading in row if heading.endswith(" count")]
    classes = record.get("classes") or list(range(1, len(names) + 1))
    counting = None
    if names:
        counting = {
            "classes": classes,
            "background": classes[0],
            "names": [[label, name] for label, name in zip(classes, names, strict=False) if name != f"class {label}"],
            "from_examples": "train again" in row.get("warning", ""),
        }
    others = {key: value for key, value in record.items() if key != "classes"}
    status = ("input", "position", "status", "output", "message", "warning")
    typed = {
        "doubts": doubts,
        "counting": counting,
        "row": {key: value for key, value in row.items() if key in status},
        "figures": [
            {"name": name, "value": value, "pooling": _pooling_by_heading(name, row)}
            for name, value in row.items()
            if name not in status
        ],
        "units": _units_by_headings(record["table"]),
    }
    return ledger | {"content": others | typed}


def _add_provenance(ledger: Document) -> Document:
    """These records did not say which folder their image belongs to, and their fingerprint is of all stages.

    What else went into that is kept as `hashed`, since a review may change the recipe before a run has checked it.
    """
    record = ledger["content"]
    if not isinstance(record.get("row"), dict):
        return ledger
    record = {"fields": {}, "steps": {}, "companions": {}} | record
    source = Path(record["input"][0])
    pattern = record.get("recipe", {}).get("pattern") or ""
    folder = source.parents[min(pattern.replace("\\", "/").count("/"), len(source.parents) - 1)]
    while is_part_of_acquisition(folder):
        folder = folder.parent
    steps = record["steps"]
    digests = [each["digest"] for each in (*record["sources"], *record["companions"].values())]
    contents = [record["input"][1], [[axis, len(own)] for axis, own in steps.items()], steps.get("C"), digests]
    added = {
        "image": source.stem,
        "folder": str(folder),
        "made": record["fingerprint"],
        "hashed": {"recipe": record.get("recipe", {}), "contents": contents},
    }
    return ledger | {"content": record | added}


def with_failures(records: dict[str, Document], failures: dict[str, Document]) -> dict[str, Document]:
    """Up to version 2, a ledger kept the last run's failures in one file, apart from its records."""
    records = dict(records)
    for name, failed in failures.items():
        own = records.get(name) or LEDGER.upgraded({"version": 2, "content": failed}, name)["content"]
        records[name] = own | {"failure": failed["row"]["message"]}
    return records


def _pooling_by_heading(heading: str, row: Document) -> str:
    if heading in ("objects", "cells at first", "cells at last", "tracks", "divisions", "doubtful divisions"):
        return "sum"
    if heading == "frames":
        return "max"
    if heading.endswith(" %") and heading.removesuffix("%") + "objects" in row:
        return "percent"
    endings = {" objects": "subset", " count": "labelled", " per object": "mean"}
    return next((pooling for ending, pooling in endings.items() if heading.endswith(ending)), "none")


def _units_by_headings(table: Document) -> Document | None:
    units: Document = {"time": "frame"}  # where no column has a time, its unit is never used
    for heading in table:
        if size := re.fullmatch(r"(area|volume) \((.*)[²³]\)", heading):
            units |= {"length": size[2], "is_volume": size[1] == "volume"}
        elif time := re.fullmatch(r"time \((.*)\)", heading):
            units["time"] = time[1]
    return units if "length" in units else None


MODEL = Format("graphlift-model", "model", 4, (Step(2, _take_zeros_for_data),))
CELLS = Format("graphlift-cells", "cell model", 2, (Step(1, _keep_unsure_cells),))
RECIPE = Format("graphlift-recipe", "recipe", 4, (Step(3, _drop_classifier),))
PROJECT = Format("graphlift-project", "project", 3)  # its recipe and its models have versions of their own
# A ledger's recipes have versions of their own too.
LEDGER = Format("graphlift-ledger", "ledger", 3, (Step(1, _add_sources), Step(2, _add_types), Step(2, _add_provenance)))

_HASHED_ORDER = (
    *("format", "version", "task", "backend", "position", "pattern", "axes", "spacing", "unit", "channel_files"),
    *("cells", "spots", "subtract_background", "classes", "track", "outlines", "channel_names", "smoothness", "graph"),
    *("accuracy", "certify", "measure", "count", "separate", "split", "diameter", "min_size", "max_size"),
    *("exclude_border", "seeds", "n_labels", "logits", "full_scale", "mode", "steadiness", "classifier", "model"),
    *("strokes", "channels", "pretrained", "extent", "weights"),
)


def former_identities(identity: Document) -> list[Document]:
    """What earlier releases took for this `recipe_identity`.

    Results hold only a hash of it, which cannot be upgraded, so a run resumes if any of these gives that hash.
    """
    if identity["task"] != "segment":
        return []
    return [identity | {"classifier": classifier} for classifier in (2, 1)]


def in_hashed_order(identity: Document) -> Document:
    """A tiled run hashes the keys in this order, so an interrupted one resumes only if it stays. New keys follow."""
    known = [key for key in _HASHED_ORDER if key in identity]
    return {key: identity[key] for key in (*known, *sorted(identity.keys() - {*known}))}
