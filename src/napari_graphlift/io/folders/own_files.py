"""Telling Graphlift's own results, and the strokes beside an image, from images."""

import json
import re
from collections.abc import Collection
from pathlib import Path

from .headers import header_of
from .names import stem_of

LEDGER = ".graphlift"  # the folder in which a batch keeps its records
RESULT = "one of Graphlift's own results"
STROKES = "the strokes or labels of another image"
_ENDING = re.compile(r"(?P<image>.+)_(?P<kind>labels|objects|graph|disparity|cut-out|removed|flat|strokes)")
_LABELS = ("labels", "objects", "graph")


def written_by_batches(folder: Path) -> set[str]:
    """The names of the files that batches have put into a folder."""
    names: set[str] = set()
    for path in (*(folder / LEDGER).glob("written.json"), *(folder / LEDGER).glob("*.record.json")):
        try:
            content = json.loads(path.read_bytes())["content"]
            names.update(content if path.name == "written.json" else content["files"])
        except (OSError, ValueError, KeyError, TypeError):
            continue
    return names


def why_own(file: Path, stems: Collection[str], written: Collection[str]) -> str | None:
    """`stems` are those of the images beside it. Results of early releases have no mark, and are known by name."""
    if file.name in written or header_of(file).is_labels:
        return RESULT
    match = _ENDING.fullmatch(stem_of(file))
    if match is None:
        return None
    if match["kind"] == "strokes":
        return STROKES
    return RESULT if match["image"] in stems else None


def is_label_file(file: Path) -> bool:
    """Whether Graphlift wrote this file, with classes or numbered objects in it."""
    if header_of(file).is_labels:
        return True
    match = _ENDING.fullmatch(stem_of(file))
    if match is None or match["kind"] not in _LABELS or header_of(file).channels > 1 or not file.is_file():
        return False
    beside = {match["image"], *(f"{match['image']}_{kind}" for kind in _LABELS)} - {stem_of(file)}
    return (file.parent / LEDGER).is_dir() or any(stem_of(each) in beside for each in file.parent.iterdir())
